package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.get;
import static rowcache.hbase.TestTable.putOf;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.client.ConnectionFactory;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.ResultScanner;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.filter.PrefixFilter;
import org.apache.hadoop.hbase.security.AccessDeniedException;
import org.apache.hadoop.hbase.security.User;
import org.apache.hadoop.hbase.security.access.AccessController;
import org.apache.hadoop.hbase.security.access.Permission;
import org.apache.hadoop.hbase.security.access.UserPermission;
import org.apache.hadoop.hbase.security.visibility.Authorizations;
import org.apache.hadoop.hbase.security.visibility.CellVisibility;
import org.apache.hadoop.hbase.security.visibility.VisibilityClient;
import org.apache.hadoop.hbase.security.visibility.VisibilityController;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInfo;
import rowcache.hbase.config.SchedulerKeys;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.Wait;

class SecurityTest {
  private static final String REGION_KEY = "hbase.coprocessor.region.classes";
  private static final String ACCESS = AccessController.class.getName();
  private static final String BOTH = ACCESS + "," + VisibilityController.class.getName();
  private static final String DENIED = "denied";
  private static final Map<String, Connection> USERS = new HashMap<>();

  static LocalCluster cluster;

  @BeforeAll
  static void startASecureCluster(TestInfo test) throws Exception {
    cluster =
        new LocalCluster(
            Map.of(
                SchedulerKeys.FACTORY_KEY,
                DirectSecurityTest.schedulerFor(test),
                "hbase.security.authorization",
                "true",
                "hbase.coprocessor.master.classes",
                BOTH,
                REGION_KEY,
                BOTH));
    for (String system : new String[] {"hbase:acl", "hbase:labels"}) {
      TableName name = TableName.valueOf(system);
      Wait.until(system + " is online", () -> !cluster.first().hbase.getRegions(name).isEmpty());
    }
  }

  @AfterAll
  static void stop() throws IOException {
    for (Connection connection : USERS.values()) {
      connection.close();
    }
    USERS.clear();
    cluster.close();
  }

  static TestTable tableWithAccessControl(boolean cellAcls) throws IOException {
    return TestTable.create(
        cluster,
        table ->
            table
                .setValue(REGION_KEY, ACCESS)
                .setValue("hbase.security.access.early_out", String.valueOf(!cellAcls)));
  }

  private static Table as(String user, TestTable table) throws IOException {
    if (!USERS.containsKey(user)) {
      User made = User.createUserForTesting(cluster.conf, user, new String[0]);
      USERS.put(user, ConnectionFactory.createConnection(cluster.conf, made));
    }
    return USERS.get(user).getTable(table.name);
  }

  /** Once a scan shows that a grant has reached the server, the very next reads must agree. */
  static void assertSees(String user, TestTable table, Get get, String expected) throws Exception {
    Table client = as(user, table);
    Scan stored = TestTable.storeScan(get);
    Wait.until(user + " sees " + expected, () -> scan(client, stored).equals(expected));
    Get filtered = new Get(get).setFilter(new PrefixFilter(get.getRow()));
    assertEquals(expected, scan(client, new Scan(get)));
    assertEquals(expected, scan(client, new Scan(filtered)));
    if (expected.equals(DENIED)) {
      assertThrows(AccessDeniedException.class, () -> client.get(get));
      assertThrows(AccessDeniedException.class, () -> client.get(filtered));
      assertThrows(AccessDeniedException.class, () -> client.exists(get));
    } else {
      assertEquals(expected, TestTable.values(client.get(get)));
      assertEquals(expected, TestTable.values(client.get(filtered)));
      assertEquals(!expected.isEmpty(), client.exists(get));
    }
  }

  private static String scan(Table client, Scan scan) throws IOException {
    try (ResultScanner scanner = client.getScanner(new Scan(scan))) {
      Result row = scanner.next();
      return row == null ? "" : TestTable.values(row);
    } catch (AccessDeniedException e) {
      return DENIED;
    }
  }

  static UserPermission read(String user, Permission.Builder scope) {
    return new UserPermission(user, scope.withActions(Permission.Action.READ).build());
  }

  @Test
  void aWarmRowIsServedOnlyBetweenAGrantAndItsRevoke() throws Exception {
    TestTable table = tableWithAccessControl(false);
    table.warm("row", "secret");
    assertSees("reader", table, get("row"), DENIED);

    UserPermission grant = read("reader", Permission.newBuilder(table.name));
    cluster.admin().grant(grant, false);
    long hits = table.count("hits");
    assertSees("reader", table, get("row"), "secret");
    assertEquals(hits + 5, table.count("hits"));

    cluster.admin().revoke(grant);
    assertSees("reader", table, get("row"), DENIED);
    table.assertHit("row", "secret");
  }

