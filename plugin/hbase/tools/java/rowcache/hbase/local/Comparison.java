package rowcache.hbase.local;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import rowcache.hbase.local.PairedBenchmark.Call;
import rowcache.hbase.local.PairedBenchmark.Pipeline;

/** One kind of call, timed on several tables: a group of lines in the output of {@link Compare}. */
final class Comparison {
  private static final String LINE = "%-34s %-13s %10s %9s %9s %12s %14s %16s%n";

  private final Map<String, Timing> timings;
  private final int batch;

  /** Makes a table's calls. */
  interface PerTable<T> {
    T on(String table) throws Exception;
  }

  /** What the comparisons of one run have in common. */
  static final class Setup {
    private final long millis;
    private final int clients;
    private final long turnNanos;

    /** Each table is timed for about {@code millis}. */
    Setup(long millis, int clients, Duration storeLatency) {
      this.millis = millis;
      this.clients = clients;
      turnNanos = PairedBenchmark.turnNanos(storeLatency);
    }

    Setup longer(int times) {
      return new Setup(millis * times, clients, Duration.ZERO);
    }

    /**
     * With HBase's client, or inside the server if {@code batch} is 0. The last table is the one
     * that pays for the cache's background threads.
     */
    Comparison time(List<String> tables, int batch, PerTable<Call> calls) throws Exception {
      try (PairedBenchmark benchmark = benchmark(batch == 0 ? 1 : clients)) {
        for (String table : tables) {
          benchmark.add(table, () -> calls.on(table));
        }
        return run(benchmark, tables, batch);
      }
    }

    /** As {@link #time}, with the thin client. */
    Comparison timeThin(List<String> tables, int batch, PerTable<Pipeline> calls) throws Exception {
      try (PairedBenchmark benchmark = benchmark(1)) {
        for (String table : tables) {
          benchmark.addPipeline(table, calls.on(table));
        }
        return run(benchmark, tables, batch);
      }
    }

    private PairedBenchmark benchmark(int threads) {
      return new PairedBenchmark(threads, turnNanos, System::nanoTime);
    }

    private Comparison run(PairedBenchmark benchmark, List<String> tables, int batch)
        throws Exception {
      benchmark.countStoreReads(Clones.storeReads());
      if (batch > 0) {
        benchmark.countServerCpu(tables.get(tables.size() - 1));
      }
      return new Comparison(benchmark.run(millis), batch);
    }
  }

  private Comparison(Map<String, Timing> timings, int batch) {
    this.timings = timings;
    this.batch = batch;
  }

  Timing of(String table) {
    return timings.get(table);
  }

  double ratio(String table, String baseline) {
    return of(table).stepsPerSecond() / of(baseline).stepsPerSecond();
  }

  double cpuRatio(String table, String baseline) {
    return of(table).serverMicrosPerStep() / of(baseline).serverMicrosPerStep();
  }

  static void printHeader() {
    System.out.printf(
        LINE,
        "",
        "table",
        "rows/s",
        "p50 us",
        "p99 us",
        "heap B/call",
        "server us/row",
        "reads/1000 rows");
  }

  /** Heap bytes are those of the calling thread, so over RPC they are left out. */
  Comparison print(String title) {
    return print(title, batch > 0);
  }

  Comparison print(String title, boolean withServerCpu) {
    String label = title;
    int rows = Math.max(1, batch);
    for (Map.Entry<String, Timing> entry : timings.entrySet()) {
      Timing timing = entry.getValue();
      System.out.printf(
          LINE,
          label,
          entry.getKey(),
          String.format("%,.0f", timing.stepsPerSecond() * rows),
          String.format("%.2f", timing.latencyMicros(50)),
          String.format("%.2f", timing.latencyMicros(99)),
          batch == 0 ? String.format("%,d", timing.heapBytesPerStep()) : "",
          withServerCpu ? String.format("%.1f", timing.serverMicrosPerStep() / rows) : "",
          String.format("%.0f", 1000 * timing.storeReadsPerStep() / rows));
      label = "";
    }
    return this;
  }
}
