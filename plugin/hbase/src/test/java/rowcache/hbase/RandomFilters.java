package rowcache.hbase;

import static org.apache.hadoop.hbase.CompareOperator.EQUAL;
import static org.apache.hadoop.hbase.CompareOperator.GREATER;
import static org.apache.hadoop.hbase.CompareOperator.LESS_OR_EQUAL;
import static org.apache.hadoop.hbase.CompareOperator.NOT_EQUAL;
import static org.apache.hadoop.hbase.filter.FilterList.Operator.MUST_PASS_ALL;
import static org.apache.hadoop.hbase.filter.FilterList.Operator.MUST_PASS_ONE;
import static org.apache.hadoop.hbase.util.Bytes.toBytes;

import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.TreeSet;
import java.util.function.Supplier;
import org.apache.hadoop.hbase.CompareOperator;
import org.apache.hadoop.hbase.filter.BigDecimalComparator;
import org.apache.hadoop.hbase.filter.BinaryComparator;
import org.apache.hadoop.hbase.filter.BinaryComponentComparator;
import org.apache.hadoop.hbase.filter.BinaryPrefixComparator;
import org.apache.hadoop.hbase.filter.BitComparator;
import org.apache.hadoop.hbase.filter.ByteArrayComparable;
import org.apache.hadoop.hbase.filter.ColumnCountGetFilter;
import org.apache.hadoop.hbase.filter.ColumnPaginationFilter;
import org.apache.hadoop.hbase.filter.ColumnPrefixFilter;
import org.apache.hadoop.hbase.filter.ColumnRangeFilter;
import org.apache.hadoop.hbase.filter.ColumnValueFilter;
import org.apache.hadoop.hbase.filter.DependentColumnFilter;
import org.apache.hadoop.hbase.filter.FamilyFilter;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterList;
import org.apache.hadoop.hbase.filter.FirstKeyOnlyFilter;
import org.apache.hadoop.hbase.filter.FuzzyRowFilter;
import org.apache.hadoop.hbase.filter.InclusiveStopFilter;
import org.apache.hadoop.hbase.filter.KeyOnlyFilter;
import org.apache.hadoop.hbase.filter.LongComparator;
import org.apache.hadoop.hbase.filter.MultiRowRangeFilter;
import org.apache.hadoop.hbase.filter.MultiRowRangeFilter.RowRange;
import org.apache.hadoop.hbase.filter.MultipleColumnPrefixFilter;
import org.apache.hadoop.hbase.filter.NullComparator;
import org.apache.hadoop.hbase.filter.PageFilter;
import org.apache.hadoop.hbase.filter.PrefixFilter;
import org.apache.hadoop.hbase.filter.QualifierFilter;
import org.apache.hadoop.hbase.filter.RandomRowFilter;
import org.apache.hadoop.hbase.filter.RegexStringComparator;
import org.apache.hadoop.hbase.filter.RegexStringComparator.EngineType;
import org.apache.hadoop.hbase.filter.RowFilter;
import org.apache.hadoop.hbase.filter.SingleColumnValueExcludeFilter;
import org.apache.hadoop.hbase.filter.SingleColumnValueFilter;
import org.apache.hadoop.hbase.filter.SkipFilter;
import org.apache.hadoop.hbase.filter.SubstringComparator;
import org.apache.hadoop.hbase.filter.TimestampsFilter;
import org.apache.hadoop.hbase.filter.ValueFilter;
import org.apache.hadoop.hbase.filter.WhileMatchFilter;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.hbase.util.Pair;

/** Draws HBase's built-in filters, nested, for the cells of {@link RandomRows}. */
final class RandomFilters {
  private final RandomRows dice;

  RandomFilters(RandomRows dice) {
    this.dice = dice;
  }

  Filter any() {
    return dice.oneIn(4) ? slice() : nested(3);
  }

  /** What the cache cuts out by itself, and its near misses. */
  private Filter slice() {
    return dice.<Supplier<Filter>>pick(
            this::range,
            this::page,
            () -> new FilterList(range(), page()),
            () -> new FilterList(dice.pick(MUST_PASS_ALL, MUST_PASS_ONE), page(), range()))
        .get();
  }

  private Filter range() {
    return dice.oneIn(3)
        ? new ColumnPrefixFilter(bound())
        : new ColumnRangeFilter(boundOrNone(), dice.oneIn(2), boundOrNone(), dice.oneIn(2));
  }

  private Filter page() {
    return dice.oneIn(3)
        ? new ColumnPaginationFilter(dice.below(4), bound())
        : new ColumnPaginationFilter(dice.below(5), dice.below(3));
  }

  private byte[] bound() {
    return dice.oneIn(6) ? dice.pick(new byte[0], new byte[] {'b', -1}) : dice.qualifier();
  }

  private byte[] boundOrNone() {
    return dice.oneIn(4) ? null : bound();
  }

  private Filter nested(int depth) {
    if (depth == 0 || !dice.oneIn(3)) {
      return leaf();
    } else if (dice.oneIn(4)) {
      // These two cannot pass a seek hint on.
      return dice.oneIn(2) ? new SkipFilter(comparison()) : new WhileMatchFilter(comparison());
    }
    FilterList list = new FilterList(dice.pick(MUST_PASS_ALL, MUST_PASS_ONE));
    for (int i = dice.below(4); i > 0; i--) {
      list.addFilter(nested(depth - 1));
    }
    return list;
  }

