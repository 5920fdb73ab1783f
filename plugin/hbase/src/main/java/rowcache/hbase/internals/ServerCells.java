package rowcache.hbase.internals;

import java.util.Arrays;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.PrivateCellUtil;
import org.apache.hadoop.hbase.Tag;
import org.apache.hadoop.hbase.TagType;
import org.apache.hadoop.hbase.util.Bytes;

/** The parts of a cell that HBase shows only on a server, such as its tags. */
// Deprecated for clients only. The subtype that servers are to use is not on every cell.
@SuppressWarnings("deprecation")
public final class ServerCells {
  private ServerCells() {}

  public static long sequenceId(Cell cell) {
    return cell.getSequenceId();
  }

  public static int tagsLength(Cell cell) {
    return cell.getTagsLength();
  }

  /** The last moment at which the cell has not outlived its own TTL, summed as HBase does. */
  public static long validUntilMs(Cell cell) {
    if (tagsLength(cell) == 0) {
      return Long.MAX_VALUE;
    }
    return PrivateCellUtil.getTag(cell, TagType.TTL_TAG_TYPE)
        .map(ttl -> cell.getTimestamp() + Tag.getValueAsLong(ttl))
        .orElse(Long.MAX_VALUE);
  }

  public static boolean haveEqualTags(Cell one, Cell other) {
    return Arrays.equals(PrivateCellUtil.cloneTags(one), PrivateCellUtil.cloneTags(other));
  }

  public static void copyTagsTo(Cell cell, byte[] destination, int offset) {
    PrivateCellUtil.copyTagsTo(cell, destination, offset);
  }

  /** A cell over bytes that are laid out as HBase's {@link KeyValue}, and are not copied. */
  public static Cell wrap(byte[] bytes, int offset, int length) {
    return new CachedCell(bytes, offset, length);
  }

  /** The same, for a cell whose fields will be asked for again and again. */
  public static Cell parse(byte[] bytes, int offset, int length) {
    return new ParsedCell(bytes, offset, length);
  }

  /** Skips the checks of {@link KeyValue}'s constructors, which would cost as much as the hit. */
  private static final class CachedCell extends KeyValue {
    CachedCell(byte[] bytes, int offset, int length) {
      this.bytes = bytes;
      this.offset = offset;
      this.length = length;
    }
  }

  /** A {@link KeyValue} that finds its fields once. HBase's matcher asks for each a dozen times. */
  private static final class ParsedCell extends KeyValue {
    private final int keyLength;
    private final int valueLength;
    private final short rowLength;
    private final byte familyLength;
    private final int qualifierOffset;
    private final int qualifierLength;

    ParsedCell(byte[] bytes, int offset, int length) {
      this.bytes = bytes;
      this.offset = offset;
      this.length = length;
      int key = offset + 2 * Integer.BYTES;
      keyLength = Bytes.toInt(bytes, offset);
      valueLength = Bytes.toInt(bytes, offset + Integer.BYTES);
      rowLength = (short) (bytes[key] << 8 | bytes[key + 1] & 0xff);
      familyLength = bytes[key + Short.BYTES + rowLength];
      qualifierOffset = key + Short.BYTES + rowLength + 1 + familyLength;
      qualifierLength = key + keyLength - Long.BYTES - 1 - qualifierOffset;
    }

    @Override
    public int getKeyLength() {
      return keyLength;
    }

    @Override
    public short getRowLength() {
      return rowLength;
    }

    @Override
    public int getFamilyOffset() {
      return qualifierOffset - familyLength;
    }

    @Override
    public byte getFamilyLength() {
      return familyLength;
    }

    @Override
    public int getQualifierOffset() {
      return qualifierOffset;
    }

    @Override
    public int getQualifierLength() {
      return qualifierLength;
    }

    @Override
    public int getValueLength() {
      return valueLength;
    }
  }
}
