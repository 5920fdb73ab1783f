package rowcache.hbase.local.far;

import java.io.IOException;
import java.lang.reflect.Method;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.quotas.QuotaCache;
import org.apache.hadoop.hbase.quotas.QuotaSettingsFactory;
import org.apache.hadoop.hbase.quotas.QuotaUtil;
import org.apache.hadoop.hbase.quotas.RpcThrottlingException;
import org.apache.hadoop.hbase.quotas.ThrottleType;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.PairedBenchmark;
import rowcache.hbase.local.Timing;
import rowcache.hbase.local.Wait;
import rowcache.hbase.local.workloads.Client;
import rowcache.hbase.local.workloads.StepRandom;

/** Gets of one column of wide rows, under a quota that would not pay for reading the whole rows. */
final class SizeQuota extends Scenario {
  private static final Layout LAYOUT = Layout.blocksNotCached(100, 2000, 30);

  /** HBase charges a Get of one column for one block, or for two if it starts in the one before. */
  private static final long QUOTA_BYTES = 3L * LAYOUT.rows * Layout.BLOCK_BYTES;

  SizeQuota(String name) {
    super(name, "One column of each of 100 rows of 2,000, under a READ_SIZE quota of 300 blocks");
  }

  @Override
  void run(Stage stage) throws Exception {
    for (Duration latency : stage.plan.latencies) {
      try (Stage.Tables tables = stage.open(LAYOUT)) {
        throttle(stage.cluster, tables);
        tables.delayStore(latency);
        Map<FarTable, Integer> answered = new HashMap<>();
        Map<String, Timing> timings = tables.time(LAYOUT.rows, table -> call(table, answered));
        for (FarTable table : tables.all) {
          String remark = answered.getOrDefault(table, 0) + " of " + LAYOUT.rows + " answered";
          Timing timing = timings.get(table.side.name);
          stage.report.line(name, latency, table.side, table.takeCounts(), timing, 1, remark);
        }
      }
    }
  }

  private static PairedBenchmark.Call call(FarTable table, Map<FarTable, Integer> answered)
      throws IOException {
    Client client = table.client();
    return step -> {
      try {
        table.get(client, (int) step, StepRandom.below(step, LAYOUT.columns));
        answered.merge(table, 1, Integer::sum);
      } catch (RpcThrottlingException e) {
        if (!table.side.cachesRows()) {
          throw new IOException("The quota is too small even for the table with no cache", e);
        }
      }
    };
  }

  private static void throttle(LocalCluster cluster, Stage.Tables tables) throws Exception {
    Wait.until(
        "the quota table is open", () -> cluster.admin().tableExists(QuotaUtil.QUOTA_TABLE_NAME));
    for (FarTable table : tables.all) {
      cluster
          .admin()
          .setQuota(
              QuotaSettingsFactory.throttleTable(
                  table.name, ThrottleType.READ_SIZE, QUOTA_BYTES, TimeUnit.DAYS));
      // The server would otherwise learn of the quota within five minutes.
      Object quotas = invoke(table.server.hbase.getRegionServerRpcQuotaManager(), "getQuotaCache");
      invoke(quotas, "forceSynchronousCacheRefresh");
      if (((QuotaCache) quotas).getTableLimiter(table.name).isBypass()) {
        throw new IOException("The server has not taken the quota of " + table.name);
      }
    }
  }

  private static Object invoke(Object target, String name) throws ReflectiveOperationException {
    Method hidden = target.getClass().getDeclaredMethod(name);
    hidden.setAccessible(true);
    return hidden.invoke(target);
  }
}
