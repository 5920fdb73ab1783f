package rowcache.hbase.read;

import static org.apache.hadoop.hbase.HConstants.EMPTY_BYTE_ARRAY;

import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.apache.hadoop.hbase.filter.ColumnPaginationFilter;
import org.apache.hadoop.hbase.filter.ColumnPrefixFilter;
import org.apache.hadoop.hbase.filter.ColumnRangeFilter;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterList;

/**
 * A filter that only picks a range of columns, a page of them, or a page of a range. The cache
 * finds those without a look at the rest of the family.
 */
final class ColumnSlice {
  private static final ColumnSlice EVERYTHING = range(EMPTY_BYTE_ARRAY, EMPTY_BYTE_ARRAY);

  final byte[] from;

  /** Not included. Empty for no bound. */
  final byte[] to;

  final int pageOffset;

  /** Negative if there is no page. */
  final int pageLimit;

  private ColumnSlice(byte[] from, byte[] to, int pageOffset, int pageLimit) {
    this.from = from;
    this.to = to;
    this.pageOffset = pageOffset;
    this.pageLimit = pageLimit;
  }

  private static ColumnSlice range(byte[] from, byte[] to) {
    return new ColumnSlice(from, to, 0, -1);
  }

  /** The slice, if the filter is one and the read is of whole families. */
  static Optional<ColumnSlice> of(Filter filter, Selection selection) {
    if (selection.namesColumns()) {
      return Optional.empty();
    } else if (filter.getClass() != ColumnPaginationFilter.class) {
      return filter.getClass() == FilterList.class ? of((FilterList) filter) : rangeOf(filter);
    }
    ColumnPaginationFilter page = (ColumnPaginationFilter) filter;
    if (page.getColumnOffset() == null) {
      return EVERYTHING.paged(page.getOffset(), page.getLimit());
    }
    // In a second family, a page that starts at a qualifier goes on from the first column.
    return selection.columns().size() == 1
        ? range(page.getColumnOffset(), EMPTY_BYTE_ARRAY).paged(0, page.getLimit())
        : Optional.empty();
  }

  private static Optional<ColumnSlice> of(FilterList list) {
    List<Filter> filters = list.getFilters();
    if (list.getOperator() != FilterList.Operator.MUST_PASS_ALL || filters.isEmpty()) {
      return Optional.empty();
    } else if (filters.size() == 1) {
      return rangeOf(filters.get(0));
    } else if (filters.size() != 2 || filters.get(1).getClass() != ColumnPaginationFilter.class) {
      return Optional.empty();
    }
    ColumnPaginationFilter page = (ColumnPaginationFilter) filters.get(1);
    return rangeOf(filters.get(0))
        .filter(range -> page.getColumnOffset() == null)
        .flatMap(range -> range.paged(page.getOffset(), page.getLimit()));
  }

  private static Optional<ColumnSlice> rangeOf(Filter filter) {
    if (filter.getClass() == ColumnPrefixFilter.class) {
      byte[] prefix = ((ColumnPrefixFilter) filter).getPrefix();
      return Optional.of(prefix == null ? EVERYTHING : range(prefix, pastPrefix(prefix)));
    } else if (filter.getClass() != ColumnRangeFilter.class) {
      return Optional.empty();
    }
    ColumnRangeFilter range = (ColumnRangeFilter) filter;
    byte[] from = range.getMinColumn();
    byte[] to = range.getMaxColumn();
    if (to != null && to.length == 0 && !range.isMaxColumnInclusive()) {
      // This range is empty, but to the plugin an empty upper bound means none.
      return Optional.empty();
    }
    from = from == null ? EMPTY_BYTE_ARRAY : range.isMinColumnInclusive() ? from : successor(from);
    to = to == null ? EMPTY_BYTE_ARRAY : range.isMaxColumnInclusive() ? successor(to) : to;
    return Optional.of(range(from, to));
  }

  /** A page that is empty, or whose end overflows, is left to HBase's filter. */
  private Optional<ColumnSlice> paged(int offset, int limit) {
    return Optional.of(new ColumnSlice(from, to, offset, limit))
        .filter(page -> limit > 0 && offset + limit > 0);
  }

  private static byte[] successor(byte[] qualifier) {
    return Arrays.copyOf(qualifier, qualifier.length + 1);
  }

  private static byte[] pastPrefix(byte[] prefix) {
    int length = prefix.length;
    while (length > 0 && prefix[length - 1] == (byte) 0xff) {
      length--;
    }
    byte[] past = Arrays.copyOf(prefix, length);
    if (length > 0) {
      past[length - 1]++;
    }
    return past;
  }

  boolean isPaged() {
    return pageLimit >= 0;
  }
}
