package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hbase.thirdparty.com.google.common.collect.Lists;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.read.WarmingReads;

/**
 * {@code rowcache.warmup}: carries a region's hottest keys from one opening to the next. Its thread
 * has a pool read and write the files of many regions side by side, so that no open or close waits
 * for any. {@link RowPreloader} reads the rows, and {@link KeySweeper} removes files.
 */
public final class HotKeySaver {

  /** Each question is a pass over the cache, and its answer is held on the heap. */
  private static final int KEYS_A_QUESTION = 160_000;

  private static final int ROW_BYTES_A_QUESTION = 16 << 20;

  /** Shared out evenly, and again by reads, so a server saves at most twice this many. */
  private static final int KEYS_A_SERVER = 250_000;

  /** With more than this queued, further regions wait their turn. */
  private static final long MAX_UNREAD_BYTES = 64 << 20;

  /** The pool's threads, which only wait for the file system, and end when idle. */
  private static final int FILES_AT_ONCE = 32;

  /** Saves against a crash take at most a twentieth of this thread's time. */
  private static final int REST_AFTER_SAVING = 19;

  /** A region that closes waits for this many at most. */
  private static final int SAVES_AGAINST_A_CRASH = 16 * FILES_AT_ONCE;

  /** No hook tells of the reads that make a save due, so even an idle thread has to look. */
  private static final long LONGEST_PAUSE_NANOS = TimeUnit.SECONDS.toNanos(1);

  private static final long LONGEST_STOP_MS = 20_000;
  private static final long WARNING_PAUSE_NANOS = TimeUnit.MINUTES.toNanos(5);

  private final Set<RegionKeys> regions = ConcurrentHashMap.newKeySet();
  private final AtomicBoolean anyClosed = new AtomicBoolean();
  private final HostServer server;
  private final NativeCache cache;
  private final KeyFiles files;
  private final RowPreloader warmer;
  private final KeySweeper sweeper;
  private final ThreadPoolExecutor pool;
  private final Worker worker = new Worker();
  private final long intervalMs;
  private final int keysARegion;
  private long restUntilNanos = System.nanoTime();
  private volatile long quietUntilNanos = System.nanoTime();

  /** The regions and their reads, among which keys are shared out. */
  private int allRegions;

  private long allReads;

  /** The {@code limits} are the plugin's reading of the settings. */
  public HotKeySaver(HostServer server, NativeCache cache, JsonObject limits) throws IOException {
    this.server = server;
    this.cache = cache;
    intervalMs = TimeUnit.SECONDS.toMillis(limits.get("interval_seconds").getAsLong());
    keysARegion = limits.get("keys_per_region").getAsInt();
    files = new KeyFiles(server.configuration(), cache);
    warmer = new RowPreloader(server, cache, regions, limits.get("rows_per_second").getAsInt());
    sweeper = new KeySweeper(server, files, intervalMs);
    String name = "rowcache-keys-" + server.name().getPort();
    pool = Worker.pool(name, FILES_AT_ONCE);
    worker.start(name, this::run);
  }

  /** The caller is to pass the result to {@link #closed}, once the plugin has closed the region. */
  public RegionKeys opened(Region region, WarmingReads gets) {
    RegionKeys keys = new RegionKeys(region, gets, files, intervalMs);
    regions.add(keys);
    worker.wake();
    return keys;
  }

  public void closed(RegionKeys keys) {
    keys.close();
    anyClosed.set(true);
    worker.wake();
  }

  public long regionsWarming() {
    return regions.stream().filter(RegionKeys::isWarming).count();
  }

  /** What warming has had to leave out of the regions that are open. */
  public JsonObject notWarmed() {
    List<RegionKeys> open = all(each -> !each.isClosed());
    return Json.of(
        "regions_without_keys", open.stream().filter(RegionKeys::lacksKeys).count(),
        "regions_with_unreadable_keys", open.stream().filter(RegionKeys::hasUnreadableKeys).count(),
        "rows_without_room", open.stream().mapToLong(each -> each.rowsWithoutRoom.get()).sum(),
        "rows_not_read", open.stream().mapToLong(each -> each.rowsNotRead.get()).sum());
  }

  /** Whether there are keys to save, or to remove if a disabled table is dropped. */
  public boolean hasWork() {
    return !regions.isEmpty() || sweeper.expectsADrop();
  }

  /** Saves the keys of the last regions, which must have closed, unless that takes too long. */
  public void stop() throws InterruptedException {
    regions.forEach(this::closed);
    warmer.stop();
    sweeper.stop();
    if (!worker.stop(LONGEST_STOP_MS)) {
      LOG.warn("rowcache stops with the hot keys of {} regions unsaved", regions.size());
    }
  }

  private void run() throws IOException {
    try {
      long pause = 0;
      while (worker.goesOnAfter(Worker.IDLE_NANOS) && worker.goesOnWhenWokenOrAfter(pause)) {
        saveClosed();
        lookForFiles();
        pause = Math.min(LONGEST_PAUSE_NANOS, saveAgainstACrash());
        pause = regions.stream().anyMatch(RegionKeys::isWarming) ? 0 : pause;
      }
      saveClosed();
    } finally {
      pool.shutdown();
      files.close();
    }
  }

