package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.sun.tools.attach.VirtualMachine;
import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import javax.management.JMException;
import javax.management.MBeanServerConnection;
import javax.management.ObjectName;
import javax.management.remote.JMXConnector;
import javax.management.remote.JMXConnectorFactory;
import javax.management.remote.JMXServiceURL;
import org.apache.hadoop.fs.LocalFileSystem;
import org.apache.hadoop.hbase.client.CoprocessorDescriptorBuilder;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonParser;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;
import rowcache.hbase.jni.Json;
import rowcache.hbase.local.CacheThreads;
import rowcache.hbase.local.Jvm;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.ProcessServer;
import rowcache.hbase.local.Wait;

/** A server that has the jar only from the paths that a table names. */
@EnabledOnOs(OS.LINUX)
@Timeout(180)
class JarPathTest extends ClusterTest {
  private static final String GAUGES = "Hadoop:service=HBase,name=RegionServer,sub=RowCache";

  @TempDir Path directory;
  private ProcessServer server;
  private JMXConnector connector;
  private MBeanServerConnection jmx;
  private TestTable table;

  static Path jar() throws Exception {
    return Path.of(Admin.class.getProtectionDomain().getCodeSource().getLocation().toURI());
  }

  private void start(String key, String value) throws Exception {
    List<String> classPath = new ArrayList<>(List.of(Jvm.classPath().split(File.pathSeparator)));
    assertTrue(classPath.remove(jar().toString()));
    // HBase loads a jar path through a LocalFileSystem, which the master here does not have.
    table = TestTable.create(cluster, b -> b.setValue("hbase.table.sanity.checks", "false"));
    server =
        cluster.startProcess(
            Map.of(
                LocalCluster.OBSERVERS_KEY,
                "",
                "fs.file.impl",
                LocalFileSystem.class.getName(),
                key,
                value,
                "rowcache.warmup",
                "true"),
            "-Djava.rmi.server.hostname=127.0.0.1",
            "-cp",
            String.join(File.pathSeparator, classPath));
    cluster.move(table.name, server);
    VirtualMachine jvm = VirtualMachine.attach("" + server.pid());
    connector = JMXConnectorFactory.connect(new JMXServiceURL(jvm.startLocalManagementAgent()));
    jvm.detach();
    jmx = connector.getMBeanServerConnection();
  }

  @AfterEach
  void disconnect() throws Exception {
    connector.close();
  }

  @Test
  void eachPathTakesOverFromTheLastAndADropStopsTheCache() throws Exception {
    start("rowcache.memory.size", "32m");
    for (int turn = 1; turn <= 3; turn++) {
      usePath("path" + turn + ".jar");
      awaitTheOnlyCache(turn - 1);
      expectHits("value" + turn, turn);
      new AdminRun(cluster.conf, "status " + table.name).succeeds("1 serving", turn + " served");
    }
    Wait.until("the gauges are the third cache's", () -> Long.valueOf(3).equals(gauge("Hits")));

    cluster.admin().disableTable(table.name);
    cluster.admin().deleteTable(table.name);
    Wait.until("no thread is left", () -> CacheThreads.cpuNanos(server.pid()).isEmpty());
    assertFalse(jmx.isRegistered(bean()));
    new AdminRun(cluster.conf, "status --servers").succeeds("has opened no region");
    // The exit hook, a gauge or the endpoint would keep its cache on the heap.
    Wait.until("the caches are collected", () -> !heap().contains("rowcache.hbase.Monitoring\n"));
  }

  @Test
  void aRegionThatOpensAsItsCacheStopsStartsAnother() throws Exception {
    start("rowcache.dir", directory.resolve("cache").toString());
    usePath("only.jar");
    awaitTheOnlyCache(0);
    expectHits("old", 1);
    cluster.admin().disableTable(table.name);
    Wait.until("the cache begins to stop", () -> stops() == 1);
    cluster.admin().enableTable(table.name);
    awaitTheOnlyCache(1);
    expectHits("new", 2);
    cluster.admin().disableTable(table.name);
    cluster.admin().deleteTable(table.name);
  }

  private void usePath(String name) throws Exception {
    String observer = RowCacheObserver.class.getName();
    var altered = TableDescriptorBuilder.newBuilder(cluster.admin().getDescriptor(table.name));
    if (altered.build().hasCoprocessor(observer)) {
      altered.removeCoprocessor(observer);
    }
    altered.setCoprocessor(
        CoprocessorDescriptorBuilder.newBuilder(observer)
            .setJarPath(Files.copy(jar(), directory.resolve(name)).toUri().toString())
            .setPriority(Integer.MAX_VALUE)
            .build());
    cluster.admin().modifyTable(altered.build());
  }

  private long stops() throws Exception {
    return server.logLines().stream().filter(line -> line.contains("stops the cache")).count();
  }

  private void awaitTheOnlyCache(int stopped) throws Exception {
    Wait.until(
        "the new cache has the bean",
        () -> stops() == stopped && count("regions_serving") == 1 && count("hits") == 0);
  }

  private void expectHits(String value, int hits) throws Exception {
    table.put("row", value);
    Wait.until(
        "the row is served",
        () -> {
          assertEquals(value, table.read(TestTable.get("row")));
          return count("hits") == hits;
        });
  }

  private ObjectName bean() throws JMException {
    return new ObjectName("HBase-RowCache:type=RowCache,port=" + server.name().getPort());
  }

  private long count(String name) throws Exception {
    try {
      String text = (String) jmx.getAttribute(bean(), "Statistics");
      JsonObject statistics = JsonParser.parseString(text).getAsJsonObject();
      return Json.number(statistics, name);
    } catch (JMException betweenCaches) {
      return -1;
    }
  }

  private Object gauge(String name) throws Exception {
    try {
      return jmx.getAttribute(new ObjectName(GAUGES), name);
    } catch (JMException notYet) {
      return null;
    }
  }

  /** The classes that have instances after a full collection. */
  private String heap() throws Exception {
    return (String)
        jmx.invoke(
            new ObjectName("com.sun.management:type=DiagnosticCommand"),
            "gcClassHistogram",
            new Object[] {new String[0]},
            new String[] {String[].class.getName()});
  }
}
