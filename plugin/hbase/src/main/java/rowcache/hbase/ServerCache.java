package rowcache.hbase;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hbase.thirdparty.com.google.common.collect.MapMaker;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.LiveSettings;
import rowcache.hbase.config.Pause;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.internals.Endpoint;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.Release;
import rowcache.hbase.jni.Descriptors;
import rowcache.hbase.jni.DirectoryLockedException;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.jni.NativeLibrary;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.read.FetchPool;
import rowcache.hbase.warm.Chore;
import rowcache.hbase.warm.HotKeySaver;

/**
 * The one cache of a region server. It starts with the server's first region, and stops, which is
 * when it saves itself, once the server is stopping and the last cached region has closed. A cache
 * from a jar path also stops when no region has had its observer for a few seconds.
 *
 * <p>HBase never waits for that. The cache has a thread of its own, named {@code rowcache-PORT},
 * and an exit hook that keeps the JVM alive until that thread ends.
 */
final class ServerCache {
  private static final Map<ServerName, ServerCache> RUNNING = new HashMap<>();

  private static final long CHORE_PAUSE_NANOS = TimeUnit.SECONDS.toNanos(1);
  private static final long SETTINGS_PAUSE_MS = 250;
  private static final long RETRY_PAUSE_MS = 100;

  /** Long enough that an alter, which reopens the regions, keeps a jar path's cache. */
  private static final long LONGEST_UNUSED_NANOS = TimeUnit.SECONDS.toNanos(3);

  /** How long Hadoop lets HBase's own exit hook run, and the default of that. */
  private static final String HOOK_TIMEOUT_KEY = "hadoop.service.shutdown.timeout";

  private static final long HOOK_TIMEOUT_SECONDS = 30;

  /** By then HBase's exit hook, if it has one, has told the server to stop. */
  private static final long LONGEST_WAIT_FOR_STOP_SECONDS = 5;

  /** Null unless it has started. */
  volatile NativeCache cache;

  /** Null unless the cache has started with {@code rowcache.warmup}. */
  volatile HotKeySaver warmup;

  final TrustLists trusted;
  final Pause pause = new Pause();
  final Monitoring monitoring;
  final FetchPool fetches;

  private final HostServer server;
  private final Set<Region> withEndpoint =
      Collections.newSetFromMap(new MapMaker().weakKeys().makeMap());

  /** One for each observer of an open region, so the cache is in use while there is any. */
  private final Set<Chore> chores = ConcurrentHashMap.newKeySet();

  private final Thread thread;
  private final Thread exitHook = new Thread(this::beforeExit, "rowcache-exit");

  private volatile LiveSettings liveSettings;
  private volatile boolean waitingToStart;
  private long nextChoresNanos = System.nanoTime();
  private volatile long lastUsedNanos = System.nanoTime();
  private int openRegions;
  private boolean exiting;
  private boolean stopped;

  /** Returns null if the server is stopping. */
  static ServerCache of(RegionCoprocessorEnvironment environment) {
    HostServer server = new HostServer(environment);
    synchronized (RUNNING) {
      return server.isStopping()
          ? null
          : RUNNING.computeIfAbsent(server.name(), name -> new ServerCache(server));
    }
  }

  /** As {@link #of}. The cache does the {@code chore}, and stays, until {@link #leave}. */
  static ServerCache join(RegionCoprocessorEnvironment environment, Chore chore) {
    synchronized (RUNNING) {
      ServerCache joined = of(environment);
      if (joined != null) {
        joined.chores.add(chore);
        joined.monitoring.expectOtherNames();
      }
      return joined;
    }
  }

  void leave(Chore chore) {
    lastUsedNanos = System.nanoTime();
    chores.remove(chore);
    monitoring.expectOtherNames();
  }

  private ServerCache(HostServer server) {
    LOG.info("rowcache {} is starting", Version.NUMBER);
    this.server = server;
    trusted = new TrustLists(server.configuration()::get);
    monitoring = new Monitoring(server, pause);
    fetches =
        new FetchPool(
            trusted,
            name -> server.region(name).map(ObserverBinding::attachedState).map(its -> its.reads));
    doChore(monitoring::claim);
    tryToStart();
    thread = new Thread(this::run, "rowcache-" + server.name().getPort());
    thread.setDaemon(true);
    thread.start();
    Runtime.getRuntime().addShutdownHook(exitHook);
  }

  private void tryToStart() {
    try {
      if (Release.fault().isPresent()) {
        throw new IOException(Release.fault().get());
      }
      start(server.configuration());
      Release.warnings().forEach(warning -> LOG.warn("rowcache serves, but {}", warning));
      if (waitingToStart) {
        LOG.info("rowcache has started, now that its directory is free");
      }
      waitingToStart = false;
    } catch (Throwable e) {
      String fault = e instanceof IOException ? e.getMessage() : e.toString();
      monitoring.showFault(fault);
      // The server that had the directory before this one may still be saving.
      boolean locked = e instanceof DirectoryLockedException;
      if (!locked) {
        LOG.error("rowcache is off on this server, and Gets pass through: {}", fault);
      } else if (!waitingToStart) {
        LOG.error("rowcache waits for its directory, and Gets pass through: {}", fault);
      }
      waitingToStart = locked;
    }
  }

  private void start(Configuration conf) throws IOException {
    JsonObject settings = Descriptors.settings(conf);
    NativeCache started = new NativeCache(conf, settings);
    trusted.take(pause.follow(started, "stats"));
    liveSettings = new LiveSettings(conf, settings, started, trusted, pause);
    JsonObject warming = started.control("warming");
    if (warming.size() != 0 && Feature.WARMUP.isOn()) {
      warmup = new HotKeySaver(server, started, warming);
    }
    cache = started;
    monitoring.show(started, warmup);
  }

