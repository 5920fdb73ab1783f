package rowcache.hbase.jni;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.jni.Abi.Report;
import rowcache.hbase.jni.Abi.Status;

/** The native cache's hooks for one open region. {@code rowcache.h} says when to call each. */
public final class NativeRegion {
  private final long handle;
  private volatile boolean unreachable;
  private volatile boolean closed;

  NativeRegion(long handle) {
    this.handle = handle;
    NativeLibrary.releaseAfter(this, handle, NativeRegion::release);
  }

  public Status get(CallBuffer buffer) throws IOException {
    byte[] bytes = buffer.bytes();
    return buffer.received(get(handle, bytes, buffer.length(), bytes.length));
  }

  public Status fill(CallBuffer buffer) throws IOException {
    byte[] bytes = buffer.bytes();
    return buffer.received(fill(handle, bytes, buffer.length(), bytes.length));
  }

  /** Offers a Get by its flags alone, which must be such that it passes through. */
  public void pass(int flags) throws IOException {
    pass(handle, flags);
  }

  /**
   * A cheap check of whether a full lookup is worthwhile. If not, the plugin has counted the Get as
   * a pass-through.
   */
  public boolean wants(byte[] row, byte[] family) throws IOException {
    CallBuffer buffer = CallBuffer.begin();
    Requests.putWrite(buffer, row, family);
    return buffer.received(wants(handle, buffer.bytes(), buffer.length())) != Status.PASS;
  }

  public void took(long nanos) throws IOException {
    took(handle, nanos);
  }

  public boolean holdsFamily(byte[] name) throws IOException {
    return holdsFamily(handle, name) != 0;
  }

  /**
   * The row's version. It is equal at two calls, and not 0, only if no change to the row was under
   * way between them.
   */
  public long rowVersion(byte[] row) throws IOException {
    return rowVersion(handle, row);
  }

  /** Gives a verification's verdict. */
  public void report(byte[] row, Report verdict) throws IOException {
    report(handle, row, verdict.ordinal());
  }

  /** Counts the hit that this thread last had: as one, or as the pass-through that it became. */
  public void settle(Report report) throws IOException {
    settle(handle, report.ordinal());
  }

  /** Whether the rows in the buffer are worth offering from a thread that must not wait. */
  public boolean canAnswerNow(CallBuffer buffer) throws IOException {
    return buffer.received(canAnswerNow(handle, buffer.bytes(), buffer.length())) != Status.PASS;
  }

  public void prefetch(CallBuffer buffer) throws IOException {
    prefetch(handle, buffer.bytes(), buffer.length());
  }

  /** Returns whether the plugin has a use for the cells of any of these writes. */
  public boolean beforeWrites(byte[] writes) throws IOException {
    return CallBuffer.statusOf(beforeWrites(handle, writes, writes.length)) != Status.PASS;
  }

  /** Whether {@link #beforeWrites} may ever return true. */
  public boolean refreshesRows() throws IOException {
    return beforeWrites(new byte[0]);
  }

  public void afterWrites(byte[] writes) throws IOException {
    afterWrites(handle, writes, writes.length);
  }

  /** As {@link #afterWrites}, for writes that succeeded and only added cells. */
  public void afterPuts(byte[] writes) throws IOException {
    afterPuts(handle, writes, writes.length);
  }

  /** The same, for what {@link Requests#putAdded} wrote. */
  public void afterPutsWithCells(byte[] puts) throws IOException {
    afterPutsWithCells(handle, puts, puts.length);
  }

  public void beforeBulkLoad() throws IOException {
    beforeBulkLoad(handle);
  }

  public void afterBulkLoad() throws IOException {
    afterBulkLoad(handle);
  }

  /** Drops the region's entries, and refuses the fills that are under way. */
  public void retire() throws IOException {
    beforeBulkLoad();
    afterBulkLoad();
  }

  /** Stops serving until the region opens again. It throws nothing. */
  public void stopServing(Region region, String reason) {
    try {
      fail(handle, Bytes.toBytes(reason));
    } catch (Throwable e) {
      unreachable = true;
      LOG.error("rowcache is off for region {}: {}", region, reason, e);
    }
  }

  /** Whether the cache could not even be told to stop serving. It must not be asked then. */
  public boolean isUnreachable() {
    return unreachable;
  }

  public void close(JsonObject proofs) throws IOException {
    closed = true;
    close(handle, NativeCache.utf8(proofs));
  }

  public boolean isClosed() {
    return closed;
  }

  /** Fills {@code bytes} with this thread's last output, which was too long for its buffer. */
  static native void takeOutput(byte[] bytes) throws IOException;

  private static native void release(long handle);

  // Instance methods, so that this object stays reachable and its handle alive during each call.

  private native long get(long handle, byte[] bytes, int length, int capacity) throws IOException;

  private native long fill(long handle, byte[] bytes, int length, int capacity) throws IOException;

  private native void pass(long handle, int flags) throws IOException;

  private native long wants(long handle, byte[] bytes, int length) throws IOException;

  private native void took(long handle, long nanos) throws IOException;

  private native int holdsFamily(long handle, byte[] name) throws IOException;

  private native long rowVersion(long handle, byte[] row) throws IOException;

  private native void report(long handle, byte[] row, int report) throws IOException;

  private native long prefetch(long handle, byte[] bytes, int length) throws IOException;

  private native long canAnswerNow(long handle, byte[] bytes, int length) throws IOException;

  private native void settle(long handle, int report) throws IOException;

  private native long beforeWrites(long handle, byte[] bytes, int length) throws IOException;

  private native long afterWrites(long handle, byte[] bytes, int length) throws IOException;

  private native long afterPuts(long handle, byte[] bytes, int length) throws IOException;

  private native long afterPutsWithCells(long handle, byte[] bytes, int length) throws IOException;

  private native void beforeBulkLoad(long handle) throws IOException;

  private native void afterBulkLoad(long handle) throws IOException;

  private native void fail(long handle, byte[] reason) throws IOException;

  private native void close(long handle, byte[] proofs) throws IOException;
}
