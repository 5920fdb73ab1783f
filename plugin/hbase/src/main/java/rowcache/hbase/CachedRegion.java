package rowcache.hbase;

import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.HStore;
import org.apache.hadoop.hbase.regionserver.MetricsRegion;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.hbase.util.EnvironmentEdgeManager;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One opening of a region that has ROW_CACHE on: its Gets, and its proofs at open and close. */
final class CachedRegion {
  private static final Logger LOG = LoggerFactory.getLogger(RowCacheObserver.class);

  final StoreFileWatch files;
  final WriteBrackets writes;

  private final HRegion region;
  private final ServerCache server;
  private final NativeRegion cache;

  /** Set when not even the cache could be told to stop serving. */
  private volatile boolean unreachable;

  private CachedRegion(
      HRegion region,
      ServerCache server,
      NativeRegion cache,
      StoreFileWatch files,
      Neighbours neighbours) {
    this.region = region;
    this.server = server;
    this.cache = cache;
    this.files = files;
    files.reportTo(cache);
    writes = new WriteBrackets(region, cache, files, neighbours.includeAnUnknownObserver());
  }

  /** Returns null if the cache has no interest in the region. */
  static CachedRegion open(
      HRegion region, ServerCache server, Neighbours neighbours, boolean replayed)
      throws IOException {
    Optional<String> conflict = neighbours.conflict();
    StoreFileWatch files = new StoreFileWatch(region);
    Map<String, String> proofs = proofs(region, files, !replayed && !conflict.isPresent());
    NativeRegion cache =
        server.open(
            Descriptors.region(region.getRegionInfo(), region.getTableDescriptor(), proofs));
    if (cache == null) {
      return null;
    }
    CachedRegion opened = new CachedRegion(region, server, cache, files, neighbours);
    conflict.ifPresent(opened::fail);
    return opened;
  }

  /** Appends the Get's answer and returns true, or appends nothing and leaves the Get to HBase. */
  boolean answer(Get get, List<Cell> results) throws IOException {
    long stamp = files.stamp();
    // A batch of Gets keeps its region, even once that has closed and must refuse them.
    if (stamp == StoreFileWatch.CLOSING || !region.isAvailable() || unreachable) {
      return false;
    }
    long nowMs = EnvironmentEdgeManager.currentTime();
    Exchange exchange = Requests.beginGet(get, nowMs, stamp);
    switch (cache.get(exchange)) {
      case Exchange.ANSWER:
        exchange.takeCells(results);
        countReadRequest();
        return true;
      case Exchange.FILL:
        return fill(get, nowMs, stamp, exchange.take(), results);
      case Exchange.VERIFY:
        return verify(get, nowMs, stamp, exchange.take(), results);
      default:
        return false;
    }
  }

  /** As the scanner that a hit skips would. The balancer weighs regions by this count. */
  private void countReadRequest() {
    region.addReadRequestsCount(1);
    MetricsRegion metrics = region.getMetrics();
    if (metrics != null) {
      metrics.updateReadRequestCount();
    }
  }

  private boolean fill(Get get, long nowMs, long stamp, byte[] ticket, List<Cell> results)
      throws IOException {
    long maxFamilyBytes = Bytes.toLong(ticket);
    try (StoreRead read = StoreRead.ofWholeFamilies(get, maxFamilyBytes)) {
      Exchange exchange = readStore(read, get, nowMs, stamp, ticket);
      if (exchange == null) {
        return false;
      }
      switch (cache.fill(exchange)) {
        case Exchange.ANSWER:
          exchange.takeCells(results);
          return true;
        case Exchange.ANSWER_AS_READ:
          read.copyTo(results);
          return true;
        default:
          return false;
      }
    }
  }

  private boolean verify(Get get, long nowMs, long stamp, byte[] ticket, List<Cell> results)
      throws IOException {
    try (StoreRead read = StoreRead.of(get)) {
      Exchange exchange = readStore(read, get, nowMs, stamp, ticket);
      if (exchange == null || !read.isWhole()) {
        return false;
      }
      cache.verify(exchange);
      read.copyTo(results);
      return true;
    }
  }

  /** Reads the store, and returns the request that hands the read over, or null if none can. */
  private Exchange readStore(StoreRead read, Get get, long nowMs, long stamp, byte[] ticket)
      throws IOException {
    if (!read.run(region)) {
      return null;
    }
    // In this order, a rewrite that ends after the read shows in one of the two.
    boolean rewriting = files.mayDropVisibleCells();
    long stampAfter = files.stamp();
    if (stampAfter == StoreFileWatch.CLOSING) {
      return null;
    }
    Exchange exchange = Requests.beginGet(get, nowMs, stamp);
    Requests.putRead(exchange, ticket, EnvironmentEdgeManager.currentTime(), stampAfter);
    return read.putFamilies(exchange, rewriting || stampAfter != stamp) ? exchange : null;
  }

  /** Stops serving until the region opens again. It throws nothing. */
  void fail(String reason) {
    try {
      cache.fail(reason);
    } catch (Throwable e) {
      unreachable = true;
      LOG.error("rowcache is off for region {}: {}", region, reason, e);
    }
  }

  void close(boolean clean) throws IOException {
    try {
      cache.close(Descriptors.closeProofs(proofs(region, files, clean && !unreachable)));
    } finally {
      server.regionClosed();
    }
  }

  private static Map<String, String> proofs(HRegion region, StoreFileWatch files, boolean clean) {
    Map<String, String> proofs = new HashMap<>();
    if (clean && region.getMemStoreDataSize() == 0) {
      for (HStore store : region.getStores()) {
        proofs.put(store.getColumnFamilyName(), Descriptors.proof(store, files.fileNames(store)));
      }
    }
    return proofs;
  }
}
