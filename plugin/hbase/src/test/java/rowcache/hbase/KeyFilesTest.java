package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.util.Bytes;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.local.KeyRequests;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;
import rowcache.hbase.warm.HotKey;

/** What the files of hot keys cost, and when they go, on a file system that behaves as S3 does. */
class KeyFilesTest {
  private static LocalCluster cluster;

  @BeforeAll
  static void start() throws Exception {
    cluster =
        new LocalCluster(
            Map.of("rowcache.warmup", "true", "fs.file.impl", KeyRequests.class.getName()));
  }

  @AfterAll
  static void stop() throws Exception {
    cluster.close();
  }

  @AfterEach
  void undoTheTest() throws Exception {
    KeyRequests.reset();
    cluster.stopFurtherServers();
  }

  private static Path keysOf(TableName table) {
    return cluster.directory.resolve("hbase/.rowcache-keys/default=" + table);
  }

  private static Path directoryOf(TableName table) {
    return cluster.directory.resolve("hbase/data/default/" + table);
  }

  private static List<String> operationsOn(String name) {
    return KeyRequests.MADE.stream()
        .filter(request -> request.matches(".*[/=]" + name + "(/.*)?"))
        .map(request -> request.split(" ")[0])
        .collect(Collectors.toList());
  }

  /** A disabled table, whose keys have been saved. */
  private static TestTable savedTable() throws Exception {
    TestTable table = TestTable.create(cluster, builder -> {});
    table.warm("row", "value");
    Path file = keysOf(table.name).resolve(table.region().getRegionInfo().getEncodedName());
    cluster.admin().disableTable(table.name);
    Wait.until("the keys are saved", () -> file.toFile().length() != 0);
    return table;
  }

  @Test
  void aStopSavesItsRegionsSideBySideWithOneRequestEach() throws Exception {
    int regions = 6;
    TableName name = TableName.valueOf("many");
    cluster
        .admin()
        .createTable(
            TableDescriptorBuilder.newBuilder(name)
                .setColumnFamily(ColumnFamilyDescriptorBuilder.of(TestTable.F))
                .setValue("ROW_CACHE", "true")
                .build(),
            IntStream.range(1, regions).mapToObj(Bytes::toBytes).toArray(byte[][]::new));
    ThreadServer server = cluster.startThread(Map.of());
    cluster.move(name, server);
    TestTable blocker = TestTable.create(cluster, builder -> {});
    Wait.until("all have looked", () -> server.count("regions_warming") == 0);
    // The server's saver is held up until its regions have closed, and must then save all at once.
    String saver = "rowcache-keys-" + server.name().getPort();
    CompletableFuture<Void> held = new CompletableFuture<>();
    CompletableFuture<Void> allClosed = new CompletableFuture<>();
    CompletableFuture<Void> allWriting = new CompletableFuture<>();
    AtomicInteger writing = new AtomicInteger();
    KeyRequests.hook =
        (operation, path) -> {
          if (Thread.currentThread().getName().startsWith(saver)) {
            held.complete(null);
            allClosed.join();
            if (operation.equals("write") && path.toString().contains("=many/")) {
              writing.incrementAndGet();
              allWriting.join();
            }
          }
        };
    try {
      cluster.move(blocker.name, cluster.first());
      cluster.move(blocker.name, server);
      Wait.until("the saver is held up", held::isDone);
      KeyRequests.MADE.clear();
      for (HRegion region : server.hbase.getRegions(name)) {
        region.get(new Get(Bytes.add(region.getRegionInfo().getStartKey(), new byte[1])));
      }
      // No other server is to open the regions before their keys are saved.
      cluster.admin().disableTable(name);
      server.hbase.stop("by a test");
      allClosed.complete(null);
      Wait.until("all are being saved", () -> writing.get() == regions);
    } finally {
      allClosed.complete(null);
      allWriting.complete(null);
    }
    cluster.stop(server);
    assertEquals(regions, writing.get());
    cluster.admin().enableTable(name);
    Wait.until("all are warm", () -> cluster.first().count("tables/many/warmed") == regions);
    assertTrue(operationsOn("many").stream().allMatch(each -> each.matches("read|write")));
  }

