package rowcache.hbase.local.far;

import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.apache.commons.lang3.ArrayUtils;
import org.apache.commons.math3.distribution.ZipfDistribution;
import org.apache.commons.math3.random.Well19937c;
import rowcache.hbase.local.PairedBenchmark;
import rowcache.hbase.local.Timing;
import rowcache.hbase.local.workloads.Client;
import rowcache.hbase.local.workloads.StepRandom;

/** Gets and puts of rows drawn by Zipf, once the caches are warm. All sides get the same calls. */
final class ZipfTraffic extends Scenario {
  /** After this many, the rows repeat: too seldom for a cache to gain from it. */
  private static final int DRAWS = 1 << 21;

  /** Blocks alone fill their memory in this part of the calls that rows need. */
  private static final int BLOCKS_WARM_UP_DIVISOR = 10;

  private static final int WARM_UP_THREADS = 4;

  private final Layout layout;
  private final double exponent;
  private int putPercent;
  private boolean isScattered = true;
  private boolean readsOneColumn;

  ZipfTraffic(String name, String description, Layout layout, double exponent) {
    super(name, description);
    this.layout = layout;
    this.exponent = exponent;
  }

  ZipfTraffic puts(int percent) {
    putPercent = percent;
    return this;
  }

  /** Rows are as hot as their keys are low, so that a block holds rows of one heat. */
  ZipfTraffic sideBySide() {
    isScattered = false;
    return this;
  }

  ZipfTraffic oneColumn() {
    readsOneColumn = true;
    return this;
  }

  @Override
  void run(Stage stage) throws Exception {
    int[] rows = drawRows();
    // A table's calls go on from one benchmark to the next.
    Map<FarTable, AtomicLong> made = new HashMap<>();
    try (Stage.Tables tables = stage.open(layout, putPercent > 0)) {
      tables.all.forEach(table -> made.put(table, new AtomicLong()));
      // Inside the server and with no delay, since the warm-up would take many minutes behind one.
      try (PairedBenchmark warmUp =
          tables.benchmark(
              WARM_UP_THREADS,
              table -> call(table, Client.of(table.region), rows, made.get(table)))) {
        warmUp.runSteps(side -> warmUpCalls(stage.plan, side));
      }
      for (Duration latency : stage.plan.latencies) {
        tables.delayStore(latency);
        tables.forgetCounts();
        try (PairedBenchmark benchmark =
            tables.benchmark(
                stage.plan.clients(latency),
                table -> call(table, table.client(), rows, made.get(table)))) {
          Map<String, Timing> timings = benchmark.run(stage.plan.millis);
          for (FarTable table : tables.all) {
            stage.report.line(name, latency, table, timings.get(table.side.name), 1);
          }
        }
      }
    }
  }

  private static long warmUpCalls(Plan plan, String side) {
    return plan.warmUpCalls / (side.equals(Side.OFF) ? BLOCKS_WARM_UP_DIVISOR : 1);
  }

  private int[] drawRows() {
    int[] rowsByRank = IntStream.range(0, layout.rows).toArray();
    if (isScattered) {
      ArrayUtils.shuffle(rowsByRank, new Random(1));
    }
    ZipfDistribution ranks = new ZipfDistribution(new Well19937c(1), layout.rows, exponent);
    return IntStream.generate(() -> rowsByRank[ranks.sample() - 1]).limit(DRAWS).toArray();
  }

  private PairedBenchmark.Call call(FarTable table, Client client, int[] rows, AtomicLong made) {
    return unused -> {
      long step = made.getAndIncrement();
      int row = rows[(int) (step % DRAWS)];
      if (StepRandom.below(step, 100) < putPercent) {
        table.answers.put(client, row);
      } else if (readsOneColumn) {
        table.get(client, row, StepRandom.below(~step, layout.columns));
      } else {
        table.get(client, row, Answers.WHOLE_ROW);
      }
    };
  }
}
