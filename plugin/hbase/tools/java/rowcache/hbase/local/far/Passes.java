package rowcache.hbase.local.far;

import java.time.Duration;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import org.apache.commons.lang3.ArrayUtils;
import rowcache.hbase.local.PairedBenchmark;
import rowcache.hbase.local.Timing;
import rowcache.hbase.local.workloads.Client;

/** Reads every row once in each pass, from cold, as a batch job that runs again does. */
final class Passes extends Scenario {
  private static final int PASSES = 3;

  /** With no row cache every Get of a pass costs the same, so this part of the rows tells it. */
  private static final int UNCACHED_DIVISOR = 20;

  private final Layout layout;

  Passes(String name, String description, Layout layout) {
    super(name, description);
    this.layout = layout;
  }

  @Override
  void run(Stage stage) throws Exception {
    int[] rows = IntStream.range(0, layout.rows).toArray();
    ArrayUtils.shuffle(rows, new Random(1));
    for (Duration latency : stage.plan.latencies) {
      try (Stage.Tables tables = stage.open(layout)) {
        tables.delayStore(latency);
        try (PairedBenchmark benchmark =
            tables.benchmark(stage.plan.clients(latency), table -> call(table, rows))) {
          for (int pass = 1; pass <= PASSES; pass++) {
            Map<String, Timing> timings =
                benchmark.runSteps(
                    side -> rows.length / (side.equals(Side.OFF) ? UNCACHED_DIVISOR : 1));
            for (FarTable table : tables.all) {
              stage.report.line(name + " " + pass, latency, table, timings.get(table.side.name), 1);
            }
          }
        }
      }
    }
  }

  private static PairedBenchmark.Call call(FarTable table, int[] rows) throws Exception {
    Client client = table.client();
    return step -> table.get(client, rows[(int) (step % rows.length)], Answers.WHOLE_ROW);
  }
}
