package rowcache.hbase.read;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.IntPredicate;
import java.util.function.Predicate;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.filter.BigDecimalComparator;
import org.apache.hadoop.hbase.filter.BinaryComponentComparator;
import org.apache.hadoop.hbase.filter.ByteArrayComparable;
import org.apache.hadoop.hbase.filter.ColumnValueFilter;
import org.apache.hadoop.hbase.filter.CompareFilter;
import org.apache.hadoop.hbase.filter.DependentColumnFilter;
import org.apache.hadoop.hbase.filter.FamilyFilter;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterBase;
import org.apache.hadoop.hbase.filter.FilterList;
import org.apache.hadoop.hbase.filter.FuzzyRowFilter;
import org.apache.hadoop.hbase.filter.LongComparator;
import org.apache.hadoop.hbase.filter.PrefixFilter;
import org.apache.hadoop.hbase.filter.QualifierFilter;
import org.apache.hadoop.hbase.filter.RandomRowFilter;
import org.apache.hadoop.hbase.filter.RegexStringComparator;
import org.apache.hadoop.hbase.filter.RowFilter;
import org.apache.hadoop.hbase.filter.SingleColumnValueFilter;
import org.apache.hadoop.hbase.filter.SkipFilter;
import org.apache.hadoop.hbase.filter.TimestampsFilter;
import org.apache.hadoop.hbase.filter.WhileMatchFilter;
import rowcache.hbase.config.Phoenix;
import rowcache.hbase.config.TrustCheck;
import rowcache.hbase.internals.Filters;

/**
 * What must hold of cached cells before a filter, with all that is nested in it, runs over them.
 */
// CompareFilter is deprecated for clients, and the only way to its comparator.
@SuppressWarnings("deprecation")
final class FilterTraits {
  /** Each judges only the cells that it is shown. The filters of HBase's security are not here. */
  private static final Set<String> BUILT_IN =
      new HashSet<>(
          Arrays.asList(
              ("ColumnCountGetFilter ColumnPaginationFilter ColumnPrefixFilter ColumnRangeFilter"
                      + " ColumnValueFilter DependentColumnFilter FamilyFilter FilterList"
                      + " FirstKeyOnlyFilter FirstKeyValueMatchingQualifiersFilter FuzzyRowFilter"
                      + " InclusiveStopFilter KeyOnlyFilter MultiRowRangeFilter"
                      + " MultipleColumnPrefixFilter PageFilter PrefixFilter QualifierFilter"
                      + " RandomRowFilter RowFilter SingleColumnValueExcludeFilter"
                      + " SingleColumnValueFilter SkipFilter TimestampsFilter ValueFilter"
                      + " WhileMatchFilter BigDecimalComparator BinaryComparator"
                      + " BinaryComponentComparator BinaryPrefixComparator BitComparator"
                      + " LongComparator NullComparator RegexStringComparator SubstringComparator")
                  .split(" ")));

  private static final ClassValue<Kind> KINDS =
      new ClassValue<Kind>() {
        @Override
        protected Kind computeValue(Class<?> type) {
          if (type.getPackage() == Filter.class.getPackage()
              && BUILT_IN.contains(type.getSimpleName())) {
            return Kind.BUILT_IN;
          } else if (type.getName().startsWith(Phoenix.PACKAGE)) {
            return PhoenixFilters.knows(type) ? Kind.PHOENIX : Kind.PHOENIX_UNKNOWN;
          }
          return Arrays.stream(type.getMethods())
                  .filter(method -> method.getName().equals("getNextCellHint"))
                  .anyMatch(method -> method.getDeclaringClass() != FilterBase.class)
              ? Kind.OTHER_WITH_HINTS
              : Kind.OTHER;
        }
      };

  static final FilterTraits NO_FILTER = new FilterTraits();

  private enum Kind {
    BUILT_IN,
    PHOENIX,
    PHOENIX_UNKNOWN,
    OTHER,
    OTHER_WITH_HINTS
  }

  private final List<Predicate<Cell>> tooShortFields = new ArrayList<>(0);
  private Deque<Filter> unvisited;
  private boolean seeksVersions;
  private boolean isRandom;
  private boolean isExact = true;

  private FilterTraits() {}

  static FilterTraits of(Filter filter, byte[] row, TrustCheck trust) {
    FilterTraits traits = new FilterTraits();
    for (Filter next = filter; next != null && traits.isExact; next = traits.next()) {
      ByteArrayComparable comparator = comparatorOf(next);
      traits.isExact =
          isKnown(next, trust)
              && (comparator == null || isKnown(comparator, trust))
              && !looksBeyond(next, comparator, row.length);
      traits.seeksVersions |= KINDS.get(next.getClass()) == Kind.OTHER_WITH_HINTS;
      traits.visit(next, comparator);
    }
    return traits;
  }

