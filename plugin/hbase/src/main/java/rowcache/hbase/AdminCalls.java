package rowcache.hbase;

import java.io.IOException;
import java.util.Locale;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hbase.thirdparty.com.google.gson.JsonArray;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.internals.Endpoint.Responder;
import rowcache.hbase.internals.EndpointProtocol;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.jni.Json;

/** A server's answers to {@link Admin}. */
final class AdminCalls implements Responder {
  private final HostServer server;
  private final Monitoring monitoring;

  AdminCalls(HostServer server, Monitoring monitoring) {
    this.server = server;
    this.monitoring = monitoring;
  }

  @Override
  public String answer(String method, String json, TableName permitted) throws IOException {
    JsonObject request = Json.parse(json);
    String named = Json.has(request, "table") ? Json.text(request, "table") : null;
    String table = permitted == null ? named : permitted.getNameAsString();
    String operation = method.toLowerCase(Locale.ROOT);
    JsonObject reply;
    if (method.equals(EndpointProtocol.STATUS)) {
      reply = monitoring.statistics();
      countOpenRegions(Json.object(request, "switches"), Json.object(reply, "tables"));
      reply = permitted == null ? reply : only(table, reply);
    } else if (method.equals(EndpointProtocol.PAUSE) || method.equals(EndpointProtocol.RESUME)) {
      reply = monitoring.changePause(operation, table);
    } else {
      reply = monitoring.control(operation, "table", table);
    }
    reply.addProperty("server", server.name().getServerName());
    return reply.toString();
  }

  /** The {@code switches} are what the master has for each table; a region keeps what it got. */
  private void countOpenRegions(JsonObject switches, JsonObject tables) {
    for (Region region : monitoring.primaryRegions()) {
      String name = Monitoring.tableOf(region);
      if (switches.has(name)) {
        String own = CacheAttribute.describe(region.getTableDescriptor());
        JsonObject table = Json.object(tables, name);
        Json.increase(table, "regions_open", 1);
        Json.increase(table, "regions_outdated", own.equals(Json.text(switches, name)) ? 0 : 1);
      }
    }
  }

  private static JsonObject only(String table, JsonObject statistics) {
    JsonObject part = new JsonObject();
    Json.object(part, "tables").add(table, Json.object(Json.object(statistics, "tables"), table));
    part.add("version", statistics.get("version"));
    part.add("capacity_bytes", statistics.get("capacity_bytes"));
    JsonArray events = Json.array(part, "events");
    for (JsonObject event : Json.objects(statistics, "events")) {
      if (!Json.has(event, "table") || Json.text(event, "table").equals(table)) {
        events.add(event);
      }
    }
    return part;
  }
}
