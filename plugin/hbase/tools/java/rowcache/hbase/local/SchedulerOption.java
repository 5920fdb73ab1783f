package rowcache.hbase.local;

import java.util.Map;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.hadoop.hbase.regionserver.SimpleRpcSchedulerFactory;

/** Gives a benchmark's servers the cache's RPC scheduler, unless {@code --no-scheduler} is set. */
public final class SchedulerOption {
  public static final String KEY = "hbase.region.server.rpc.scheduler.factory.class";
  public static final String HBASE_DEFAULT = SimpleRpcSchedulerFactory.class.getName();

  /** By name, since ROWCACHE_JAR may be a release that has no scheduler. */
  private static final String FACTORY = "rowcache.hbase.RowCacheSchedulerFactory";

  private SchedulerOption() {}

  public static Options addTo(Options options) {
    return options.addOption(null, "no-scheduler", false, "leave out the cache's RPC scheduler");
  }

  /** Adds the key unless {@code --set} gave it, and says on standard error which class runs. */
  public static void apply(CommandLine line, Map<String, String> settings) {
    boolean inJar = ClassLoader.getSystemResource(FACTORY.replace('.', '/') + ".class") != null;
    settings.putIfAbsent(KEY, inJar && !line.hasOption("no-scheduler") ? FACTORY : HBASE_DEFAULT);
    System.err.println("RPC scheduler: " + settings.get(KEY));
  }
}