  @Test
  void aGrantOnOneColumnShowsOnlyThatColumn() throws Exception {
    TestTable table = tableWithAccessControl(false);
    table.client().put(putOf("row", "open").addColumn(F, G, toBytes("secret")));
    table.assertCaches("row", "secret open");
    Permission.Builder column = Permission.newBuilder(table.name).withFamily(F).withQualifier(Q);
    cluster.admin().grant(read("narrow", column), false);
    assertSees("narrow", table, get("row").addFamily(F), "open");

    // The fill reads the whole family, and must return only the column.
    cluster.first().bean().clear();
    assertSees("narrow", table, get("row").addColumn(F, Q), "open");
    assertSees("narrow", table, get("row").addColumn(F, G), DENIED);
    table.assertHit(get("row").addFamily(F), "secret open");
  }

  @Test
  void aBatchFetchesOnlyWhatItsCallerMayRead() throws Exception {
    TestTable table = tableWithAccessControl(false);
    List<Get> gets = new ArrayList<>();
    for (int row = 0; row < 10; row++) {
      table.client().put(putOf("row" + row, "open").addColumn(G, Q, toBytes("secret")));
      gets.add(get("row" + row).addFamily(F));
      gets.add(get("row" + row).addFamily(G));
    }
    table.flush();
    cluster.admin().grant(read("half", Permission.newBuilder(table.name).withFamily(F)), false);
    Table client = as("half", table);
    Scan stored = TestTable.storeScan(gets.get(0));
    Wait.until("the grant holds", () -> scan(client, stored).equals("open"));
    Object[] results = new Object[gets.size()];
    assertThrows(IOException.class, () -> client.batch(gets, results));
    assertEquals("open", TestTable.values((Result) results[18]));
    assertEquals(10, table.count("fills"));
    table.assertHit(get("row9").addFamily(F), "open");
  }

  @Test
  void cellAclsGiveTheUncachedAnswer() throws Exception {
    TestTable table = tableWithAccessControl(true);
    table
        .client()
        .put(putOf("row", "shared").setACL("guest", new Permission(Permission.Action.READ)));
    table.client().put(new Put(toBytes("row")).addColumn(G, Q, toBytes("secret")));
    table.assertCaches("row", "shared secret");
    assertEquals("shared secret", table.readInServer(get("row")));
    assertSees("guest", table, get("row"), "shared");
    assertSees("stranger", table, get("row"), "");
    table.assertHit("row", "shared secret");
  }

  @Test
  void visibilityLabelsGiveTheUncachedAnswer() throws Throwable {
    TestTable table = TestTable.create(cluster, builder -> {});
    VisibilityClient.addLabels(cluster.connection(), new String[] {"top"});
    VisibilityClient.setAuths(cluster.connection(), new String[] {"top"}, "cleared");
    table.client().put(putOf("row", "secret").setCellVisibility(new CellVisibility("top")));
    cluster.admin().grant(read("cleared", Permission.newBuilder(table.name)), false);
    cluster.admin().grant(read("uncleared", Permission.newBuilder(table.name)), false);

    assertSees("cleared", table, get("row"), "secret");
    assertSees("uncleared", table, get("row"), "");
    assertSees("uncleared", table, get("row").setAuthorizations(new Authorizations("top")), "");
    assertEquals(10, table.count("pass_throughs/filter"));
    assertEquals(5, table.count("pass_throughs/attributes"));
    assertEquals(0, table.count("hits"));
  }

  /** Each list of observers is numbered afresh, so the cache lands between the other list's two. */
  @Test
  void withoutItsPriorityTheCacheStaysOffRatherThanSkipACheck() throws Exception {
    try (CapturedLog log = new CapturedLog()) {
      TestTable table =
          TestTable.create(
              cluster,
              builder ->
                  builder
                      .setValue(REGION_KEY, Meddler.class.getName() + "," + ACCESS)
                      .setValue(LocalCluster.OBSERVERS_KEY, RowCacheObserver.class.getName()));
      table.put("row", "secret");
      table.assertPasses("region_stopped", get("row"), "secret");
      assertSees("reader", table, get("row"), DENIED);
      log.await(ACCESS + " runs after the cache", LocalCluster.OBSERVER);
    }
  }
}
