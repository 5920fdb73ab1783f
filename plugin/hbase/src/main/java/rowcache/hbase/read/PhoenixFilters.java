package rowcache.hbase.read;

import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.apache.hadoop.hbase.filter.Filter;
import rowcache.hbase.config.Phoenix;

/** Apache Phoenix's filters, known by name so that the jar does not depend on Phoenix. */
final class PhoenixFilters {
  private static final String PACKAGE = Phoenix.PACKAGE + "filter.";
  private static final String PAGING = PACKAGE + "PagingFilter";

  /** Each judges only the cells that it is shown, and gives no hint of its own to seek by. */
  private static final Set<String> KNOWN =
      new HashSet<>(
          Arrays.asList(
              ("PagingFilter ColumnProjectionFilter EncodedQualifiersColumnProjectionFilter"
                      + " EmptyColumnOnlyFilter RowKeyComparisonFilter"
                      + " SingleCQKeyValueComparisonFilter SingleCFCQKeyValueComparisonFilter"
                      + " MultiCQKeyValueComparisonFilter MultiCFCQKeyValueComparisonFilter"
                      + " MultiEncodedCQKeyValueComparisonFilter")
                  .split(" ")));

  private static final List<String> VARYING = Arrays.asList("PER_ROW", "PER_INVOCATION");

  private PhoenixFilters() {}

  static boolean knows(Class<?> type) {
    String name = type.getName();
    return name.startsWith(PACKAGE) && KNOWN.contains(name.substring(PACKAGE.length()));
  }

  /**
   * The filter inside Phoenix's paging filter, which may be null; or any other filter itself. The
   * paging filter only stops a Scan that takes long, and leaves every cell to that one.
   */
  static Filter withoutPaging(Filter filter) {
    boolean pages = filter != null && filter.getClass().getName().equals(PAGING);
    return pages ? (Filter) call(filter, "getDelegateFilter") : filter;
  }

  /** Whether a known filter's condition may differ between two runs, as {@code RAND()} does. */
  static boolean isRandom(Filter filter) {
    return filter.getClass().getName().endsWith("ComparisonFilter")
        && VARYING.contains(call(call(filter, "getExpression"), "getDeterminism").toString());
  }

  private static Object call(Object owner, String getter) {
    try {
      return owner.getClass().getMethod(getter).invoke(owner);
    } catch (ReflectiveOperationException e) {
      // The read then passes through.
      throw new IllegalStateException(e);
    }
  }
}
