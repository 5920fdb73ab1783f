package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.junit.jupiter.api.Test;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.jni.Descriptors;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;

/** The jar reads the attribute itself when the library has not loaded. The two must agree. */
class CacheAttributeTest {
  private static final List<String> KEYS =
      List.of("ROW_CACHE", "rowCache", "row_cache", "ROW-CACHE", "ROW_CACHE_MAX_SIZE");
  private static final List<String> VALUES = List.of("true", " Observe ", "FALSE", "yes");

  @Test
  void theJarReadsEachSpellingInEachPlaceAsThePluginDoes() throws IOException {
    JsonObject settings = new JsonObject();
    settings.addProperty("rowcache.memory.size", "1m");
    NativeCache cache = new NativeCache(new Configuration(false), settings);
    try {
      for (String key : KEYS) {
        for (String value : VALUES) {
          for (String rival : List.of("true", "false")) {
            assertAgree(cache, table(family(), rival).setValue(key, value));
            assertAgree(cache, table(family().setValue(key, value), rival));
            assertAgree(cache, table(family().setConfiguration(key, value), rival));
            assertAgree(
                cache,
                table(family().setValue("ROWCACHE", rival).setConfiguration(key, value), rival));
          }
        }
      }
    } finally {
      cache.stop();
    }
  }

  private static ColumnFamilyDescriptorBuilder family() {
    return ColumnFamilyDescriptorBuilder.newBuilder(new byte[] {'f'});
  }

  private static TableDescriptorBuilder table(ColumnFamilyDescriptorBuilder family, String value) {
    return TableDescriptorBuilder.newBuilder(TableName.valueOf("t"))
        .setColumnFamily(family.build())
        .setValue("ROWCACHE", value);
  }

  private static void assertAgree(NativeCache cache, TableDescriptorBuilder builder)
      throws IOException {
    TableDescriptor table = builder.build();
    JsonObject explained = cache.control("explain", "region", Descriptors.table(table, Map.of()));
    JsonObject family = Json.object(Json.object(explained, "families"), "f");
    boolean wanted = Json.isTrue(family, "enabled") || Json.isTrue(family, "observed");
    assertEquals(wanted, CacheAttribute.askForTheCache(table), table.toString());
  }
}
