package rowcache.hbase.local;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.HashMap;
import java.util.Map;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.TableName;

/** Checked {@link Traffic} on a region server of its own, set up as an operator would. */
public final class Smoke {
  private static final TableName TABLE = TableName.valueOf("smoke");
  private static final int ROWS = 2_000;
  private static final long GETS = 20_000;
  private static final String LIBRARY_KEY = "rowcache.library.path";

  private final LocalCluster cluster;
  private final Path javaHome;
  private final VersionedRows rows = new VersionedRows(ROWS);

  private Smoke(LocalCluster cluster, Path javaHome) throws IOException {
    this.cluster = cluster;
    this.javaHome = javaHome;
    cluster.admin().createTable(VersionedRows.descriptor(TABLE));
    rows.bulkLoad(cluster, TABLE, 0, ROWS);
  }

  public static void main(String[] arguments) {
    Options options =
        new Options()
            .addOption(null, "conf", true, "a site file for the server, which names the observer")
            .addOption(null, "java-home", true, "the server's Java (default: this tool's)")
            .addOption(null, "noexec", true, "a noexec directory, to try as the temporary one");
    CommandLines.exitAfter("smoke", options, arguments, Smoke::run);
  }

  private static void run(CommandLine line) throws Exception {
    Map<String, String> site = site(line);
    Path javaHome = Paths.get(line.getOptionValue("java-home", Jvm.HOME.toString()));
    if (!Files.isExecutable(javaHome.resolve("bin/java"))) {
      throw new ParseException("--java-home " + javaHome + " has no bin/java");
    }
    String noexec = line.getOptionValue("noexec");
    if (noexec != null && !Files.isDirectory(Paths.get(noexec))) {
      throw new ParseException("--noexec " + noexec + " is not a directory");
    }
    System.err.println("Starting HBase on loopback");
    // No cache in this JVM: only the server under test loads the library.
    try (LocalCluster cluster = new LocalCluster(Map.of(LocalCluster.OBSERVERS_KEY, ""))) {
      Smoke smoke = new Smoke(cluster, javaHome);
      smoke.expectHits("As installed", site);
      if (noexec != null) {
        smoke.tryNoexec(site, noexec);
      }
    }
  }

  private static Map<String, String> site(CommandLine line) throws ParseException {
    Map<String, String> site = new HashMap<>();
    if (line.hasOption("conf")) {
      Path file = Paths.get(line.getOptionValue("conf"));
      if (!Files.isRegularFile(file)) {
        throw new ParseException("--conf " + file + " is not a file");
      }
      Configuration conf = new Configuration(false);
      conf.addResource(new org.apache.hadoop.fs.Path(file.toUri()));
      // A live cluster's site file names its data and cache directories, which must not be touched.
      site.putAll(conf.getValByRegex("^rowcache\\.|^" + LocalCluster.OBSERVERS_KEY + "$"));
    } else {
      site.put(LocalCluster.OBSERVERS_KEY, LocalCluster.OBSERVER);
    }
    site.put("rowcache.dir", "${local.directory}/cache");
    site.putAll(CommandLines.settings(line));
    return site;
  }

  private void tryNoexec(Map<String, String> site, String noexec) throws Exception {
    String[] options = {
      "-Djava.io.tmpdir=" + noexec,
      // HBase's Netty unpacks a native library too, and needs a directory that is not noexec.
      "-Dorg.apache.hbase.thirdparty.io.netty.native.workdir=" + cluster.directory
    };
    ProcessServer server = serve(site, options);
    boolean advised =
        server.logLines().stream().anyMatch(l -> l.contains("noexec") && l.contains(LIBRARY_KEY));
    if (server.count("hits") > 0 || !advised) {
      throw new IOException("The cache should be off, and name " + LIBRARY_KEY + " in the log");
    }
    cluster.stop(server);
    System.out.println("With noexec: every answer right, the cache off, and the fix in the log");
    Map<String, String> mended = new HashMap<>(site);
    mended.put(LIBRARY_KEY, cluster.directory.toString());
    expectHits("With noexec and " + LIBRARY_KEY, mended, options);
  }

  private void expectHits(String title, Map<String, String> site, String... jvmOptions)
      throws Exception {
    ProcessServer server = serve(site, jvmOptions);
    long hits = server.count("hits");
    if (hits < GETS / 4) {
      server.logLines().stream().filter(l -> l.contains(" ERROR ")).forEach(System.err::println);
      throw new IOException(title + ": too few hits in " + server.statistics());
    }
    cluster.stop(server);
    System.out.printf("%s: every answer right, and %,d hits%n", title, hits);
  }

  private ProcessServer serve(Map<String, String> site, String... jvmOptions) throws Exception {
    ProcessServer server = cluster.startProcess(javaHome, site, jvmOptions);
    cluster.move(TABLE, server);
    new Traffic(cluster, TABLE, rows, 1).finishAfter(GETS);
    return server;
  }
}
