package rowcache.hbase.internals;

import java.util.Arrays;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ComparatorProtos;
import org.apache.hadoop.hbase.shaded.protobuf.generated.FilterProtos;
import org.apache.hbase.thirdparty.com.google.protobuf.ByteString;
import org.apache.hbase.thirdparty.com.google.protobuf.InvalidProtocolBufferException;

/**
 * The filters that may run on a network thread: small ones that do little for each cell. They are
 * judged as they came over the wire, since HBase looks for an unknown class in the file system.
 */
final class QuickFilters {
  private static final int MAX_BYTES = 512;

  private static final Set<String> WITHOUT_PARTS =
      named(
          "ColumnCountGetFilter ColumnPaginationFilter ColumnPrefixFilter ColumnRangeFilter"
              + " FirstKeyOnlyFilter InclusiveStopFilter KeyOnlyFilter MultipleColumnPrefixFilter"
              + " PageFilter PrefixFilter TimestampsFilter");

  /** Their messages are alike: an operator and a comparator. */
  private static final Set<String> COMPARING =
      named("FamilyFilter QualifierFilter RowFilter ValueFilter");

  private static final Set<String> COMPARATORS =
      named(
          "BinaryComparator BinaryComponentComparator BinaryPrefixComparator BitComparator LongComparator NullComparator");

  private QuickFilters() {}

  private static Set<String> named(String simpleNames) {
    return Arrays.stream(simpleNames.split(" "))
        .map(QuickFilters::fullName)
        .collect(Collectors.toSet());
  }

  private static String fullName(String simpleName) {
    return "org.apache.hadoop.hbase.filter." + simpleName;
  }

  static boolean isQuick(FilterProtos.Filter filter) {
    String name = filter.getName();
    ByteString bytes = filter.getSerializedFilter();
    try {
      if (bytes.size() > MAX_BYTES) {
        return false;
      } else if (WITHOUT_PARTS.contains(name)) {
        return true;
      } else if (COMPARING.contains(name)) {
        return isQuick(
            FilterProtos.ValueFilter.parseFrom(bytes).getCompareFilter().getComparator());
      } else if (name.equals(fullName("SingleColumnValueFilter"))) {
        return isQuick(FilterProtos.SingleColumnValueFilter.parseFrom(bytes).getComparator());
      }
      return name.equals(fullName("FilterList"))
          && FilterProtos.FilterList.parseFrom(bytes).getFiltersList().stream()
              .allMatch(QuickFilters::isQuick);
    } catch (InvalidProtocolBufferException e) {
      return false;
    }
  }

  private static boolean isQuick(ComparatorProtos.Comparator comparator) {
    return COMPARATORS.contains(comparator.getName());
  }
}
