package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.Q;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.ProcessServer;
import rowcache.hbase.local.Server;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;
import rowcache.hbase.warm.HotKey;
import rowcache.hbase.warm.KeyFiles;

/** {@code rowcache.warmup} on HDFS. With {@code -Drowcache.show=true} it prints its figures. */
class WarmupTest {
  private static final int ROWS = 10_000;
  private static final int HOT_EVERY = 5;
  private static final int HOT_ROWS = ROWS / HOT_EVERY;

  private static Hdfs hdfs;
  private static LocalCluster cluster;
  private static FileSystem files;

  private final Map<Integer, String> model = new HashMap<>();
  private TestTable table;
  private int firstHotRow;

  @BeforeAll
  static void startHBaseOnHdfs() throws Exception {
    hdfs = new Hdfs();
    cluster =
        new LocalCluster(
            Map.of(
                "hbase.rootdir", hdfs.uri() + "/hbase",
                "dfs.replication", "1",
                "hbase.lease.recovery.first.timeout", "1000",
                "hbase.crypto.keyprovider", ZeroKeys.class.getName(),
                "rowcache.warmup", "true"));
    files = new Path(hdfs.uri()).getFileSystem(cluster.conf);
  }

  @AfterAll
  static void stop() throws IOException {
    cluster.close();
    files.close();
    hdfs.close();
  }

  @AfterEach
  void dropTheTable() throws Exception {
    cluster.admin().disableTable(table.name);
    cluster.admin().deleteTable(table.name);
    Wait.until("the keys go with their table", () -> !files.exists(keyDirectory()));
    cluster.stopFurtherServers();
  }

  private Path keyDirectory() {
    return new Path(hdfs.uri() + "/hbase/.rowcache-keys/default=" + table.name);
  }

  private Path keyFile() throws IOException {
    String region = cluster.admin().getRegions(table.name).get(0).getEncodedName();
    return new Path(keyDirectory(), region);
  }

  private List<HotKey> savedKeys() throws IOException {
    JsonObject settings = new JsonObject();
    settings.addProperty("rowcache.memory.size", "1m");
    NativeCache decoder = new NativeCache(cluster.conf, settings);
    try (KeyFiles keys = new KeyFiles(cluster.conf, decoder)) {
      return keys.read(keyFile()).orElse(List.of());
    } catch (IOException damaged) {
      return List.of();
    } finally {
      decoder.stop();
    }
  }

  private static byte[] row(int number) {
    return toBytes(String.format("row%05d", number));
  }

  private void write(int every, String version) throws IOException {
    List<Put> puts = new ArrayList<>();
    for (int number = firstHotRow; number < ROWS; number += every) {
      model.put(number, version + number + "-".repeat(100));
      puts.add(new Put(row(number)).addColumn(F, Q, toBytes(model.get(number))));
    }
    table.client().put(puts);
  }

  private void readHotRows() throws IOException {
    List<Get> gets = new ArrayList<>();
    for (int number = firstHotRow; number < ROWS; number += HOT_EVERY) {
      gets.add(new Get(row(number)).addFamily(F));
    }
    Result[] answers = table.client().get(gets);
    for (int i = 0; i < answers.length; i++) {
      assertEquals(model.get(firstHotRow + i * HOT_EVERY), TestTable.values(answers[i]));
    }
  }

  private void makeHotRowsOn(Server server) throws Exception {
    table = TestTable.create(cluster, builder -> {});
    cluster.move(table.name, server);
    write(1, "first");
    cluster.admin().flush(table.name);
    for (int pass = 0; pass < 3; pass++) {
      readHotRows();
    }
    // A quarter of the hot rows, which these writes evict.
    write(4 * HOT_EVERY, "second");
  }

  private long sum(String statistic) {
    JsonObject status = new AdminRun(cluster.conf, "status --json " + table.name).json();
    return Json.number(
        Json.object(Json.object(status, "tables"), table.name.toString()), statistic);
  }

  private void assertWarmAfter(String event) throws Exception {
    long start = System.nanoTime();
    new AdminRun(cluster.conf, "wait-warm").succeeds("warm, with");
    double seconds = (System.nanoTime() - start) / 1e9;
    long before = sum("hits");
    readHotRows();
    long hits = sum("hits") - before;
    if (Boolean.getBoolean("rowcache.show")) {
      System.out.printf("%s: warm in %.1f s, %d of %d hit%n", event, seconds, hits, HOT_ROWS);
    }
    assertTrue(hits >= HOT_ROWS * 0.9, hits + " hits after " + event);
  }

