package rowcache.hbase;

import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.apache.hadoop.hbase.coprocessor.CoprocessorHost;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.InternalScanner;
import org.apache.hadoop.hbase.regionserver.RegionCoprocessorHost;
import org.apache.hadoop.hbase.replication.regionserver.ReplicationObserver;
import org.apache.hadoop.hbase.security.access.AccessController;
import org.apache.hadoop.hbase.security.visibility.VisibilityController;
import org.slf4j.LoggerFactory;

/** The other observers of a region, and whether the cache can serve beside them. */
final class Neighbours {
  private static final String OWN_NAME = RowCacheObserver.class.getName();

  private static final List<String> HOOKS_THAT_A_HIT_SKIPS =
      Arrays.asList(
          "postGetOp",
          "preStoreScannerOpen",
          "postInstantiateDeleteTracker",
          "postStartRegionOperation",
          "postCloseRegionOperation");

  /** With the hooks that return an {@link InternalScanner}. */
  private static final List<String> HOOKS_THAT_CHANGE_STORED_CELLS =
      Arrays.asList(
          "preFlushScannerOpen",
          "preCompactScannerOpen",
          "preMemStoreCompactionCompactScannerOpen",
          "preStoreFileReaderOpen",
          "postStoreFileReaderOpen");

  /** Their checks all come before the cache's hook, and they restrict a Get only by a filter. */
  private static final List<Class<?>> UNDERSTOOD =
      Arrays.asList(
          RegionObserver.class,
          AccessController.class,
          VisibilityController.class,
          ReplicationObserver.class);

  private final List<RegionObserver> earlier = new ArrayList<>();
  private final List<RegionObserver> later = new ArrayList<>();
  private boolean repeatedLater;

  Neighbours(HRegion region, RowCacheObserver self) {
    List<RegionObserver> side = earlier;
    for (RegionCoprocessor coprocessor :
        region.getCoprocessorHost().findCoprocessors(RegionCoprocessor.class)) {
      if (coprocessor == self) {
        side = later;
      } else if (coprocessor.getClass().getName().equals(OWN_NAME)) {
        repeatedLater |= side == later;
      } else {
        coprocessor.getRegionObserver().ifPresent(side::add);
      }
    }
  }

  /**
   * Takes the cache out of a region's coprocessors, as HBase does with one that throws. Even empty
   * hooks cost a Get several percent. The next opening, as after an alter, loads it again.
   */
  static void leave(HRegion region, RegionCoprocessorEnvironment own) {
    RegionCoprocessorHost host = region.getCoprocessorHost();
    try {
      Field environments = CoprocessorHost.class.getDeclaredField("coprocEnvironments");
      environments.setAccessible(true);
      ((List<?>) environments.get(host)).remove(own);
      host.shutdown(own);
    } catch (ReflectiveOperationException e) {
      LoggerFactory.getLogger(RowCacheObserver.class).debug("rowcache stays in {}", region, e);
    }
  }

  /** Whether the cache is named again, for the server and for the table. The last one serves. */
  boolean cacheIsRepeatedLater() {
    return repeatedLater;
  }

  boolean includeAnUnknownObserver() {
    return earlier.stream().anyMatch(observer -> !UNDERSTOOD.contains(observer.getClass()));
  }

  /** Why the cache must stay off, and how to mend that. */
  Optional<String> conflict() {
    if (!later.isEmpty()) {
      return Optional.of(
          String.format(
              "%s runs after the cache, so a hit would skip it; name the cache as %s|%d and give"
                  + " every other observer a lower priority",
              later.get(0).getClass().getName(), OWN_NAME, Integer.MAX_VALUE));
    }
    for (RegionObserver observer : earlier) {
      for (Method hook : observer.getClass().getMethods()) {
        String harm = UNDERSTOOD.contains(hook.getDeclaringClass()) ? null : harm(hook);
        if (harm != null) {
          return Optional.of(
              String.format(
                  "%s has a %s hook, which %s; remove that observer from the table, or set"
                      + " ROW_CACHE to false",
                  observer.getClass().getName(), hook.getName(), harm));
        }
      }
    }
    return Optional.empty();
  }

  private static String harm(Method hook) {
    if (HOOKS_THAT_A_HIT_SKIPS.contains(hook.getName())) {
      return "a hit would skip";
    }
    if (HOOKS_THAT_CHANGE_STORED_CELLS.contains(hook.getName())
        || hook.getReturnType() == InternalScanner.class) {
      return "can change rows without a write";
    }
    return null;
  }
}
