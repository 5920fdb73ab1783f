package rowcache.hbase.local.judge;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.LongAdder;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.io.FileUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.regionserver.JudgedRegion;
import rowcache.hbase.local.CommandLines;
import rowcache.hbase.local.Jvm;

/** Runs HBase's own tests with the cache forced on. */
public final class Judge {
  private static final String LINE = "%-40s %6s %7s %10s %8s %8s %9s %8s  %s%n";
  private static final int MAX_FAILURES_SHOWN = 20;

  private final Map<String, String> settings;
  private final Path directory;
  private final LongAdder refreshed = new LongAdder();

  private Judge(Map<String, String> settings, Path directory) {
    this.settings = settings;
    this.directory = directory;
  }

  public static void main(String[] arguments) {
    Options options =
        new Options()
            .addOption(null, "only", true, "a comma list of CLASS or CLASS#method, of " + Suite.ALL)
            .addOption(null, "jobs", true, "classes that run at once (default: 4)")
            .addOption(null, "sabotage", false, "hide deletes from the cache, so that tests fail");
    CommandLines.exitAfter("judge", options, arguments, Judge::run);
  }

  private static void run(CommandLine line) throws Exception {
    List<Suite> suites = new ArrayList<>(line.hasOption("only") ? List.of() : Suite.ALL);
    for (String text : CommandLines.list(line, "only")) {
      suites.add(Suite.parse(text));
    }
    int jobs = (int) Math.min(CommandLines.positive(line, "jobs", 4), suites.size());
    Map<String, String> settings = CommandLines.settings(line);
    settings.put(JudgedRegion.SABOTAGE_KEY, String.valueOf(line.hasOption("sabotage")));
    Path directory = Paths.get(System.getProperty("rowcache.log")).resolveSibling("judge");
    FileUtils.deleteDirectory(directory.toFile());
    System.err.println("Running HBase's tests on loopback; their output is in " + directory);
    new Judge(settings, directory).judge(suites, jobs);
  }

  private void judge(List<Suite> suites, int jobs) throws Exception {
    System.out.printf(
        LINE,
        "class",
        "tests",
        "failed",
        "with hits",
        "Gets",
        "hits",
        "refreshed",
        "seconds",
        "verdict");
    ExecutorService pool = Executors.newFixedThreadPool(jobs);
    List<Future<Boolean>> verdicts = new ArrayList<>();
    for (Suite suite : suites) {
      Path own = directory.resolve((verdicts.size() + 1) + "-" + suite.name());
      verdicts.add(pool.submit(() -> passes(suite, own)));
    }
    int failed = 0;
    for (Future<Boolean> verdict : verdicts) {
      failed += verdict.get() ? 0 : 1;
    }
    if (failed > 0) {
      throw new IOException(failed + " of " + suites.size() + " did not pass; see " + directory);
    }
    if ("refresh".equals(settings.get("rowcache.on.write")) && refreshed.sum() == 0) {
      throw new IOException("No test saw a refreshed row; see " + directory);
    }
  }

  private boolean passes(Suite suite, Path own) throws Exception {
    long start = System.nanoTime();
    Properties counts = runInOwnJvm(suite, own);
    long tests = count(counts, "tests");
    long failed = count(counts, "failed");
    long withHits = count(counts, "tests_with_hits");
    refreshed.add(count(counts, "refreshed"));
    String fault = null;
    if (tests == 0 || failed > 0) {
      fault = counts.isEmpty() ? "FAILED: its JVM ended early" : "FAILED";
    } else if (withHits < suite.leastTestsWithHits) {
      // Tests are counted, not hits, since one test that loops on a Get would outweigh the rest.
      fault = "TOO FEW HITS: " + suite.leastTestsWithHits + " tests must see one";
    }
    synchronized (this) {
      System.out.printf(
          LINE,
          suite.name(),
          tests,
          failed,
          withHits,
          String.format("%,d", count(counts, "gets")),
          String.format("%,d", count(counts, "hits")),
          String.format("%,d", count(counts, "refreshed")),
          (System.nanoTime() - start) / 1_000_000_000,
          fault == null ? "passed" : fault);
      Files.readAllLines(own.resolve("tests.txt")).stream()
          .filter(text -> text.startsWith("FAILED"))
          .limit(MAX_FAILURES_SHOWN)
          .forEach(text -> System.out.printf("  %.300s%n", text));
    }
    return fault == null;
  }

  private static long count(Properties counts, String name) {
    return Long.parseLong(counts.getProperty(name, "0"));
  }

  private Properties runInOwnJvm(Suite suite, Path own) throws Exception {
    Files.createDirectories(own);
    Configuration site = new Configuration(false);
    site.addResource("judge.xml");
    settings.forEach(site::set);
    try (OutputStream out = Files.newOutputStream(own.resolve(SuiteRun.SETTINGS))) {
      site.writeXml(out);
    }
    List<String> command = Jvm.likeThisOne(Jvm.HOME);
    // The tests are short, so the optimising compiler would cost more than it saves.
    command.addAll(List.of("-Xmx2g", "-XX:TieredStopAtLevel=1", "-XX:-AlwaysPreTouch"));
    command.add("-Drowcache.log=" + own.resolve("hbase.log"));
    command.addAll(List.of("-cp", own + File.pathSeparator + Jvm.classPath()));
    command.addAll(List.of(SuiteRun.class.getName(), suite.className(), suite.methods));
    Process child =
        new ProcessBuilder(command)
            .directory(own.toFile())
            .redirectOutput(own.resolve("tests.txt").toFile())
            .redirectError(own.resolve("errors.txt").toFile())
            .start();
    Runtime.getRuntime().addShutdownHook(new Thread(child::destroyForcibly));
    child.waitFor();
    FileUtils.deleteQuietly(own.resolve("target").toFile());
    Properties counts = new Properties();
    if (Files.exists(own.resolve(SuiteRun.COUNTS))) {
      try (InputStream in = Files.newInputStream(own.resolve(SuiteRun.COUNTS))) {
        counts.load(in);
      }
    }
    return counts;
  }
}
