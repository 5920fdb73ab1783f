package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.Assumptions.assumeTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.get;

import java.io.IOException;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.client.ConnectionFactory;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.coprocessor.ObserverContext;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.ipc.RpcCall;
import org.apache.hadoop.hbase.ipc.RpcServer;
import org.apache.hadoop.hbase.quotas.QuotaCache;
import org.apache.hadoop.hbase.quotas.QuotaSettingsFactory;
import org.apache.hadoop.hbase.quotas.QuotaUtil;
import org.apache.hadoop.hbase.quotas.ThrottleType;
import org.apache.hadoop.hbase.regionserver.SimpleRpcSchedulerFactory;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInfo;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import rowcache.hbase.config.SchedulerKeys;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.Wait;

/** A Get from the cache costs its client at least the bytes that it returns. */
class QuotasTest {
  private static final int ROWS = 10;
  private static final int ROW_BYTES = 50_000;
  private static final int MAX_RESPONSE_BYTES = 1_000_000;
  private static final String VALUE = "x".repeat(ROW_BYTES);

  static LocalCluster cluster;
  private static Connection impatient;

  @BeforeAll
  static void start(TestInfo test) throws Exception {
    cluster =
        new LocalCluster(
            Map.of(
                SchedulerKeys.FACTORY_KEY,
                test.getTestClass().orElseThrow() == QuotasTest.class
                    ? SimpleRpcSchedulerFactory.class.getName()
                    : SchedulerKeys.FACTORY,
                "hbase.quota.enabled",
                "true",
                "hbase.quota.refresh.period",
                "200",
                "hbase.server.scanner.max.result.size",
                "" + MAX_RESPONSE_BYTES));
    Wait.until(
        "the quota table is open",
        () -> !cluster.first().hbase.getRegions(QuotaUtil.QUOTA_TABLE_NAME).isEmpty());
    Configuration conf = new Configuration(cluster.conf);
    conf.setInt("hbase.client.retries.number", 0);
    impatient = ConnectionFactory.createConnection(conf);
  }

  @AfterAll
  static void stop() throws IOException {
    impatient.close();
    cluster.close();
  }

  /** Before 2.6, HBase charges a batch nothing for what it reads, with or without the cache. */
  private static void assumeBatchesAreCharged() {
    assumeTrue(ClusterTest.hbaseIsAtLeast("2.6"));
  }

  private static TestTable flushedTable() throws Exception {
    TestTable table = TestTable.create(cluster, b -> b.setCoprocessor(Calls.class.getName()));
    for (int row = 0; row < ROWS; row++) {
      table.put("row" + row, VALUE);
    }
    table.flush();
    return table;
  }

