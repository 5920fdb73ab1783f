package rowcache.hbase.jni;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.internals.ServerCells;
import rowcache.hbase.jni.Abi.Status;

/** One thread's buffer for native calls: a request goes in, and the output is written over it. */
public final class CallBuffer {
  private static final Status[] STATUSES = Status.values();
  private static final int KEPT_BYTES = 16 << 10;
  private static final ThreadLocal<CallBuffer> OWN = ThreadLocal.withInitial(CallBuffer::new);

  private final byte[] kept = new byte[KEPT_BYTES];
  private byte[] bytes = kept;
  private int length;
  private int cellCount;

  public static CallBuffer own() {
    return OWN.get();
  }

  /** This thread's buffer, emptied. */
  public static CallBuffer begin() {
    return own().empty();
  }

  public CallBuffer empty() {
    length = 0;
    if (bytes != kept) {
      bytes = kept;
    }
    return this;
  }

  byte[] bytes() {
    return bytes;
  }

  public int length() {
    return length;
  }

  public void putInt(int value) {
    reserve(Integer.BYTES);
    length = Bytes.putInt(bytes, length, value);
  }

  public void putLong(long value) {
    reserve(Long.BYTES);
    length = Bytes.putLong(bytes, length, value);
  }

  void putRaw(byte[] source, int offset, int count) {
    reserve(count);
    System.arraycopy(source, offset, bytes, length, count);
    length += count;
  }

  /** Appends {@code source} after its length. */
  public void putBytes(byte[] source) {
    putInt(source.length);
    putRaw(source, 0, source.length);
  }

  /** Appends a length, and returns where the caller is to copy that many bytes. */
  int putRoomFor(int count) {
    putInt(count);
    reserve(count);
    length += count;
    return length - count;
  }

  /** Sets the length that {@code putRoomFor(0)} wrote, to cover all that was appended since. */
  void endBytes(int start) {
    Bytes.putInt(bytes, start - Integer.BYTES, length - start);
  }

  private void reserve(int count) {
    if (count > bytes.length - length) {
      bytes = Arrays.copyOf(bytes, Math.max(Math.addExact(length, count), bytes.length * 2));
    }
  }

  /** Takes a native call's packed reply, and returns what to do next. */
  Status received(long reply) {
    length = (int) reply;
    cellCount = (int) (reply >>> 32) & 0x0fff_ffff;
    return statusOf(reply);
  }

  static Status statusOf(long reply) {
    return STATUSES[(int) (reply >>> 60)];
  }

  /** The request so far, or the last call's output, in an array of its own. */
  public byte[] take() throws IOException {
    if (length <= bytes.length) {
      return Arrays.copyOf(bytes, length);
    }
    byte[] output = new byte[length];
    NativeRegion.takeOutput(output);
    return output;
  }

  /**
   * Appends the answer's cells, and returns their size in a reply. They share one new array, since
   * HBase encodes them later.
   */
  public int takeCells(List<Cell> results, boolean forMatcher) throws IOException {
    byte[] answer = take();
    if (results instanceof ArrayList) {
      ((ArrayList<Cell>) results).ensureCapacity(results.size() + cellCount);
    }
    for (int at = 0; at < answer.length; ) {
      int cellLength = Bytes.toInt(answer, at);
      at += Integer.BYTES;
      results.add(
          forMatcher
              ? ServerCells.parse(answer, at, cellLength)
              : ServerCells.wrap(answer, at, cellLength));
      at += cellLength;
    }
    return answer.length;
  }
}
