package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.TableNotFoundException;
import org.apache.hadoop.hbase.client.Admin;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.Table;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.WarmupHost;

/**
 * Removes the keys of tables that were dropped or truncated, or have lost {@code ROW_CACHE}.
 *
 * <p>No hook tells a region server of these, but each begins by closing the table's regions. So a
 * server that has closed a region asks HBase about its table, until that is enabled or gone. It
 * asks after its own save, so no save outlasts the removal. A move costs the file system nothing. A
 * rare sweep of all tables makes up for a server that stopped before it had its answer.
 */
final class KeySweeper {
  private static final long SHORTEST_PAUSE_NANOS = TimeUnit.SECONDS.toNanos(1);
  private static final long LONGEST_PAUSE_NANOS = TimeUnit.MINUTES.toNanos(1);
  private static final long LONGEST_WAIT_FOR_DROP_NANOS = TimeUnit.SECONDS.toNanos(10);
  private static final int INTERVALS_BETWEEN_SWEEPS = 60;

  /** A question to a master that is down lasts for minutes, and a stop does not wait for it. */
  private static final long LONGEST_STOP_MS = 100;

  private final HostServer server;
  private final KeyFiles files;
  private final long intervalNanos;
  private final Worker worker = new Worker();
  private final Map<TableName, Watch> watches = new ConcurrentHashMap<>();
  private volatile boolean isChecking;
  private volatile long lastCloseNanos = System.nanoTime();

  /** A table whose fate is not known yet. Only {@code merge} changes one that is in the map. */
  private static final class Watch {
    final Set<RegionInfo> closed = new HashSet<>();
    final long sinceNanos = System.nanoTime();
    volatile long dueNanos = sinceNanos + SHORTEST_PAUSE_NANOS;
    boolean mayHaveOrphans;

    Watch add(Watch other) {
      closed.addAll(other.closed);
      mayHaveOrphans |= other.mayHaveOrphans;
      return this;
    }
  }

  KeySweeper(HostServer server, KeyFiles files, long intervalMs) {
    this.server = server;
    this.files = files;
    intervalNanos = TimeUnit.MILLISECONDS.toNanos(intervalMs);
    String name = "rowcache-sweeper-" + server.name().getPort();
    worker.start(name, () -> Worker.asLoginUser(this::run));
  }

  /** To be called once the keys of a closed region have been saved. */
  void closed(RegionInfo region) {
    lastCloseNanos = System.nanoTime();
    Watch watch = new Watch();
    watch.closed.add(region);
    watches.merge(
        region.getTable(),
        watch,
        (earlier, later) -> {
          earlier.dueNanos = later.dueNanos;
          return earlier.add(later);
        });
  }

  /** A table may stay disabled for ever, and must not keep a jar path's cache from stopping. */
  boolean expectsADrop() {
    boolean isRecent = System.nanoTime() - lastCloseNanos < LONGEST_WAIT_FOR_DROP_NANOS;
    return isRecent && (!watches.isEmpty() || isChecking);
  }

  void stop() throws InterruptedException {
    worker.stop(LONGEST_STOP_MS);
  }

  private void run() {
    long sweepNanos = System.nanoTime() + intervalNanos;
    while (worker.goesOnAfter(SHORTEST_PAUSE_NANOS) && !server.isStopping()) {
      if (System.nanoTime() - sweepNanos >= 0) {
        sweepNanos = System.nanoTime() + INTERVALS_BETWEEN_SWEEPS * intervalNanos;
        watchAllTables();
      }
      for (TableName table : new ArrayList<>(watches.keySet())) {
        if (System.nanoTime() - watches.get(table).dueNanos >= 0 && !server.isStopping()) {
          isChecking = true;
          check(table, watches.remove(table));
          isChecking = false;
        }
      }
    }
  }

  private void watchAllTables() {
    try {
      Set<TableName> beginHere = new HashSet<>();
      server.regions().stream()
          .filter(region -> region.getRegionInfo().getStartKey().length == 0)
          .forEach(region -> beginHere.add(region.getRegionInfo().getTable()));
      for (TableName table : files.tables()) {
        Watch watch = new Watch();
        // One server is enough to list a table's regions.
        watch.mayHaveOrphans = beginHere.contains(table);
        watches.merge(table, watch, Watch::add);
      }
    } catch (IOException | RuntimeException e) {
      LOG.warn("rowcache could not list the files of hot keys: {}", e.toString());
    }
  }

  private void check(TableName table, Watch watch) {
    try {
      if (settle(table, watch)) {
        return;
      }
    } catch (IOException | RuntimeException e) {
      LOG.info("rowcache will try again to tidy the hot keys of {}: {}", table, e.toString());
    }
    long now = System.nanoTime();
    watch.dueNanos = now + Math.min(LONGEST_PAUSE_NANOS, (now - watch.sinceNanos) / 4);
    watches.merge(table, watch, Watch::add);
  }

  /** Removes what is not needed. Returns false if the table may yet be dropped with no close. */
  private boolean settle(TableName table, Watch watch) throws IOException {
    boolean isEnabled = false;
    boolean isCached;
    try (Admin admin = WarmupHost.connection(server).getAdmin()) {
      isEnabled = admin.isTableEnabled(table);
      isCached = CacheAttribute.askForTheCache(admin.getDescriptor(table));
    } catch (TableNotFoundException e) {
      isCached = false;
    }
    if (!isCached) {
      files.deleteAll(table);
    } else if (isEnabled && (watch.mayHaveOrphans || !allExist(watch.closed))) {
      files.deleteOrphans(table);
    }
    return isEnabled || !isCached;
  }

  private boolean allExist(Set<RegionInfo> regions) throws IOException {
    List<Get> rows = new ArrayList<>();
    regions.forEach(
        region -> rows.add(new Get(region.getRegionName()).addFamily(HConstants.CATALOG_FAMILY)));
    try (Table meta = WarmupHost.connection(server).getTable(TableName.META_TABLE_NAME)) {
      for (boolean exists : meta.exists(rows)) {
        if (!exists) {
          return false;
        }
      }
    }
    return true;
  }
}
