package rowcache.hbase;

import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.Abortable;
import org.apache.hadoop.hbase.ipc.PriorityFunction;
import org.apache.hadoop.hbase.ipc.RpcScheduler;
import org.apache.hadoop.hbase.regionserver.RpcSchedulerFactory;
import org.apache.hadoop.hbase.regionserver.SimpleRpcSchedulerFactory;
import rowcache.hbase.config.SchedulerKeys;
import rowcache.hbase.internals.DelegatingScheduler;
import rowcache.hbase.internals.DirectCalls;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.Release;
import rowcache.hbase.jni.Names;

/**
 * For {@code hbase.region.server.rpc.scheduler.factory.class}: answers a call on the network thread
 * if the cache holds its whole answer in memory. Every other call goes to the scheduler that {@code
 * rowcache.scheduler.delegate} names, which is HBase's usual one by default.
 */
public final class RowCacheSchedulerFactory implements RpcSchedulerFactory {

  /** HBase makes one as a region server or a master starts. */
  public RowCacheSchedulerFactory() {}

  @Override
  public RpcScheduler create(Configuration conf, PriorityFunction priority, Abortable server) {
    RpcScheduler delegate = delegateFactory(conf).create(conf, priority, server);
    try {
      if (Release.fault().isPresent()
          || !Feature.DIRECT_CALLS.isOn()
          || !DirectCalls.isRegionServer(server)) {
        return delegate;
      }
      return DelegatingScheduler.before(
          delegate, new DirectDispatch(new DirectCalls(server))::tryToRun);
    } catch (Throwable e) {
      Names.LOG.error(
          "rowcache leaves every call to the handlers on {}: {}", Release.NAME, e.toString());
      return delegate;
    }
  }

  @Override
  @Deprecated
  public RpcScheduler create(Configuration conf, PriorityFunction priority) {
    return create(conf, priority, null);
  }

  /** A mistyped name must not keep the server from starting. */
  private static RpcSchedulerFactory delegateFactory(Configuration conf) {
    try {
      return SchedulerKeys.delegateFactory(conf);
    } catch (IllegalArgumentException e) {
      Names.LOG.error("rowcache uses HBase's usual scheduler, since {}", e.getMessage());
      return new SimpleRpcSchedulerFactory();
    }
  }
}
