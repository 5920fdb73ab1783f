package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.security.PrivilegedExceptionAction;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.security.User;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.read.WarmingReads;

/**
 * {@code rowcache.warmup}: carries a region's hottest keys from one opening to the next. Its thread
 * does all the work with files, so that no open or close waits for any; {@link RowPreloader} reads
 * the rows.
 */
public final class HotKeySaver {

  /** Each question is a pass over the cache, and its answer is held on the heap. */
  private static final int REGIONS_A_QUESTION = 8;

  /** Shared out evenly, and again by reads, so a server saves at most twice this many. */
  private static final int KEYS_A_SERVER = 250_000;

  /** With more than this queued, further regions wait their turn. */
  private static final long MAX_UNREAD_BYTES = 64 << 20;

  /** Saves against a crash take at most a twentieth of this thread's time. */
  private static final int REST_AFTER_SAVING = 19;

  /** No hook tells of the reads that make a save due, so even an idle thread has to look. */
  private static final long LONGEST_PAUSE_NANOS = TimeUnit.SECONDS.toNanos(1);

  private static final long LONGEST_STOP_MS = 20_000;
  private static final long WARNING_PAUSE_NANOS = TimeUnit.MINUTES.toNanos(5);

  private final Set<RegionKeys> regions = ConcurrentHashMap.newKeySet();
  private final AtomicBoolean anyClosed = new AtomicBoolean();
  private final NativeCache cache;
  private final KeyFiles files;
  private final RowPreloader warmer;
  private final Worker worker = new Worker();
  private final long intervalMs;
  private final int keysARegion;
  private long restUntilNanos = System.nanoTime();
  private long quietUntilNanos = System.nanoTime();

  /** The {@code limits} are the plugin's reading of the settings. */
  public HotKeySaver(HostServer server, NativeCache cache, JsonObject limits) {
    this.cache = cache;
    intervalMs = TimeUnit.SECONDS.toMillis(limits.get("interval_seconds").getAsLong());
    keysARegion = limits.get("keys_per_region").getAsInt();
    files = new KeyFiles(server.configuration(), cache);
    warmer = new RowPreloader(server, cache, regions, limits.get("rows_per_second").getAsInt());
    String name = "rowcache-keys-" + server.name().getPort();
    // A thread inherits the user of the call in which it was made.
    worker.start(name, () -> User.runAsLoginUser((PrivilegedExceptionAction<Void>) this::run));
  }

