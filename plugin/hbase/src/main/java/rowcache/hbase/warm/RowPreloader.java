package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.apache.hbase.thirdparty.com.google.common.collect.Lists;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.WarmupHost;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.read.WarmingReads;

/**
 * Reads the rows of inherited keys into the cache, on one thread, a band of each region in turn.
 */
public final class RowPreloader {

  /** Other regions wait meanwhile, and the turn's scanner keeps compacted files from going. */
  private static final long LONGEST_TURN_NANOS = TimeUnit.SECONDS.toNanos(5);

  private static final long LONGEST_STALL_NANOS = TimeUnit.SECONDS.toNanos(30);
  private static final long LONGEST_STOP_MS = 1000;

  private final HostServer server;
  private final NativeCache cache;
  private final Collection<RegionKeys> regions;
  private final int rowsABatch;
  private final Worker worker = new Worker();

  /** For each region that allows no fill, the time at which that began. */
  private final Map<RegionKeys, Long> stalled = new WeakHashMap<>();

  RowPreloader(
      HostServer server, NativeCache cache, Collection<RegionKeys> regions, int rowsASecond) {
    this.server = server;
    this.cache = cache;
    this.regions = regions;
    rowsABatch = Math.min(WarmingReads.MOST_ROWS_A_BATCH, 1 + rowsASecond / 10);
    worker.start("rowcache-warmer-" + server.name().getPort(), this::run);
  }

  /** To be called when a region may have been given keys. */
  void wake() {
    worker.wake();
  }

  public void stop() throws InterruptedException {
    worker.stop(LONGEST_STOP_MS);
  }

  /** Asks the plugin how long to pause after a batch, so that warming leaves room for clients. */
  private long pauseNanos(long batchNanos, int rows) throws IOException {
    String clients = WarmupHost.clients(server);
    JsonObject pause =
        cache.control("warming_pause", "batch_nanos", batchNanos, "rows", rows, "clients", clients);
    return Json.number(pause, "nanos");
  }

  private void run() throws IOException {
    boolean restored = false;
    long pause = Long.MAX_VALUE;
    while (worker.goesOnWhenWokenOrAfter(pause)) {
      pause = Long.MAX_VALUE;
      for (RegionKeys region : regions) {
        if (!region.isClosed() && !region.unread.isEmpty() && worker.goesOnAfter(0)) {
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

  /** Reads the next family of the region's band. Returns whether any key was dealt with. */
  private boolean takeATurn(RegionKeys region) {
    try {
      if (!isReady(region)) {
        return false;
      }
      List<HotKey> band = region.unread.band();
      List<HotKey> keys =
          band.stream()
              .filter(key -> Arrays.equals(key.family, band.get(0).family))
              .collect(Collectors.toList());
      return !keys.isEmpty() && read(region, keys);
    } catch (Throwable e) {
      LOG.warn("rowcache has stopped warming region {}", region.region, e);
      region.rowsNotRead.addAndGet(region.unread.clear());
      return false;
    }
  }

  private boolean read(RegionKeys region, List<HotKey> keys) throws IOException {
    long turnStart = System.nanoTime();
    HotKey last = keys.get(keys.size() - 1);
    try (WarmingReads.Pass pass = region.gets.begin(last.family, keys.size(), last.row)) {
      for (List<HotKey> batch : Lists.partition(keys, rowsABatch)) {
        long start = System.nanoTime();
        long withoutRoom = rowsWithoutRoom(region);
        int failures = pass.failures();
        int rows = pass.warm(batch.stream().map(key -> key.row).collect(Collectors.toList()));
        if (!region.gets.allowsFills()) {
          // The batch is read again later, or its keys are saved at the close.
          return false;
        }
        region.rowsWithoutRoom.addAndGet(rowsWithoutRoom(region) - withoutRoom);
        region.rowsNotRead.addAndGet(pass.failures() - failures);
        region.unread.done(batch);
        if (!worker.goesOnAfter(pauseNanos(System.nanoTime() - start, rows))
            || System.nanoTime() - turnStart > LONGEST_TURN_NANOS) {
          break;
        }
      }
    }
    return true;
  }

  /** The count of the region's table, which only this thread raises. */
  private long rowsWithoutRoom(RegionKeys region) throws IOException {
    String table = region.region.getRegionInfo().getTable().getNameAsString();
    return Json.number(cache.control("unwarmed", "table", table), "unwarmed");
  }

  private boolean isReady(RegionKeys region) throws IOException {
    if (region.gets.allowsFills()) {
      stalled.remove(region);
      return true;
    }
    long since = stalled.computeIfAbsent(region, any -> System.nanoTime());
    if (region.region.isAvailable() && System.nanoTime() - since > LONGEST_STALL_NANOS) {
      LOG.info("rowcache does not warm region {}, whose Gets pass through", region.region);
      region.rowsNotRead.addAndGet(region.unread.clear());
    }
    return false;
  }
}
