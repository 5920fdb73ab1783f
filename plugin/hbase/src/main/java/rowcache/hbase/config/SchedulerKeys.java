package rowcache.hbase.config;

import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.regionserver.RpcSchedulerFactory;
import org.apache.hadoop.hbase.regionserver.SimpleRpcSchedulerFactory;

/** The keys that HBase and the cache read before any region opens, to make the call scheduler. */
public final class SchedulerKeys {
  public static final String FACTORY_KEY = "hbase.region.server.rpc.scheduler.factory.class";
  public static final String FACTORY = "rowcache.hbase.RowCacheSchedulerFactory";
  public static final String DELEGATE_KEY = "rowcache.scheduler.delegate";

  private SchedulerKeys() {}

  /**
   * @throws IllegalArgumentException with the cause and the fix, if the key names no such factory
   */
  public static RpcSchedulerFactory delegateFactory(Configuration conf) {
    String name = conf.getTrimmed(DELEGATE_KEY, "");
    if (name.equals(FACTORY)) {
      throw new IllegalArgumentException(
          DELEGATE_KEY + " names the cache's own scheduler; remove the key");
    }
    return name.isEmpty() ? new SimpleRpcSchedulerFactory() : make(conf, DELEGATE_KEY);
  }

  /** The factory that a key names, made as HBase would. It throws as {@link #delegateFactory}. */
  public static RpcSchedulerFactory make(Configuration conf, String key) {
    String name = conf.getTrimmed(key);
    try {
      return conf.getClassByName(name)
          .asSubclass(RpcSchedulerFactory.class)
          .getDeclaredConstructor()
          .newInstance();
    } catch (ReflectiveOperationException | ClassCastException | LinkageError e) {
      throw new IllegalArgumentException(
          String.format(
              "%s names '%s', which is no RpcSchedulerFactory here (%s); correct the name, or put its jar in lib/",
              key, name, e));
    }
  }
}
