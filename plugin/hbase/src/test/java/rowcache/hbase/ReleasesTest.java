package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.get;

import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.util.VersionInfo;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import rowcache.hbase.internals.Release;
import rowcache.hbase.local.ProcessServer;

/** On an HBase that differs from the tested ones, the cache is off rather than wrong. */
class ReleasesTest extends ClusterTest {
  private static final String VERSION = VersionInfo.getVersion();

  @TempDir private Path directory;

  @Test
  void allOfTheJarLinksOnThisRelease() {
    assertEquals(Optional.empty(), Release.fault());
    assertEquals(List.of(), Release.warnings());
    assertEquals(Optional.empty(), Release.linkFault(Admin.class.getName()));
  }

  /** The fault and the warnings of {@link Release} among such classes. */
  private String verdict(String place, String name, String renamed) throws Exception {
    try (URLClassLoader loader = new AlteredClasses(directory, place, name, renamed).loader()) {
      Class<?> release = loader.loadClass(Release.class.getName());
      Optional<?> fault = (Optional<?>) release.getMethod("fault").invoke(null);
      return fault.isPresent()
          ? "off: " + fault.get()
          : "on: " + release.getMethod("warnings").invoke(null);
    }
  }

  @ParameterizedTest
  @CsvSource({
    // A method, a field, a protected field and a class that the jar uses.
    "regionserver/HRegion.class, getReadLockCount, getReadLockTally, HRegion.getReadLockCount",
    "regionserver/HStoreFile.class, SKIP_RESET_SEQ_ID, SKIP_RESET_SEQ_NO, SKIP_RESET_SEQ_ID",
    "KeyValue.class, offset, origin, CachedCell.offset",
    "ipc/RpcServer.class, org/apache/hadoop/hbase/ipc/RpcServer, Gone, RpcServer",
    // A hook, and the types of the delete tracker as in HBase 3.
    "coprocessor/RegionObserver.class, preBatchMutate, preBatchChange, preBatchMutate overrides",
    "regionserver/querymatcher/, (Lorg/apache/hadoop/hbase/Cell;)V,"
        + " (Lorg/apache/hadoop/hbase/ExtendedCell;)V, DeleteTap.add overrides nothing",
    // A method that is looked for in stack traces.
    "regionserver/HRegion.class, doMiniBatchMutate, doTinyBatchMutate, HRegion.doMiniBatchMutate"
  })
  void aDifferenceThatCouldChangeAnswersIsNamed(
      String place, String name, String renamed, String cause) throws Exception {
    String verdict = verdict(place, name, renamed);
    assertTrue(verdict.startsWith("off: HBase " + VERSION + " differs"), verdict);
    assertTrue(verdict.contains(cause), verdict);
  }

  @ParameterizedTest
  @CsvSource({
    "3.0, off: HBase 3.0.* is not supported; this jar is for HBase 2.4 to 2.6",
    "1.7, off: HBase 1.7.* is not supported.*",
    "2.3, off: HBase 2.3.* is not supported.*",
    "2.9, on: .HBase 2.9.* is untested.*"
  })
  void anotherVersionIsNamed(String start, String expected) throws Exception {
    String verdict =
        verdict("(util/VersionInfo|Version).class", VERSION, start + VERSION.substring(3));
    assertTrue(verdict.matches(expected), verdict);
  }

  @ParameterizedTest
  @CsvSource({
    "metrics/MetricRegistries.class, global, shared, not among HBase's metrics",
    "regionserver/StoreScanner.class, storeOffset, storeOrigin, Scans and most filters pass through",
    "wal/WALSplitUtil.class, getMaxRegionSequenceId, getTopRegionSequenceId, regions open cold"
  })
  void aFeatureThatDoesNotLinkIsOffByItself(String place, String name, String renamed, String loss)
      throws Exception {
    String verdict = verdict(place, name, renamed);
    assertTrue(verdict.startsWith("on: ") && verdict.contains(loss), verdict);
  }

  private ProcessServer startWith(String place, String name, String renamed) throws Exception {
    String usual = System.getProperty("java.class.path");
    AlteredClasses altered = new AlteredClasses(directory, place, name, renamed);
    System.setProperty("java.class.path", altered.classPath());
    try {
      return cluster.startProcess(Map.of());
    } finally {
      System.setProperty("java.class.path", usual);
    }
  }

  private static List<String> ownLines(ProcessServer server) throws Exception {
    return server.logLines().stream()
        .filter(line -> line.contains("] RowCacheObserver: "))
        .collect(Collectors.toList());
  }

  /** HBase works, no call of the jar's fails, and its tracker would not hear of any cell. */
  @Test
  void aServerOnWhichAnOverrideIsNotCalledSaysSoOnceAndServesFromTheStore() throws Exception {
    TestTable table = table();
    TestTable second = table();
    ProcessServer server = startWith("regionserver/querymatcher/", "isDeleted", "isRemoved");
    cluster.move(table.name, server);
    cluster.move(second.name, server);
    table.put("row", "value");
    assertEquals("value", table.read(get("row")));
    assertFalse(server.statistics().get("serving").getAsBoolean());
    List<String> lines = ownLines(server);
    assertEquals(2, lines.size(), lines::toString);
    assertTrue(lines.get(0).endsWith(" is starting"));
    assertTrue(lines.get(1).matches(".*ERROR.*" + VERSION + ".*isDeleted overrides nothing.*"));
  }

  @Test
  void aServerThatLacksAFeatureStillHits() throws Exception {
    TestTable table = table();
    ProcessServer server =
        startWith("regionserver/", "updateReadRequestCount", "updateReadRequestTally");
    cluster.move(table.name, server);
    table.warm("row", "value");
    assertTrue(ownLines(server).get(1).matches(".*WARN.*not among a region's read requests.*"));
  }
}
