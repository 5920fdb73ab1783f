package rowcache.hbase.internals;

import java.util.Collections;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.apache.hadoop.hbase.metrics.Gauge;
import org.apache.hadoop.hbase.metrics.MetricRegistries;
import org.apache.hadoop.hbase.metrics.MetricRegistry;
import org.apache.hadoop.hbase.metrics.MetricRegistryInfo;

/**
 * The cache's numbers in HBase's metrics system, read when that asks. The caches of a JVM share one
 * registry, where a name belongs to the first that shows it. The registry is never removed: HBase
 * would go on showing the old one if the next cache made another within ten seconds.
 */
public final class Gauges {
  private static final MetricRegistryInfo REGISTRY =
      new MetricRegistryInfo(
          "RowCache", "The row cache", "RegionServer,sub=RowCache", "regionserver", false);

  /** A reading serves all the gauges of one request. */
  private static final long READING_LIFE_NANOS = TimeUnit.SECONDS.toNanos(1);

  private final MetricRegistry registry = MetricRegistries.global().create(REGISTRY);
  private final Set<String> registered = new HashSet<>();
  private Supplier<Map<String, Long>> source;
  private Map<String, Long> values = Collections.emptyMap();
  private long readNanos;

  public Gauges(Supplier<Map<String, Long>> source) {
    this.source = source;
  }

  /** Takes a reading, and shows its names and no longer any others. */
  public synchronized void read() {
    values = source.get();
    readNanos = System.nanoTime();
    registered.stream().filter(name -> !values.containsKey(name)).forEach(registry::remove);
    registered.retainAll(values.keySet());
    claimNames();
  }

  /** Registers those names of the last reading that no cache has at this moment. */
  public synchronized void claimNames() {
    if (registered.size() == values.size()) {
      return;
    }
    // The registry is the one lock that caches of different class loaders share.
    synchronized (registry) {
      for (String name : values.keySet()) {
        if (!registered.contains(name) && !registry.get(name).isPresent()) {
          registry.register(name, (Gauge<Long>) () -> value(name));
          registered.add(name);
        }
      }
    }
  }

  private synchronized long value(String name) {
    if (System.nanoTime() - readNanos > READING_LIFE_NANOS) {
      read();
    }
    return values.getOrDefault(name, 0L);
  }

  public synchronized void close() {
    source = Collections::emptyMap;
    read();
  }
}
