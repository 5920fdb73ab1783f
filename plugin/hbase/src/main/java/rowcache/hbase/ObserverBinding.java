package rowcache.hbase;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.RegionState.Start;
import rowcache.hbase.config.Cause;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.internals.Release;
import rowcache.hbase.warm.Chore;

/**
 * Ties one observer to its region's {@link RegionState}.
 *
 * <p>A configuration update may replace an open region's coprocessors. HBase then calls no closing
 * hook on the old ones and no opening hook on the new ones, and a write can begin with the old and
 * end with the new. So the new observer takes over the old one's state, and both report to that
 * state. The takeover waits for the first hook, since during {@code start} HBase does not yet show
 * the region's other observers.
 */
final class ObserverBinding {
  private static final long LONGEST_WAIT_FOR_POST_CLOSE_NANOS = TimeUnit.SECONDS.toNanos(10);

  private final RegionCoprocessor observer;
  private final Chore chore = this::checkAttachment;

  /** Null before the region opens, after it closes, and if the cache has no interest in it. */
  private volatile RegionState state;

  /** Whether the region is open, and the next hook must find or create its state. */
  private volatile boolean pending;

  /** Whether the plugin has seen the region, and has no interest in it. */
  private volatile boolean declined;

  private volatile boolean replayed;
  private volatile ServerCache server;
  private volatile Region region;

  /** The region's coprocessors before the configuration update that added this observer. */
  private volatile Object replacedSet;

  /** The set in which the chore last found the observer. */
  private Object checkedSet;

  private RegionState inherited;
  private long lastSeenOpenNanos = System.nanoTime();

  ObserverBinding(RegionCoprocessor observer) {
    this.observer = observer;
  }

  /** The state that hooks report to, or null if the region is not cached. Never throws. */
  RegionState state() {
    RegionState current = state;
    if (current != null) {
      return current;
    }
    return pending && !server.isWaitingToStart() ? attachLate() : state;
  }

  /**
   * The state of the observer that serves a region, which is its last. Null if there is none yet,
   * since attaching may read a file.
   */
  static RegionState attachedState(Region region) {
    List<ObserverBinding> all = allIn(Regions.coprocessorSet(region));
    return all.isEmpty() ? null : all.get(all.size() - 1).state;
  }

  private static List<ObserverBinding> allIn(Object coprocessorSet) {
    List<ObserverBinding> all = new ArrayList<>(1);
    for (RegionCoprocessor each : Regions.coprocessors(coprocessorSet)) {
      if (each instanceof RowCacheObserver) {
        all.add(((RowCacheObserver) each).binding);
      }
    }
    return all;
  }

  synchronized void observerStarted(RegionCoprocessorEnvironment environment) {
    if (Release.fault().isPresent()) {
      return;
    }
    Object set = Regions.coprocessorSet(environment.getRegion());
    replacedSet = set;
    if (set != null && findServer(environment)) {
      inherited = statesOf(set).stream().findAny().orElse(null);
      pending = true;
    }
  }

  void editsReplayed() {
    replayed = true;
  }

  synchronized void regionOpened(RegionCoprocessorEnvironment environment) throws IOException {
    if (server != null || !findServer(environment)) {
      return;
    }
    if (server.isWaitingToStart()) {
      pending = true;
    } else {
      attach(replayed ? Start.AFTER_REPLAY : Start.CLEAN);
    }
  }

  private boolean findServer(RegionCoprocessorEnvironment environment) {
    region = environment.getRegion();
    server = ServerCache.join(environment, chore);
    if (server != null) {
      server.addEndpoint(region);
    }
    return server != null;
  }

  private synchronized RegionState attachLate() {
    try {
      if (pending) {
        attach(Start.LATE);
      }
    } catch (Throwable e) {
      LOG.error("rowcache is off for region {}: {}", region, e.toString());
    }
    pending = false;
    inherited = null;
    replacedSet = null;
    return state;
  }

  private void attach(Start start) throws IOException {
    if (server.cache == null) {
      return;
    }
    OtherObservers others =
        new OtherObservers(
            Regions.coprocessors(Regions.coprocessorSet(region)),
            observer,
            server.trusted,
            key -> region.getReadOnlyConfiguration().get(key));
    if (!others.isLastCacheObserver()) {
      return;
    }
    if (inherited != null && inherited.handOver(others)) {
      state = inherited;
      return;
    }
    if (inherited != null) {
      inherited.close(false);
    }
    if (region.isAvailable()) {
      state = RegionState.begin(region, server, others, start);
      declined = state == null;
    }
  }

  /** After a {@code clean} close, the region's entries may serve again when it reopens. */
  synchronized void close(boolean clean) throws IOException {
    RegionState closing = state();
    pending = false;
    state = null;
    if (server != null) {
      server.leave(chore);
    }
    if (closing != null) {
      closing.close(clean);
    }
  }

  /**
   * Runs periodically. Attaches the observer to a region on which no hook has fired, and closes the
   * state of a region that has closed, or lost this observer, with no hook.
   */
  private void checkAttachment() throws IOException {
    if (server == null) {
      // The chore can run before ServerCache.join has returned.
      return;
    }
    if (region.isClosed()) {
      // HBase skips this observer's postClose if an earlier observer throws from its own.
      if (System.nanoTime() - lastSeenOpenNanos > LONGEST_WAIT_FOR_POST_CLOSE_NANOS) {
        close(false);
      }
      return;
    }
    lastSeenOpenNanos = System.nanoTime();
    Object replaced = replacedSet;
    Object set = Regions.coprocessorSet(region);
    if (set == replaced || server.isWaitingToStart()) {
      return;
    }
    RegionState own = state();
    if (set == checkedSet || Regions.coprocessors(set).contains(observer)) {
      checkedSet = set;
      if (own != null && own.doChores()) {
        restart(own);
      }
      return;
    }
    server.leave(chore);
    if (own != null && !statesOf(set).contains(own)) {
      own.close(false);
      LOG.info("The rows of region {} were dropped after a configuration update", region);
    }
  }

  /**
   * Replaces a stopped state. Hooks block until the new one exists, and it serves only after the
   * writes that began under the old one have ended.
   */
  private synchronized void restart(RegionState stopped) throws IOException {
    if (state == stopped) {
      pending = true;
      state = null;
      stopped.close(false);
      if (attachLate() != null) {
        LOG.info("rowcache serves region {}, now that its observers are trusted", region);
      }
    }
  }

  /** Why an open region is unknown to the plugin. Empty if the plugin knows it or declined it. */
  static Optional<JsonObject> keptOff(Region region) {
    Cause cause = Cause.NO_OBSERVER;
    for (RegionCoprocessor each : Regions.coprocessors(Regions.coprocessorSet(region))) {
      if (each instanceof RowCacheObserver) {
        // If both the site file and the table name the observer, the last one serves.
        cause = ((RowCacheObserver) each).binding.cause();
      } else if (each.getClass().getName().equals(RowCacheObserver.class.getName())) {
        // This observer was loaded from a jar path, and has a cache of its own.
        cause = null;
      }
    }
    return Optional.ofNullable(cause).map(found -> found.of(1, null));
  }

  private Cause cause() {
    if (pending) {
      return Cause.STARTING;
    }
    RegionState current = state;
    return (current == null ? declined : !current.isUnreachable()) ? null : Cause.JAVA_ERROR;
  }

  private static List<RegionState> statesOf(Object coprocessorSet) {
    return allIn(coprocessorSet).stream()
        .map(ObserverBinding::state)
        .filter(Objects::nonNull)
        .collect(Collectors.toList());
  }
}
