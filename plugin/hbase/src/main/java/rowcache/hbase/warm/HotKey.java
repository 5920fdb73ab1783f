package rowcache.hbase.warm;

import java.util.Arrays;

/** One family of one row, which is worth reading before a client asks. */
public final class HotKey {
  /** This object, its arrays' headers and a slot in a queue. */
  private static final int OVERHEAD_BYTES = 72;

  final byte[] row;
  public final byte[] family;

  public HotKey(byte[] row, byte[] family) {
    this.row = row;
    this.family = family;
  }

  public int heapBytes() {
    return OVERHEAD_BYTES + row.length + family.length;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof HotKey
        && Arrays.equals(row, ((HotKey) other).row)
        && Arrays.equals(family, ((HotKey) other).family);
  }

  @Override
  public int hashCode() {
    // Spread out, since the codes of a file's keys are added up to see whether it has changed.
    long mixed = (Arrays.hashCode(row) * 257L + Arrays.hashCode(family)) * 0x9e3779b97f4a7c15L;
    return Long.hashCode(mixed);
  }
}
