package rowcache.hbase;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonParser;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.config.Cause;
import rowcache.hbase.internals.EndpointProtocol;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.Responder;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.warm.HotKeySaver;

/** What a server tells JMX and {@link Admin}: the plugin's statistics, and what the jar adds. */
final class ServerStatus implements Responder {
  private final HostServer server;
  private final AtomicLong polls = new AtomicLong();

  /** Null until it has started, and then {@link #fault} says why. */
  private volatile NativeCache cache;

  private volatile HotKeySaver warmup;
  private volatile String fault = "it is starting";

  ServerStatus(HostServer server) {
    this.server = server;
  }

  /** The {@code warmup} is null if that is off. */
  void show(NativeCache started, HotKeySaver warmup) {
    this.warmup = warmup;
    cache = started;
  }

  void showFault(String fault) {
    this.fault = fault;
  }

  /** How often the statistics have been gathered, which takes a pass over the regions. */
  long polls() {
    return polls.get();
  }

  JsonObject statistics() throws IOException {
    polls.incrementAndGet();
    NativeCache started = cache;
    JsonObject all = new JsonObject();
    if (started == null) {
      all.addProperty("serving", false);
      all.addProperty("stopped_because", fault);
    } else {
      all = started.control(NativeCache.operation("stats")).getAsJsonObject();
    }
    all.addProperty("version", Version.NUMBER);
    Json.increase(all, "regions_serving", 0);
    Json.increase(all, "regions_stopped", 0);
    all.addProperty("regions_warming", warmup == null ? 0 : warmup.regionsWarming());
    for (Region region : primaryRegions()) {
      Optional<JsonObject> cause =
          started == null
              ? Optional.of(Cause.CACHE_OFF.of(1, fault))
              : ObserverBinding.keptOff(region);
      if (cause.isPresent() && CacheAttribute.askForTheCache(region.getTableDescriptor())) {
        JsonObject table = Json.object(Json.object(all, "tables"), tableOf(region));
        Json.addCause(table, cause.get());
        Json.increase(table, "regions_serving", 0);
        Json.increase(table, "regions_stopped", 1);
        Json.increase(all, "regions_stopped", 1);
      }
    }
    return all;
  }

  private List<Region> primaryRegions() {
    return server.regions().stream()
        .filter(region -> region.getRegionInfo().getReplicaId() == RegionInfo.DEFAULT_REPLICA_ID)
        .filter(
            region -> region.isAvailable() && !region.getRegionInfo().getTable().isSystemTable())
        .collect(Collectors.toList());
  }

  private static String tableOf(Region region) {
    return region.getRegionInfo().getTable().getNameAsString();
  }

  /** Drops the cached rows of a table, or of all if that is null. */
  void clear(TableName table) throws IOException {
    JsonObject request = NativeCache.operation("clear");
    if (table != null) {
      request.addProperty("table", table.getNameAsString());
    }
    if (cache != null) {
      cache.control(request);
    }
  }

  @Override
  public String answer(String method, String json, TableName permitted) throws IOException {
    JsonObject request = JsonParser.parseString(json).getAsJsonObject();
    JsonObject reply = new JsonObject();
    if (method.equals(EndpointProtocol.STATUS)) {
      reply = statistics();
      countOpenRegions(Json.object(request, "switches"), Json.object(reply, "tables"));
      reply = permitted == null ? reply : only(permitted.getNameAsString(), reply);
    } else if (permitted == null && Json.has(request, "table")) {
      clear(TableName.valueOf(Json.text(request, "table")));
    } else {
      clear(permitted);
    }
    reply.addProperty("server", server.name().getServerName());
    return reply.toString();
  }

  /** The {@code switches} are what the master has for each table; a region keeps what it got. */
  private void countOpenRegions(JsonObject switches, JsonObject tables) {
    for (Region region : primaryRegions()) {
      if (switches.has(tableOf(region))) {
        String own = CacheAttribute.describe(region.getTableDescriptor());
        boolean current = own.equals(Json.text(switches, tableOf(region)));
        JsonObject table = Json.object(tables, tableOf(region));
        Json.increase(table, "regions_open", 1);
        Json.increase(table, "regions_outdated", current ? 0 : 1);
      }
    }
  }

  private static JsonObject only(String table, JsonObject statistics) {
    JsonObject part = new JsonObject();
    Json.object(part, "tables").add(table, Json.object(Json.object(statistics, "tables"), table));
    part.add("version", statistics.get("version"));
    part.add("capacity_bytes", statistics.get("capacity_bytes"));
    return part;
  }
}
