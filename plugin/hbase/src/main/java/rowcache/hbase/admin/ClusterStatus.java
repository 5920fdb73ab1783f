package rowcache.hbase.admin;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.HRegionLocation;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.admin.Servers.Reply;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.jni.Descriptors;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;

/** Gathers what {@code Admin status --json --servers} prints. */
public final class ClusterStatus {
  private final org.apache.hadoop.hbase.client.Admin hbase;
  private final Servers servers;

  public ClusterStatus(org.apache.hadoop.hbase.client.Admin hbase, Servers servers) {
    this.hbase = hbase;
    this.servers = servers;
  }

  /** The plugin says what the attributes mean, so that this tool and the servers agree. */
  public JsonObject explain(TableDescriptor table) throws IOException {
    JsonObject request = NativeCache.operation("explain");
    request.add("region", Descriptors.table(table, Collections.emptyMap()));
    return NativeCache.ask(hbase.getConfiguration(), request).getAsJsonObject();
  }

  /** Those that the caller may describe, and that have ROW_CACHE set to anything. */
  public List<TableDescriptor> tablesWithSwitches() throws IOException {
    List<TableDescriptor> tables = new ArrayList<>(hbase.listTableDescriptors());
    tables.removeIf(table -> CacheAttribute.describe(table).isEmpty());
    return tables;
  }

  public JsonObject of(List<TableDescriptor> tables) throws IOException {
    Map<ServerName, Reply> replies = servers.status(servers.live(), tables);
    JsonObject json = new JsonObject();
    JsonObject byTable = Json.object(json, "tables");
    for (TableDescriptor table : tables) {
      TableName name = table.getTableName();
      boolean enabled = !hbase.isTableDisabled(name);
      List<HRegionLocation> regions = servers.regionsOf(name);
      byTable.add(
          name.toString(),
          TableStatus.of(name.toString(), explain(table), enabled, regions, replies));
    }
    JsonObject byServer = Json.object(json, "servers");
    JsonObject unreachable = Json.object(json, "unreachable");
    replies.forEach(
        (server, reply) -> {
          if (reply.error == null) {
            byServer.add(server.getServerName(), reply.json);
          } else {
            unreachable.addProperty(server.getServerName(), reply.error);
          }
        });
    return json;
  }
}
