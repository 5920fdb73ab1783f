package rowcache.hbase.read;

import java.io.IOException;
import java.util.Map;
import java.util.NavigableSet;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterBase;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.Scanners;

/**
 * Gives cached cells to a Scan of one row. No hook can keep HBase from opening a scanner, so the
 * Scan's families are hidden until the scanner is open, and the cells are then put under it. The
 * scanner stays HBase's own, so leases, batches, limits, metrics and the check of its owner work as
 * ever. A client resumes a broken Scan at the scanner's read point, so the cells must be those that
 * the store has at that point.
 *
 * <p>No other observer sees the Scan altered. This one's {@code preScannerOpen} is the last, and
 * the Scan is restored as the region's operation ends, before any {@code postScannerOpen}.
 */
public final class OneRowScans {
  /** Static, since a configuration update may replace the observer between its two hooks. */
  private static final ThreadLocal<Placeholder> BEING_OPENED = new ThreadLocal<>();

  private final Region region;
  private final RowLookup lookup;
  private final Finisher finisher;

  /** A scanner was read that never got its cells. */
  private volatile boolean wasReadTooEarly;

  OneRowScans(Region region, RowLookup lookup, Finisher finisher) {
    this.region = region;
    this.lookup = lookup;
    this.finisher = finisher;
  }

  boolean canServe(Scan scan) {
    byte[] start = scan.getStartRow();
    byte[] stop = scan.getStopRow();
    int extra = stop.length - start.length;
    return !wasReadTooEarly
        && start.length != 0
        && scan.includeStartRow()
        && (scan.includeStopRow() ? extra == 0 : extra == 1 && stop[start.length] == 0)
        && Bytes.startsWith(stop, start)
        && !scan.isRaw()
        && !scan.isReversed()
        && scan.hasFamilies()
        && region.getRegionInfo().containsRow(start)
        && Feature.SCANNERS.isOn()
        && !Scanners.hasReadPoint(scan);
  }

  /** Makes HBase open no store for the Scan. {@link #complete} must follow. */
  void hideStores(Scan scan, CacheRequest request, RowLookup.Outcome outcome) {
    Placeholder placeholder = new Placeholder(scan, request, outcome);
    BEING_OPENED.set(placeholder);
    scan.setFilter(placeholder);
    Scanners.removeFamilies(scan);
  }

  /** Gives this thread's Scan, if any, back what was hidden, and its scanner the cells. */
  public static void complete() throws IOException {
    Placeholder placeholder = BEING_OPENED.get();
    if (placeholder != null) {
      BEING_OPENED.set(null);
      placeholder.complete();
    }
  }

  /**
   * Stands in for the Scan's filter. If the scanner is never completed, as when a configuration
   * update removes this observer just then, it fails rather than find no row, and the client tries
   * again.
   */
  private final class Placeholder extends FilterBase {
    private final Scan scan;
    private final Filter filter;
    private final Map<byte[], NavigableSet<byte[]>> families;
    private final CacheRequest request;
    private final RowLookup.Outcome outcome;

    Placeholder(Scan scan, CacheRequest request, RowLookup.Outcome outcome) {
      this.scan = scan;
      filter = scan.getFilter();
      families = scan.getFamilyMap();
      this.request = request;
      this.outcome = outcome;
    }

    void complete() throws IOException {
      try {
        finisher.complete(this, scan.setFilter(filter).setFamilyMap(families), request);
      } finally {
        lookup.settle(request, outcome);
      }
    }

    @Override
    public boolean filterAllRemaining() throws IOException {
      wasReadTooEarly = true;
      throw new IOException("rowcache could not complete this scanner; open it again");
    }
  }
}