  @SuppressWarnings("deprecation")
  private Filter leaf() {
    TreeSet<byte[]> qualifiers = new TreeSet<>(Bytes.BYTES_COMPARATOR);
    qualifiers.addAll(List.of(dice.qualifier(), dice.qualifier()));
    return dice.<Supplier<Filter>>pick(
            this::range,
            this::page,
            this::comparison,
            this::comparison,
            this::comparison,
            this::singleColumn,
            this::singleColumn,
            FirstKeyOnlyFilter::new,
            () ->
                new org.apache.hadoop.hbase.filter.FirstKeyValueMatchingQualifiersFilter(
                    qualifiers),
            () -> new ColumnCountGetFilter(dice.below(4)),
            () -> new KeyOnlyFilter(dice.oneIn(2)),
            () -> new MultipleColumnPrefixFilter(qualifiers.toArray(new byte[0][])),
            () -> new DependentColumnFilter(dice.family(), dice.qualifier(), dice.oneIn(2)),
            () -> new ColumnValueFilter(dice.family(), dice.qualifier(), GREATER, value()),
            () -> new TimestampsFilter(List.of(dice.recentMs(), dice.recentMs()), dice.oneIn(2)),
            () -> new PrefixFilter(dice.pick(toBytes("row"), dice.row())),
            () -> new InclusiveStopFilter(dice.row()),
            () -> new PageFilter(dice.below(3)),
            () -> new RandomRowFilter(dice.pick(-1f, 2f)),
            () -> new FuzzyRowFilter(List.of(new Pair<>(dice.row(), new byte[] {1, 0, 0, 0}))),
            this::anyComparator,
            () -> new MultiRowRangeFilter(rowsFrom(dice.row())))
        .get();
  }

  private static List<RowRange> rowsFrom(byte[] row) {
    return new ArrayList<>(List.of(new RowRange(row, true, toBytes("s"), false)));
  }

  private Filter singleColumn() {
    SingleColumnValueFilter filter =
        dice.oneIn(3)
            ? new SingleColumnValueExcludeFilter(dice.family(), dice.qualifier(), GREATER, value())
            : new SingleColumnValueFilter(dice.family(), dice.qualifier(), GREATER, value());
    filter.setFilterIfMissing(dice.oneIn(2));
    filter.setLatestVersionOnly(dice.oneIn(2));
    return filter;
  }

  private byte[] value() {
    return toBytes("v" + dice.below(10));
  }

  /** Every comparator but the JONI engine, on every field, whatever its length. */
  private Filter anyComparator() {
    byte[] sample = dice.pick(value(), dice.qualifier(), dice.row());
    ByteArrayComparable comparator =
        dice.pick(
            new BinaryComparator(sample),
            new BinaryPrefixComparator(sample),
            new BitComparator(sample, dice.pick(BitComparator.BitwiseOp.values())),
            new NullComparator(),
            new RegexStringComparator(Bytes.toString(sample)),
            new SubstringComparator(Bytes.toString(sample)),
            new BigDecimalComparator(BigDecimal.ONE));
    return on(comparator);
  }

  /** A filter whose verdict can depend on what lies beside a cell, and so differ between twins. */
  Filter lookingBeyond() {
    if (dice.oneIn(5)) {
      return new PrefixFilter(Bytes.add(dice.row(), toBytes(dice.pick("\1f", "\1g", "\0"))));
    }
    return on(
        dice.pick(
            new RegexStringComparator(dice.pick("v1", "b", "row"), EngineType.JONI),
            new LongComparator(7),
            new BinaryComponentComparator(dice.pick(value(), dice.family()), dice.below(4))));
  }

  private Filter on(ByteArrayComparable comparator) {
    CompareOperator order = dice.pick(EQUAL, NOT_EQUAL);
    return dice.pick(
        new RowFilter(order, comparator),
        new FamilyFilter(order, comparator),
        new QualifierFilter(order, comparator),
        new ValueFilter(order, comparator),
        new ColumnValueFilter(dice.family(), dice.qualifier(), order, comparator),
        new SingleColumnValueFilter(dice.family(), dice.qualifier(), order, comparator),
        new DependentColumnFilter(dice.family(), dice.qualifier(), false, order, comparator));
  }

  private Filter comparison() {
    CompareOperator order = dice.pick(EQUAL, NOT_EQUAL, GREATER, LESS_OR_EQUAL);
    switch (dice.below(6)) {
      case 0:
        return new QualifierFilter(order, new BinaryComparator(dice.qualifier()));
      case 1:
        return new FamilyFilter(order, new BinaryComparator(dice.family()));
      case 2:
        return new RowFilter(order, new BinaryComponentComparator(toBytes("w3"), 2));
      case 3:
        return new ValueFilter(order, new BinaryPrefixComparator(value()));
      default:
        return new ValueFilter(
            dice.pick(EQUAL, NOT_EQUAL),
            dice.<ByteArrayComparable>pick(
                new SubstringComparator("" + dice.below(10)),
                new RegexStringComparator("[1-5]$"),
                new BitComparator(new byte[] {0, 0, 0, 1}, BitComparator.BitwiseOp.AND),
                new NullComparator()));
    }
  }
}
