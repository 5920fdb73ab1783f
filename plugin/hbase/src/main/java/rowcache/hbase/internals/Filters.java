package rowcache.hbase.internals;

import java.io.IOException;
import java.lang.reflect.Field;
import java.util.List;
import org.apache.hadoop.hbase.filter.BinaryComponentComparator;
import org.apache.hadoop.hbase.filter.ByteArrayComparable;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FuzzyRowFilter;
import org.apache.hadoop.hbase.filter.RegexStringComparator;
import org.apache.hadoop.hbase.filter.TimestampsFilter;
import org.apache.hadoop.hbase.shaded.protobuf.ProtobufUtil;
import org.apache.hadoop.hbase.util.Pair;

/**
 * Private state of HBase's filters. Where a release lacks a field, each method gives the answer
 * that makes the read pass through.
 */
public final class Filters {
  private static final Field CAN_HINT = Fields.find(TimestampsFilter.class, "canHint");
  private static final Field OFFSET = Fields.find(BinaryComponentComparator.class, "offset");
  private static final Field ENGINE = Fields.find(RegexStringComparator.class, "engine");
  private static final Field FUZZY_KEYS = Fields.find(FuzzyRowFilter.class, "fuzzyKeysData");

  private Filters() {}

  public static boolean mayHint(TimestampsFilter filter) {
    return !Boolean.FALSE.equals(Fields.get(CAN_HINT, filter));
  }

  /** Where a {@link BinaryComponentComparator} starts to compare; negative if unknown. */
  public static int offset(ByteArrayComparable comparator) {
    Object offset = Fields.get(OFFSET, comparator);
    return offset instanceof Integer ? (Integer) offset : -1;
  }

  public static boolean usesJavasEngine(RegexStringComparator comparator) {
    Object engine = Fields.get(ENGINE, comparator);
    return engine != null && engine.getClass().getName().endsWith("$JavaRegexEngine");
  }

  public static int longestKey(FuzzyRowFilter filter) {
    Object keys = Fields.get(FUZZY_KEYS, filter);
    if (!(keys instanceof List)) {
      return Integer.MAX_VALUE;
    }
    int longest = 0;
    for (Object key : (List<?>) keys) {
      longest = Math.max(longest, ((byte[]) ((Pair<?, ?>) key).getFirst()).length);
    }
    return longest;
  }

  /** The filter as it came over the wire, with none of the state of a run. */
  public static Filter copy(Filter filter) throws IOException {
    return ProtobufUtil.toFilter(ProtobufUtil.toFilter(filter));
  }
}
