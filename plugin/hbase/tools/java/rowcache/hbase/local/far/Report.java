package rowcache.hbase.local.far;

import java.io.PrintStream;
import java.time.Duration;
import rowcache.hbase.local.Timing;

/** The table that {@code far} prints: a line for each scenario, latency of the store, and side. */
final class Report {
  private static final String LINE = "%-12s %5s  %-11s %15s %6s %9s %8s  %s";

  private final PrintStream out;

  Report(PrintStream out) {
    this.out = out;
  }

  void header() {
    print("", "store", "side", "reads/1000 Gets", "hits", "rows/s", "p99 ms", "");
  }

  void title(Scenario scenario) {
    out.printf("%n%s%n", scenario.description);
  }

  /** Takes the table's counts. A call is for {@code rowsPerCall} rows, and the p99 is of calls. */
  void line(String name, Duration latency, FarTable table, Timing timing, int rowsPerCall)
      throws Exception {
    line(name, latency, table.side, table.takeCounts(), timing, rowsPerCall, "");
  }

  void line(
      String name,
      Duration latency,
      Side side,
      FarTable.Counts counts,
      Timing timing,
      int rowsPerCall,
      String remark) {
    print(
        name,
        latency.toMillis() + " ms",
        side.name,
        String.format("%,.0f", 1000.0 * counts.storeReads / counts.gets),
        side.cachesRows() ? String.format("%.1f%%", 100.0 * counts.hits / counts.gets) : "",
        String.format("%,.0f", timing.stepsPerSecond() * rowsPerCall),
        String.format("%.1f", timing.latencyMicros(99) / 1000),
        remark);
  }

  void finding(Warming.Check check, Warming.Finding finding) {
    out.printf("%n%s%n", check.description);
    out.printf("%-13s %-7s %s%n", check.name, finding.isMet ? "ok" : "FAILED", finding.text);
  }

  private void print(Object... fields) {
    out.println(String.format(LINE, fields).stripTrailing());
  }
}
