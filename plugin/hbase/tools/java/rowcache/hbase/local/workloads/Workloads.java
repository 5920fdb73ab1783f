package rowcache.hbase.local.workloads;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import rowcache.hbase.local.CommandLines;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.SchedulerOption;
import rowcache.hbase.local.StoreFiles;

/** Speed with the cache on over speed with it off, for each workload of the {@link Matrix}. */
public final class Workloads {
  private final LocalCluster cluster;

  /** By shape and number of rows. */
  private final Map<List<Object>, StoreFiles> written = new HashMap<>();

  Workloads(LocalCluster cluster) {
    this.cluster = cluster;
  }

  public static void main(String[] arguments) {
    Options options =
        SchedulerOption.addTo(new Options())
            .addOption(null, "list", false, "name the workloads, and run none")
            .addOption(null, "only", true, "a comma list of workloads (default: all)")
            .addOption(null, "seconds", true, "timed for each, both sides together (default: 2)")
            .addOption(null, "in-process", false, "only calls on the region")
            .addOption(null, "rpc", false, "only calls over RPC")
            .addOption(null, "java-client", false, "over RPC, HBase's client and not the thin one")
            .addOption(null, "observe", false, "set ROW_CACHE to observe, not to true")
            .addOption(null, "cpu-time", false, "in process, by the calling thread's CPU time");
    CommandLines.exitAfter("workloads", options, arguments, Workloads::run);
  }

  private static void run(CommandLine line) throws Exception {
    List<Workload> chosen = chosen(line);
    List<Route> routes = routes(line);
    long nanos = nanos(line);
    Map<String, String> settings = new HashMap<>(Map.of("rowcache.memory.size", "128m"));
    settings.putAll(CommandLines.settings(line));
    settings.put(TablePair.ATTRIBUTE_KEY, line.hasOption("observe") ? "observe" : "true");
    if (line.hasOption("list")) {
      chosen.forEach(each -> System.out.printf("%-15s %s%n", each.name, each.description));
      return;
    }
    SchedulerOption.apply(line, settings);
    System.err.println("Starting HBase on loopback");
    try (LocalCluster cluster = new LocalCluster(settings)) {
      Workloads workloads = new Workloads(cluster);
      for (Route route : routes) {
        workloads.report(chosen, route, nanos);
      }
    }
  }

  private static List<Workload> chosen(CommandLine line) throws ParseException {
    if (!line.hasOption("only")) {
      return Matrix.ALL;
    }
    List<Workload> chosen = new ArrayList<>();
    for (String name : CommandLines.list(line, "only")) {
      chosen.add(named(name));
    }
    return chosen;
  }

  static Workload named(String name) throws ParseException {
    return Matrix.ALL.stream()
        .filter(workload -> workload.name.equalsIgnoreCase(name))
        .findAny()
        .orElseThrow(() -> new ParseException("--list names no workload '" + name + "'"));
  }

  private static List<Route> routes(CommandLine line) {
    List<Route> routes = new ArrayList<>();
    if (line.hasOption("cpu-time")) {
      routes.add(Route.CPU_TIME);
    } else if (line.hasOption("in-process")) {
      routes.add(Route.IN_PROCESS);
    }
    Route rpc = line.hasOption("java-client") ? Route.JAVA_CLIENT : Route.RPC;
    if (line.hasOption("rpc")) {
      routes.add(rpc);
    }
    return routes.isEmpty() ? List.of(Route.IN_PROCESS, rpc) : routes;
  }

  private static long nanos(CommandLine line) throws ParseException {
    String text = line.getOptionValue("seconds", "2");
    if (!text.matches("[0-9]{0,4}\\.?[0-9]{1,3}") || Double.parseDouble(text) == 0) {
      throw new ParseException("--seconds needs a positive number such as 0.5, not " + text);
    }
    return (long) (Double.parseDouble(text) * 1e9);
  }

  private void report(List<Workload> chosen, Route route, long nanos) throws Exception {
    // Unreported: a new JVM would spend the first workload's rows on compiling HBase.
    for (String name : List.of("puts-5", "value-once", "small")) {
      measure(named(name), route, 0);
    }
    System.out.printf("%n%s%n", route.title);
    Score.printHeader(route);
    int met = 0;
    for (Workload workload : chosen) {
      boolean applies = !route.isRpc() || workload.has(Workload.Trait.TARGET_OVER_RPC);
      double target = applies ? workload.target : Workload.FLOOR;
      Score score = measure(workload, route, nanos);
      score.print(workload.name, target, route);
      met += score.ratio() >= target ? 1 : 0;
    }
    System.out.printf("%d of %d at their target; no answer differed.%n", met, chosen.size());
  }

  Score measure(Workload workload, Route route, long nanos) throws Exception {
    boolean once = workload.rows == Workload.EACH_ONCE;
    int rows = once ? route.rowsToReadOnce : workload.rows;
    Keys keys = once ? Keys.eachOnce(rows) : Keys.zipf(rows);
    boolean isCached = !workload.has(Workload.Trait.NO_ATTRIBUTE);
    try (TablePair tables =
            new TablePair(
                cluster, workload.shape.families(), files(workload.shape, rows), isCached);
        WorkloadRun run = new WorkloadRun(workload, keys, route, tables)) {
      return run.run(nanos);
    }
  }

  private StoreFiles files(Shape shape, int rows) throws Exception {
    StoreFiles files = written.get(List.of(shape, rows));
    if (files == null) {
      files = new StoreFiles(cluster);
      shape.write(rows, files);
      written.put(List.of(shape, rows), files);
    }
    return files;
  }
}
