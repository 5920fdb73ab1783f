package rowcache.hbase;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.get;

import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardWatchEventKinds;
import java.nio.file.WatchService;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.client.Admin;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Put;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import rowcache.hbase.jni.NativeLibrary;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.ProcessServer;
import rowcache.hbase.local.Server;

/** A second server stops and starts. While it is down, the cluster's first one has the table. */
class WarmRestartTest extends ClusterTest {
  private static final int ROWS = 10;

  private final Map<String, String> settings = new HashMap<>();
  private Path directory;
  private Path snapshot;
  private TestTable table;
  private Server server;

  @BeforeEach
  void makeATable() throws Exception {
    directory = Files.createTempDirectory(cluster.directory, "cache");
    snapshot = directory.resolve("rowcache.snapshot");
    settings.put("rowcache.persistent", "true");
    settings.put("rowcache.dir", directory.toString());
    settings.put("rowcache.memory.size", "16m");
    table = table();
  }

  private void setType(String type) {
    settings.put("rowcache.type", type);
    if (!type.equals("memory")) {
      settings.put("rowcache.file.size", "16m");
    }
  }

  private void start() throws Exception {
    server = cluster.startThread(settings);
    cluster.move(table.name, server);
    server.awaitRestore();
  }

  private ProcessServer startProcess() throws Exception {
    ProcessServer process = cluster.startProcess(settings);
    server = process;
    cluster.move(table.name, server);
    server.awaitRestore();
    return process;
  }

  private void warmAll(String value) throws Exception {
    for (int row = 0; row < ROWS; row++) {
      table.warm("row" + row, value + row);
    }
  }

  private void runOnceAndStop() throws Exception {
    start();
    warmAll("old");
    cluster.stop(server);
  }

  private void assertAllHit(String value) throws Exception {
    for (int row = 0; row < ROWS; row++) {
      table.assertHit("row" + row, value + row);
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"memory", "file", "hybrid"})
  void aCleanRestartHitsAtOnceThoughAnotherServerHadTheRegion(String type) throws Exception {
    setType(type);
    runOnceAndStop();
    table.assertCaches("row0", "old0");
    try (CapturedLog log = new CapturedLog()) {
      start();
      assertAllHit("old");
      log.await(table.name.toString(), "rows came back");
    }
    table.warm("row0", "new");
  }

  @Test
  void aRestartOfTheWholeClusterHitsAtOnce(@TempDir Path own) throws Exception {
    Map<String, String> persistent =
        Map.of("rowcache.persistent", "true", "rowcache.dir", own + "");
    try (LocalCluster alone = new LocalCluster(persistent)) {
      table = TestTable.create(alone, builder -> {});
      warmAll("old");
      alone.restart();
      table.client().get(get("until the region is open"));
      alone.first().awaitRestore();
      assertAllHit("old");
    }
  }

  /** The order of {@code graceful_stop.sh}: the regions leave, and only then the server stops. */
  @Test
  void sigtermSavesWithOrWithoutRegionsAndAKillSavesNothing() throws Exception {
    setType("hybrid");
    settings.put(NativeLibrary.PATH_KEY, cluster.directory.toString());
    startProcess();
    warmAll("old");
    cluster.move(table.name, cluster.first());
    cluster.stop(server);

    startProcess();
    assertAllHit("old");
    cluster.stop(server);

    ProcessServer process = startProcess();
    assertAllHit("old");
    table.warm("row0", "new");
    cluster.kill(process);

    start();
    table.assertCold("row0", "new");
    table.assertCold("row1", "old1");
  }

  @Test
  void aKillWhileSavingLeavesNoHalfSnapshot() throws Exception {
    settings.put("rowcache.memory.size", "64m");
    ProcessServer process = startProcess();
    warmAll("old");
    fillWithRandomRows(300, 100_000);
    try (WatchService watch = directory.getFileSystem().newWatchService()) {
      directory.register(watch, StandardWatchEventKinds.ENTRY_CREATE);
      process.beginStop();
      assertTrue(watch.poll(4, TimeUnit.MINUTES) != null, "the save began");
      cluster.kill(process);
    }
    // On a loaded machine the save may outrun the kill.
    boolean saved = Files.exists(snapshot);
    start();
    if (saved) {
      assertAllHit("old");
    } else {
      table.assertCold("row0", "old0");
    }
  }

  private void fillWithRandomRows(int count, int bytes) throws Exception {
    Random random = new Random(1);
    for (int row = 0; row < count; row++) {
      byte[] value = new byte[bytes];
      random.nextBytes(value);
      table.client().put(new Put(toBytes("random" + row)).addColumn(F, Q, value));
      table.client().exists(get("random" + row));
    }
  }

