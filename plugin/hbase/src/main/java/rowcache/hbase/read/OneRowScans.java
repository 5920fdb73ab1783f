package rowcache.hbase.read;

import java.io.IOException;
import java.util.Map;
import java.util.NavigableSet;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterBase;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.Scanners;

/**
 * Gives cached cells to a Scan of one row. No hook can keep HBase from opening a scanner, so the
 * Scan's families are hidden until the scanner is open, and the cells are then put under it. The
 * scanner stays HBase's own, so leases, batches, limits, metrics and the check of its owner work as
 * ever. A client resumes a broken Scan at the scanner's read point, so the cells must be those that
 * the store has at that point.
 */
public final class OneRowScans {
  private final Region region;
  private final RowLookup lookup;
  private final Finisher finisher;

  /** Another observer has read from a scanner before the scanner had its cells. */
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
    scan.setFilter(new Placeholder(scan, request, outcome));
    Scanners.removeFamilies(scan);
  }

  /** Gives a Scan back what was hidden, and its scanner the cells. Other Scans are left alone. */
  public static void complete(Scan scan, RegionScanner opened) throws IOException {
    if (scan.getFilter() instanceof Placeholder) {
      ((Placeholder) scan.getFilter()).complete(scan, opened);
    }
  }

  /**
   * Stands in for the Scan's filter. If the scanner is never completed, as when a configuration
   * update removes this observer just then, it fails rather than find no row, and the client tries
   * again.
   */
  private final class Placeholder extends FilterBase {
    private final Filter filter;
    private final Map<byte[], NavigableSet<byte[]>> families;
    private final CacheRequest request;
    private final RowLookup.Outcome outcome;

    Placeholder(Scan scan, CacheRequest request, RowLookup.Outcome outcome) {
      filter = scan.getFilter();
      families = scan.getFamilyMap();
      this.request = request;
      this.outcome = outcome;
    }

    void complete(Scan scan, RegionScanner opened) throws IOException {
      try {
        finisher.complete(opened, scan.setFilter(filter).setFamilyMap(families), request);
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
