package rowcache.hbase.config;

import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.util.Bytes;

/**
 * The cache's attributes in a table's descriptor. The plugin decides what they mean. The jar
 * repeats only the spellings and their precedence, since it must set and report the attribute where
 * the library has not loaded. {@code CacheAttributeTest} holds the two together.
 */
public final class CacheAttribute {
  public static final String ATTRIBUTE = "ROW_CACHE";

  private static final String SPELLINGS = "(?i)ROW_?CACHE";
  private static final String ANY_OWN = SPELLINGS + ".*";

  private CacheAttribute() {}

  /** The cache's attributes as text, to compare two descriptors. Empty if the table has none. */
  public static String describe(TableDescriptor table) {
    StringBuilder text = new StringBuilder();
    append(text, "", table.getValues());
    for (ColumnFamilyDescriptor family : table.getColumnFamilies()) {
      append(text, family.getNameAsString(), family.getValues());
      append(text, family.getNameAsString(), family.getConfiguration());
    }
    return text.toString();
  }

  private static void append(StringBuilder text, String owner, Map<?, ?> attributes) {
    matching(ANY_OWN, attributes)
        .forEach((key, value) -> text.append(String.format("%s:%s=%s;", owner, key, value)));
  }

  /** Whether a family is to be cached or observed, for when the plugin cannot be asked. */
  public static boolean askForTheCache(TableDescriptor table) {
    return Stream.of(table.getColumnFamilies()).anyMatch(family -> askForTheCache(table, family));
  }

  /** The same for one family. */
  public static boolean askForTheCache(TableDescriptor table, ColumnFamilyDescriptor family) {
    Optional<String> value =
        Stream.of(family.getValues(), family.getConfiguration(), table.getValues())
            .flatMap(attributes -> matching(SPELLINGS, attributes).values().stream())
            .findFirst();
    return value.orElse("").trim().matches("(?i)true|observe");
  }

  /** {@code ROW_CACHE} comes before {@code ROWCACHE}. */
  private static Map<String, String> matching(String pattern, Map<?, ?> attributes) {
    Map<String, String> found =
        new TreeMap<>(String.CASE_INSENSITIVE_ORDER.thenComparing(key -> key));
    attributes.forEach(
        (key, value) -> {
          if (key.toString().matches(pattern)) {
            found.put(key.toString(), String.valueOf(value));
          }
        });
    return found;
  }

  public static TableDescriptor with(TableDescriptor table, String value) {
    TableDescriptorBuilder changed = TableDescriptorBuilder.newBuilder(table);
    forEachSpelling(table.getValues(), key -> changed.removeValue(Bytes.toBytes(key)));
    return changed.setValue(ATTRIBUTE, value).build();
  }

  public static ColumnFamilyDescriptor with(ColumnFamilyDescriptor family, String value) {
    ColumnFamilyDescriptorBuilder changed = ColumnFamilyDescriptorBuilder.newBuilder(family);
    forEachSpelling(family.getValues(), key -> changed.setValue(key, null));
    forEachSpelling(family.getConfiguration(), changed::removeConfiguration);
    return changed.setValue(ATTRIBUTE, value).build();
  }

  private static void forEachSpelling(Map<?, ?> attributes, Consumer<String> remove) {
    matching(SPELLINGS, attributes).keySet().forEach(remove);
  }
}
