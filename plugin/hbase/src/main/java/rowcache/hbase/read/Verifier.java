package rowcache.hbase.read;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import rowcache.hbase.internals.Filters;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.Scanners;
import rowcache.hbase.internals.ServerCells;
import rowcache.hbase.jni.Abi.Report;
import rowcache.hbase.jni.NativeRegion;

/**
 * {@code rowcache.verify.ratio}: runs a read over cached cells and over the store, and compares.
 */
final class Verifier {
  private final Region region;
  private final NativeRegion cache;
  private final ReadTraits traits;
  private final Finisher finisher;

  Verifier(Region region, NativeRegion cache, ReadTraits traits, Finisher finisher) {
    this.region = region;
    this.cache = cache;
    this.traits = traits;
    this.finisher = finisher;
  }

  /**
   * Both runs use copies of the filter, so HBase can still use the client's. There is no verdict if
   * either fails, or if a write, a compaction or an expiry could explain a difference.
   */
  void verify(CacheRequest request) throws IOException {
    if (request.hasRandomFilter()) {
      return;
    }
    request.quota.beforeStoreRead();
    Scan scan = finisher.scanOf(request);
    Optional<Boolean> agree;
    try (RegionScanner overStore = region.getScanner(copy(scan))) {
      Scan again = copy(scan);
      if (request.finish() != CacheRequest.Finish.NOTHING) {
        Scanners.setReadPoint(again, overStore.getMvccReadPoint());
      }
      List<Cell> stored = Finisher.drain(overStore);
      agree = finisher.finish(again, request).map(cached -> areEqual(cached, stored));
    } catch (IOException | RuntimeException | GetFailure e) {
      return;
    }
    boolean mayHaveExpired =
        traits.mayHoldExpiredCells() && HostServer.currentTime() != request.nowMs();
    if (agree.isPresent() && !mayHaveExpired && request.isUnchanged()) {
      cache.report(request.selection.row(), agree.get() ? Report.AGREED : Report.DIFFERED);
    }
  }

  private static Scan copy(Scan scan) throws IOException {
    // A paging filter's clock is started by Phoenix's scanner, which these runs lack.
    Filter filter = PhoenixFilters.withoutPaging(scan.getFilter());
    return new Scan(scan).setFilter(filter == null ? null : Filters.copy(filter));
  }

  private static boolean areEqual(List<Cell> one, List<Cell> other) {
    boolean equal = one.size() == other.size();
    for (int i = 0; equal && i < one.size(); i++) {
      equal = CellUtil.equals(one.get(i), other.get(i));
      equal &= CellUtil.matchingValue(one.get(i), other.get(i));
      equal &= ServerCells.haveEqualTags(one.get(i), other.get(i));
    }
    return equal;
  }
}
