package rowcache.hbase.local;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.IntSupplier;
import org.apache.hadoop.hbase.io.hfile.BlockCache;
import org.apache.hadoop.hbase.regionserver.HRegion;

/**
 * Two region servers with the same memory for caching. One gives it all to the block cache. The
 * other keeps a quarter there, for index and bloom blocks, and gives the rest to the row cache.
 */
final class EqualMemory {
  static final List<String> PARTS = List.of("region", "batch", "single", "thin");

  /** Enough that a run seldom meets a draw twice, which would flatter the caches. */
  private static final int ZIPF_DRAWS = 1 << 23;

  /** Checked Gets before the timing, for each MiB. The row cache holds more, so it needs more. */
  private static final int WARM_UP_OFF = 5_000;

  private static final int WARM_UP_ON = 80_000;

  private final Clones clones;
  private final ZipfKeys draws;
  private final Side off;
  private final Side on;

  EqualMemory(LocalCluster cluster, Rows rows, long bytes) throws Exception {
    clones = new Clones(cluster, rows);
    draws = new ZipfKeys(rows, ZIPF_DRAWS);
    off = new Side(cluster, "off", bytes, 0);
    on = new Side(cluster, "on", bytes / 4, bytes - bytes / 4);
    on.server.expectServing();
    long enough = 5L * rows.keys.length;
    off.warm(Math.min(enough, WARM_UP_OFF * (bytes >> 20)));
    on.warm(Math.min(enough, WARM_UP_ON * (bytes >> 20)));
  }

  void measure(List<String> parts, Comparison.Setup setup) throws Exception {
    List<String> tables = List.of(off.name, on.name);
    StringBuilder summary = new StringBuilder();
    Comparison.printHeader();
    if (parts.contains("region")) {
      summary.append(report("Region.get", setup.time(tables, 0, getters(0))));
    }
    if (parts.contains("batch")) {
      Comparison result = setup.time(tables, Clones.BATCH, getters(Clones.BATCH));
      summary.append(report("Batches of 100 over RPC", result));
    }
    if (parts.contains("single")) {
      summary.append(report("Single Gets over RPC", setup.time(tables, 1, getters(1))));
    }
    for (ThinCalls kind : parts.contains("thin") ? ThinCalls.values() : new ThinCalls[0]) {
      Comparison result =
          setup.timeThin(tables, kind.batch, table -> clones.thinGetter(table, kind, keys(table)));
      summary.append(report("Thin: " + kind.title, result));
    }
    System.out.printf("%n%s%n", summary);
    off.report();
    on.report();
  }

  private Comparison.PerTable<PairedBenchmark.Call> getters(int batch) {
    return table -> clones.getter(table, batch, keys(table));
  }

  private Callable<byte[]> keys(String table) {
    return (table.equals(on.name) ? on : off).sequence.keys();
  }

  /** Prints the result's lines, and returns its line of the summary. */
  private String report(String title, Comparison result) {
    result.print(title);
    double cpu = result.cpuRatio(off.name, on.name);
    return String.format(
        "%-34s %.1f times%s%n",
        title,
        result.ratio(on.name, off.name),
        Double.isNaN(cpu) ? "" : String.format("; server CPU, off over on, %.2f", cpu));
  }

  /** A server and its one table. */
  private final class Side {
    final String name;
    final ThreadServer server;
    final ZipfKeys.Sequence sequence = draws.sequence();

    private final HRegion region;
    private final BlockCache blocks;
    private long checkedGets;
    private long readsBefore;
    private long hitsBefore;
    private long blockMissesBefore;

    Side(LocalCluster cluster, String name, long blockBytes, long rowBytes) throws Exception {
      this.name = name;
      boolean cached = rowBytes > 0;
      Map<String, String> settings = new HashMap<>();
      settings.put("hfile.onheap.block.cache.fixed.size", String.valueOf(blockBytes));
      settings.put("rowcache.memory.size", String.valueOf(rowBytes));
      if (!cached) {
        settings.put(SchedulerOption.KEY, SchedulerOption.HBASE_DEFAULT);
      }
      server = cluster.startThread(settings);
      cluster.move(clones.add(name, cached ? LocalCluster.OBSERVER : "", cached), server);
      region = clones.region(name);
      blocks = server.hbase.getBlockCache().orElseThrow();
    }

    void warm(long gets) throws Exception {
      IntSupplier rows = sequence.rows();
      for (; checkedGets < gets; checkedGets++) {
        clones.check(region, rows.getAsInt());
      }
      clones.checkThin(name, rows);
      readsBefore = region.getReadRequestsCount();
      hitsBefore = hits();
      blockMissesBefore = blocks.getStats().getMissCount();
    }

    private long hits() throws Exception {
      return this == on ? server.count("hits") : 0;
    }

    void report() throws Exception {
      double gets = region.getReadRequestsCount() - readsBefore;
      System.out.printf(
          "%-4s %.1f MiB for blocks and %.1f for rows; the row cache answered %.1f%%;"
              + " 100 Gets read %.1f blocks from files; %,d checked answers were right.%n",
          name + ":",
          blocks.getMaxSize() / 1048576.0,
          this == on ? server.count("capacity_bytes") / 1048576.0 : 0,
          100 * (hits() - hitsBefore) / gets,
          100 * (blocks.getStats().getMissCount() - blockMissesBefore) / gets,
          checkedGets);
    }
  }
}
