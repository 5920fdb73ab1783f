package rowcache.hbase;

import java.io.IOException;
import java.util.Map;
import java.util.stream.LongStream;
import org.apache.hadoop.hbase.util.VersionInfo;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.extension.BeforeAllCallback;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.ExtensionContext.Namespace;
import org.junit.jupiter.api.extension.ExtensionContext.StoreScope;
import rowcache.hbase.local.LocalCluster;

/** Tests that share one HBase. Each makes its own tables, and any further servers end with it. */
@ExtendWith(ClusterTest.Starter.class)
abstract class ClusterTest {
  /** No compaction that a test has not asked for, and made-up keys for encrypted families. */
  private static final Map<String, String> SETTINGS =
      Map.of(
          "hbase.hstore.compaction.min",
          "100",
          "hbase.hstore.blockingStoreFiles",
          "1000",
          "hbase.crypto.keyprovider",
          ZeroKeys.class.getName());

  static LocalCluster cluster;

  static final class Starter implements BeforeAllCallback {
    @Override
    public void beforeAll(ExtensionContext context) throws Exception {
      if (cluster == null) {
        TestClock.install();
        cluster = new LocalCluster(SETTINGS);
        // JUnit closes it after this JVM's last test. With forks, each class has a root of its own.
        context.getStore(StoreScope.LAUNCHER_SESSION, Namespace.GLOBAL).put(this, cluster);
      }
    }
  }

  @AfterEach
  void undoTheTest() throws Exception {
    TestClock.reset();
    Meddler.reset();
    cluster.stopFurtherServers();
  }

  /** A cached table with the families {@code f} and {@code g}. */
  static TestTable table() throws Exception {
    return TestTable.create(cluster, table -> {});
  }

  /** The same, with a {@link Meddler}. */
  static TestTable meddledTable() throws IOException {
    return TestTable.create(cluster, table -> table.setCoprocessor(Meddler.class.getName()));
  }

  /** Whether the tests run on HBase {@code version} or later. They are compiled on the newest. */
  static boolean hbaseIsAtLeast(String version) {
    return VersionInfo.compareVersion(VersionInfo.getVersion().split("-")[0], version) >= 0;
  }

  /** The first {@code usual} seeds. For a longer run, pass {@code -Drowcache.seeds=N} to Maven. */
  static LongStream seeds(long usual) {
    return LongStream.rangeClosed(1, Long.getLong("rowcache.seeds", usual));
  }
}
