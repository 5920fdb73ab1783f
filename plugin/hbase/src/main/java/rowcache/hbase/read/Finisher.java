package rowcache.hbase.read;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Optional;
import java.util.TreeMap;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.internals.Scanners;

/** Makes a read's answer out of cached cells, with HBase's own matcher or scanners. */
final class Finisher {
  private final Region region;

  /** Null on a release without {@link Feature#SCANNERS}, where no read needs finishing. */
  private final Scanners scanners;

  Finisher(Region region, TableDescriptor table) {
    this.region = region;
    scanners = Feature.SCANNERS.isOn() ? new Scanners(region, table) : null;
  }

  /** The request as a Scan. That of a Get shares its filter, and is set up as HBase would. */
  Scan scanOf(CacheRequest request) {
    if (request.query instanceof Scan) {
      return (Scan) request.query;
    }
    Scan scan = new Scan((Get) request.query);
    if (scan.getLoadColumnFamiliesOnDemandValue() == null) {
      scan.setLoadColumnFamiliesOnDemand(Regions.loadsFamiliesOnDemand(region));
    }
    return scan;
  }

  /** Makes a Get's cells its answer. Returns false if HBase is to answer after all. */
  boolean finish(CacheRequest request) throws GetFailure {
    if (request.finish() == CacheRequest.Finish.NOTHING) {
      return true;
    }
    Optional<List<Cell>> answer = finish(scanOf(request), request);
    answer.ifPresent(request::finishWith);
    return answer.isPresent();
  }

  /** The answer; or nothing if HBase is to answer after all, and the filter has not been run. */
  Optional<List<Cell>> finish(Scan scan, CacheRequest request) throws GetFailure {
    if (request.finish() == CacheRequest.Finish.NOTHING) {
      return Optional.of(request.cells());
    } else if (request.finish() == CacheRequest.Finish.FILTER) {
      try {
        return Optional.of(scanners.match(scan, request));
      } catch (Throwable e) {
        throw new GetFailure(e);
      }
    }
    request.quota.beforeStoreRead();
    boolean isPlainJoin = request.finish() == CacheRequest.Finish.JOIN && !scan.hasFilter();
    return isPlainJoin ? joinStore(scan, request) : scanBoth(scan, request);
  }

  /** Puts the cached cells under the scanner that HBase has opened with that placeholder. */
  void complete(Filter placeholder, Scan scan, CacheRequest request) throws IOException {
    scanners.complete(placeholder, scan, request);
  }

  private Optional<List<Cell>> scanBoth(Scan scan, CacheRequest request) throws GetFailure {
    RegionScanner opened;
    try {
      opened = scanners.open(scan, request);
    } catch (IOException e) {
      // HBase reports the fault if its own read meets it too.
      return Optional.empty();
    }
    try (RegionScanner scanner = opened) {
      return Optional.of(drain(scanner));
    } catch (Throwable e) {
      throw new GetFailure(e);
    }
  }

  /** With no filter, no family's cells depend on another's, so the cached ones need no scanner. */
  private Optional<List<Cell>> joinStore(Scan scan, CacheRequest request) {
    Map<byte[], NavigableSet<byte[]>> stored = new TreeMap<>(Bytes.BYTES_COMPARATOR);
    stored.putAll(scan.getFamilyMap());
    stored.keySet().removeIf(request::holds);
    try (RegionScanner scanner = region.getScanner(scan.setFamilyMap(stored))) {
      if (!request.isStillGood()) {
        return Optional.empty();
      }
      List<Cell> cells = drain(scanner);
      cells.addAll(request.cells());
      cells.sort(region.getCellComparator()::compareFamilies);
      return Optional.of(cells);
    } catch (IOException | RuntimeException e) {
      return Optional.empty();
    }
  }

  /** All cells of a scanner of one row, copied out of the buffers that HBase reuses after it. */
  static List<Cell> drain(RegionScanner scanner) throws IOException {
    List<Cell> cells = new ArrayList<>();
    for (boolean more = true; more; ) {
      more = scanner.next(cells);
    }
    cells.replaceAll(CellUtil::cloneIfNecessary);
    return cells;
  }
}
