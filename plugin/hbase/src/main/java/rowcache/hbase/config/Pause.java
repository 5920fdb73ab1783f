package rowcache.hbase.config;

import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.LongAdder;
import org.apache.hadoop.hbase.TableName;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;

/**
 * Whether the whole cache is paused, so that reads and writes stay out of native code. The plugin
 * decides that. This follows it, and is on only while the plugin is paused too.
 */
public final class Pause {
  /** By table: the reads that the plugin has not been told of. */
  private final Map<TableName, LongAdder> reads = new ConcurrentHashMap<>();

  private volatile boolean isOn;

  public boolean isOn() {
    return isOn;
  }

  /** Puts a request to the plugin whose reply says whether it is paused, and may change that. */
  public synchronized JsonObject follow(NativeCache cache, String operation, Object... fields)
      throws IOException {
    isOn = false;
    JsonObject reply = cache.control(operation, fields);
    isOn = Json.has(reply, "paused_by");
    return reply;
  }

  public void countRead(TableName table) {
    LongAdder count = reads.get(table);
    (count == null ? reads.computeIfAbsent(table, any -> new LongAdder()) : count).increment();
  }

  /** Has the plugin count the reads since the last call. */
  public synchronized void handOverReads(NativeCache cache) throws IOException {
    Map<String, Long> counts = new HashMap<>();
    reads.forEach(
        (table, count) -> {
          // Unlike a reset, this loses no read that is being counted.
          long sum = count.sum();
          count.add(-sum);
          counts.put(table.getNameAsString(), sum);
        });
    counts.values().removeIf(sum -> sum == 0);
    if (!counts.isEmpty()) {
      cache.control("count_paused", "tables", counts);
    } else if (!isOn) {
      reads.clear();
    }
  }
}