  @Test
  void writesInARunWithoutThePluginAreSeen() throws Exception {
    runOnceAndStop();
    Server without = cluster.startThread(Map.of(LocalCluster.OBSERVERS_KEY, ""));
    cluster.move(table.name, without);
    table.put("row0", "new");
    assertEquals(0, without.statistics().size());
    cluster.stop(without);
    try (CapturedLog log = new CapturedLog()) {
      start();
      table.assertCold("row0", "new");
      log.await(table.name.toString(), "dropped", "store files");
    }
  }

  @Test
  void aDeleteOnAnotherServerIsSeenThoughACompactionLeavesOneFileAgain() throws Exception {
    runOnceAndStop();
    table.client().delete(new Delete(toBytes("row0")));
    table.flush();
    table.majorCompact();
    start();
    table.assertCold("row0", "");
  }

  @Test
  void aSnapshotRestoredMeanwhileIsSeen() throws Exception {
    Admin admin = cluster.admin();
    table.put("row0", "restored");
    admin.snapshot("restart", table.name);
    runOnceAndStop();
    admin.disableTable(table.name);
    admin.restoreSnapshot("restart", false);
    admin.enableTable(table.name);
    start();
    table.assertCold("row0", "restored");
  }

  @Test
  void ttlsThatRanOutMeanwhileApply() throws Exception {
    table = TestTable.withFamily(cluster, family -> family.setTimeToLive(2000));
    start();
    table.warm("family", "value");
    table.client().put(TestTable.putOf("cell", "value").setTTL(1_000_000));
    table.assertCaches("cell", "value");
    cluster.stop(server);
    start();
    table.assertHit("cell", "value");
    TestClock.set(TestClock.nowMs() + 1_500_000);
    assertEquals("", table.readInServer(get("cell")));
    TestClock.set(TestClock.nowMs() + 1_000_000);
    assertEquals("", table.readInServer(get("family")));
    assertEquals(2, table.count("hits"));
  }

  @ParameterizedTest
  @CsvSource({
    "snapshot, deleted",
    "snapshot, cut short",
    "snapshot, flipped",
    "snapshot, of a later version",
    "rows, deleted",
    "rows, cut short",
    "rows, flipped"
  })
  void aDamagedFileCostsHitsOnly(String file, String damage) throws Exception {
    setType("file");
    start();
    warmAll("old");
    // Enough to push the first rows out of any buffer in memory.
    fillWithRandomRows(40, 100_000);
    cluster.stop(server);

    Path path = directory.resolve("rowcache." + file);
    byte[] bytes = Files.readAllBytes(path);
    String text = new String(bytes, ISO_8859_1);
    if (damage.equals("flipped")) {
      bytes[file.equals("rows") ? text.indexOf("old0") : bytes.length / 2] ^= 1;
    } else if (damage.equals("of a later version")) {
      bytes[text.indexOf('\n') + 1] += 1;
    }
    Files.write(path, damage.equals("cut short") ? Arrays.copyOf(bytes, 100) : bytes);
    if (damage.equals("deleted")) {
      Files.delete(path);
    }

    start();
    table.assertCold("row0", "old0");
    for (int row = 1; row < ROWS; row++) {
      table.assertCaches("row" + row, "old" + row);
    }
  }

  @Test
  void aSmallerBudgetKeepsWhatFits() throws Exception {
    start();
    fillWithRandomRows(300, 10_000);
    warmAll("old");
    cluster.stop(server);
    settings.put("rowcache.memory.size", "2m");
    start();
    assertTrue(server.count("bytes") <= 2 << 20);
    assertTrue(table.count("rows") > 50);
    for (int row = 0; row < 300; row++) {
      table.readInServer(get("random" + row).setCacheBlocks(false));
    }
    assertTrue(table.count("hits") > 25);
  }

  @ParameterizedTest
  @ValueSource(strings = {"memory", "hybrid"})
  void anEncryptedFamilyIsCachedButNeverReachesTheDisk(String type) throws Exception {
    TestTable plain = table;
    table = TestTable.withFamily(cluster, family -> family.setEncryptionType("AES"));
    setType(type);
    settings.put("rowcache.compression", "none");
    settings.put("rowcache.memory.size", type.equals("memory") ? "16m" : "2m");
    start();
    cluster.move(plain.name, server);
    table.warm("row", "confidential");
    plain.warm("row", "for anyone");
    table = plain;
    fillWithRandomRows(300, 10_000);
    cluster.stop(server);

    String onDisk = "";
    for (File file : directory.toFile().listFiles()) {
      onDisk += Files.readString(file.toPath(), ISO_8859_1);
    }
    assertTrue(onDisk.contains("for anyone"));
    assertFalse(onDisk.contains("confidential"));
  }
}
