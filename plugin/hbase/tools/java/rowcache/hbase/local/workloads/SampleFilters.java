package rowcache.hbase.local.workloads;

import static org.apache.hadoop.hbase.CompareOperator.EQUAL;
import static org.apache.hadoop.hbase.CompareOperator.NOT_EQUAL;

import org.apache.hadoop.hbase.filter.BinaryComparator;
import org.apache.hadoop.hbase.filter.ColumnPaginationFilter;
import org.apache.hadoop.hbase.filter.ColumnPrefixFilter;
import org.apache.hadoop.hbase.filter.ColumnRangeFilter;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterList;
import org.apache.hadoop.hbase.filter.FirstKeyOnlyFilter;
import org.apache.hadoop.hbase.filter.MultipleColumnPrefixFilter;
import org.apache.hadoop.hbase.filter.QualifierFilter;
import org.apache.hadoop.hbase.filter.SingleColumnValueFilter;
import org.apache.hadoop.hbase.filter.ValueFilter;

/** The filters of the {@link Matrix}, each for one step. */
final class SampleFilters {
  private static final byte[] NO_VALUE = {0};

  private SampleFilters() {}

  static Filter none(Columns columns, long step) {
    return null;
  }

  static Filter prefix(Columns columns, long step) {
    return new ColumnPrefixFilter(Call.any(columns, step));
  }

  /** As JanusGraph reads the edges of a vertex. */
  static Filter page(Columns columns, long step) {
    byte[] from = columns.name(StepRandom.below(step, columns.count - 20));
    return new FilterList(
        new ColumnRangeFilter(from, true, null, false), new ColumnPaginationFilter(20, 0));
  }

  static Filter value(Columns columns, long step) {
    return new ValueFilter(NOT_EQUAL, new BinaryComparator(NO_VALUE));
  }

  static Filter singleColumn(Columns columns, long step) {
    return new SingleColumnValueFilter(Shape.FAMILY, Call.any(columns, step), NOT_EQUAL, NO_VALUE);
  }

  static Filter qualifiers(Columns columns, long step) {
    return new FilterList(
        FilterList.Operator.MUST_PASS_ONE,
        new QualifierFilter(EQUAL, new BinaryComparator(columns.name(0))),
        new QualifierFilter(EQUAL, new BinaryComparator(Call.any(columns, step))));
  }

  static Filter prefixes(Columns columns, long step) {
    byte[] other = columns.name(1 + StepRandom.below(step, columns.count - 1));
    return new MultipleColumnPrefixFilter(new byte[][] {columns.name(0), other});
  }

  static Filter firstKey(Columns columns, long step) {
    return new FirstKeyOnlyFilter();
  }
}
