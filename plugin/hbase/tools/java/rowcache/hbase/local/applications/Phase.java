package rowcache.hbase.local.applications;

import java.util.HashMap;
import java.util.Map;
import java.util.function.LongSupplier;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.io.hfile.BlockCache;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.local.ThreadServer;

/** One line of the result: what the server counted while an application ran one kind of traffic. */
final class Phase {
  private static final String LINE = "%-29s %8s %6s %11s %11s %9s %9s %6s  %s%n";

  private final String title;
  private final ThreadServer server;
  private final TableName cached;
  private final LongSupplier blocksRead;
  private final Map<String, Long> readsBefore;
  private final Side off = new Side();
  private final Side on = new Side();
  private long blocksSoFar;

  private static final class Side {
    long nanos;
    long blocks;
  }

  /** Counts data blocks, whether or not the block cache held them. */
  Phase(String title, ThreadServer server, TableName cached) throws Exception {
    this(title, server, cached, () -> blocksRead(server));
  }

  Phase(String title, ThreadServer server, TableName cached, LongSupplier blocksRead)
      throws Exception {
    this.blocksRead = blocksRead;
    this.title = title;
    this.server = server;
    this.cached = cached;
    readsBefore = readsByOutcome();
    blocksSoFar = blocksRead.getAsLong();
  }

  static void printHeader(String title, String counted) {
    System.out.printf(
        LINE,
        title,
        "reads",
        "hits",
        counted + ", off",
        counted + ", on",
        "ops/s off",
        "ops/s on",
        "ratio",
        "other reads");
  }

  void turnEnded(boolean cacheOn, long nanos) {
    Side side = cacheOn ? on : off;
    long blocks = blocksRead.getAsLong();
    side.nanos += nanos;
    side.blocks += blocks - blocksSoFar;
    blocksSoFar = blocks;
  }

  /** Returns the share of the reads that hit. */
  double print(long operations) throws Exception {
    Map<String, Long> outcomes = readsByOutcome();
    outcomes.replaceAll((outcome, count) -> count - readsBefore.get(outcome));
    long reads = outcomes.values().stream().mapToLong(count -> count).sum();
    long hits = outcomes.remove("hits");
    System.out.printf(
        LINE,
        title,
        String.format("%,d", reads),
        String.format("%.1f%%", 100.0 * hits / Math.max(1, reads)),
        String.format("%,d", off.blocks),
        String.format("%,d", on.blocks),
        String.format("%,.0f", 1e9 * operations / off.nanos),
        String.format("%,.0f", 1e9 * operations / on.nanos),
        String.format("%.2f", (double) off.nanos / on.nanos),
        outcomes.entrySet().stream()
            .filter(outcome -> outcome.getValue() > 0)
            .sorted(Map.Entry.<String, Long>comparingByValue().reversed())
            .map(outcome -> String.format("%s %,d", outcome.getKey(), outcome.getValue()))
            .collect(Collectors.joining(", ")));
    return (double) hits / Math.max(1, reads);
  }

  private static long blocksRead(ThreadServer server) {
    return server
        .hbase
        .getBlockCache()
        .map(BlockCache::getStats)
        .map(counts -> counts.getDataHitCount() + counts.getDataMissCount())
        .orElse(0L);
  }

  private Map<String, Long> readsByOutcome() throws Exception {
    JsonObject table =
        server.statistics().getAsJsonObject("tables").getAsJsonObject(cached.getNameAsString());
    Map<String, Long> reads = new HashMap<>();
    reads.put("hits", table.get("hits").getAsLong());
    reads.put("misses", table.get("misses").getAsLong());
    table
        .getAsJsonObject("pass_throughs")
        .entrySet()
        .forEach(reason -> reads.put(reason.getKey(), reason.getValue().getAsLong()));
    return reads;
  }
}
