package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.Collection;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.WarmupHost;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;

/** Reads the rows of inherited keys into the cache, on one thread, a few of each region in turn. */
public final class RowPreloader {

  private static final int MOST_KEYS_A_TURN = 32;
  private static final long LONGEST_TURN_NANOS = TimeUnit.MILLISECONDS.toNanos(10);
  private static final long LONGEST_STALL_NANOS = TimeUnit.SECONDS.toNanos(30);
  private static final long LONGEST_STOP_MS = 1000;

  private final HostServer server;
  private final NativeCache cache;
  private final Collection<RegionKeys> regions;
  private final int rowsASecond;
  private final Worker worker = new Worker();

  /** For each region that allows no fill, the time at which that began. */
  private final Map<RegionKeys, Long> stalled = new WeakHashMap<>();

  RowPreloader(
      HostServer server, NativeCache cache, Collection<RegionKeys> regions, int rowsASecond) {
    this.server = server;
    this.cache = cache;
    this.regions = regions;
    this.rowsASecond = rowsASecond;
    worker.start("rowcache-warmer-" + server.name().getPort(), this::run);
  }

  /** To be called when a region may have been given keys. */
  void wake() {
    worker.wake();
  }

  public void stop() throws InterruptedException {
    worker.stop(LONGEST_STOP_MS);
  }

  /** Asks the plugin how long to pause after a turn, so that warming leaves room for clients. */
  private long pauseNanos(long turnNanos, int rows) throws IOException {
    String clients = WarmupHost.clients(server);
    JsonObject pause =
        cache.control("warming_pause", "batch_nanos", turnNanos, "rows", rows, "clients", clients);
    return Json.number(pause, "nanos");
  }

  private void run() throws IOException {
    boolean restored = false;
    long pause = Long.MAX_VALUE;
    while (worker.goesOnWhenWokenOrAfter(pause)) {
      pause = Long.MAX_VALUE;
      for (RegionKeys region : regions) {
        if (!region.isClosed() && region.unread.next() != null) {
          while (!restored && Json.isTrue(cache.control("stats"), "restoring")) {
            if (!worker.goesOnAfter(4 * Worker.IDLE_NANOS)) {
              return;
            }
          }
          restored = true;
          pause = Math.min(pause, takeATurn(region) ? 0 : Worker.IDLE_NANOS);
        }
      }
    }
  }

  /** Returns whether any key was dealt with. */
  private boolean takeATurn(RegionKeys region) throws IOException {
    long start = System.nanoTime();
    int keys = 0;
    int rows = 0;
    try {
      HotKey key;
      while (keys < Math.min(MOST_KEYS_A_TURN, 1 + rowsASecond / 100)
          && System.nanoTime() - start < LONGEST_TURN_NANOS
          && (key = region.unread.next()) != null
          && isReady(region)) {
        rows += region.gets.warm(new Get(key.row).addFamily(key.family)) ? 1 : 0;
        if (region.region.isAvailable()) {
          region.unread.done(key);
        }
        keys++;
      }
    } catch (Throwable e) {
      LOG.warn("rowcache has stopped warming region {}", region.region, e);
      region.unread.clear();
    }
    worker.goesOnAfter(pauseNanos(System.nanoTime() - start, rows));
    return keys != 0;
  }

  private boolean isReady(RegionKeys region) throws IOException {
    if (region.gets.allowsFills()) {
      stalled.remove(region);
      return true;
    }
    long since = stalled.computeIfAbsent(region, any -> System.nanoTime());
    if (region.region.isAvailable() && System.nanoTime() - since > LONGEST_STALL_NANOS) {
      LOG.info("rowcache does not warm region {}, whose Gets pass through", region.region);
      region.unread.clear();
    }
    return false;
  }
}
