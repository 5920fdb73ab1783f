package rowcache.hbase.local.far;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import rowcache.hbase.local.CommandLines;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.SchedulerOption;

/** What the cache saves where a read of the store is dear, against blocks in the same memory. */
public final class Far {
  /** About five times the default memory. */
  private static final Layout LARGE = Layout.blocksCached(150_000, 10, 100);

  private static final List<Scenario> SCENARIOS =
      List.of(
          new ZipfTraffic("zipf-0.99", "150,000 rows of 10 x 100 B, by Zipf 0.99", LARGE, 0.99),
          new ZipfTraffic("zipf-0.7", "Those rows by Zipf 0.7", LARGE, 0.7),
          new ZipfTraffic("side-by-side", "Zipf 0.99, with the hot rows side by side", LARGE, 0.99)
              .sideBySide(),
          new ZipfTraffic("side-puts", "The same, with 50% puts", LARGE, 0.99)
              .sideBySide()
              .puts(50),
          new ZipfTraffic("puts-5", "Zipf 0.99, with 5% puts", LARGE, 0.99).puts(5),
          new ZipfTraffic("puts-20", "Zipf 0.99, with 20% puts", LARGE, 0.99).puts(20),
          new ZipfTraffic("puts-50", "Zipf 0.99, with 50% puts", LARGE, 0.99).puts(50),
          new ZipfTraffic(
                  "column",
                  "One column of 200, in 2,000 rows by Zipf 0.8, with 20% puts",
                  Layout.blocksNotCached(2000, 200, 30),
                  0.8)
              .oneColumn()
              .puts(20),
          new Passes(
              "passes", "Passes over 120,000 small rows", Layout.blocksNotCached(120_000, 12, 8)),
          Bursts.onOneRow("one-row"),
          Bursts.inOneBatch("batch"),
          new SizeQuota("quota"),
          StalledFile.onOneRow("stall"),
          StalledFile.onManyRows("stall-rows"));

  private static final Report REPORT = new Report(System.out);

  private Far() {}

  public static void main(String[] arguments) {
    Options options =
        SchedulerOption.addTo(Plan.addOptions(new Options()))
            .addOption(null, "list", false, "name the scenarios, and run none")
            .addOption(null, "only", true, "a comma list of scenarios (default: all)")
            .addOption(null, "s3", false, "on an S3 server, with no delay by default; also warming")
            .addOption(null, "weed", true, "SeaweedFS's program, for --s3 (default: on the PATH)");
    CommandLines.exitAfter("far", options, arguments, Far::run);
  }

  private static void run(CommandLine line) throws Exception {
    List<String> names = names(line);
    List<Scenario> scenarios = chosen(SCENARIOS, each -> names.contains(each.name));
    List<Warming.Check> checks = chosen(Warming.CHECKS, each -> names.contains(each.name));
    Plan plan = new Plan(line);
    Map<String, String> given = new HashMap<>(CommandLines.settings(line));
    if (given.containsKey("rowcache.memory.size")) {
      throw new ParseException("rowcache.memory.size follows from --memory and --row-share");
    }
    if (line.hasOption("list")) {
      scenarios.forEach(each -> System.out.printf("%-14s %s%n", each.name, each.description));
      checks.forEach(each -> System.out.printf("%-14s %s%n", each.name, each.description));
      return;
    }
    SchedulerOption.apply(line, given);
    if (line.hasOption("s3")) {
      try (S3Server s3 = new S3Server(line.getOptionValue("weed", "weed"))) {
        measure(scenarios, plan, merged(s3.settings("traffic"), given));
        check(checks, s3.relay, merged(s3.settings("warming"), given));
      }
    } else {
      measure(scenarios, plan, given);
    }
    System.out.printf("%nEvery answer was right.%n");
  }

  private static void measure(List<Scenario> scenarios, Plan plan, Map<String, String> settings)
      throws Exception {
    if (scenarios.isEmpty()) {
      return;
    }
    System.err.println("Starting HBase on loopback");
    try (LocalCluster cluster = new LocalCluster(merged(Stage.SETTINGS, settings))) {
      Stage stage = new Stage(cluster, plan, REPORT);
      REPORT.header();
      for (Scenario scenario : scenarios) {
        REPORT.title(scenario);
        scenario.run(stage);
      }
    }
  }

  private static void check(List<Warming.Check> checks, S3Relay relay, Map<String, String> settings)
      throws Exception {
    if (checks.isEmpty()) {
      return;
    }
    System.err.println("Starting HBase on loopback, with rowcache.warmup");
    List<String> failed = new ArrayList<>();
    try (LocalCluster cluster = new LocalCluster(merged(Warming.SETTINGS, settings))) {
      Warming warming = new Warming(cluster, relay);
      for (Warming.Check check : checks) {
        Warming.Finding finding = warming.run(check);
        REPORT.finding(check, finding);
        if (!finding.isMet) {
          failed.add(check.name);
        }
      }
    }
    if (!failed.isEmpty()) {
      throw new IOException("Failed: " + String.join(", ", failed));
    }
  }

  private static Map<String, String> merged(Map<String, String> base, Map<String, String> over) {
    Map<String, String> all = new HashMap<>(base);
    all.putAll(over);
    return all;
  }

  private static List<String> names(CommandLine line) throws ParseException {
    List<String> known = new ArrayList<>();
    SCENARIOS.forEach(each -> known.add(each.name));
    if (line.hasOption("s3")) {
      Warming.CHECKS.forEach(each -> known.add(each.name));
    } else if (line.hasOption("weed")) {
      throw new ParseException("--weed needs --s3");
    }
    List<String> names = line.hasOption("only") ? CommandLines.list(line, "only") : known;
    for (String name : names) {
      if (!known.contains(name)) {
        boolean isCheck = Warming.CHECKS.stream().anyMatch(each -> each.name.equals(name));
        throw new ParseException(
            isCheck ? name + " needs --s3" : "--list names no scenario '" + name + "'");
      }
    }
    return names;
  }

  private static <T> List<T> chosen(List<T> all, Predicate<T> isChosen) {
    return all.stream().filter(isChosen).collect(Collectors.toList());
  }
}