  /**
   * A row key is judged here rather than by the cached cells, since the store also shows a filter
   * the key of a row whose cells are all deleted.
   */
  private static boolean looksBeyond(Filter filter, ByteArrayComparable comparator, int rowLength) {
    if (comparator instanceof RegexStringComparator) {
      // The JONI engine searches the array around the field, which in the store is a whole block.
      return !Filters.usesJavasEngine((RegexStringComparator) comparator);
    } else if (filter instanceof PrefixFilter) {
      byte[] prefix = ((PrefixFilter) filter).getPrefix();
      return prefix != null && prefix.length > rowLength;
    } else if (filter instanceof FuzzyRowFilter) {
      return Filters.longestKey((FuzzyRowFilter) filter) > rowLength;
    }
    return filter instanceof RowFilter
        && (isWrongLength(comparator, rowLength)
            || comparator instanceof BigDecimalComparator && rowLength <= Integer.BYTES);
  }

  /**
   * Whether the comparator would read past a field of this length, or fail on it in some stores.
   */
  private static boolean isWrongLength(ByteArrayComparable comparator, int length) {
    if (comparator instanceof BinaryComponentComparator) {
      int offset = Filters.offset(comparator);
      return offset < 0 || length < (long) offset + comparator.getValue().length;
    }
    return comparator instanceof LongComparator && length != Long.BYTES;
  }

  private static boolean isKnown(Object part, TrustCheck trust) {
    Kind kind = KINDS.get(part.getClass());
    return kind == Kind.BUILT_IN
        || kind == Kind.PHOENIX && trust.isBeneathPhoenix()
        // Some of Phoenix's other filters wrap more, so no list can vouch for them.
        || kind != Kind.PHOENIX_UNKNOWN && trust.admitClass(part.getClass());
  }

  private Filter next() {
    return unvisited == null ? null : unvisited.poll();
  }

  private void visitLater(Filter nested) {
    if (nested != null) {
      unvisited = unvisited == null ? new ArrayDeque<>() : unvisited;
      unvisited.add(nested);
    }
  }

  private static ByteArrayComparable comparatorOf(Filter filter) {
    if (filter instanceof CompareFilter) {
      return ((CompareFilter) filter).getComparator();
    } else if (filter instanceof SingleColumnValueFilter) {
      return ((SingleColumnValueFilter) filter).getComparator();
    }
    return filter instanceof ColumnValueFilter
        ? ((ColumnValueFilter) filter).getComparator()
        : null;
  }

  private void visit(Filter filter, ByteArrayComparable comparator) {
    if (filter instanceof FilterList) {
      ((FilterList) filter).getFilters().forEach(this::visitLater);
    } else if (filter instanceof SkipFilter) {
      visitLater(((SkipFilter) filter).getFilter());
    } else if (filter instanceof WhileMatchFilter) {
      visitLater(((WhileMatchFilter) filter).getFilter());
    } else if (filter instanceof TimestampsFilter) {
      seeksVersions |= Filters.mayHint((TimestampsFilter) filter);
    } else if (filter instanceof RandomRowFilter) {
      isRandom = true;
    } else if (KINDS.get(filter.getClass()) == Kind.PHOENIX) {
      Filter inner = PhoenixFilters.withoutPaging(filter);
      visitLater(inner == filter ? null : inner);
      isRandom |= PhoenixFilters.isRandom(filter);
    } else if (!(filter instanceof RowFilter)
        && (comparator instanceof LongComparator
            || comparator instanceof BinaryComponentComparator)) {
      tooShortFields.add(comparing(filter, length -> isWrongLength(comparator, length)));
    }
  }

  /** The cells of which the filter would show its comparator a field of such a length. */
  private static Predicate<Cell> comparing(Filter filter, IntPredicate isOfLength) {
    if (filter instanceof FamilyFilter) {
      return cell -> isOfLength.test(cell.getFamilyLength());
    } else if (filter instanceof QualifierFilter) {
      return cell -> isOfLength.test(cell.getQualifierLength());
    }
    return cell -> isOfLength.test(cell.getValueLength()) && comparesValueOf(filter, cell);
  }

  private static boolean comparesValueOf(Filter filter, Cell cell) {
    if (filter instanceof SingleColumnValueFilter) {
      SingleColumnValueFilter single = (SingleColumnValueFilter) filter;
      return CellUtil.matchingColumn(cell, single.getFamily(), single.getQualifier());
    } else if (filter instanceof ColumnValueFilter) {
      ColumnValueFilter column = (ColumnValueFilter) filter;
      return CellUtil.matchingColumn(cell, column.getFamily(), column.getQualifier());
    } else if (filter instanceof DependentColumnFilter) {
      DependentColumnFilter dependent = (DependentColumnFilter) filter;
      return CellUtil.matchingColumn(cell, dependent.getFamily(), dependent.getQualifier());
    }
    return true;
  }

  /**
   * False if a class in the filter is neither built in nor trusted, or if the filter would look
   * beyond the fields that it is shown, whatever the cells of the row.
   */
  boolean isExact() {
    return isExact;
  }

  /** Whether it may seek into the middle of a column, where HBase shows versions that it hides. */
  boolean seeksVersions() {
    return seeksVersions;
  }

  /** Whether two runs over the same cells may differ. */
  boolean isRandom() {
    return isRandom;
  }

  /**
   * Two comparators read past a field that is too short for them, so that their verdict depends on
   * what lies beside the cell in the store.
   */
  boolean canRunOver(List<Cell> cells) {
    for (int i = 0; i < tooShortFields.size(); i++) {
      if (cells.stream().anyMatch(tooShortFields.get(i))) {
        return false;
      }
    }
    return true;
  }
}
