package rowcache.hbase.internals;

import java.io.IOException;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Options;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.ipc.RpcScheduler;
import org.apache.hadoop.hbase.regionserver.RegionServerServices;
import org.apache.hadoop.hbase.util.CommonFSUtils;
import org.apache.hadoop.hdfs.DistributedFileSystem;

/** {@link Feature#WARMUP}. */
public final class WarmupHost {
  private WarmupHost() {}

  /** {@code hbase.rootdir}. */
  public static Path root(Configuration conf) throws IOException {
    return CommonFSUtils.getRootDir(conf);
  }

  /** HBase's own directory of a table, which holds one for each region. */
  public static Path tableDirectory(Path root, TableName table) {
    return CommonFSUtils.getTableDir(root, table);
  }

  /** The server's own connection, which must not be closed. */
  public static Connection connection(HostServer server) {
    return server.hbase().getConnection();
  }

  /** Whether the file system has {@link #replace}. */
  public static boolean canReplace(FileSystem files) {
    return files instanceof DistributedFileSystem;
  }

  /** Renames a file over another, in one step. */
  public static void replace(FileSystem files, Path from, Path to) throws IOException {
    ((DistributedFileSystem) files).rename(from, to, Options.Rename.OVERWRITE);
  }

  /** The server's load, as the operation {@code warming_pause} names it. */
  public static String clients(HostServer server) {
    RpcScheduler scheduler = ((RegionServerServices) server.hbase()).getRpcServer().getScheduler();
    String unlessQueued = scheduler.getActiveGeneralRpcHandlerCount() > 0 ? "served" : "idle";
    return scheduler.getGeneralQueueLength() > 0 ? "queued" : unlessQueued;
  }
}