  private static List<Get> gets(int count) {
    List<Get> gets = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      gets.add(get("row" + i % ROWS));
    }
    return gets;
  }

  @ParameterizedTest
  @CsvSource({"READ_SIZE, 1", "READ_SIZE, 10", "REQUEST_SIZE, 1", "REQUEST_SIZE, 10"})
  void hitsUseUpASizeQuota(ThrottleType type, int batch) throws Exception {
    if (batch > 1) {
      assumeBatchesAreCharged();
    }
    TestTable table = flushedTable();
    table.client().get(gets(ROWS));
    int quota = 2 << 20;
    throttle(table, type, quota);
    Table client = impatient.getTable(table.name);
    IOException refusal =
        assertThrows(
            IOException.class,
            () -> {
              for (int read = 0; read < 2 * quota; read += batch * ROW_BYTES) {
                if (batch == 1) {
                  client.get(get("row0"));
                } else {
                  client.get(gets(batch));
                }
              }
            });
    // A batch is also cut short at what is left of the quota.
    assertTrue(
        refusal.toString().matches("(?s).*(RpcThrottlingException|MultiActionResultTooLarge).*"),
        refusal.toString());
    assertTrue(table.count("hits") * ROW_BYTES > quota * 0.9);
    assertEquals(ROWS, table.count("misses"));
  }

  private static void throttle(TestTable table, ThrottleType type, int bytes) throws Exception {
    cluster
        .admin()
        .setQuota(QuotaSettingsFactory.throttleTable(table.name, type, bytes, TimeUnit.DAYS));
    Object manager = cluster.first().hbase.getRegionServerRpcQuotaManager();
    Method getter = manager.getClass().getDeclaredMethod("getQuotaCache");
    getter.setAccessible(true);
    QuotaCache quotas = (QuotaCache) getter.invoke(manager);
    Wait.until("the server has the quota", () -> !quotas.getTableLimiter(table.name).isBypass());
  }

  @Test
  void aBatchOfHitsIsCutAtTheSizeLimit() throws Exception {
    TestTable table = flushedTable();
    table.client().get(gets(ROWS));
    Calls.GETS.clear();
    for (Result result : table.client().get(gets(100))) {
      assertEquals(VALUE, TestTable.values(result));
    }
    assertEquals(100, table.count("hits"));
    int most = Calls.GETS.values().stream().max(Integer::compare).orElseThrow();
    assertEquals(MAX_RESPONSE_BYTES / ROW_BYTES, most);
  }

  private static long charged(TestTable table, Get get) throws IOException {
    Calls.GETS.clear();
    table.client().get(List.of(get, get("absent")));
    return Calls.GETS.keySet().iterator().next().getBlockBytesScanned();
  }

  @Test
  void aMissIsChargedForOneReadOfTheStoreOrForItsAnswer() throws Exception {
    assumeBatchesAreCharged();
    TestTable table = flushedTable();
    long stock = charged(table, get("row1").setCacheBlocks(false));
    assertEquals(stock, charged(table, get("row1")));
    assertTrue(charged(table, get("row1")) >= ROW_BYTES);

    table.put("in the memstore", VALUE);
    assertTrue(charged(table, get("in the memstore")) >= ROW_BYTES);

    // The fill gives up, and HBase reads the row again.
    table.put("too large", VALUE.repeat(4));
    table.flush();
    stock = charged(table, get("too large").setCacheBlocks(false));
    assertTrue(stock >= 4 * ROW_BYTES);
    assertEquals(stock, charged(table, new Get(toBytes("too large"))));
    table.assertPasses("too_large", get("too large"), VALUE.repeat(4));
  }

  @Test
  void oneColumnOfAWideRowCostsNoMoreThanWithNoCache() throws Exception {
    assumeBatchesAreCharged();
    TestTable table =
        TestTable.create(
            cluster,
            b ->
                b.setCoprocessor(Calls.class.getName())
                    .modifyColumnFamily(TestTable.family(F, family -> family.setBlocksize(4096))));
    Put wide = new Put(toBytes("wide"));
    for (int column = 100; column < 200; column++) {
      wide.addColumn(F, toBytes("c" + column), new byte[1000]);
    }
    table.client().put(wide);
    table.flush();
    Get one = get("wide").addColumn(F, toBytes("c100"));
    long stock = charged(table, new Get(one).setCacheBlocks(false));
    long cached = charged(table, one);
    assertTrue(cached <= stock && cached >= 4096, cached + " against " + stock);
    table.assertHit(get("wide").addColumn(F, toBytes("none")), "");
  }

  @Test
  void fetchedMissesUseUpTheCallersQuota() throws Exception {
    assumeBatchesAreCharged();
    TestTable table = SlowStoreTest.uncachedBlocks(cluster, any -> {});
    List<Get> gets = SlowStoreTest.load(table);
    // Each row's miss reads the file's one block, of over a kilobyte. The rows are far smaller.
    throttle(table, ThrottleType.READ_SIZE, 100_000);
    Set<String> readers = SlowStoreTest.readers(table);
    Table client = impatient.getTable(table.name);
    assertThrows(
        IOException.class,
        () -> {
          for (int round = 0; round < 5; round++) {
            table.cache().control("clear");
            client.get(gets);
          }
        });
    assertTrue(SlowStoreTest.fetched(readers));
  }

  /** Counts the Gets of each call. */
  public static final class Calls extends Meddler {
    static final Map<RpcCall, Integer> GETS = new ConcurrentHashMap<>();

    @Override
    public void preGetOp(
        ObserverContext<RegionCoprocessorEnvironment> context, Get get, List<Cell> results) {
      RpcServer.getCurrentCall().ifPresent(call -> GETS.merge(call, 1, Integer::sum));
    }
  }
}