  /** Lets the administrators of the region's table ask this server. It throws nothing. */
  void addEndpoint(Region region) {
    if (Feature.ENDPOINT.isOn() && withEndpoint.add(region)) {
      doChore(() -> Endpoint.addTo(region, server, monitoring.adminCalls));
    }
  }

  /** Whether the cache will start once another has let go of its directory. */
  boolean isWaitingToStart() {
    return waitingToStart;
  }

  /** Returns null if the cache has no interest in the region. */
  NativeRegion open(JsonObject descriptor) throws IOException {
    if (!regionOpening()) {
      return null;
    }
    NativeRegion region = null;
    try {
      region = cache.open(descriptor);
      return region;
    } finally {
      monitoring.expectOtherNames();
      if (region == null) {
        regionClosed();
      }
    }
  }

  void close(NativeRegion region, JsonObject proofs) throws IOException {
    try {
      region.close(proofs);
    } finally {
      regionClosed();
    }
  }

  private synchronized boolean regionOpening() {
    openRegions++;
    return !stopped;
  }

  private synchronized void regionClosed() {
    openRegions--;
    monitoring.expectOtherNames();
    if (isDone()) {
      notifyAll();
    }
  }

  private synchronized boolean isDone() {
    return openRegions == 0 && (exiting || server.isStopping());
  }

  private void run() {
    do {
      if (waitingToStart) {
        tryToStart();
        nextChoresNanos = System.nanoTime();
      }
      doChore(this::followSettings);
      if (System.nanoTime() - nextChoresNanos >= 0) {
        nextChoresNanos = System.nanoTime() + CHORE_PAUSE_NANOS;
        chores.forEach(ServerCache::doChore);
        if (cache != null) {
          doChore(cache::relayLog);
          doChore(() -> pause.handOverReads(cache));
        }
        doChore(monitoring::refresh);
        doChore(NativeLibrary::releaseCollected);
      }
    } while (goesOnAfterAPause() && !retiresUnused());
    stop();
  }

  /** Once this returns true, a region that opens starts another cache. */
  private boolean retiresUnused() {
    if (!HostServer.loadedFromAJarPath()) {
      return false;
    }
    synchronized (RUNNING) {
      synchronized (this) {
        boolean idle = System.nanoTime() - lastUsedNanos > LONGEST_UNUSED_NANOS;
        idle &= warmup == null || !warmup.hasWork();
        stopped = chores.isEmpty() && openRegions == 0 && idle;
        if (stopped) {
          RUNNING.remove(server.name());
          LOG.info("rowcache stops the cache of a jar path that no open region names");
        }
        return stopped;
      }
    }
  }

  private void followSettings() throws IOException {
    if (liveSettings != null && liveSettings.follow()) {
      monitoring.expectOtherNames();
      // Regions find out from their chores whether their observers are still trusted.
      nextChoresNanos = System.nanoTime();
    }
  }

  private static void doChore(Chore chore) {
    try {
      chore.run();
    } catch (Throwable e) {
      LOG.warn("rowcache could not do one of its chores", e);
    }
  }

  private synchronized boolean goesOnAfterAPause() {
    try {
      if (!isDone()) {
        wait(waitingToStart ? RETRY_PAUSE_MS : SETTINGS_PAUSE_MS);
      }
    } catch (InterruptedException e) {
      LOG.debug("The cache's thread ends only with its cache", e);
    }
    stopped = isDone();
    return !stopped;
  }

  private void stop() {
    try {
      monitoring.close();
    } catch (Throwable e) {
      LOG.warn("rowcache could not withdraw its metrics", e);
    }
    try {
      if (warmup != null) {
        warmup.stop();
      }
      if (cache != null) {
        cache.stop();
        cache.relayLog();
      }
    } catch (Throwable e) {
      LOG.error("rowcache did not stop cleanly, so the next start may be cold", e);
    }
    synchronized (RUNNING) {
      RUNNING.remove(server.name(), this);
    }
    NativeLibrary.releaseTheRestLater();
    try {
      // Only now: if the JVM starts to exit during the save, the hook holds it until the end.
      Runtime.getRuntime().removeShutdownHook(exitHook);
    } catch (IllegalStateException e) {
      LOG.debug("The JVM is already exiting", e);
    }
  }

  /** Runs beside HBase's own exit hook, which closes the regions. */
  private void beforeExit() {
    try {
      if (awaitLastRegion()) {
        thread.join();
      } else {
        LOG.warn("rowcache is not saved, since the JVM exits with regions open");
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  /** A region that is stuck must not hold the JVM for much longer than it would anyway. */
  private synchronized boolean awaitLastRegion() throws InterruptedException {
    exiting = true;
    notifyAll();
    Configuration conf = server.configuration();
    long hookSeconds =
        Math.max(conf.getTimeDuration(HOOK_TIMEOUT_KEY, 0, TimeUnit.SECONDS), HOOK_TIMEOUT_SECONDS);
    long start = System.nanoTime();
    while (!stopped && !isDone()) {
      long limit = server.isStopping() ? hookSeconds : LONGEST_WAIT_FOR_STOP_SECONDS;
      if (System.nanoTime() - start > TimeUnit.SECONDS.toNanos(limit)) {
        return false;
      }
      wait(RETRY_PAUSE_MS);
    }
    return true;
  }
}
