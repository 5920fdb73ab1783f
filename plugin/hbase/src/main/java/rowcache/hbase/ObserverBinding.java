package rowcache.hbase;

import java.io.IOException;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import rowcache.hbase.RegionState.Start;
import rowcache.hbase.config.Cause;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.internals.Release;
import rowcache.hbase.warm.Chore;

/**
 * Ties one observer to its region's {@link RegionState}.
 *
 * <p>A configuration update may replace an open region's coprocessors. The old ones get no last
 * hook, the new ones no first, and a write can begin with the old and end with the new. So the new
 * observer takes over the old one's opening, and both report to that. It does so at its first hook,
 * since it cannot see its neighbours before.
 */
final class ObserverBinding {
  private static final Logger LOG = LoggerFactory.getLogger(RowCacheObserver.class);
  private static final long LONGEST_WAIT_FOR_POST_CLOSE_NANOS = TimeUnit.SECONDS.toNanos(10);

  private final RegionCoprocessor observer;
  private final Chore chore = this::checkOnTheObserver;

  /** Null before the region opens, after it closes, and if the cache has no interest in it. */
  private volatile RegionState opening;

  /** Whether the region is open, and the next hook is to look for its opening. */
  private volatile boolean pending;

  /** Whether the plugin has seen the region, and has no interest in it. */
  private volatile boolean declined;

  private volatile boolean replayed;
  private volatile ServerCache server;
  private volatile Region region;

  /** The coprocessors that this observer's set replaces, and their opening. */
  private volatile Object replacedSet;

  /** The set in which the chore last found the observer. */
  private Object checkedSet;

  private RegionState inherited;
  private long lastSeenOpenNanos = System.nanoTime();

  ObserverBinding(RegionCoprocessor observer) {
    this.observer = observer;
  }

  /** Where hooks are to report, or null. It throws nothing. */
  RegionState opening() {
    RegionState current = opening;
    if (current != null) {
      return current;
    }
    return pending && !server.isWaitingToStart() ? attachLate() : opening;
  }

  synchronized void observerStarted(RegionCoprocessorEnvironment environment) {
    if (Release.fault().isPresent()) {
      return;
    }
    Object set = Regions.coprocessorSet(environment.getRegion());
    replacedSet = set;
    if (set != null && findServer(environment)) {
      inherited = openingsOf(set).stream().findAny().orElse(null);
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
    return opening;
  }

  private void attach(Start start) throws IOException {
    if (server.cache == null) {
      return;
    }
    OtherObservers neighbours =
        new OtherObservers(
            Regions.coprocessors(Regions.coprocessorSet(region)), observer, server.trusted);
    if (!neighbours.leaveTheRegionToThisObserver()) {
      return;
    }
    if (inherited != null && inherited.passTo(neighbours)) {
      opening = inherited;
      return;
    }
    if (inherited != null) {
      inherited.close(false);
    }
    if (region.isAvailable()) {
      opening = RegionState.begin(region, server, neighbours, start);
      declined = opening == null;
    }
  }

  /** With {@code clean}, the region's entries may return at a later opening. */
  synchronized void close(boolean clean) throws IOException {
    RegionState closing = opening();
    pending = false;
    opening = null;
    if (server != null) {
      server.leave(chore);
    }
    if (closing != null) {
      closing.close(clean);
    }
  }

  /** Attaches without waiting for a hook, and closes an opening that no hook will close. */
  private void checkOnTheObserver() throws IOException {
    if (server == null) {
      // The chore can run before ServerCache.join has returned.
      return;
    }
    if (region.isClosed()) {
      // An earlier observer has thrown from its postClose.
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
    RegionState own = opening();
    if (set == checkedSet || Regions.coprocessors(set).contains(observer)) {
      checkedSet = set;
      if (own != null && own.doChores()) {
        startAfresh(own);
      }
      return;
    }
    server.leave(chore);
    if (own != null && !openingsOf(set).contains(own)) {
      own.close(false);
      LOG.info("The rows of region {} were dropped after a configuration update", region);
    }
  }

  /** Hooks wait for the new opening, and it waits out the writes that began with the old. */
  private synchronized void startAfresh(RegionState stopped) throws IOException {
    if (opening == stopped) {
      pending = true;
      opening = null;
      stopped.close(false);
      if (attachLate() != null) {
        LOG.info("rowcache serves region {}, now that its observers are trusted", region);
      }
    }
  }

  /** Why the plugin does not have an open region, unless it has or did not want it. */
  static Optional<JsonObject> keptOff(Region region) {
    Cause cause = Cause.NO_OBSERVER;
    for (RegionCoprocessor each : Regions.coprocessors(Regions.coprocessorSet(region))) {
      if (each instanceof RowCacheObserver) {
        // If it is named twice, the last one serves.
        cause = ((RowCacheObserver) each).binding.cause();
      } else if (each.getClass().getName().equals(RowCacheObserver.class.getName())) {
        // It comes from a jar path, and has a cache of its own.
        cause = null;
      }
    }
    return Optional.ofNullable(cause).map(found -> found.of(1, null));
  }

  private Cause cause() {
    if (pending) {
      return Cause.STARTING;
    }
    RegionState current = opening;
    return (current == null ? declined : !current.isUnreachable()) ? null : Cause.JAVA_ERROR;
  }

  private static List<RegionState> openingsOf(Object coprocessorSet) {
    return Regions.coprocessors(coprocessorSet).stream()
        .filter(RowCacheObserver.class::isInstance)
        .map(other -> ((RowCacheObserver) other).binding.opening())
        .filter(Objects::nonNull)
        .collect(Collectors.toList());
  }
}
