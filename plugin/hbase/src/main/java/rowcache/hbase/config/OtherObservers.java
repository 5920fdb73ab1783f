package rowcache.hbase.config;

import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.regionserver.InternalScanner;
import rowcache.hbase.jni.Names;

/** The other observers of a region, and whether the cache can serve beside them. */
public final class OtherObservers {
  static final String REPLICATION_OBSERVER =
      "org.apache.hadoop.hbase.replication.regionserver.ReplicationObserver";

  private static final String OWN_NAME = Names.OBSERVER;

  private static final List<String> HOOKS_THAT_A_HIT_SKIPS =
      Arrays.asList(
          "postGetOp",
          "preStoreScannerOpen",
          "postInstantiateDeleteTracker",
          "postStartRegionOperation",
          "postCloseRegionOperation");

  /**
   * Hooks that can change what is stored. Any that returns an {@link InternalScanner} counts too.
   */
  private static final List<String> HOOKS_THAT_CHANGE_STORED_CELLS =
      Arrays.asList(
          "preFlushScannerOpen",
          "preCompactScannerOpen",
          "preMemStoreCompactionCompactScannerOpen",
          "preStoreFileReaderOpen",
          "postStoreFileReaderOpen");

  private static final List<String> SCANNER_HOOKS =
      Arrays.asList(
          "preScannerOpen",
          "postScannerOpen",
          "preScannerNext",
          "postScannerNext",
          "postScannerFilterRow",
          "preScannerClose",
          "postScannerClose",
          "preStoreScannerOpen");

  /**
   * HBase's security observers. Their checks all come before the cache's hook, and they restrict a
   * Get only by adding a filter.
   */
  private static final List<String> UNDERSTOOD =
      Arrays.asList(
          RegionObserver.class.getName(),
          "org.apache.hadoop.hbase.security.access.AccessController",
          "org.apache.hadoop.hbase.security.visibility.VisibilityController",
          REPLICATION_OBSERVER);

  private static final List<String> GET_HOOKS =
      Arrays.asList("preGetOp", "preExists", "postExists");

  private final List<String> mayBlock = new ArrayList<>();
  private final List<RegionObserver> earlier = new ArrayList<>();
  private final List<RegionObserver> later = new ArrayList<>();
  private final List<String> withScannerHooks = new ArrayList<>();
  private final Map<String, Method> harmfulHooks = new LinkedHashMap<>();
  private final List<Class<?>> ofPhoenix = new ArrayList<>();
  private final TrustLists trusted;
  private final UnaryOperator<String> settings;
  private final boolean includeAnUnknownObserver;
  private boolean isLastCache;
  private boolean mayRefuseGets;
  private boolean runAsScannersOpen;

  /** The {@code coprocessors} are in the order in which they run, under those {@code settings}. */
  public OtherObservers(
      List<RegionCoprocessor> coprocessors,
      RegionCoprocessor self,
      TrustLists trusted,
      UnaryOperator<String> settings) {
    this.trusted = trusted;
    this.settings = settings;
    List<RegionObserver> side = earlier;
    for (RegionCoprocessor coprocessor : coprocessors) {
      if (coprocessor.getClass().getName().equals(OWN_NAME)) {
        isLastCache = coprocessor == self;
        side = isLastCache ? later : side;
      } else {
        coprocessor.getRegionObserver().ifPresent(side::add);
      }
    }
    includeAnUnknownObserver = !UNDERSTOOD.containsAll(names());
    for (RegionObserver observer : earlier) {
      String name = observer.getClass().getName();
      boolean hasGetHook = hooksOf(observer).anyMatch(hook -> GET_HOOKS.contains(hook.getName()));
      mayRefuseGets |= hasGetHook;
      runAsScannersOpen |=
          hooksOf(observer).anyMatch(hook -> hook.getName().endsWith("RegionOperation"));
      if (Phoenix.owns(observer.getClass())) {
        ofPhoenix.add(observer.getClass());
      }
      if (hasGetHook || !name.startsWith("org.apache.hadoop.hbase.")) {
        mayBlock.add(name);
      }
      hooksOf(observer)
          .filter(hook -> harm(hook) != null)
          .min(Comparator.comparing(Method::getName))
          .ifPresent(hook -> harmfulHooks.put(name, hook));
    }
    Stream.concat(earlier.stream(), later.stream())
        // Phoenix's either are served beneath, or stop the whole region.
        .filter(each -> !ofPhoenix.contains(each.getClass()))
        .filter(each -> hooksOf(each).anyMatch(hook -> SCANNER_HOOKS.contains(hook.getName())))
        .forEach(each -> withScannerHooks.add(each.getClass().getName()));
  }

