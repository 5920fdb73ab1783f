package rowcache.hbase.config;

import java.io.IOException;
import java.io.InputStream;
import java.security.CodeSource;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Properties;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;

/**
 * What the jar knows of Apache Phoenix's observers and attributes, by name.
 *
 * <p>Phoenix does its paging, TTL, projection and aggregation in scanners that wrap HBase's, so a
 * hit beneath them is exact if it gives the cells that the store would. Phoenix changes those in
 * two ways: see {@link #asRead}, and its compactions, which drop versions and expired rows.
 */
public final class Phoenix {
  public static final String PACKAGE = "org.apache.phoenix.";

  /** Another release may change what its hooks do. */
  private static final List<String> RELEASES_RUN = Collections.singletonList("5.2.1");

  private static final String OWN_TTL_KEY = "phoenix.table.ttl.enabled";

  private static final String RELEASE_FILE =
      "/META-INF/maven/org.apache.phoenix/phoenix-core-server/pom.properties";

  /** The jar that Phoenix ships for HBase's {@code lib/}, whose shading may leave that file out. */
  private static final Pattern SERVER_JAR =
      Pattern.compile("/phoenix-server-hbase-[0-9.]+-([^/]+)\\.jar$");

  private static final Set<String> OBSERVERS =
      setOf(
          "coprocessor.ScanRegionObserver coprocessor.UngroupedAggregateRegionObserver"
              + " coprocessor.GroupedAggregateRegionObserver hbase.index.IndexRegionObserver"
              + " index.GlobalIndexChecker");

  /** Phoenix gives this observer to a table with a local index. */
  private static final String LOCAL_INDEX_OBSERVER =
      "org.apache.hadoop.hbase.regionserver.IndexHalfStoreFileReaderGenerator";

  /** Those of a query by key, with projections, limits and ungrouped aggregates. */
  private static final Set<String> ATTRIBUTES =
      setOf(
          "_Aggs _Annot _ClientVersion _ColumnsStoredInSingleCell _EmptyCFName _EmptyCQName"
              + " _ImmutableStorageEncodingScheme _MaxQualifier _MinQualifier _NonAggregateQuery"
              + " _QualifierEncodingScheme _ScanServerValidRowKey _ServerPageSizeMs"
              + " _UngroupedAgg _UseNewValueColumnQualifier scanProjector");

  private static final ClassValue<String> RELEASES =
      new ClassValue<String>() {
        @Override
        protected String computeValue(Class<?> observer) {
          Properties build = new Properties();
          try (InputStream file = observer.getResourceAsStream(RELEASE_FILE)) {
            if (file != null) {
              build.load(file);
            }
          } catch (IOException e) {
            // The jar's name may still tell.
          }
          CodeSource source = observer.getProtectionDomain().getCodeSource();
          Matcher jar =
              SERVER_JAR.matcher(source == null ? "" : String.valueOf(source.getLocation()));
          return build.getProperty("version", jar.find() ? jar.group(1) : "of an unknown release");
        }
      };

  private Phoenix() {}

  private static Set<String> setOf(String names) {
    return new HashSet<>(Arrays.asList(names.split(" ")));
  }

  /** Whether an observer is Phoenix's, or extends one that is. */
  static boolean owns(Class<?> observer) {
    return observer != null
        && (observer.getName().startsWith(PACKAGE)
            || observer.getName().equals(LOCAL_INDEX_OBSERVER)
            || owns(observer.getSuperclass()));
  }

  /** Whether an observer keeps transactions, whose reads hide cells that are not committed. */
  static boolean keepsTransactions(String observer) {
    return observer.matches(
        "org\\.apache\\.(omid\\.|tephra\\.|phoenix\\..*(Omid|Tephra|Transactional)).*");
  }

  static boolean knowsAttribute(String name) {
    return ATTRIBUTES.contains(name);
  }

  /**
   * Why the cache cannot serve beneath one of Phoenix's observers, whatever the operator trusts.
   * The {@code settings} are the region's.
   */
  static Optional<String> obstacle(Class<?> observer, UnaryOperator<String> settings) {
    String name = observer.getName();
    String cause;
    if (keepsTransactions(name)) {
      cause = "the cache does not serve Phoenix's transactional tables";
    } else if (name.equals(LOCAL_INDEX_OBSERVER)) {
      cause = "the cache does not serve Phoenix's tables with a local index";
    } else if (!RELEASES_RUN.contains(RELEASES.get(observer))) {
      cause =
          String.format(
              "this is Phoenix %s, and the cache serves only %s",
              RELEASES.get(observer), String.join(", ", RELEASES_RUN));
    } else if (!name.startsWith(PACKAGE) || !OBSERVERS.contains(name.substring(PACKAGE.length()))) {
      cause = "the cache does not know what Phoenix's observer " + name + " does";
    } else if ("false".equalsIgnoreCase(String.valueOf(settings.apply(OWN_TTL_KEY)).trim())) {
      cause = "the cache does not serve Phoenix with " + OWN_TTL_KEY + "=false";
    } else {
      return Optional.empty();
    }
    return Optional.of(cause + "; switch ROW_CACHE off for this table");
  }

  /** The table as its store scanners see it: Phoenix lifts each family's TTL and VERSIONS. */
  static TableDescriptor asRead(TableDescriptor table) {
    TableDescriptorBuilder lifted = TableDescriptorBuilder.newBuilder(table);
    for (ColumnFamilyDescriptor family : table.getColumnFamilies()) {
      lifted.modifyColumnFamily(
          ColumnFamilyDescriptorBuilder.newBuilder(family)
              .setMinVersions(0)
              .setMaxVersions(Integer.MAX_VALUE)
              .setTimeToLive(HConstants.FOREVER)
              .build());
    }
    return lifted.build();
  }
}
