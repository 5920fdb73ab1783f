package rowcache.hbase.local.judge;

import java.util.List;
import java.util.regex.Pattern;
import org.apache.commons.cli.ParseException;

/** Some tests of one of HBase's classes, and how many of them must see a hit. */
final class Suite {
  /** A class's other parameters change only how its client finds the master. */
  private static final String ONE_REGISTRY = ".*\\[2\\]";

  private static final String READS_AND_DELETES =
      "(?!.*(Scan|Blocks|Timestamp|RegionDir))test.*(Get|Delete|TTL|PostInsert|WithBloom|WeirdCache).*";

  private static final String FILTERS_AND_VERSIONS =
      "test(Jira6912|EmptyFilterList|ReadWithFilter|Delete.*VersionOf.*|.*WithTimeRange)\\[2.*";

  /** The slowest classes come first, so that parallel jobs end together. */
  static final List<Suite> ALL =
      List.of(
          new Suite("client.TestFromClientSide", ONE_REGISTRY, 14),
          new Suite("client.TestFromClientSide4", ONE_REGISTRY, 13),
          new Suite("regionserver.TestHRegion", READS_AND_DELETES, 12),
          new Suite("client.TestIncrementsFromClientSide", ".*", 7),
          new Suite("client.TestFromClientSide5", FILTERS_AND_VERSIONS, 1),
          new Suite("client.TestMultipleTimestamps", ".*", 4),
          new Suite("client.TestTimestampsFilter", ".*", 3),
          new Suite("filter.TestColumnRangeFilter", ".*", 1),
          new Suite("filter.TestFilterListOnMini", ".*", 1),
          new Suite("filter.TestFuzzyRowAndColumnRangeFilter", ".*", 1),
          new Suite("filter.TestFilter", ".*", 20),
          new Suite("filter.TestColumnPrefixFilter", ".*", 2),
          new Suite("filter.TestMultipleColumnPrefixFilter", ".*", 3),
          new Suite("filter.TestDependentColumnFilter", ".*", 1),
          new Suite("filter.TestQualifierFilterWithEmptyQualifier", ".*", 1),
          // The cache does not serve this class's families, so it expects no hit.
          new Suite("regionserver.TestMinVersions", ".*", 0),
          new Suite("regionserver.TestKeepDeletes", ".*", 2));

  /** The class's name within HBase's package. */
  private final String path;

  final String methods;
  final int leastTestsWithHits;

  private Suite(String path, String methods, int leastTestsWithHits) {
    this.path = path;
    this.methods = methods;
    this.leastTestsWithHits = leastTestsWithHits;
  }

  /** From {@code CLASS} or {@code CLASS#method}. */
  static Suite parse(String text) throws ParseException {
    String[] parts = text.trim().split("#", 2);
    for (Suite suite : ALL) {
      if (parts[0].equals(suite.name()) || parts[0].equals(suite.className())) {
        String method = parts.length == 1 ? null : Pattern.quote(parts[1]) + "(\\[2.*)?";
        return method == null ? suite : new Suite(suite.path, method, 1);
      }
    }
    throw new ParseException("--only takes some of " + ALL + ", each with an optional #method");
  }

  String className() {
    return "org.apache.hadoop.hbase." + path;
  }

  String name() {
    return path.substring(path.indexOf('.') + 1);
  }

  @Override
  public String toString() {
    return name();
  }
}
