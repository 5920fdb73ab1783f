package rowcache.hbase.jni;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.gson.JsonElement;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonParser;

/** A started instance of the native row cache. */
public final class NativeCache {

  private final long handle;

  public NativeCache(Configuration conf, JsonObject settings) throws IOException {
    NativeLibrary.load(conf);
    handle = start(utf8(settings));
    NativeLibrary.releaseAfter(this, handle, NativeCache::release);
  }

  /** Puts a request to a cache that holds nothing, and that is stopped afterwards. */
  public static JsonObject ask(Configuration conf, String operation, Object... fields)
      throws IOException {
    NativeCache cache = new NativeCache(conf, Json.of("rowcache.memory.size", "1m"));
    try {
      return cache.control(operation, fields);
    } finally {
      cache.stop();
    }
  }

  /** Returns null if the cache wants to hear no more of the region. */
  public NativeRegion open(JsonObject descriptor) throws IOException {
    long region = open(handle, utf8(descriptor));
    return region == 0 ? null : new NativeRegion(region);
  }

  /** The {@code fields} are as for {@link Json#of}. An answer of null is given as an empty one. */
  public JsonObject control(String operation, Object... fields) throws IOException {
    JsonObject request = Json.of(fields);
    request.addProperty("op", operation);
    JsonElement reply = parse(control(handle, utf8(request)));
    return reply.isJsonNull() ? new JsonObject() : reply.getAsJsonObject();
  }

  /** The status page or the metrics: {@code views.rs} says what the request holds. */
  public static String render(JsonObject request) throws IOException {
    return Bytes.toString(render(utf8(request)));
  }

  /** Writes to HBase's log what the native side has logged since the last call. */
  public synchronized void relayLog() throws IOException {
    for (JsonElement entry : parse(takeLog(handle)).getAsJsonArray()) {
      int level = entry.getAsJsonObject().get("level").getAsInt();
      String line = entry.getAsJsonObject().get("line").getAsString();
      if (level == Abi.LogLevel.INFO.ordinal()) {
        LOG.info("{}", line);
      } else if (level == Abi.LogLevel.WARNING.ordinal()) {
        LOG.warn("{}", line);
      } else {
        LOG.error("{}", line);
      }
    }
  }

  public void stop() throws IOException {
    stop(handle);
  }

  static byte[] utf8(JsonElement json) {
    return Bytes.toBytes(json.toString());
  }

  private static JsonElement parse(byte[] utf8) {
    return JsonParser.parseString(Bytes.toString(utf8));
  }

  private static native long start(byte[] settings) throws IOException;

  private static native byte[] render(byte[] request) throws IOException;

  private static native void release(long handle);

  // Instance methods, so that this object stays reachable and its handle alive during each call.

  private native long open(long handle, byte[] descriptor) throws IOException;

  private native byte[] control(long handle, byte[] request) throws IOException;

  private native byte[] takeLog(long handle) throws IOException;

  private native void stop(long handle) throws IOException;
}