  /** An observer's public methods, except those that it inherits from one of HBase's own types. */
  private static Stream<Method> hooksOf(RegionObserver observer) {
    return Arrays.stream(observer.getClass().getMethods())
        .filter(hook -> !UNDERSTOOD.contains(hook.getDeclaringClass().getName()));
  }

  /**
   * Whether an observer that is not trusted now has a hook on Scans, or any has one that runs while
   * a Scan's families are hidden. Allocates nothing.
   */
  public boolean keepScansFromHitting() {
    for (int i = 0; i < withScannerHooks.size(); i++) {
      if (!trusted.observer(withScannerHooks.get(i))) {
        return true;
      }
    }
    return runAsScannersOpen;
  }

  public boolean includePhoenix() {
    return !ofPhoenix.isEmpty();
  }

  /** The table with the TTLs and VERSIONS that its reads are given. */
  public TableDescriptor asRead(TableDescriptor table) {
    return includePhoenix() ? Phoenix.asRead(table) : table;
  }

  /**
   * Whether this cache observer is the one to serve. Both the site file and the table may name the
   * class, and then the last instance serves.
   */
  public boolean isLastCacheObserver() {
    return isLastCache;
  }

  /** Whether each is one of HBase's that never waits in a Get, or is listed as such. */
  public boolean areNonblocking() {
    for (int i = 0; i < mayBlock.size(); i++) {
      if (!trusted.nonblockingObserver(mayBlock.get(i))) {
        return false;
      }
    }
    return true;
  }

  /** Whether one has a hook on Gets whose verdict the cache cannot foresee, as Ranger's has. */
  public boolean mayRefuseGets() {
    return mayRefuseGets;
  }

  /** The observers that run before the cache. */
  public List<RegionObserver> earlier() {
    return earlier;
  }

  /** The classes of the observers that run before the cache. */
  public List<String> names() {
    List<String> names = new ArrayList<>();
    earlier.forEach(observer -> names.add(observer.getClass().getName()));
    return names;
  }

  public boolean includeAnUnknownObserver() {
    return includeAnUnknownObserver;
  }

  /** Why the cache must stay off at this moment, and how to mend that. */
  public Optional<String> conflict() {
    if (!later.isEmpty()) {
      return Optional.of(
          String.format(
              "%s runs after the cache, so a hit would skip it; name the cache as %s|%d and give"
                  + " every other observer a lower priority",
              later.get(0).getClass().getName(), OWN_NAME, Integer.MAX_VALUE));
    }
    for (Class<?> observer : ofPhoenix) {
      Optional<String> obstacle = Phoenix.obstacle(observer, settings);
      if (obstacle.isPresent()) {
        return obstacle;
      }
    }
    return harmfulHooks.keySet().stream()
        .filter(name -> !trusted.observer(name) && !(isPhoenixs(name) && trusted.servesPhoenix()))
        .findFirst()
        .map(this::conflictWith);
  }

  private boolean isPhoenixs(String name) {
    return ofPhoenix.stream().anyMatch(observer -> observer.getName().equals(name));
  }

  private String conflictWith(String observer) {
    if (isPhoenixs(observer)) {
      return "this is a Phoenix table; to serve its lookups by key, set "
          + TrustLists.PHOENIX_KEY
          + "=true";
    } else if (Phoenix.keepsTransactions(observer)) {
      return observer
          + " keeps transactions, which the cache does not serve; switch ROW_CACHE off for this"
          + " table";
    }
    Method hook = harmfulHooks.get(observer);
    return String.format(
        "%s has a %s hook, which %s; if its hooks change no answer, list it in %s",
        observer, hook.getName(), harm(hook), TrustLists.OBSERVERS_KEY);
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
