package rowcache.hbase.local.far;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.PairedBenchmark;
import rowcache.hbase.local.StoreFiles;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Timing;

/** What the scenarios run on: a region server for each side, on which they open tables. */
final class Stage {
  /** The cluster's. */
  static final Map<String, String> SETTINGS =
      Map.of(
          "hbase.regionserver.handler.count",
          String.valueOf(Plan.MAX_CLIENTS),
          "hbase.quota.enabled",
          "true");

  private static final AtomicInteger TABLES_MADE = new AtomicInteger();

  final LocalCluster cluster;
  final Plan plan;
  final Report report;

  private final Map<Side, ThreadServer> servers = new LinkedHashMap<>();
  private final Map<Layout, StoreFiles> written = new HashMap<>();

  /** Makes one thread's calls on a table. */
  interface Calls {
    PairedBenchmark.Call on(FarTable table) throws Exception;
  }

  Stage(LocalCluster cluster, Plan plan, Report report) {
    this.cluster = cluster;
    this.plan = plan;
    this.report = report;
  }

  /** New tables of these rows, with nothing of them cached. */
  Tables open(Layout layout) throws Exception {
    return open(layout, false);
  }

  /** Only traffic with writes has a use for the sides that refresh. */
  Tables open(Layout layout, boolean isWritten) throws Exception {
    if (!written.containsKey(layout)) {
      written.put(layout, new StoreFiles(cluster));
      layout.write(written.get(layout));
    }
    Tables tables = new Tables();
    for (Side side : plan.sides) {
      if (isWritten || !side.refreshes()) {
        tables.all.add(open(side, layout));
      }
    }
    return tables;
  }

  /** Compactions, splits and flushes are off, so that the store files stay as they were loaded. */
  private FarTable open(Side side, Layout layout) throws Exception {
    if (!servers.containsKey(side)) {
      servers.put(
          side, cluster.startThread(side.serverSettings(plan.memoryBytes, plan.bucketCache)));
    }
    TableName name = TableName.valueOf("far" + TABLES_MADE.incrementAndGet());
    TableDescriptorBuilder table =
        TableDescriptorBuilder.newBuilder(name)
            .setColumnFamily(layout.family)
            .setCompactionEnabled(false)
            .setSplitEnabled(false)
            .setMemStoreFlushSize(1L << 30);
    side.tableAttributes.forEach(table::setValue);
    cluster.admin().createTable(table.build());
    ThreadServer server = servers.get(side);
    cluster.move(name, server);
    written.get(layout).linkedCopy().loadInto(name);
    if (side.cachesRows()) {
      server.expectServing();
    }
    FarTable opened = new FarTable(side, server, cluster.region(name), layout);
    opened.takeCounts();
    return opened;
  }

  /** A table of the same rows for each side. */
  final class Tables implements AutoCloseable {
    final List<FarTable> all = new ArrayList<>();

    private Duration latency = Duration.ZERO;

    void delayStore(Duration latency) {
      this.latency = latency;
      all.forEach(table -> table.store.delay(latency));
    }

    /** Its sides have the names of the plan's. */
    PairedBenchmark benchmark(int threads, Calls calls) throws Exception {
      PairedBenchmark benchmark =
          new PairedBenchmark(threads, PairedBenchmark.turnNanos(latency), System::nanoTime);
      for (FarTable table : all) {
        benchmark.add(table.side.name, () -> calls.on(table));
      }
      return benchmark;
    }

    /** Times that many calls on each table, one after another. */
    Map<String, Timing> time(int steps, Calls calls) throws Exception {
      try (PairedBenchmark benchmark = benchmark(1, calls)) {
        return benchmark.runSteps(side -> steps);
      }
    }

    void forgetCounts() throws Exception {
      for (FarTable table : all) {
        table.takeCounts();
      }
    }

    /** Leaves neither rows nor blocks in a cache, where they would crowd the next tables'. */
    @Override
    public void close() throws IOException {
      for (FarTable table : all) {
        table.close();
        cluster.admin().disableTable(table.name);
        table.server.clearRows();
      }
    }
  }
}
