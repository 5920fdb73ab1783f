package rowcache.hbase.local.judge;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.apache.hadoop.hbase.shaded.protobuf.ProtobufUtil;

/**
 * A test's Scan, asked again as a Get of each row, of the cache and of the store. HBase tests its
 * filters almost only with Scans of many rows, which the cache never serves.
 */
public final class ScanAsGets {
  /** Gets that the cache answered otherwise than the store. */
  static final LongAdder WRONG = new LongAdder();

  private static final int MAX_ROWS = 50;

  private final HRegion region;
  private final Scan scan;

  /** A Get through the cache. */
  public interface Reader {
    List<Cell> read(Get get) throws IOException;
  }

  public ScanAsGets(HRegion region, Scan scan) {
    this.region = region;
    this.scan = scan;
  }

  /** Whether the Scan has a filter or a time range that a Get could have too. */
  public boolean isOfInterest() {
    // The cache hides the families of a Scan that it serves.
    boolean isServed = scan.hasFamilies() && scan.numFamilies() == 0;
    if (isServed || scan.isGetScan() || scan.isRaw() || scan.isReversed()) {
      return false;
    }
    try {
      return get(new byte[1]).getFilter() != null || !scan.getTimeRange().isAllTime();
    } catch (IOException | RuntimeException e) {
      // A filter of the test's own, which cannot be copied.
      return false;
    }
  }

  public void compare(Reader cache) throws IOException {
    for (byte[] row : rows()) {
      // Twice, since a large family is cached by the parts that are read.
      compare(cache, row);
      compare(cache, row);
    }
  }

  private void compare(Reader cache, byte[] row) throws IOException {
    long writes = region.getMVCC().getWritePoint();
    List<String> expected = describe(region.get(get(row), false));
    List<String> answer = describe(cache.read(get(row)));
    if (!answer.equals(expected) && writes == region.getMVCC().getWritePoint()) {
      WRONG.increment();
      System.out.printf(
          "FAILED with %s in %s: the store has %s, and the cache %s%n",
          scan.getFilter(), scan.getTimeRange(), expected, answer);
    }
  }

  private List<byte[]> rows() throws IOException {
    List<byte[]> rows = new ArrayList<>();
    Scan all = new Scan().withStartRow(scan.getStartRow()).withStopRow(scan.getStopRow());
    try (RegionScanner scanner = region.getScanner(all.setCacheBlocks(false))) {
      for (boolean more = true; more && rows.size() < MAX_ROWS; ) {
        List<Cell> cells = new ArrayList<>();
        more = scanner.next(cells);
        if (!cells.isEmpty()) {
          rows.add(CellUtil.cloneRow(cells.get(0)));
        }
      }
    }
    return rows;
  }

  /** With a copy of the filter, as it has state. */
  private Get get(byte[] row) throws IOException {
    Get get = new Get(row).readVersions(scan.getMaxVersions());
    get.setTimeRange(scan.getTimeRange().getMin(), scan.getTimeRange().getMax());
    get.getFamilyMap().putAll(scan.getFamilyMap());
    if (!scan.hasFamilies()) {
      region.getTableDescriptor().getColumnFamilyNames().forEach(get::addFamily);
    }
    get.setLoadColumnFamiliesOnDemand(scan.doLoadColumnFamiliesOnDemand());
    return scan.hasFilter()
        ? get.setFilter(ProtobufUtil.toFilter(ProtobufUtil.toFilter(scan.getFilter())))
        : get;
  }

  /** Without sequence ids, which no client sees. */
  private static List<String> describe(List<Cell> cells) {
    return cells.stream()
        .map(cell -> CellUtil.toString(cell, true).replaceFirst("/seqid=[0-9]+", ""))
        .collect(Collectors.toList());
  }
}
