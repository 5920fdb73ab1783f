package rowcache.hbase.local.far;

import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.NamespaceDescriptor;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.util.CommonFSUtils;
import rowcache.hbase.local.Jvm;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.Server;
import rowcache.hbase.local.Wait;

/**
 * Checks of {@code rowcache.warmup} on S3, from outside: by hits, by {@code Admin wait-warm}, and
 * by the requests and directories that the store sees.
 */
final class Warming {
  /** The cluster's. */
  static final Map<String, String> SETTINGS = Map.of("rowcache.warmup", "true");

  static final List<Check> CHECKS =
      List.of(
          new Check("warm-move", "Hot rows hit at first read after a move", Warming::move),
          new Check("warm-split", "The same after a split", Warming::split),
          new Check("warm-restart", "The same after a restart", Warming::restart),
          new Check("warm-stop", "A stop saves all of 80 regions, at 25 ms", Warming::stop),
          new Check("warm-open", "An opening takes at most 3 requests", Warming::open),
          new Check("warm-drop", "A drop leaves no directory, at 25 ms", Warming::drop),
          new Check("warm-truncate", "Nor does a truncation", Warming::truncate));

  private static final Duration SLOW_REQUEST = Duration.ofMillis(25);
  private static final int MAX_REQUESTS_PER_OPENING = 3;
  private static final int HOT_ROWS = 2000;
  private static final int HOT_ROWS_OF_SMALL_REGION = 50;
  private static final int STOPPED_REGIONS = 80;
  private static final int MANY_REGIONS = 24;

  private final LocalCluster cluster;
  private final S3Relay relay;

  /** The cache has a file system object of its own, known by its requests for the key files. */
  private final Set<String> fileSystemsOfTheCache = ConcurrentHashMap.newKeySet();

  private final Queue<S3Relay.Request> requests = new ConcurrentLinkedQueue<>();

  static final class Check {
    final String name;
    final String description;

    private final Step step;

    private Check(String name, String description, Step step) {
      this.name = name;
      this.description = description;
      this.step = step;
    }
  }

  private interface Step {
    Finding run(Warming warming) throws Exception;
  }

  static final class Finding {
    final boolean isMet;
    final String text;

    private Finding(boolean isMet, String format, Object... figures) {
      this.isMet = isMet;
      text = String.format(format, figures);
    }
  }

  Warming(LocalCluster cluster, S3Relay relay) {
    this.cluster = cluster;
    this.relay = relay;
    relay.watch(
        request -> {
          requests.add(request);
          if (request.target.toString().contains(".rowcache")) {
            fileSystemsOfTheCache.add(request.fileSystem());
          }
        });
  }

  Finding run(Check check) throws Exception {
    Finding finding = check.step.run(this);
    relay.delay(Duration.ZERO);
    for (TableName table : cluster.admin().listTableNames()) {
      if (cluster.admin().isTableEnabled(table)) {
        cluster.admin().disableTable(table);
      }
    }
    cluster.stopFurtherServers();
    return finding;
  }

  private Finding move() throws Exception {
    HotTable table = hotTable("moved", 1, HOT_ROWS, cluster.first());
    cluster.move(table.name, cluster.startThread(Map.of()));
    return firstReads(table);
  }

  private Finding split() throws Exception {
    HotTable table = hotTable("split", 1, HOT_ROWS, cluster.first());
    cluster.admin().split(table.name, table.middleKey());
    Wait.until(
        "the table is split",
        () -> cluster.first().hbase.getRegions(table.name).size() == 2 && cluster.isIdle());
    return firstReads(table);
  }

  private Finding restart() throws Exception {
    HotTable table = hotTable("restarted", 1, HOT_ROWS, cluster.first());
    cluster.restart();
    return firstReads(table);
  }

  private Finding firstReads(HotTable table) throws Exception {
    waitWarm();
    long hits = Arrays.stream(table.readHotRows()).sum();
    return new Finding(hits == table.hotRows(), "%,d of %,d rows hit", hits, table.hotRows());
  }

  private Finding stop() throws Exception {
    Server server = startProcess();
    HotTable table = hotTable("stopped", STOPPED_REGIONS, HOT_ROWS_OF_SMALL_REGION, server);
    relay.delay(SLOW_REQUEST);
    long start = System.nanoTime();
    server.stop();
    long seconds = TimeUnit.NANOSECONDS.toSeconds(System.nanoTime() - start);
    relay.delay(Duration.ZERO);
    cluster.stop(server);
    waitWarm();
    long warm = Arrays.stream(table.readHotRows()).filter(n -> n == table.hotRowsPerRegion).count();
    return new Finding(
        warm == table.regions,
        "%d of %d regions came back warm; the server ended in %d s",
        warm,
        table.regions,
        seconds);
  }

  private Finding open() throws Exception {
    requests.clear();
    TableName name = TableName.valueOf("opened");
    HotTable table = new HotTable(cluster, name, MANY_REGIONS, HOT_ROWS_OF_SMALL_REGION);
    double withoutKeys = questionsUntilWarm() / MANY_REGIONS;
    table.fillAndHeat();
    cluster.admin().disableTable(name);
    requests.clear();
    cluster.admin().enableTable(name);
    double withKeys = questionsUntilWarm() / MANY_REGIONS;
    Finding reads = firstReads(table);
    return new Finding(
        reads.isMet && withKeys > 0 && Math.max(withKeys, withoutKeys) <= MAX_REQUESTS_PER_OPENING,
        "%.1f requests with saved keys, and %.1f without; %s",
        withKeys,
        withoutKeys,
        reads.text);
  }

