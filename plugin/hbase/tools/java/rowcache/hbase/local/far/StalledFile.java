package rowcache.hbase.local.far;

import java.io.IOException;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.function.IntUnaryOperator;
import org.apache.hadoop.fs.Path;
import rowcache.hbase.local.PairedBenchmark;
import rowcache.hbase.local.Timing;
import rowcache.hbase.local.workloads.Client;

/**
 * Gets of a column in a newer file, one after another, while each read of the older file stalls and
 * then fails. HBase does not read that file for these Gets, but a fill of the whole row would.
 */
final class StalledFile extends Scenario {
  private static final int GETS = 8;
  private static final Duration STALL = Duration.ofSeconds(1);
  private static final Layout LAYOUT = Layout.blocksNotCached(GETS + 1, 12, 8);

  private final IntUnaryOperator rowOfGet;

  private StalledFile(String name, String rows, IntUnaryOperator rowOfGet) {
    super(name, "8 Gets of a sound column of " + rows + ", while an older file stalls and fails");
    this.rowOfGet = rowOfGet;
  }

  static Scenario onOneRow(String name) {
    return new StalledFile(name, "one row", get -> 1);
  }

  static Scenario onManyRows(String name) {
    return new StalledFile(name, "8 rows", get -> 1 + get);
  }

  @Override
  void run(Stage stage) throws Exception {
    for (Duration latency : stage.plan.latencies) {
      try (Stage.Tables tables = stage.open(LAYOUT)) {
        for (FarTable table : tables.all) {
          addFileAndBreakTheOlder(table);
        }
        tables.delayStore(latency);
        tables.forgetCounts();
        Map<FarTable, Integer> answered = new HashMap<>();
        Map<String, Timing> timings = tables.time(GETS, table -> call(table, latency, answered));
        for (FarTable table : tables.all) {
          String remark =
              answered.getOrDefault(table, 0) + " of " + GETS + " answered without the stall";
          Timing timing = timings.get(table.side.name);
          stage.report.line(name, latency, table.side, table.takeCounts(), timing, 1, remark);
        }
      }
    }
  }

  private static void addFileAndBreakTheOlder(FarTable table) throws IOException {
    Path older = table.region.getStore(Layout.FAMILY).getStorefiles().iterator().next().getPath();
    Client client = table.client();
    for (int row = 0; row < LAYOUT.rows; row++) {
      table.answers.put(client, row);
    }
    table.region.flush(true);
    // Every Get needs the older file's bloom filter, which this one leaves in the block cache.
    table.get(client, 0, Answers.WHOLE_ROW);
    table.store.stallAndFail(older, STALL);
  }

  private PairedBenchmark.Call call(
      FarTable table, Duration latency, Map<FarTable, Integer> answered) throws IOException {
    Client client = table.client();
    return step -> {
      int row = rowOfGet.applyAsInt((int) step);
      long start = System.nanoTime();
      try {
        table.get(client, row, table.answers.writtenColumn(row));
        boolean isPrompt = System.nanoTime() - start < STALL.plus(latency).toNanos();
        answered.merge(table, isPrompt ? 1 : 0, Integer::sum);
      } catch (IOException e) {
        if (!table.side.cachesRows()) {
          throw new IOException("Even the table with no cache read the older file", e);
        }
      }
    };
  }
}
