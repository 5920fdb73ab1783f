package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.get;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.coprocessor.ObserverContext;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.regionserver.FlushLifeCycleTracker;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.InternalScanner;
import org.apache.hadoop.hbase.regionserver.ScanOptions;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.util.Bytes;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.jni.NativeLibrary;
import rowcache.hbase.local.ProcessServer;
import rowcache.hbase.local.ThreadServer;

/** Whatever goes wrong, the server lives, one line says why, and Gets pass through. */
class FailuresTest extends ClusterTest {
  private static void assertRightAnswers(TestTable table) throws Exception {
    for (String value : List.of("first", "second")) {
      table.put("row", value);
      assertEquals(value, table.read(get("row")));
    }
  }

  @ParameterizedTest
  @CsvSource({"rowcache.memory.size, plenty", "rowcache.policy, lfu"})
  void aBadSettingLeavesTheCacheOff(String key, String value) throws Exception {
    TestTable table = table();
    TestTable second = table();
    table.warm("row", "cached");
    try (CapturedLog log = new CapturedLog()) {
      ThreadServer server = cluster.startThread(Map.of(key, value));
      cluster.move(table.name, server);
      cluster.move(second.name, server);
      assertRightAnswers(table);
      assertEquals(1, log.await("ERROR", key).size());
      assertTrue(server.bean().getStatus().matches("off: .*" + key + ".*"));
      assertFalse(server.hbase.isAborted());
    }
  }

  /** It may be a key of another release that shares the site file. */
  @Test
  void anUnknownKeyIsOnlyAWarning() throws Exception {
    TestTable table = table();
    try (CapturedLog log = new CapturedLog()) {
      cluster.move(table.name, cluster.startThread(Map.of("rowcache.memroy.size", "1g")));
      table.warm("row", "cached");
      assertEquals(1, log.await("WARN", "rowcache.memroy.size", "rowcache.memory.size?").size());
    }
  }

  @Test
  void aLibraryThatCannotLoadLeavesTheCacheOff() throws Exception {
    TestTable table = table();
    table.warm("row", "cached");
    Path library = Files.writeString(cluster.directory.resolve("foreign.so"), "another platform's");
    ProcessServer server = cluster.startProcess(Map.of(NativeLibrary.PATH_KEY, library.toString()));
    cluster.move(table.name, server);
    assertRightAnswers(table);
    assertEquals(server, cluster.serverOf(table.name));
    assertEquals(
        1,
        server.logLines().stream()
            .filter(line -> line.contains(library + "") && line.contains(NativeLibrary.PATH_KEY))
            .count());
  }

  @Test
  void aPanicStopsTheCacheAndNotTheServer() throws Exception {
    TestTable table = table();
    try (CapturedLog log = new CapturedLog()) {
      ThreadServer server = cluster.startThread(Map.of("rowcache.debug", "true"));
      cluster.move(table.name, server);
      table.warm("row", "cached");
      NativeCache cache = table.cache();
      assertThrows(IOException.class, () -> cache.control("panic"));

      table.assertPasses("cache_stopped", get("row"), "cached");
      assertRightAnswers(table);
      assertEquals(1, log.await("ERROR", "panic").size());
      assertFalse(server.hbase.isAborted());
    }
  }

  @Test
  void aJavaErrorInsideAGetStopsOnlyThatRegionsCache() throws Exception {
    TestTable table = table();
    table.warm("warm", "cached");
    table.put("row", "value");
    try (CapturedLog log = new CapturedLog()) {
      TestClock.afterNextStoreRead(
          () -> {
            throw new OutOfMemoryError("made up");
          });
      assertEquals("value", table.readInServer(get("row")));
      table.assertPasses("region_stopped", get("warm"), "cached");
      assertEquals(1, log.await("made up", table.name.toString()).size());
    }
    table().warm("row", "cached");
  }

  @Test
  void aFullCacheEvictsAndStaysWithinItsBudget() throws Exception {
    TestTable table = table();
    ThreadServer server = cluster.startThread(Map.of("rowcache.memory.size", "1m"));
    cluster.move(table.name, server);
    HRegion region = table.region();
    Random random = new Random(1);
    for (int row = 0; row < 3000; row++) {
      byte[] value = new byte[1000];
      random.nextBytes(value);
      region.put(new Put(Bytes.toBytes(row)).addColumn(TestTable.F, TestTable.Q, value));
      table.readInServer(new Get(Bytes.toBytes(row)));
    }
    assertTrue(server.count("evictions") > 0);
    assertTrue(server.count("bytes") <= 1 << 20);
    table.warm("row", "cached");
  }

  @ParameterizedTest
  @CsvSource({
    "ChangesAnswers, postGetOp",
    "ChangesScans, preStoreScannerOpen",
    "ChangesFlushes, preFlush"
  })
  void besideAnObserverThatCouldChangeAnswersTheCacheStaysOff(String observer, String hook)
      throws Exception {
    try (CapturedLog log = new CapturedLog()) {
      String name = FailuresTest.class.getName() + "$" + observer;
      TestTable table = TestTable.create(cluster, builder -> builder.setCoprocessor(name));
      table.put("row", "value");
      table.assertPasses("region_stopped", get("row"), "value");
      log.await(name + " has a " + hook + " hook", "rowcache.trusted.observers");
    }
  }

  public static final class ChangesAnswers extends Meddler {
    @Override
    public void postGetOp(
        ObserverContext<RegionCoprocessorEnvironment> context, Get get, List<Cell> results) {}
  }

  public static final class ChangesScans extends Meddler {
    @Override
    public void preStoreScannerOpen(
        ObserverContext<RegionCoprocessorEnvironment> context, Store store, ScanOptions options) {}
  }

  public static final class ChangesFlushes extends Meddler {
    @Override
    public InternalScanner preFlush(
        ObserverContext<RegionCoprocessorEnvironment> context,
        Store store,
        InternalScanner scanner,
        FlushLifeCycleTracker tracker) {
      return scanner;
    }
  }
}