  private void lookForFiles() {
    for (List<RegionKeys> some : Lists.partition(all(RegionKeys::lookIsDue), FILES_AT_ONCE)) {
      if (regions.stream().mapToLong(each -> each.unread.heapBytes()).sum() >= MAX_UNREAD_BYTES) {
        return;
      }
      // First, since a region that has opened again here is to find the keys of its close.
      saveClosed();
      sideBySide(some.stream().filter(regions::contains), each -> each::look);
      warmer.wake();
    }
  }

  private List<RegionKeys> all(Predicate<RegionKeys> test) {
    return regions.stream().filter(test).collect(Collectors.toList());
  }

  private void saveClosed() {
    if (!anyClosed.getAndSet(false)) {
      return;
    }
    List<RegionKeys> closed;
    while (!(closed = all(RegionKeys::isClosed)).isEmpty()) {
      for (RegionKeys saved : saveSome(closed, true)) {
        sweeper.closed(saved.region.getRegionInfo());
        regions.remove(saved);
      }
    }
  }

  /** Returns the nanoseconds until it has more to save, as far as it knows. */
  private long saveAgainstACrash() {
    long rest = restUntilNanos - System.nanoTime();
    if (rest > 0) {
      return rest;
    }
    List<RegionKeys> due = all(each -> each.saveIsDue() && !each.isClosed());
    if (due.isEmpty() || server.isStopping()) {
      return Long.MAX_VALUE;
    }
    long start = System.nanoTime();
    // Those that have waited longest go first, or a few busy ones could have every turn.
    due.sort(RegionKeys.LONGEST_UNSAVED_FIRST);
    saveSome(due.subList(0, Math.min(due.size(), SAVES_AGAINST_A_CRASH)), false);
    long end = System.nanoTime();
    restUntilNanos = end + (end - start) * REST_AFTER_SAVING;
    return restUntilNanos - end;
  }

  /** Saves as many of the regions as one question to the plugin can name, and returns those. */
  private Set<RegionKeys> saveSome(List<RegionKeys> due, boolean closed) {
    Map<RegionKeys, Integer> limits = shareOut(due);
    Map<RegionKeys, List<HotKey>> unread = new ConcurrentHashMap<>();
    sideBySide(limits.keySet().stream(), each -> () -> unread.put(each, each.beginSave()));
    attempt(
        () -> {
          Map<RegionKeys, List<HotKey>> hottest = hottest(limits, closed);
          sideBySide(
              unread.keySet().stream(),
              each -> () -> each.save(hottest.get(each), unread.get(each), limits.get(each)));
        });
    return limits.keySet();
  }

  /** The first of the regions, each with the number of keys that it may save. */
  private Map<RegionKeys, Integer> shareOut(List<RegionKeys> due) {
    // A stop closes the regions one by one, and the last must not get the shares of all.
    boolean keepsTotals = server.isStopping();
    allRegions = Math.max(regions.size(), keepsTotals ? allRegions : 1);
    long reads = regions.stream().mapToLong(RegionKeys::reads).sum();
    allReads = Math.max(reads, keepsTotals ? allReads : 1);

    Map<RegionKeys, Integer> limits = new LinkedHashMap<>();
    // Two openings of one region must not write its file at once.
    Set<Path> targets = new HashSet<>();
    long keys = 0;
    for (RegionKeys each : due) {
      double part = Math.max(1.0 / allRegions, each.reads() / Math.max(1.0, allReads));
      if (keys < KEYS_A_QUESTION && targets.add(each.file)) {
        limits.put(each, (int) Math.min(keysARegion, Math.ceil(KEYS_A_SERVER * part)));
        keys += limits.get(each);
      }
    }
    return limits;
  }

  private Map<RegionKeys, List<HotKey>> hottest(Map<RegionKeys, Integer> limits, boolean closed)
      throws IOException {
    List<JsonObject> names = new ArrayList<>();
    limits.forEach(
        (each, limit) -> {
          String table = each.region.getRegionInfo().getTable().getNameAsString();
          String region = each.region.getRegionInfo().getEncodedName();
          names.add(Json.of("table", table, "region", region, "closed", closed, "limit", limit));
        });
    JsonObject reply =
        cache.control(
            "hot_keys", "regions", names, "limit", keysARegion, "row_bytes", ROW_BYTES_A_QUESTION);
    Iterator<JsonObject> answers = Json.objects(reply, "regions").iterator();
    Map<RegionKeys, List<HotKey>> hottest = new HashMap<>();
    limits.keySet().forEach(each -> hottest.put(each, HotKey.listedIn(answers.next())));
    return hottest;
  }

  /** Returns once the work of every region has ended. */
  private void sideBySide(Stream<RegionKeys> some, Function<RegionKeys, Chore> work) {
    some.map(each -> CompletableFuture.runAsync(() -> attempt(work.apply(each)), pool))
        .collect(Collectors.toList())
        .forEach(CompletableFuture::join);
  }

  /** A file system that is down would otherwise cost a line for each region and try. */
  private void attempt(Chore work) {
    try {
      Worker.asLoginUser(work);
    } catch (Throwable e) {
      if (System.nanoTime() - quietUntilNanos >= 0) {
        quietUntilNanos = System.nanoTime() + WARNING_PAUSE_NANOS;
        LOG.warn("rowcache could not read or save hot keys, so regions may open cold", e);
      }
    }
  }
}