  /** The caller is to pass the result to {@link #closed}, once the plugin has closed the region. */
  public RegionKeys opened(Region region, WarmingReads gets) {
    RegionKeys keys = new RegionKeys(region, gets, intervalMs);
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

  /** Saves the keys of the last regions, which must have closed, unless that takes too long. */
  public void stop() throws InterruptedException {
    warmer.stop();
    regions.forEach(this::closed);
    if (!worker.stop(LONGEST_STOP_MS)) {
      LOG.warn("rowcache stops with the hot keys of {} regions unsaved", regions.size());
    }
  }

  private Void run() throws IOException {
    try {
      long pause = 0;
      while (worker.goesOnAfter(Worker.IDLE_NANOS) && worker.goesOnWhenWokenOrAfter(pause)) {
        saveClosed();
        lookForFiles();
        pause = Math.min(LONGEST_PAUSE_NANOS, saveAgainstACrash());
        pause = regions.stream().anyMatch(RegionKeys::isWarming) ? 0 : pause;
      }
      saveClosed();
      return null;
    } finally {
      files.close();
    }
  }

  private void lookForFiles() {
    List<RegionKeys> due = some(RegionKeys::lookIsDue, Integer.MAX_VALUE);
    boolean room = !due.isEmpty() && hasRoom();
    for (int i = 0; room && i < due.size(); i++) {
      RegionKeys region = due.get(i);
      attempt(() -> region.look(files));
      if (region.unread.next() != null) {
        warmer.wake();
        room = hasRoom();
      }
      saveClosed();
    }
  }

  private List<RegionKeys> some(Predicate<RegionKeys> test, int limit) {
    return regions.stream().filter(test).limit(limit).collect(Collectors.toList());
  }

  private boolean hasRoom() {
    return regions.stream().mapToLong(each -> each.unread.heapBytes()).sum() < MAX_UNREAD_BYTES;
  }

  private void saveClosed() {
    if (!anyClosed.getAndSet(false)) {
      return;
    }
    List<RegionKeys> closed;
    while (!(closed = some(RegionKeys::isClosed, REGIONS_A_QUESTION)).isEmpty()) {
      save(closed, true);
      closed.forEach(regions::remove);
    }
  }

  /** Returns the nanoseconds until it has more to save, as far as it knows. */
  private long saveAgainstACrash() {
    long rest = restUntilNanos - System.nanoTime();
    if (rest > 0) {
      return rest;
    }
    List<RegionKeys> due = some(each -> each.saveIsDue() && !each.lookIsDue(), Integer.MAX_VALUE);
    if (due.isEmpty()) {
      return Long.MAX_VALUE;
    }
    long start = System.nanoTime();
    // Those that have waited longest go first, or a few busy ones could have every turn.
    due.sort(RegionKeys.LONGEST_UNSAVED_FIRST);
    save(due.subList(0, Math.min(due.size(), REGIONS_A_QUESTION)), false);
    long end = System.nanoTime();
    restUntilNanos = end + (end - start) * REST_AFTER_SAVING;
    return restUntilNanos - end;
  }

  private void save(List<RegionKeys> batch, boolean closed) {
    Map<RegionKeys, List<HotKey>> unread = new LinkedHashMap<>();
    batch.forEach(region -> attempt(() -> unread.put(region, region.beginSave(files))));
    if (batch.stream().anyMatch(region -> region.unread.next() != null)) {
      // The start of a save looks for a file too.
      warmer.wake();
    }
    if (!unread.isEmpty()) {
      attempt(() -> saveHottest(unread, closed));
    }
  }

  private void saveHottest(Map<RegionKeys, List<HotKey>> unread, boolean closed)
      throws IOException {
    List<RegionKeys> ready = new ArrayList<>(unread.keySet());
    double allReads = Math.max(1, regions.stream().mapToLong(RegionKeys::reads).sum());
    int most = ready.stream().mapToInt(each -> share(each, allReads)).max().orElse(0);
    List<JsonObject> answers = hottest(ready, most, closed);
    for (int i = 0; i < ready.size(); i++) {
      RegionKeys region = ready.get(i);
      List<HotKey> hottest = HotKey.listedIn(answers.get(i));
      attempt(() -> region.save(files, hottest, unread.get(region), share(region, allReads)));
    }
  }

  private int share(RegionKeys region, double allReads) {
    double part = Math.max(1.0 / regions.size(), region.reads() / allReads);
    return (int) Math.min(keysARegion, Math.ceil(KEYS_A_SERVER * part));
  }

  private List<JsonObject> hottest(List<RegionKeys> batch, int limit, boolean closed)
      throws IOException {
    List<JsonObject> names = new ArrayList<>();
    for (RegionKeys each : batch) {
      String table = each.region.getRegionInfo().getTable().getNameAsString();
      String region = each.region.getRegionInfo().getEncodedName();
      names.add(Json.of("table", table, "region", region, "closed", closed));
    }
    return Json.objects(cache.control("hot_keys", "regions", names, "limit", limit), "regions");
  }

  /** A file system that is down would otherwise cost a line for each region and try. */
  private void attempt(Chore work) {
    try {
      work.run();
    } catch (Throwable e) {
      if (System.nanoTime() - quietUntilNanos >= 0) {
        quietUntilNanos = System.nanoTime() + WARNING_PAUSE_NANOS;
        LOG.warn("rowcache could not read or save hot keys, so regions may open cold", e);
      }
    }
  }
}
