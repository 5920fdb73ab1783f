package rowcache.hbase.local.far;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import org.apache.hadoop.hbase.HConstants;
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

  private Far() {}

  public static void main(String[] arguments) {
    Options options =
        SchedulerOption.addTo(Plan.addOptions(new Options()))
            .addOption(null, "list", false, "name the scenarios, and run none")
            .addOption(null, "only", true, "a comma list of scenarios (default: all)");
    CommandLines.exitAfter("far", options, arguments, Far::run);
  }

  private static void run(CommandLine line) throws Exception {
    List<Scenario> chosen = chosen(line);
    Plan plan = new Plan(line);
    Map<String, String> settings = settings(line);
    if (line.hasOption("list")) {
      chosen.forEach(each -> System.out.printf("%-13s %s%n", each.name, each.description));
      return;
    }
    SchedulerOption.apply(line, settings);
    System.err.println("Starting HBase on loopback");
    try (LocalCluster cluster = new LocalCluster(settings)) {
      Report report = new Report(System.out);
      Stage stage = new Stage(cluster, plan, report);
      report.header();
      for (Scenario scenario : chosen) {
        report.title(scenario);
        scenario.run(stage);
      }
      System.out.printf("%nEvery answer was right.%n");
    }
  }

  private static Map<String, String> settings(CommandLine line) throws ParseException {
    Map<String, String> settings = new HashMap<>(SizeQuota.SETTINGS);
    settings.put(HConstants.REGION_SERVER_HANDLER_COUNT, String.valueOf(Plan.MAX_CLIENTS));
    settings.putAll(CommandLines.settings(line));
    if (settings.containsKey("rowcache.memory.size")) {
      throw new ParseException("rowcache.memory.size follows from --memory and --row-share");
    }
    return settings;
  }

  private static List<Scenario> chosen(CommandLine line) throws ParseException {
    if (!line.hasOption("only")) {
      return SCENARIOS;
    }
    List<Scenario> chosen = new ArrayList<>();
    for (String name : CommandLines.list(line, "only")) {
      chosen.add(
          SCENARIOS.stream()
              .filter(scenario -> scenario.name.equalsIgnoreCase(name))
              .findAny()
              .orElseThrow(() -> new ParseException("--list names no scenario '" + name + "'")));
    }
    return chosen;
  }
}