  @Test
  void anOpeningReadsAtMostThreeTimesAndSaysThatItFoundNoKeys() throws Exception {
    TestTable saved = savedTable();
    TestTable unread = TestTable.create(cluster, builder -> {});
    unread.put("row", "value");
    cluster.admin().disableTable(unread.name);
    ThreadServer server = cluster.first();
    Wait.until("its close has looked", () -> operationsOn(unread.name.toString()).size() >= 2);
    KeyRequests.reset();
    cluster.admin().enableTable(saved.name);
    cluster.admin().enableTable(unread.name);
    new AdminRun(cluster.conf, "wait-warm").succeeds("with no saved keys");
    assertTrue(server.count("not_warmed/regions_without_keys") >= 1);
    saved.assertHit("row", "value");
    for (TestTable table : List.of(saved, unread)) {
      List<String> operations = operationsOn(table.name.toString());
      assertTrue(operations.size() <= 3, operations.toString());
      assertEquals(List.of("read", "read"), operations.subList(0, 2));
    }
  }

  @Test
  void aSaveThatEndsAfterTheDropBringsNothingBack() throws Exception {
    TestTable table = TestTable.create(cluster, builder -> {});
    CompletableFuture<Void> dropped = new CompletableFuture<>();
    KeyRequests.hook =
        (operation, path) -> {
          if (operation.equals("write")) {
            dropped.join();
          }
        };
    try {
      table.warm("row", "value");
      cluster.admin().disableTable(table.name);
      cluster.admin().deleteTable(table.name);
    } finally {
      dropped.complete(null);
    }
    Wait.until(
        "the keys are saved and removed",
        () -> {
          List<String> operations = operationsOn(table.name.toString());
          return operations.contains("write")
              && operations.contains("delete")
              && Files.notExists(keysOf(table.name));
        });
    assertFalse(Files.exists(directoryOf(table.name)));
  }

  @Test
  void keysGoWithATruncationOrTheAttributeAndStayWhileATableIsDisabled() throws Exception {
    TestTable disabled = savedTable();
    TestTable truncated = savedTable();
    TestTable turnedOff = savedTable();
    cluster.admin().truncateTable(truncated.name, true);
    cluster.admin().enableTable(turnedOff.name);
    cluster
        .admin()
        .modifyTable(CacheAttribute.with(cluster.admin().getDescriptor(turnedOff.name), "false"));
    for (TestTable table : List.of(truncated, turnedOff)) {
      Wait.until("the keys are gone", () -> Files.notExists(keysOf(table.name)));
    }
    assertEquals(1, keysOf(disabled.name).toFile().list().length);
  }

  @Test
  void aFamilyThatLosesTheAttributeLosesItsKeys() throws Exception {
    TestTable table = savedTable();
    cluster
        .admin()
        .modifyColumnFamily(
            table.name, TestTable.family(TestTable.G, g -> g.setValue("ROW_CACHE", "false")));
    cluster.admin().enableTable(table.name);
    Path file = keysOf(table.name).resolve(table.region().getRegionInfo().getEncodedName());
    byte[] onlyF = HotKey.encode(table.cache(), List.of(new HotKey(toBytes("row"), TestTable.F)));
    Wait.until("one family is left", () -> Bytes.equals(onlyF, Files.readAllBytes(file)));
  }

  @Test
  void aSweepRemovesTheKeysOfADropThatNoServerSaw() throws Exception {
    Path left = Files.createDirectories(keysOf(TableName.valueOf("gone")));
    Files.write(left.resolve("0".repeat(32)), new byte[1]);
    TestTable table = savedTable();
    Path orphan = Files.write(keysOf(table.name).resolve("0".repeat(32)), new byte[1]);
    cluster.admin().enableTable(table.name);
    cluster.move(table.name, cluster.startThread(Map.of("rowcache.warmup.interval", "2")));
    Wait.until("both are gone", () -> Files.notExists(left) && Files.notExists(orphan));
    assertEquals(1, keysOf(table.name).toFile().list().length);
  }

  @Test
  void theFileOfAnEarlierReleaseIsReadOnce() throws Exception {
    byte[] old = Files.readAllBytes(Path.of("../../tests/fixtures/0.2.0/hbase/rowcache-keys"));
    TestTable table = TestTable.create(cluster, builder -> {});
    Wait.until("this opening has looked", () -> cluster.first().count("regions_warming") == 0);
    String region = table.region().getRegionInfo().getEncodedName();
    Path oldFile = Files.write(directoryOf(table.name).resolve(region + "/.rowcache-keys"), old);
    table.reopen();
    Wait.until("its rows are read", () -> table.count("warmed") >= 300);
    Wait.until("it has moved", () -> Files.notExists(oldFile));
    assertEquals(
        300,
        HotKey.decode(table.cache(), Files.readAllBytes(keysOf(table.name).resolve(region)))
            .size());
  }
}
