package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.hbase.util.EnvironmentEdgeManager;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.applications.PhoenixClock;
import rowcache.hbase.local.applications.PhoenixRun;
import rowcache.hbase.local.applications.PhoenixTable;
import rowcache.hbase.local.applications.PhoenixTwins;

/** Real Phoenix over the cache. It moves the JVM's clock, so it runs alone, and only when asked. */
@EnabledIfSystemProperty(named = "rowcache.phoenix.test", matches = "true")
class PhoenixTest {
  private static final String LOOKUP = "SELECT A, B FROM $T WHERE K = 'k'";
  private static final String UPSERT = "UPSERT INTO $T (K, A, B) VALUES ('k', 'a', 'b')";
  private static LocalCluster cluster;
  private static int tables;

  private PhoenixTwins twins;

  @BeforeAll
  static void start() throws Exception {
    cluster = PhoenixRun.startCluster(Map.of());
  }

  @AfterAll
  static void stop() throws Exception {
    cluster.close();
  }

  @AfterEach
  void close() throws Exception {
    if (twins != null) {
      twins.close();
    }
    cluster.stopFurtherServers();
  }

  private void create(PhoenixTable kind) throws Exception {
    twins = new PhoenixTwins(cluster, "T" + tables++);
    twins.create(kind, "");
  }

  private long count(String counter) throws Exception {
    return cluster.serverOf(twins.on).count("tables/" + twins.on + "/" + counter);
  }

  private void assertHits(String sql, String rows) throws Exception {
    assertEquals(rows, twins.query(sql));
    long hits = count("hits");
    assertEquals(rows, twins.query(sql));
    assertEquals(hits + 1, count("hits"));
  }

  private void assertStopped(String... phrases) throws Exception {
    assertEquals("[a, b]", twins.query(LOOKUP));
    new AdminRun(cluster.conf, "status --check " + twins.on).exitsWith(1, phrases);
  }

  private ThreadServer moveTo(Map<String, String> settings) throws Exception {
    ThreadServer server = cluster.startThread(settings);
    cluster.move(twins.on, server);
    return server;
  }

  @Test
  void noRandomLookupDiffersAndMostHit() throws Exception {
    Map<String, Double> hitRatios = PhoenixRun.run(cluster, 30, 120);
    assertTrue(hitRatios.remove(PhoenixTable.ENDS_IN_A_NUMBER.title) > 0.4);
    hitRatios.forEach((kind, hitRatio) -> assertTrue(hitRatio > 0.8, kind + ": " + hitRatio));
  }

  @Test
  void aConditionOnOneFamilyKeepsTheOtherAlsoUnderTheTrustLists() throws Exception {
    create(PhoenixTable.TWO_FAMILIES);
    twins.update(UPSERT);
    String sql = "SELECT * FROM $T WHERE K = 'k' AND X.A = 'a'";
    assertHits(sql, "[k, a, b, null]");
    moveTo(Map.of(TrustLists.PHOENIX_KEY, "false"));
    assertStopped("set rowcache.phoenix=true");
    String observers =
        Stream.of("Scan", "GroupedAggregate", "UngroupedAggregate")
            .map(name -> "org.apache.phoenix.coprocessor." + name + "RegionObserver")
            .collect(Collectors.joining(","));
    moveTo(Map.of(TrustLists.PHOENIX_KEY, "false", TrustLists.OBSERVERS_KEY, observers));
    assertHits(sql, "[k, a, b, null]");
  }

  @Test
  void aColumnLivesWhileItsRowIsWrittenAndACompactionEndsAnExpiredRow() throws Exception {
    create(PhoenixTable.EXPIRING);
    twins.update("UPSERT INTO $T (K, A) VALUES ('k', 'a')");
    PhoenixClock.skip(Duration.ofHours(2));
    twins.update("UPSERT INTO $T (K, B) VALUES ('k', 'b')");
    assertHits(LOOKUP, "[a, b]");
    PhoenixClock.skip(Duration.ofHours(1));
    assertHits(LOOKUP, "[a, b]");
    twins.flush();
    PhoenixClock.skip(Duration.ofHours(2));
    assertHits(LOOKUP, "[]");
    // HBase's own client still sees the row, with both versions of Phoenix's empty column.
    assertEquals(List.of(4, 4), cellsOfAGet());
    twins.compact();
    assertEquals(List.of(0, 0), cellsOfAGet());
  }

  private List<Integer> cellsOfAGet() throws Exception {
    return List.of(cellsOfAGet(twins.off), cellsOfAGet(twins.on));
  }

  private static int cellsOfAGet(TableName name) throws Exception {
    try (Table table = cluster.connection().getTable(name)) {
      return table.get(new Get(Bytes.toBytes("k")).readAllVersions()).size();
    }
  }

  @Test
  void verificationAgreesAndLeavesARandomConditionAlone() throws Exception {
    create(PhoenixTable.TWO_FAMILIES);
    twins.update(UPSERT);
    moveTo(Map.of("rowcache.verify.ratio", "1"));
    assertHits(LOOKUP + " AND A = 'a'", "[a, b]");
    assertEquals(1, count("verified"));
    assertHits(LOOKUP + " AND N IS NULL AND RAND() < LENGTH(A) + 1", "[a, b]");
    assertEquals(List.of(1L, 0L), List.of(count("verified"), count("mismatches")));
  }

  @Test
  void aReadAsOfAPastTimeAndAListOfKeysPassThrough() throws Exception {
    create(PhoenixTable.ONE_FAMILY);
    twins.update(UPSERT);
    PhoenixClock.skip(Duration.ofSeconds(1));
    Properties past = new Properties();
    past.setProperty("CurrentSCN", String.valueOf(EnvironmentEdgeManager.currentTime()));
    PhoenixClock.skip(Duration.ofSeconds(1));
    twins.update("DELETE FROM $T WHERE K = 'k'");
    assertHits(LOOKUP, "[]");
    try (Connection then = DriverManager.getConnection(PhoenixTwins.url(cluster), past);
        ResultSet rows =
            then.createStatement().executeQuery(LOOKUP.replace("$T", twins.on.toString()))) {
      assertTrue(rows.next());
    }
    assertEquals(1, count("pass_throughs/time_range"));
    long scans = count("pass_throughs/scan");
    twins.query("SELECT * FROM $T WHERE K IN ('j', 'k')");
    assertTrue(count("pass_throughs/scan") > scans);
  }

  @Test
  void aLocalIndexOrAnotherKindOfTtlStopsTheRegionWithASentence() throws Exception {
    create(PhoenixTable.ONE_FAMILY);
    twins.update(UPSERT);
    moveTo(Map.of("phoenix.table.ttl.enabled", "false"));
    assertStopped("phoenix.table.ttl.enabled=false");
    cluster.move(twins.on, cluster.first());
    twins.update("CREATE LOCAL INDEX $T_BY_B ON $T (B)");
    assertStopped("tables with a local index");
  }
}
