package rowcache.hbase;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.regionserver.Region;
import org.slf4j.LoggerFactory;
import rowcache.hbase.internals.Calls;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.Regions;

/** The reads of one {@link Opening}: each is offered to the cache, and some are timed for it. */
final class CachedRegion {
  private final Region region;
  private final NativeRegion cache;
  private final Strangers strangers;
  private final Gate gate;
  private final ReadTraits traits;
  private final Misses misses;
  private final ScannedGets scannedGets;
  private final OneRowScans scans;

  CachedRegion(
      Region region, NativeRegion cache, StoreFileWatch files, UnseenWrites unseen, Trusted trusted)
      throws IOException {
    this.region = region;
    this.cache = cache;
    strangers = new Strangers(trusted);
    traits = new ReadTraits(region, files, cache);
    gate = new Gate(region, cache, files, unseen, traits);
    misses = new Misses(region, cache, files, gate, traits);
    CachedRows rows = new CachedRows(region, cache, gate, traits, misses, strangers);
    scannedGets = new ScannedGets(region, cache, rows);
    scans = new OneRowScans(region, gate, rows, strangers);
  }

  /** Appends the Get's answer and returns true, or appends nothing and leaves the Get to HBase. */
  boolean answer(Get get, boolean besideUnknownObservers, List<Cell> results)
      throws IOException, ScannedGets.Failure {
    if (!get.hasFamilies()) {
      // A coprocessor's Get is not prepared as a client's is. HBase's scanner would do the same.
      region.getTableDescriptor().getColumnFamilyNames().forEach(get::addFamily);
    }
    int flags = GetFlags.of(get, strangers);
    // A coprocessor that asks whether a row exists may look at all of its cells.
    if (get.isCheckExistenceOnly() && !besideUnknownObservers && Calls.mayBeOfGets()) {
      flags |= GetFlags.EXISTENCE_ONLY;
    }
    long stamp = gate.enter(get.getRow(), get.getFamilyMap(), flags);
    if (stamp == Gate.SHUT) {
      return false;
    }
    Exchange exchange = Exchange.begin();
    if (exchange.batch.putRowsAhead(region, exchange)) {
      cache.prefetch(exchange);
    }
    Selection selection = new Selection(get);
    boolean isMixed = traits.isMixed(selection);
    if (isMixed || get.getFilter() != null) {
      ColumnSlice slice = isMixed ? null : ColumnSlice.of(get.getFilter(), selection);
      if (slice == null || !selection.canTake(slice)) {
        return scannedGets.answer(get, selection, stamp, flags, results);
      }
      selection.take(slice);
      flags |= GetFlags.FILTERED;
    }
    flags |= traits.flags(selection) | (exchange.stopwatch.startNowAndThen() ? GetFlags.TIMED : 0);
    Offer offer = new Offer(selection, get, HostServer.currentTime(), stamp, flags);
    offer.putTo(exchange.empty());
    int next = gate.offer(exchange, false);
    if (next == Exchange.FILL || next == Exchange.VERIFY) {
      return misses.answer(offer, next == Exchange.FILL, exchange.take(), results);
    } else if (next != Exchange.ANSWER) {
      return false;
    } else if (traits.mayBeRefused(exchange.length())) {
      cache.report(get.getRow(), NativeRegion.TOO_LARGE);
      return false;
    }
    Calls.charge(exchange.takeCells(results, false));
    Regions.countReadRequest(region);
    exchange.stopwatch.report(cache);
    return true;
  }

  /**
   * Counts a read whose contents made the jar's code throw. A read changes no entry before it is
   * complete, so the region can go on serving, and HBase refuses the read if it is wrong.
   */
  void passMalformed(Throwable cause) throws IOException {
    LoggerFactory.getLogger(RowCacheObserver.class).debug("A read passes through", cause);
    Exchange.own().stopwatch.cancel();
    cache.pass(GetFlags.MALFORMED);
  }

  /** Whether a row that is read now could be kept. */
  boolean allowsFills() throws IOException {
    return region.isAvailable() && gate.quietStamp() != Gate.SHUT;
  }

  /** Offers a whole family that no client has asked for yet. Returns whether the store was read. */
  boolean warm(Get get) throws IOException {
    long stamp = gate.quietStamp();
    if (stamp == Gate.SHUT || cache.isUnreachable()) {
      return false;
    }
    Exchange exchange = Exchange.begin();
    long nowMs = HostServer.currentTime();
    Offer offer = new Offer(new Selection(get), get, nowMs, stamp, GetFlags.WARMING);
    offer.putTo(exchange);
    if (cache.get(exchange) != Exchange.FILL) {
      return false;
    }
    misses.answer(offer, true, exchange.take(), new ArrayList<>());
    return true;
  }

  /** HBase is about to open a scanner. Only an {@code unwatched} one may be served. */
  void offer(Scan scan, boolean unwatched) throws IOException {
    scans.offer(scan, unwatched);
  }

  /** HBase has answered a Get that the cache left to it, or has read from a client's scanner. */
  void answeredByHBase() throws IOException {
    gate.leave();
  }
}
