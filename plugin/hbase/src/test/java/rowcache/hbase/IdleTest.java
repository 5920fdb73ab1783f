package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.util.Map;
import java.util.concurrent.Semaphore;
import org.apache.hadoop.hbase.metrics.Gauge;
import org.apache.hadoop.hbase.metrics.MetricRegistries;
import org.junit.jupiter.api.Test;
import rowcache.hbase.local.Wait;
import rowcache.hbase.warm.Chore;

class IdleTest extends ClusterTest {
  private static Object gauge(String name) {
    return MetricRegistries.global().getMetricRegistries().stream()
        .flatMap(registry -> registry.get(name).stream())
        .<Object>map(metric -> ((Gauge<?>) metric).getValue())
        .findAny()
        .orElse(null);
  }

  @Test
  void statisticsAreGatheredOnlyWhenSomebodyAsks() throws Exception {
    TestTable table = table();
    cluster.move(table.name, cluster.startThread(Map.of("rowcache.warmup", "true")));
    table.warm("row", "value");
    Semaphore rounds = new Semaphore(0);
    Chore count = rounds::release;
    ServerCache cache =
        ServerCache.join(
            table.region().getCoprocessorHost().findCoprocessorEnvironment("RowCacheObserver"),
            count);
    // HBase itself asks, a few seconds after a region has moved.
    Wait.until(
        "four rounds of chores pass without a poll",
        () -> {
          long polls = cache.monitoring.polls();
          rounds.drainPermits();
          rounds.acquire(4);
          return cache.monitoring.polls() == polls;
        });

    table.assertHit("row", "value");
    String hits = "Namespace_default_table_" + table.name + "_metric_hits";
    Wait.until("the gauge shows both hits", () -> Long.valueOf(2).equals(gauge(hits)));
    assertEquals(2, table.count("hits"));
    cache.leave(count);
  }
}
