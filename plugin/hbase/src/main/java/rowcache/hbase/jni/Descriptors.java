package rowcache.hbase.jni;

import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.gson.JsonArray;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.internals.Regions;

/** HBase's settings and descriptors, as the JSON of the ABI. */
public final class Descriptors {
  public static final String UNKNOWN_KEYS_KEY = "rowcache.unknown.keys";

  private Descriptors() {}

  /** The cache's own keys, and those of the Java row cache. */
  public static JsonObject settings(Configuration conf) {
    JsonObject settings = new JsonObject();
    // No region is to wait for a snapshot to be read.
    settings.addProperty("rowcache.restore.background", "true");
    // Servers of several releases may share one site file.
    settings.addProperty(UNKNOWN_KEYS_KEY, "warn");
    for (Map.Entry<String, String> entry : conf) {
      if (entry.getKey().startsWith("rowcache.") || entry.getKey().startsWith("cc.")) {
        // Unlike the entry's own value, this has its variables expanded.
        settings.addProperty(entry.getKey(), conf.getTrimmed(entry.getKey()));
      }
    }
    return settings;
  }

  /** A table with no region, which is enough to explain its settings. */
  public static JsonObject table(TableDescriptor table, Map<String, String> proofs) {
    JsonObject json = Json.of("table", table.getTableName().getNameAsString());
    json.addProperty("system", table.getTableName().isSystemTable());
    // HBase keeps a table's CONFIGURATION among its values.
    json.add("attributes", strings(table.getValues()));
    JsonArray families = Json.array(json, "families");
    for (ColumnFamilyDescriptor family : table.getColumnFamilies()) {
      families.add(family(family, proofs.get(family.getNameAsString())));
    }
    return json;
  }

  public static JsonObject region(
      RegionInfo info, TableDescriptor table, Map<String, String> proofs) {
    JsonObject json = table(table, proofs);
    json.addProperty("region", info.getEncodedName());
    json.addProperty("replica", info.getReplicaId() != RegionInfo.DEFAULT_REPLICA_ID);
    return json;
  }

  private static JsonObject family(ColumnFamilyDescriptor family, String proof) {
    JsonObject json = Json.of("name", family.getNameAsString());
    json.add("attributes", strings(family.getValues()));
    json.add("configuration", strings(family.getConfiguration()));
    json.addProperty("versions", family.getMaxVersions());
    json.addProperty("min_versions", family.getMinVersions());
    long ttlMs = Regions.cellTtlMs(family);
    json.addProperty("ttl_ms", ttlMs == Long.MAX_VALUE ? null : Long.valueOf(ttlMs));
    json.addProperty("new_version_behavior", family.isNewVersionBehavior());
    json.addProperty("mob", family.isMobEnabled());
    json.addProperty("encrypted", family.getEncryptionType() != null);
    json.addProperty("proof", proof);
    return json;
  }

  private static JsonObject strings(Map<?, ?> values) {
    JsonObject json = new JsonObject();
    values.forEach((key, value) -> json.addProperty(text(key), text(value)));
    return json;
  }

  private static String text(Object value) {
    return value instanceof Bytes ? Bytes.toString(((Bytes) value).copyBytes()) : value.toString();
  }
}
