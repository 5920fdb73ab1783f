package rowcache.hbase.local.far;

import java.util.HashMap;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.SchedulerOption;

/** One way to spend the memory for caching: the settings of a region server, and of its tables. */
final class Side {
  /** The name of the side that has no row cache. */
  static final String OFF = "off";

  private static final String ON_WRITE = "ROW_CACHE_ON_WRITE";

  /** Beside a BucketCache the heap keeps this part of the blocks' memory, for index and blooms. */
  private static final int HEAP_BLOCKS_DIVISOR = 8;

  /** HBase's own size classes need 29 MiB, and would leave a part of each slot empty. */
  private static final String BUCKET_SIZES =
      IntStream.of(13, 14, 15, 16, 17, 18, 33)
          .mapToObj(kibibytes -> String.valueOf(kibibytes << 10))
          .collect(Collectors.joining(","));

  final String name;
  final Map<String, String> tableAttributes;

  private final int rowPercent;

  Side(String name, int rowPercent, Map<String, String> tableAttributes) {
    this.name = name;
    this.rowPercent = rowPercent;
    this.tableAttributes = tableAttributes;
  }

  /** With no memory for rows, the server is stock HBase. */
  static Side withRows(int percent) {
    return percent == 0
        ? new Side(OFF, 0, Map.of())
        : new Side("rows " + percent + "%", percent, Map.of("ROW_CACHE", "true"));
  }

  /** The same memory, with rows that come back after their writes. */
  Side refreshing() {
    Map<String, String> attributes = new HashMap<>(tableAttributes);
    attributes.put(ON_WRITE, "refresh");
    return new Side("refresh " + rowPercent + "%", rowPercent, attributes);
  }

  boolean refreshes() {
    return tableAttributes.containsKey(ON_WRITE);
  }

  boolean cachesRows() {
    return rowPercent > 0;
  }

  long blockBytes(long memoryBytes) {
    return memoryBytes - rowBytes(memoryBytes);
  }

  long rowBytes(long memoryBytes) {
    return memoryBytes * rowPercent / 100;
  }

  Map<String, String> serverSettings(long memoryBytes, boolean bucketCache) {
    Map<String, String> settings = new HashMap<>();
    long heapBytes = blockBytes(memoryBytes) / (bucketCache ? HEAP_BLOCKS_DIVISOR : 1);
    settings.put("hfile.onheap.block.cache.fixed.size", String.valueOf(heapBytes));
    if (bucketCache) {
      double mebibytes = (blockBytes(memoryBytes) - heapBytes) / 1048576.0;
      settings.put("hbase.bucketcache.ioengine", "offheap");
      settings.put("hbase.bucketcache.size", String.valueOf(mebibytes));
      settings.put("hbase.bucketcache.bucket.sizes", BUCKET_SIZES);
    }
    if (cachesRows()) {
      settings.put("rowcache.memory.size", String.valueOf(rowBytes(memoryBytes)));
    } else {
      settings.put(LocalCluster.OBSERVERS_KEY, "");
      settings.put(SchedulerOption.KEY, SchedulerOption.HBASE_DEFAULT);
    }
    return settings;
  }
}