  @Test
  void hotRowsFollowAMoveWithWritesAndTwoMovesInARow() throws Exception {
    makeHotRowsOn(cluster.first());
    ThreadServer second = cluster.startThread(Map.of());
    ThreadServer slow = cluster.startThread(Map.of("rowcache.warmup.rate", "100"));
    cluster.move(table.name, second);
    assertWarmAfter("a move with writes");
    assertEquals(HOT_ROWS, table.count("rows"), "no cold row is read");
    assertEquals("rw-------", files.getFileStatus(keyFile()).getPermission().toString());

    write(2 * HOT_EVERY, "third");
    cluster.move(table.name, slow);
    Wait.until("warming has begun", () -> table.count("warmed") > 0);
    new AdminRun(cluster.conf, "wait-warm --timeout 0 " + slow.name().getAddress())
        .exitsWith(1, "warming 1 region");
    assertTrue(table.count("warmed") < HOT_ROWS);
    cluster.move(table.name, cluster.first());
    assertWarmAfter("two moves");
  }

  @Test
  void daughtersAndAMergerInheritTheKeys() throws Exception {
    makeHotRowsOn(cluster.first());
    cluster
        .admin()
        .splitRegionAsync(table.region().getRegionInfo().getRegionName(), row(ROWS / 2))
        .get();
    assertEquals(2, cluster.admin().getRegions(table.name).size());
    assertWarmAfter("a split");

    Wait.until(
        "the daughters have no references",
        () -> {
          cluster.admin().majorCompact(table.name);
          var daughters = cluster.first().hbase.getRegions(table.name);
          for (var daughter : daughters) {
            for (var store : daughter.getStores()) {
              store.closeAndArchiveCompactedFiles();
            }
          }
          return daughters.stream().allMatch(daughter -> daughter.isMergeable());
        });
    write(4 * HOT_EVERY, "third");
    byte[][] daughters =
        cluster.admin().getRegions(table.name).stream()
            .map(RegionInfo::getEncodedNameAsBytes)
            .toArray(byte[][]::new);
    cluster.admin().mergeRegionsAsync(daughters, false).get();
    assertEquals(1, cluster.admin().getRegions(table.name).size());
    assertWarmAfter("a merge");
  }

  @Test
  @EnabledIfSystemProperty(named = "rowcache.slow", matches = "true")
  void hotRowsOutliveARestartAndAKill() throws Exception {
    ProcessServer stopped = cluster.startProcess(Map.of());
    makeHotRowsOn(stopped);
    // So that it takes the save at SIGTERM.
    files.delete(keyFile(), false);
    cluster.stop(stopped);
    ProcessServer killed = cluster.startProcess(Map.of("rowcache.warmup.interval", "1"));
    cluster.move(table.name, killed);
    assertWarmAfter("a restart");

    // Rows that no earlier file names.
    firstHotRow = 1;
    for (int pass = 0; pass < 3; pass++) {
      readHotRows();
    }
    Wait.until("the keys are saved against a crash", () -> savedKeys().size() >= 2 * HOT_ROWS);
    write(4 * HOT_EVERY, "third");
    cluster.kill(killed);
    assertWarmAfter("a kill");
  }

  private Set<String> savedFamilies() throws IOException {
    return savedKeys().stream().map(key -> Bytes.toString(key.family)).collect(Collectors.toSet());
  }

  @Test
  void anEncryptedFamilyLosesItsKeysAndGetsNoMore() throws Exception {
    table = TestTable.create(cluster, builder -> {});
    table.warm("row", "value");
    table.reopen();
    Wait.until("both are saved", () -> savedFamilies().equals(Set.of("f", "g")));
    cluster
        .admin()
        .modifyColumnFamily(table.name, TestTable.family(G, g -> g.setEncryptionType("AES")));
    Wait.until("one is left", () -> savedFamilies().equals(Set.of("f")));
    table.warm("another", "value");
    table.reopen();
    Wait.until("the new row is saved", () -> savedKeys().size() >= 2);
    assertEquals(Set.of("f"), savedFamilies());
  }

  @Test
  void aDamagedFileIsIgnoredAndReplaced() throws Exception {
    table = TestTable.create(cluster, builder -> {});
    table.put("row", "value");
    byte[] damaged =
        Files.readAllBytes(Paths.get("../../tests/fixtures/0.2.0/hbase/rowcache-keys"));
    damaged[10] ^= 1;
    try (CapturedLog log = new CapturedLog()) {
      try (OutputStream out = files.create(keyFile())) {
        out.write(damaged);
      }
      table.reopen();
      log.await("WARN", KeyFiles.NAME, "damaged");
      new AdminRun(cluster.conf, "wait-warm").succeeds("1 region whose keys could not be read");
    }
    table.assertCold("row", "value");
    Wait.until("the file is whole again", () -> !savedKeys().isEmpty());
  }
}
