package rowcache.hbase;

import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.Server;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hbase.thirdparty.com.google.common.util.concurrent.ThreadFactoryBuilder;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The one cache of a region server. It starts with the server's first region, and stops, which is
 * when it saves itself, once the server is stopping and the last cached region has closed.
 */
final class ServerCache {
  private static final Logger LOG = LoggerFactory.getLogger(RowCacheObserver.class);
  private static final Map<ServerName, ServerCache> RUNNING = new HashMap<>();

  private final Server server;

  /** Null if it could not start. */
  final NativeCache cache;

  private final Monitoring monitoring;
  private final ScheduledExecutorService chores =
      Executors.newSingleThreadScheduledExecutor(
          new ThreadFactoryBuilder().setNameFormat("rowcache-chores").setDaemon(true).build());
  private final Thread exitHook = new Thread(this::beforeExit, "rowcache-exit");

  private int openRegions;
  private boolean exiting;
  private boolean stopped;

  /** Returns null if the server is stopping. */
  static ServerCache of(RegionCoprocessorEnvironment environment) {
    Server server = (Server) environment.getOnlineRegions();
    synchronized (RUNNING) {
      if (server.isStopping() || server.isStopped()) {
        return null;
      }
      return RUNNING.computeIfAbsent(server.getServerName(), name -> new ServerCache(server));
    }
  }

  private ServerCache(Server server) {
    this.server = server;
    NativeCache started = null;
    String fault = null;
    try {
      // The server's configuration: a region's has its table's attributes mixed in.
      JsonObject settings = Descriptors.settings(server.getConfiguration());
      started = new NativeCache(server.getConfiguration(), settings);
    } catch (Throwable e) {
      fault = e instanceof IOException ? e.getMessage() : e.toString();
      LOG.error("rowcache is off on this server, and Gets pass through: {}", fault);
    }
    cache = started;
    monitoring = new Monitoring(server, cache, fault);
    chores.scheduleWithFixedDelay(this::doChores, 0, 1, TimeUnit.SECONDS);
    Runtime.getRuntime().addShutdownHook(exitHook);
  }

  /** Returns null if the cache has no interest in the region. */
  NativeRegion open(JsonObject descriptor) throws IOException {
    if (cache == null || !regionOpening()) {
      return null;
    }
    NativeRegion region = null;
    try {
      region = cache.open(descriptor);
      return region;
    } finally {
      if (region == null) {
        regionClosed();
      }
    }
  }

  private synchronized boolean regionOpening() {
    openRegions++;
    return !stopped;
  }

  synchronized void regionClosed() {
    openRegions--;
    stopIfDone();
  }

  private void doChores() {
    try {
      if (cache != null) {
        cache.relayLog();
      }
      monitoring.refresh();
      stopIfDone();
    } catch (Throwable e) {
      LOG.warn("rowcache could not update its log and metrics", e);
    }
  }

  /** HBase's own exit hook closes any regions that are left, and waits for that. */
  private synchronized void beforeExit() {
    exiting = true;
    stopIfDone();
  }

  private synchronized void stopIfDone() {
    if (stopped || openRegions > 0 || !(exiting || server.isStopping() || server.isStopped())) {
      return;
    }
    stopped = true;
    chores.shutdown();
    try {
      monitoring.close();
      if (cache != null) {
        cache.stop();
        cache.relayLog();
      }
    } catch (Throwable e) {
      LOG.error("rowcache did not stop cleanly, so the next start may be cold", e);
    }
    synchronized (RUNNING) {
      RUNNING.remove(server.getServerName());
    }
    try {
      // Only now: if the JVM starts to exit during the save, the hook holds it until the end.
      Runtime.getRuntime().removeShutdownHook(exitHook);
    } catch (IllegalStateException e) {
      LOG.debug("The JVM is already exiting", e);
    }
  }
}