  /** The cache's GETs, HEADs and LISTs. Its other requests are saves, and no part of an opening. */
  private double questionsUntilWarm() throws Exception {
    waitWarm();
    return requests.stream()
        .filter(request -> fileSystemsOfTheCache.contains(request.fileSystem()))
        .filter(request -> request.method.matches("GET|HEAD"))
        .count();
  }

  private Finding drop() throws Exception {
    return removeRegions("dropped", name -> cluster.admin().deleteTable(name));
  }

  private Finding truncate() throws Exception {
    return removeRegions("truncated", name -> cluster.admin().truncateTable(name, false));
  }

  private interface Removal {
    void apply(TableName disabled) throws IOException;
  }

  private Finding removeRegions(String namespace, Removal removal) throws Exception {
    cluster.admin().createNamespace(NamespaceDescriptor.create(namespace).build());
    Server server = startProcess();
    TableName name =
        hotTable(namespace + ":t", MANY_REGIONS, HOT_ROWS_OF_SMALL_REGION, server).name;
    relay.delay(SLOW_REQUEST);
    requests.clear();
    cluster.admin().disableTable(name);
    removal.apply(name);
    // Once the server has gone, none of its saves can still be on the way.
    server.stop();
    relay.delay(Duration.ZERO);
    cluster.stop(server);
    Set<String> orphans = regionDirectories(name);
    if (cluster.admin().tableExists(name)) {
      cluster.admin().getRegions(name).forEach(region -> orphans.remove(region.getEncodedName()));
      cluster.admin().disableTable(name);
      cluster.admin().deleteTable(name);
    }
    boolean isDropped = dropNamespace(namespace);
    Map<Boolean, Long> writes =
        requests.stream()
            .filter(request -> fileSystemsOfTheCache.contains(request.fileSystem()))
            .filter(request -> request.method.equals("PUT"))
            .map(request -> request.target.getPath().contains("/data/"))
            .collect(Collectors.partitioningBy(isHBases -> isHBases, Collectors.counting()));
    return new Finding(
        orphans.isEmpty() && isDropped && writes.get(false) > 0 && writes.get(true) == 0,
        "%d of %d regions left files; %d of the cache's %d writes were in HBase's directories;"
            + " drop_namespace %s",
        orphans.size(),
        MANY_REGIONS,
        writes.get(true),
        writes.get(true) + writes.get(false),
        isDropped ? "worked" : "failed");
  }

  /** Those that hold a file. Unlike S3, SeaweedFS lists an emptied directory for a while. */
  private Set<String> regionDirectories(TableName name) throws IOException {
    Path table = CommonFSUtils.getTableDir(CommonFSUtils.getRootDir(cluster.conf), name);
    Set<String> names = new TreeSet<>();
    FileSystem files = table.getFileSystem(cluster.conf);
    for (FileStatus each : files.globStatus(new Path(table, "[0-9a-f]*"))) {
      if (holdsFile(files, each.getPath())) {
        names.add(each.getPath().getName());
      }
    }
    return names;
  }

  private static boolean holdsFile(FileSystem files, Path directory) throws IOException {
    try {
      return files.listFiles(directory, true).hasNext();
    } catch (FileNotFoundException goneMeanwhile) {
      return false;
    }
  }

  /** HBase may answer before it has tried to remove the directory. */
  private boolean dropNamespace(String namespace) throws Exception {
    try {
      cluster.admin().deleteNamespace(namespace);
    } catch (IOException refused) {
      return false;
    }
    Wait.until("the master has dropped the namespace", cluster::isIdle);
    Path path = CommonFSUtils.getNamespaceDir(CommonFSUtils.getRootDir(cluster.conf), namespace);
    return !path.getFileSystem(cluster.conf).exists(path);
  }

  /** In a JVM of its own, since a JVM's exit limits the time for saving. */
  private Server startProcess() throws Exception {
    return cluster.startProcess(Map.of(), "-Xms512m", "-Xmx1g");
  }

  private HotTable hotTable(String name, int regions, int hotRowsPerRegion, Server server)
      throws Exception {
    // New regions go to the only server that takes any. Moving each there would take minutes.
    if (server != cluster.first()) {
      cluster.admin().decommissionRegionServers(List.of(cluster.first().name()), false);
    }
    HotTable table = new HotTable(cluster, TableName.valueOf(name), regions, hotRowsPerRegion);
    cluster.admin().recommissionRegionServer(cluster.first().name(), List.of());
    cluster.move(table.name, server);
    table.fillAndHeat();
    return table;
  }

  /** Runs the operator's command. What it says of failures goes to standard error. */
  private void waitWarm() throws Exception {
    java.nio.file.Path site = cluster.directory.resolve("admin.xml");
    try (OutputStream out = Files.newOutputStream(site)) {
      cluster.conf.writeXml(out);
    }
    List<String> command = Jvm.likeThisOne(Jvm.HOME);
    command.addAll(List.of("-Xms64m", "-Xmx256m", "-Drowcache.log=" + site + ".log"));
    command.addAll(List.of("-cp", Jvm.classPath(), "rowcache.hbase.Admin"));
    command.addAll(List.of("-conf", site.toString(), "wait-warm"));
    ProcessBuilder admin = new ProcessBuilder(command).inheritIO().redirectOutput(Redirect.DISCARD);
    if (admin.start().waitFor() != 0) {
      throw new IOException("Admin wait-warm failed");
    }
  }
}
