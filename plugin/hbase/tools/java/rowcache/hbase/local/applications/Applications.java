package rowcache.hbase.local.applications;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Admin;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import rowcache.hbase.local.CommandLines;
import rowcache.hbase.local.Jvm;
import rowcache.hbase.local.LocalCluster;

/**
 * Real applications on two tables, one with the cache on. Each but Phoenix runs in a process of its
 * own, from {@code tools/applications}, and checks its own answers.
 */
public final class Applications {
  private static final List<String> ALL = List.of("janusgraph", "ycsb", "hbase-driver", "phoenix");

  private static final List<String> ON_WRITE = List.of("invalidate", "refresh");

  /** The application holds a model of its rows and operations on a heap of 2 GiB. */
  private static final long MAX_COUNT = 200_000;

  private static final Path BUILT =
      Paths.get(System.getProperty("rowcache.log")).resolveSibling("applications");

  private final LocalCluster cluster;
  private final String name;
  private final String onWrite;
  private final TableName off;
  private final TableName on;
  private Phase phase;

  private Applications(LocalCluster cluster, String name, String onWrite) {
    this.cluster = cluster;
    this.name = name;
    this.onWrite = onWrite;
    off = TableName.valueOf(name + "_" + onWrite + "_off");
    on = TableName.valueOf(name + "_" + onWrite + "_on");
  }

  public static void main(String[] arguments) {
    Options options =
        new Options()
            .addOption(null, "only", true, "a comma list of " + ALL)
            .addOption(null, "on-write", true, "a comma list of " + ON_WRITE + " (default: both)")
            .addOption(null, "rows", true, "vertices, records or rows (default: 5000)")
            .addOption(null, "operations", true, "for each line of the result (default: 5000)");
    CommandLines.exitAfter("applications", options, arguments, Applications::run);
  }

  private static void run(CommandLine line) throws Exception {
    List<String> names = line.hasOption("only") ? CommandLines.list(line, "only") : ALL;
    if (!ALL.containsAll(names)) {
      throw new ParseException("--only takes some of " + ALL);
    }
    List<String> settings =
        line.hasOption("on-write") ? CommandLines.list(line, "on-write") : ON_WRITE;
    if (!ON_WRITE.containsAll(settings)) {
      throw new ParseException("--on-write takes some of " + ON_WRITE);
    }
    long rows = count(line, "rows");
    long operations = count(line, "operations");
    System.err.println("Starting HBase on loopback");
    List<String> children = new ArrayList<>(ALL);
    children.retainAll(names);
    boolean runsPhoenix = children.remove("phoenix");
    Map<String, String> site = CommandLines.settings(line);
    try (LocalCluster cluster =
        runsPhoenix ? PhoenixRun.startCluster(site) : new LocalCluster(site)) {
      for (String onWrite : children.isEmpty() ? Set.<String>of() : new LinkedHashSet<>(settings)) {
        Phase.printHeader("On write: " + onWrite, "blocks");
        for (String name : children) {
          new Applications(cluster, name, onWrite).follow(rows, operations);
        }
      }
      if (runsPhoenix) {
        PhoenixRun.run(cluster, (int) rows, (int) operations);
      }
    }
    System.out.println("Every answer was right, with the cache off and on.");
  }

  private static long count(CommandLine line, String option) throws ParseException {
    long count = CommandLines.positive(line, option, 5000);
    if (count > MAX_COUNT) {
      throw new ParseException("--" + option + " can be at most " + MAX_COUNT);
    }
    return count;
  }

  private void follow(long rows, long operations) throws Exception {
    Path log = BUILT.resolve(name + ".log");
    List<String> command = name.equals("hbase-driver") ? python() : java(log);
    command.add(name);
    command.add(cluster.conf.get("hbase.zookeeper.property.clientPort"));
    command.addAll(List.of(String.valueOf(rows), String.valueOf(operations), name + "_" + onWrite));
    ProcessBuilder builder = new ProcessBuilder(command).redirectError(Redirect.INHERIT);
    builder.environment().put("PYTHONPATH", BUILT.resolve("python").toString());
    Process client = builder.start();
    try (BufferedReader events =
        new BufferedReader(new InputStreamReader(client.getInputStream(), UTF_8))) {
      for (String event = events.readLine(); event != null; event = events.readLine()) {
        handle(event.split(" ", 2));
        client.getOutputStream().write('\n');
        client.getOutputStream().flush();
      }
      if (client.waitFor() != 0) {
        throw new IOException(name + " failed; its log is " + log);
      }
    } finally {
      client.destroyForcibly();
    }
  }

  private static List<String> java(Path log) throws IOException {
    String libraries = Files.readString(BUILT.resolve("classpath"));
    List<String> command = Jvm.likeThisOne(Jvm.HOME);
    command.addAll(List.of("-Xms1g", "-Xmx2g", "-Dorg.slf4j.simpleLogger.logFile=" + log));
    command.addAll(List.of("-cp", BUILT.resolve("classes") + File.pathSeparator + libraries));
    command.add("rowcache.applications.Main");
    return command;
  }

  /** Installs the client from PyPI the first time. */
  private static List<String> python() throws Exception {
    Path source = BUILT.resolve("../../tools/applications/python").normalize();
    if (!Files.exists(BUILT.resolve("python/hbasedriver"))) {
      List<String> pip = new ArrayList<>(List.of("pip3", "install", "--quiet", "--target"));
      pip.addAll(List.of(BUILT + "/python", "-r", source + "/requirements.txt"));
      if (new ProcessBuilder(pip).inheritIO().start().waitFor() != 0) {
        throw new IOException("pip3 could not install hbase-driver; leave it out with --only");
      }
    }
    return new ArrayList<>(List.of("python3", source + "/driver_run.py"));
  }

  private void handle(String[] event) throws Exception {
    switch (event[0]) {
      case "loaded":
        enableCache("default");
        break;
      case "fill":
        enableCache(event[1]);
        break;
      case "clear":
        cluster.first().clearRows();
        break;
      case "begin":
        phase = new Phase(event[1], cluster.first(), on);
        break;
      case "off":
      case "on":
        phase.turnEnded(event[0].equals("on"), Long.parseLong(event[1]));
        break;
      case "end":
        phase.print(Long.parseLong(event[1]));
        break;
      default:
        throw new IOException(name + " said: " + String.join(" ", event));
    }
  }

  /** Both tables reopen, which flushes them, so that neither starts with cached blocks. */
  private void enableCache(String fill) throws Exception {
    Admin admin = cluster.admin();
    for (TableName table : List.of(off, on)) {
      admin.modifyTable(
          TableDescriptorBuilder.newBuilder(admin.getDescriptor(table))
              .setValue("ROW_CACHE", String.valueOf(table.equals(on)))
              .setValue("ROW_CACHE_ON_WRITE", onWrite)
              .setValue("ROW_CACHE_FILL", fill)
              .build());
    }
    cluster.first().expectServing();
  }
}
