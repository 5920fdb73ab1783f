package rowcache.hbase.internals;

import java.util.List;
import java.util.Optional;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.Server;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.regionserver.OnlineRegions;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.util.CoprocessorClassLoader;
import org.apache.hadoop.hbase.util.EnvironmentEdgeManager;

/** The region server that a coprocessor runs in. */
public final class HostServer {
  private final Server server;
  private final OnlineRegions regions;

  public HostServer(RegionCoprocessorEnvironment environment) {
    regions = environment.getOnlineRegions();
    server = (Server) regions;
  }

  /** The clock by which HBase applies TTLs, in milliseconds. */
  public static long currentTime() {
    return EnvironmentEdgeManager.currentTime();
  }

  /** Whether HBase has loaded these classes from a coprocessor's jar path. */
  public static boolean loadedFromAJarPath() {
    return HostServer.class.getClassLoader() instanceof CoprocessorClassLoader;
  }

  public ServerName name() {
    return server.getServerName();
  }

  /** The server's own: a region's has its table's attributes mixed in. */
  public Configuration configuration() {
    return server.getConfiguration();
  }

  public List<? extends Region> regions() {
    return regions.getRegions();
  }

  /** An open region, by its full name. */
  public Optional<Region> region(byte[] name) {
    return Optional.ofNullable(regions.getRegion(RegionInfo.encodeRegionName(name)));
  }

  Server hbase() {
    return server;
  }

  public boolean isStopping() {
    return server.isStopping() || server.isStopped();
  }
}
