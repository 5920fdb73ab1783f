package rowcache.hbase.local.workloads;

import java.util.Map;
import java.util.TreeMap;
import rowcache.hbase.local.Timing;

/** The timed rounds of one workload, and their line in the report. */
final class Score {
  private static final String LINE = "%-15s %10s %10s %6s %7s %6s %-5s %5s%s  %s%n";

  private final Map<String, Double> outcomeShares = new TreeMap<>();
  private final Timing offTiming;
  private final Timing onTiming;

  Score(Timing off, Timing on) {
    offTiming = off;
    onTiming = on;
  }

  /** Takes the cache's counters from before and after that many Gets. */
  void setOutcomes(Map<String, Long> before, Map<String, Long> after, long gets) {
    if (gets > 0) {
      after.forEach(
          (name, count) ->
              outcomeShares.put(name, (count - before.getOrDefault(name, 0L)) / (double) gets));
    }
  }

  /** Speed on over speed off, in the median round. */
  double ratio() {
    return onTiming.medianRatioTo(offTiming);
  }

  double hitShare() {
    return outcomeShares.getOrDefault("hits", Double.NaN);
  }

  static void printHeader(Route route) {
    System.out.printf(
        LINE,
        "workload",
        "off/s",
        "on/s",
        "ratio",
        "overall",
        "target",
        "",
        "hits",
        cpuColumns(route, "off CPU us", "on CPU us", "CPU ratio"),
        "other Gets");
  }

  void print(String name, double target, Route route) {
    double offCpu = offTiming.serverMicrosPerStep();
    double onCpu = onTiming.serverMicrosPerStep();
    double off = offTiming.stepsPerSecond();
    double on = onTiming.stepsPerSecond();
    StringBuilder others = new StringBuilder();
    outcomeShares.forEach(
        (outcome, share) -> {
          if (!outcome.equals("hits") && share >= 0.005) {
            others.append(String.format("%s %.0f%% ", outcome, 100 * share));
          }
        });
    System.out.printf(
        LINE,
        name,
        String.format("%,.0f", off),
        String.format("%,.0f", on),
        String.format("%.2f", ratio()),
        String.format("%.2f", on / off),
        String.format("%.2f", target),
        ratio() < target ? "BELOW" : "",
        outcomeShares.isEmpty() ? "-" : String.format("%.0f%%", 100 * hitShare()),
        cpuColumns(
            route,
            String.format("%.1f", offCpu),
            String.format("%.1f", onCpu),
            String.format("%.2f", offCpu / onCpu)),
        others.toString().trim());
  }

  /** In process the caller's thread is the server's, so only an RPC has these columns. */
  private static String cpuColumns(Route route, String off, String on, String ratio) {
    return route.isRpc() ? String.format(" %11s %10s %10s", off, on, ratio) : "";
  }
}
