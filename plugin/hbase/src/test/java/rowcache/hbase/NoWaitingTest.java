package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.get;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.client.Delete;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import rowcache.hbase.local.ProcessServer;
import rowcache.hbase.local.Server;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;

/** HBase waits neither for a save, nor for a restore, nor for another server's save. */
class NoWaitingTest extends ClusterTest {
  private static final long STOP_LIMIT_MS = 120_000;

  private final Map<String, String> settings = new HashMap<>();
  private Path snapshot;
  private TestTable table;

  @BeforeEach
  void makeATable() throws Exception {
    Path directory = Files.createTempDirectory(cluster.directory, "cache");
    snapshot = directory.resolve("rowcache.snapshot");
    settings.put("rowcache.persistent", "true");
    settings.put("rowcache.dir", directory.toString());
    settings.put("rowcache.memory.size", "16m");
    table = table();
  }

  private ThreadServer startWithTheTable() throws Exception {
    ThreadServer server = cluster.startThread(settings);
    cluster.move(table.name, server);
    return server;
  }

  @ParameterizedTest
  @ValueSource(strings = {"stop", "abort"})
  void theServerEndsWhileTheCacheCannot(String how) throws Exception {
    ThreadServer server = startWithTheTable();
    table.warm("row", "value");
    // The cache's stop ends by writing its log, and so stalls as a slow save would.
    synchronized (table.cache()) {
      if (how.equals("stop")) {
        server.hbase.stop("asked to");
      } else {
        server.hbase.abort("asked to");
      }
      server.hbase.join(STOP_LIMIT_MS);
      assertFalse(server.hbase.isAlive());
    }
    cluster.stop(server);
    assertTrue(Files.exists(snapshot));
    assertEquals("value", table.read(get("row")));
  }

  @Test
  void onSigtermTheCacheSavesOnItsOwnThreadAndTheProcessWaitsForIt() throws Exception {
    ProcessServer server = cluster.startProcess(settings);
    cluster.move(table.name, server);
    table.warm("row", "value");
    cluster.stop(server);
    List<String> log = server.logLines();
    String saved = "[rowcache-" + server.name().getPort() + "] RowCacheObserver: saved 2 rows";
    assertTrue(log.stream().anyMatch(line -> line.contains(saved)));
    assertTrue(log.stream().anyMatch(line -> line.contains("Shutdown hook finished")));
    startWithTheTable().awaitRestore();
    table.assertHit("row", "value");
  }

  @Test
  void regionsOpenDuringARestoreAndNoRowWrittenMeanwhileComesBack() throws Exception {
    TestTable loaded = table();
    Server server = startWithTheTable();
    cluster.move(loaded.name, server);
    for (String row : List.of("kept", "put", "deleted")) {
      table.warm(row, "old");
    }
    loaded.warm("row", "old");
    cluster.stop(server);

    settings.put("rowcache.debug", "true");
    settings.put("rowcache.debug.hold.restore", "true");
    server = startWithTheTable();
    cluster.move(loaded.name, server);
    table.assertPasses("restoring", get("kept"), "old");
    table.put("put", "new");
    table.client().delete(new Delete(toBytes("deleted")));
    loaded.filesWith("row", "new").loadInto(loaded.name);
    table.cache().control("restore");

    table.assertHit("kept", "old");
    table.assertCold("put", "new");
    table.assertCold("deleted", "");
    loaded.assertCold("row", "new");
  }

  @Test
  void aServerWhoseDirectoryIsStillInUseStartsItsCacheOnceThatIsSaved() throws Exception {
    TestTable written = table();
    ThreadServer last = startWithTheTable();
    cluster.move(written.name, last);
    table.warm("row", "old");
    written.warm("row", "old");
    try (CapturedLog log = new CapturedLog()) {
      ThreadServer next = startWithTheTable();
      cluster.move(written.name, next);
      assertTrue(next.bean().getStatus().matches("off: .*locked by another.*"));
      assertEquals("old", table.read(get("row")));
      written.put("row", "new");

      cluster.stop(last);
      next.awaitRestore();
      Wait.until("both are cached", () -> next.statistics().getAsJsonObject("tables").size() == 2);
      table.assertHit("row", "old");
      written.assertCold("row", "new");
      assertEquals(1, log.await("ERROR", "locked by another").size());
    }
  }
}
