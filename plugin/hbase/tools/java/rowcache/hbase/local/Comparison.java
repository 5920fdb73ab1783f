package rowcache.hbase.local;

import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import rowcache.hbase.local.PairedBenchmark.Call;

/** One kind of call, timed on several tables: a group of lines in the output of {@link Compare}. */
final class Comparison {
  /** Long enough for a table to refill the processor's caches after the other tables' turns. */
  private static final long TURN_NANOS = TimeUnit.MILLISECONDS.toNanos(100);

  private final Map<String, Timing> timings;

  interface Calls {
    /** Makes one thread's call on that table. */
    Call on(String table) throws Exception;
  }

  /** Times each table for about {@code millis}. */
  Comparison(List<String> tables, int threads, long millis, Calls calls) throws Exception {
    try (PairedBenchmark benchmark = new PairedBenchmark(threads, TURN_NANOS, System::nanoTime)) {
      for (String table : tables) {
        benchmark.add(table, () -> calls.on(table));
      }
      timings = benchmark.run(millis);
    }
  }

  double ratio(String table, String baseline) {
    return timings.get(table).stepsPerSecond() / timings.get(baseline).stepsPerSecond();
  }

  static void printHeader() {
    System.out.printf(
        "%-34s %-13s %10s %9s %9s %12s%n",
        "", "table", "rows/s", "p50 us", "p99 us", "heap B/call");
  }

  /**
   * {@code batch} is the rows in one RPC, or 0 for calls inside the server. Heap bytes are those of
   * the calling thread, so over RPC they are left out.
   */
  Comparison print(String title, int batch) {
    String label = title;
    for (Map.Entry<String, Timing> entry : timings.entrySet()) {
      Timing timing = entry.getValue();
      System.out.printf(
          "%-34s %-13s %,10.0f %9.2f %9.2f %12s%n",
          label,
          entry.getKey(),
          timing.stepsPerSecond() * Math.max(1, batch),
          timing.latencyMicros(50),
          timing.latencyMicros(99),
          batch == 0 ? String.format("%,d", timing.heapBytesPerStep()) : "");
      label = "";
    }
    return this;
  }
}
