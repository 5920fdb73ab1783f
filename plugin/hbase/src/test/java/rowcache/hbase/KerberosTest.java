package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static rowcache.hbase.TestTable.get;
import static rowcache.hbase.TestTable.values;

import java.io.File;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.client.AsyncConnection;
import org.apache.hadoop.hbase.client.AsyncTable;
import org.apache.hadoop.hbase.client.ConnectionFactory;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.kerby.kerberos.kerb.server.SimpleKdcServer;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import rowcache.hbase.config.SchedulerKeys;
import rowcache.hbase.local.LocalCluster;

/** The scheduler under SASL. Hadoop's login holds for a whole JVM, so this runs only when asked. */
@EnabledIfSystemProperty(named = "rowcache.kerberos.test", matches = "true")
class KerberosTest {
  private static final String PRINCIPAL = "hbase/localhost@EXAMPLE.COM";
  private static final String PROTECTION_KEY = "hbase.rpc.protection";
  private static final int CALLS = 200;

  private static SimpleKdcServer kdc;
  private static LocalCluster cluster;

  @BeforeAll
  static void start(@TempDir Path directory) throws Exception {
    kdc = new SimpleKdcServer();
    kdc.setWorkDir(directory.toFile());
    kdc.setKdcHost("127.0.0.1");
    kdc.setAllowUdp(false);
    try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      kdc.setKdcTcpPort(free.getLocalPort());
    }
    kdc.init();
    kdc.start();
    File keytab = directory.resolve("hbase.keytab").toFile();
    kdc.createAndExportPrincipals(keytab, PRINCIPAL);

    Map<String, String> settings = new HashMap<>();
    settings.put(SchedulerKeys.FACTORY_KEY, SchedulerKeys.FACTORY);
    settings.put("hadoop.security.authentication", "kerberos");
    settings.put("hbase.security.authentication", "kerberos");
    settings.put(PROTECTION_KEY, "privacy,integrity,authentication");
    for (String role : List.of("master", "regionserver")) {
      settings.put("hbase." + role + ".kerberos.principal", PRINCIPAL);
      settings.put("hbase." + role + ".keytab.file", keytab.toString());
    }
    Configuration hadoop = new Configuration();
    settings.forEach(hadoop::set);
    UserGroupInformation.setConfiguration(hadoop);
    UserGroupInformation.loginUserFromKeytab(PRINCIPAL, keytab.toString());
    cluster = new LocalCluster(settings);
  }

  @AfterAll
  static void stop() throws Exception {
    cluster.close();
    kdc.stop();
  }

  /** SASL numbers the messages that it wraps, so direct and queued replies must keep one order. */
  @ParameterizedTest
  @ValueSource(strings = {"authentication", "integrity", "privacy"})
  void directAndQueuedRepliesShareAConnection(String protection) throws Exception {
    TestTable table = TestTable.create(cluster, builder -> {});
    table.warm("direct", "one");
    table.warm("queued", "two");
    Get direct = get("direct");
    Get queued = get("queued").setAttribute("unknown", TestTable.Q);
    long before = table.count("direct_hits");

    Configuration conf = new Configuration(cluster.conf);
    conf.set(PROTECTION_KEY, protection);
    // A retry on a new connection would hide a reply that the client could not unwrap.
    conf.setInt("hbase.client.retries.number", 0);
    try (AsyncConnection connection = ConnectionFactory.createAsyncConnection(conf).get()) {
      AsyncTable<?> client = connection.getTable(table.name);
      List<CompletableFuture<Result>> replies = new ArrayList<>();
      for (int call = 0; call < CALLS; call++) {
        replies.add(client.get(call % 4 == 0 ? queued : direct));
      }
      for (int call = 0; call < CALLS; call++) {
        assertEquals(call % 4 == 0 ? "two" : "one", values(replies.get(call).get()));
      }
      for (Result result : client.getAll(Collections.nCopies(CALLS, direct)).get()) {
        assertEquals("one", values(result));
      }
    }
    assertEquals(before + CALLS * 3 / 4 + CALLS, table.count("direct_hits"));
  }
}
