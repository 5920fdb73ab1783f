package rowcache.hbase.internals;

import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.ipc.RpcScheduler;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionServerServices;

/** {@link Feature#WARMUP}. */
public final class WarmupHost {
  private WarmupHost() {}

  /** The region's directory on the cluster's file system. HBase removes it with the region. */
  public static Path directory(Region region) {
    return ((HRegion) region).getRegionFileSystem().getRegionDir();
  }

  /** The server's load, as the operation {@code warming_pause} names it. */
  public static String clients(HostServer server) {
    RpcScheduler scheduler = ((RegionServerServices) server.hbase()).getRpcServer().getScheduler();
    String unlessQueued = scheduler.getActiveGeneralRpcHandlerCount() > 0 ? "served" : "idle";
    return scheduler.getGeneralQueueLength() > 0 ? "queued" : unlessQueued;
  }
}
