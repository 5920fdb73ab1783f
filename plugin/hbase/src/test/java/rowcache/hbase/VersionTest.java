package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.jar.JarFile;
import org.apache.hadoop.conf.Configuration;
import org.junit.jupiter.api.Test;
import rowcache.hbase.local.ThreadServer;

class VersionTest extends ClusterTest {
  @Test
  void theJarHasTheWorkspacesVersion() throws Exception {
    assertTrue(
        Files.readAllLines(Path.of("../../Cargo.toml"))
            .contains("version = \"" + Version.NUMBER + "\""));
    try (JarFile jar = new JarFile(JarPathTest.jar().toFile())) {
      assertEquals(
          Version.NUMBER, jar.getManifest().getMainAttributes().getValue("Implementation-Version"));
    }
    AdminRun withoutACluster = new AdminRun(new Configuration(false), "--version");
    assertEquals("rowcache " + Version.NUMBER, withoutACluster.succeeds().output());
  }

  @Test
  void aServerShowsItEvenWithItsCacheOff() throws Exception {
    TestTable table = table();
    try (CapturedLog log = new CapturedLog()) {
      ThreadServer server = cluster.startThread(Map.of("rowcache.memory.size", "bad"));
      cluster.move(table.name, server);
      assertEquals(1, log.await("INFO", "rowcache " + Version.NUMBER + " is starting").size());
      assertEquals(Version.NUMBER, server.statistics().get("version").getAsString());
    }
    new AdminRun(cluster.conf, "status --servers").succeeds("VERSION", Version.NUMBER + " off:");
    Monitoring status =
        ServerCache.of(
                table.region().getCoprocessorHost().findCoprocessorEnvironment("RowCacheObserver"))
            .monitoring;
    String forATablesAdministrator = status.adminCalls.answer("Status", "{}", table.name);
    assertTrue(forATablesAdministrator.contains("\"version\":\"" + Version.NUMBER + "\""));
  }
}
