package rowcache.hbase.read;

import java.io.IOException;
import java.util.Map;
import java.util.NavigableSet;
import java.util.TreeMap;
import java.util.function.Predicate;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.io.TimeRange;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.CallBuffer;

/** Which cells of one row the cache is asked for. It never changes the request that it is from. */
final class Selection {
  private final byte[] row;
  private final TimeRange time;
  private final Map<byte[], TimeRange> familyTimes;
  private Map<byte[], NavigableSet<byte[]>> columns;
  private int versions;
  private int offset;
  private int limit = -1;

  /** Null unless the columns are a range. */
  private ColumnSlice slice;

  /** What the Get returns, but for its filter. */
  Selection(Get get) {
    row = get.getRow();
    time = get.getTimeRange();
    familyTimes = get.getColumnFamilyTimeRange();
    columns = get.getFamilyMap();
    versions = get.getMaxVersions();
    offset = get.getRowOffsetPerColumnFamily();
    limit = get.getMaxResultsPerColumnFamily();
  }

  /** The cells of the Scan's first row, before its filter, offset and limit. */
  Selection(Scan scan) {
    row = scan.getStartRow();
    time = scan.getTimeRange();
    familyTimes = scan.getColumnFamilyTimeRange();
    columns = scan.getFamilyMap();
    versions = scan.getMaxVersions();
  }

  byte[] row() {
    return row;
  }

  Map<byte[], NavigableSet<byte[]>> columns() {
    return columns;
  }

  int versions() {
    return versions;
  }

  boolean hasLowerTimeBound() {
    return time.getMin() > 0 || !familyTimes.isEmpty();
  }

  boolean namesColumns() {
    for (NavigableSet<byte[]> qualifiers : columns.values()) {
      if (qualifiers != null && !qualifiers.isEmpty()) {
        return true;
      }
    }
    return false;
  }

  boolean asksForEveryColumn() {
    return !namesColumns() && !hasLowerTimeBound() && limit < 0;
  }

  /** Whether the cache can apply all of a slice, so that no scanner is needed. */
  boolean canTake(ColumnSlice whole) {
    // A page runs on across families, and counts the cells that an offset or a limit leaves out.
    return !whole.isPaged() || columns.size() == 1 && offset == 0 && limit < 0;
  }

  /** Keeps just what a slice returns. */
  void take(ColumnSlice whole) {
    slice = whole;
    if (whole.isPaged()) {
      versions = 1;
      offset = whole.pageOffset;
      limit = whole.pageLimit;
    }
  }

  /** A filter sees every version, and comes before the offset and the limit. */
  void widenForFilter() {
    versions = Integer.MAX_VALUE;
    offset = 0;
    limit = -1;
  }

  /** Keeps what a scanner needs to apply a slice. */
  void narrowTo(ColumnSlice outer) {
    slice = outer;
    if (outer.isPaged()) {
      versions = 1;
      limit = outer.pageOffset + outer.pageLimit;
    }
  }

  void keepFamilies(Predicate<byte[]> isKept) {
    Map<byte[], NavigableSet<byte[]>> kept = new TreeMap<>(Bytes.BYTES_COMPARATOR);
    for (Map.Entry<byte[], NavigableSet<byte[]>> family : columns.entrySet()) {
      if (isKept.test(family.getKey())) {
        kept.put(family.getKey(), family.getValue());
      }
    }
    columns = kept;
  }

  /** A read of these cells from the store, unless they are a range or are cut. */
  Get toGet() throws IOException {
    Get get = new Get(row).readVersions(versions).setTimeRange(time.getMin(), time.getMax());
    get.getFamilyMap().putAll(columns);
    get.getColumnFamilyTimeRange().putAll(familyTimes);
    return get;
  }

  /** Appends the part of a Get that follows its clock and its files stamp. */
  void putTo(CallBuffer out, int flags) {
    out.putInt(versions);
    out.putInt(offset);
    out.putInt(limit);
    out.putInt(flags | (slice == null ? 0 : Abi.GET_COLUMN_RANGE));
    putTimeRange(out, time);
    out.putBytes(row);
    out.putInt(columns.size());
    for (Map.Entry<byte[], NavigableSet<byte[]>> family : columns.entrySet()) {
      out.putBytes(family.getKey());
      TimeRange own = familyTimes.get(family.getKey());
      putTimeRange(out, own == null ? time : own);
      putQualifiers(out, family.getValue());
    }
  }

  private void putQualifiers(CallBuffer out, NavigableSet<byte[]> qualifiers) {
    if (slice != null) {
      out.putInt(2);
      out.putBytes(slice.from);
      out.putBytes(slice.to);
    } else if (qualifiers == null) {
      out.putInt(0);
    } else {
      out.putInt(qualifiers.size());
      for (byte[] qualifier : qualifiers) {
        out.putBytes(qualifier);
      }
    }
  }

  private static void putTimeRange(CallBuffer out, TimeRange range) {
    out.putLong(range.getMin());
    out.putLong(range.getMax());
  }
}
