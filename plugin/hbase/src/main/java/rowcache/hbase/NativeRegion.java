package rowcache.hbase;

import java.io.IOException;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;

/** The native cache's hooks for one open region. {@code rowcache.h} says when to call each. */
final class NativeRegion {
  private final long handle;

  NativeRegion(long handle) {
    this.handle = handle;
    NativeLibrary.releaseAfter(this, handle, NativeRegion::release);
  }

  /** Returns what to do next, as one of {@link Exchange}'s constants. */
  int get(Exchange exchange) throws IOException {
    byte[] bytes = exchange.bytes();
    return exchange.received(get(handle, bytes, exchange.length(), bytes.length));
  }

  /** Returns what to do next, as {@link #get} does. */
  int fill(Exchange exchange) throws IOException {
    byte[] bytes = exchange.bytes();
    return exchange.received(fill(handle, bytes, exchange.length(), bytes.length));
  }

  void verify(Exchange exchange) throws IOException {
    verify(handle, exchange.bytes(), exchange.length());
  }

  void beforeWrites(byte[] writes) throws IOException {
    beforeWrites(handle, writes, writes.length);
  }

  void afterWrites(byte[] writes) throws IOException {
    afterWrites(handle, writes, writes.length);
  }

  void beforeBulkLoad() throws IOException {
    beforeBulkLoad(handle);
  }

  void afterBulkLoad() throws IOException {
    afterBulkLoad(handle);
  }

  void fail(String reason) throws IOException {
    fail(handle, Bytes.toBytes(reason));
  }

  void close(JsonObject proofs) throws IOException {
    close(handle, NativeCache.utf8(proofs));
  }

  /** Fills {@code bytes} with this thread's last output, which was too long for its exchange. */
  static native void takeOutput(byte[] bytes) throws IOException;

  private static native void release(long handle);

  // Instance methods, so that this object stays reachable and its handle alive during each call.

  private native long get(long handle, byte[] bytes, int length, int capacity) throws IOException;

  private native long fill(long handle, byte[] bytes, int length, int capacity) throws IOException;

  private native long verify(long handle, byte[] bytes, int length) throws IOException;

  private native long beforeWrites(long handle, byte[] bytes, int length) throws IOException;

  private native long afterWrites(long handle, byte[] bytes, int length) throws IOException;

  private native void beforeBulkLoad(long handle) throws IOException;

  private native void afterBulkLoad(long handle) throws IOException;

  private native void fail(long handle, byte[] reason) throws IOException;

  private native void close(long handle, byte[] proofs) throws IOException;
}
