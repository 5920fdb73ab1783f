package rowcache.hbase.local.workloads;

import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.coprocessor.ObserverContext;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.junit.jupiter.api.Test;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.workloads.Workload.Trait;

class WorkloadsTest {
  /** Runs before the cache, on the cached table only. */
  public static final class HidesWrites implements RegionCoprocessor, RegionObserver {
    static volatile boolean enabled;

    @Override
    public Optional<RegionObserver> getRegionObserver() {
      return Optional.of(this);
    }

    @Override
    public void preGetOp(
        ObserverContext<RegionCoprocessorEnvironment> context, Get get, List<Cell> results)
        throws IOException {
      if (enabled) {
        get.setTimeRange(0, Shape.LOADED_AT + 10 * Shape.MILLIS_BETWEEN_FILES);
      }
    }
  }

  @Test
  void tablesAgreeAmidWritesUnlessOneHidesThem() throws Exception {
    Call call = Call.WHOLE_ROW.mixedWith(5, Call.PUT);
    Workload workload = new Workload("tiny", "", 1, 100, Shape.text(3, 8), call, Trait.WRITES);
    String observers = HidesWrites.class.getName() + "," + LocalCluster.OBSERVER;
    try (LocalCluster cluster = new LocalCluster(Map.of(LocalCluster.OBSERVERS_KEY, observers))) {
      Workloads workloads = new Workloads(cluster);
      double hitShare = workloads.measure(workload, Route.IN_PROCESS, 200_000_000).hitShare();
      assertTrue(hitShare > 0.5 && hitShare < 1, "hits: " + hitShare);

      HidesWrites.enabled = true;
      IOException refusal =
          assertThrows(IOException.class, () -> workloads.measure(workload, Route.RPC, 0));
      assertTrue(refusal.getMessage().startsWith("WRONG ANSWER in tiny"), refusal.getMessage());
    }
  }
}
