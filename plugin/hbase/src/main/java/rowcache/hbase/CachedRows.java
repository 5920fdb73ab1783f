package rowcache.hbase;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.internals.Calls;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.Scanners;
import rowcache.hbase.internals.ServerCells;

/** Fetches from the cache the cells of a row that HBase's own code is then to judge or add to. */
final class CachedRows {
  private static final boolean HAS_SCANNERS = Feature.SCANNERS.isOn();

  private final Region region;
  private final NativeRegion cache;
  private final Gate gate;
  private final ReadTraits traits;
  private final Misses misses;
  private final Strangers strangers;
  private final Scanners scanners;

  CachedRows(
      Region region,
      NativeRegion cache,
      Gate gate,
      ReadTraits traits,
      Misses misses,
      Strangers strangers) {
    this.region = region;
    this.cache = cache;
    this.gate = gate;
    this.traits = traits;
    this.misses = misses;
    this.strangers = strangers;
    scanners = HAS_SCANNERS ? new Scanners(region) : null;
  }

  static boolean areAvailable() {
    return HAS_SCANNERS;
  }

  /** Null if the read is left to HBase, and has been counted. */
  Row fetch(Selection selection, Filter filter, boolean isScan, long stamp, int flags)
      throws IOException {
    FilterTraits judge =
        filter == null ? null : FilterTraits.of(filter, selection.row(), strangers);
    if (filter != null && (judge == null || !HAS_SCANNERS)) {
      cache.pass(flags | GetFlags.FILTER);
      return null;
    }
    boolean isMixed = traits.isMixed(selection);
    ColumnSlice slice = filter == null ? null : ColumnSlice.of(filter, selection);
    if (filter != null) {
      selection.widenForFilter();
    }
    if (slice != null) {
      selection.narrowTo(slice);
    }
    if (isMixed) {
      selection.keepFamilies(traits::isHeld);
    }
    Exchange exchange = Exchange.begin();
    flags = flags & ~GetFlags.EXISTENCE_ONLY | GetFlags.FOR_SCANNER | traits.flags(selection);
    flags |= judge == null ? 0 : judge.flags();
    flags |= exchange.stopwatch.startNowAndThen() ? GetFlags.TIMED : 0;
    Row row = new Row(selection, judge, isMixed, isMixed || isScan, stamp, flags);
    row.offer.putTo(exchange);
    int next = gate.offer(exchange, isScan);
    if (next == Exchange.ANSWER) {
      exchange.takeCells(row.cells, true);
      row.wasHit = true;
    } else if (next == Exchange.VERIFY) {
      exchange.stopwatch.cancel();
      return new Row(selection, judge, isMixed, true, stamp, flags | GetFlags.REPEATED);
    } else if (next != Exchange.FILL
        || !misses.answer(row.offer, true, exchange.take(), row.cells)) {
      return null;
    }
    return row.isFit() ? row : null;
  }

  /** The cached families of one row, as one read asks for them. */
  final class Row implements Scanners.Source {
    private final List<Cell> cells = new ArrayList<>();
    private final FilterTraits judge;
    private final boolean isMixed;

    /** Whether the cells must be those of a scanner's read point. */
    private final boolean pinned;

    private final long version;
    private final Offer offer;
    private boolean wasHit;

    private Row(
        Selection selection,
        FilterTraits judge,
        boolean isMixed,
        boolean pinned,
        long stamp,
        int flags)
        throws IOException {
      this.judge = judge;
      this.isMixed = isMixed;
      this.pinned = pinned;
      version = pinned ? cache.rowVersion(selection.row()) : 0;
      offer = new Offer(selection, null, HostServer.currentTime(), stamp, flags);
    }

    private byte[] key() {
      return offer.selection.row();
    }

    /** If so, it has no cells, and is good only for {@link #verify}. */
    boolean isToBeVerified() {
      return (offer.flags & GetFlags.REPEATED) != 0;
    }

    /** Runs copies of the read over the cache and over the store. The client pays for neither. */
    void verify(Scan scan, ScanComparison.Reader overCache) throws IOException {
      Exchange exchange = Exchange.begin();
      offer.putTo(exchange);
      if (cache.get(exchange) != Exchange.ANSWER || judge != null && judge.isRandom()) {
        return;
      }
      exchange.takeCells(cells, true);
      long chargedBefore = Calls.chargedBytes();
      Boolean agree = isFit() ? ScanComparison.agree(region, scan, this, overCache) : null;
      Calls.charge(chargedBefore - Calls.chargedBytes());
      boolean mayHaveExpired = traits.mayHoldExpiredCells() && HostServer.currentTime() != nowMs();
      if (agree != null && !mayHaveExpired && isUnchanged()) {
        cache.report(key(), agree ? NativeRegion.AGREED : NativeRegion.DIFFERED);
      }
    }

    boolean isMixed() {
      return isMixed;
    }

    @Override
    public long nowMs() {
      return offer.nowMs;
    }

    private boolean isFit() throws IOException {
      long bytes = 0;
      for (int i = 0; i < cells.size(); i++) {
        bytes += Integer.BYTES + cells.get(i).getSerializedSize();
      }
      if (traits.mayBeRefused(bytes)) {
        return giveUp(NativeRegion.TOO_LARGE);
      }
      return judge == null || judge.canJudge(cells) || giveUp(NativeRegion.UNFIT_FOR_FILTER);
    }

    private boolean giveUp(int report) throws IOException {
      Exchange.own().stopwatch.cancel();
      if (wasHit) {
        cache.report(key(), report);
      }
      return false;
    }

    private boolean isUnchanged() throws IOException {
      return version != 0
          && cache.rowVersion(key()) == version
          && gate.quietStamp() == offer.filesStamp;
    }

    Scanners scanners() {
      return scanners;
    }

    @Override
    public List<Cell> cells() {
      return cells;
    }

    @Override
    public boolean holds(byte[] family) {
      return offer.selection.columns().containsKey(family);
    }

    /** A scanner skips a cell whose own TTL has run out since, and lacks the version beneath. */
    @Override
    public boolean isStillGood() throws IOException {
      boolean isGood = !pinned || isUnchanged();
      long nowMs = HostServer.currentTime();
      for (int i = 0; nowMs != offer.nowMs && i < cells.size(); i++) {
        isGood &= ServerCells.validUntilMs(cells.get(i)) >= nowMs;
      }
      return isGood || giveUp(NativeRegion.OVERTAKEN);
    }
  }
}
