package rowcache.hbase.admin;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.HRegionLocation;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.Cause;
import rowcache.hbase.jni.Json;

/** One table across the cluster: an element of {@code tables} in {@code Admin status --json}. */
final class TableStatus {
  private static final List<String> SUMS =
      Arrays.asList(
          "regions_serving",
          "regions_observed",
          "regions_paused",
          "gets",
          "hits",
          "direct_hits",
          "misses",
          "no_cache_gets",
          "saved_reads",
          "refreshes",
          "refreshed_hits",
          "rows",
          "bytes",
          "warmed",
          "verified",
          "mismatches");

  private static final List<String> RECENT_SUMS =
      Arrays.asList("gets", "hits", "misses", "invalidations", "evictions", "saved_reads");

  private final JsonObject json = new JsonObject();
  private long mostGets = -1;

  /** The plugin has {@code explained} the table's descriptor. */
  JsonObject gather(
      String table,
      JsonObject explained,
      boolean enabled,
      List<HRegionLocation> regions,
      Map<ServerName, Reply> replies) {
    JsonObject families = Json.object(explained, "families");
    json.add("families", families);
    json.add("warnings", Json.array(explained, "warnings"));
    json.addProperty("regions", regions.size());
    SUMS.forEach(name -> json.addProperty(name, 0));
    Json.array(json, "not_serving");
    Json.object(json, "pass_throughs");
    Json.object(json, "remedies");
    boolean wanted = isWanted(families);
    long unknown = 0;
    long elsewhere = regions.size();
    for (ServerName server : replies.keySet()) {
      Reply reply = replies.get(server);
      if (reply.outcome == Reply.Outcome.ANSWERED) {
        elsewhere -= add(server, reply.json, table);
      } else if (wanted && enabled) {
        long held = regions.stream().filter(each -> server.equals(each.getServerName())).count();
        Cause cause = reply.outcome == Reply.Outcome.FAILED ? Cause.NO_ANSWER : Cause.NO_ENDPOINT;
        addCause(server, cause.of(held, reply.error));
        elsewhere -= held;
        unknown += cause == Cause.NO_ANSWER ? held : 0;
      }
    }
    if (wanted) {
      addCause(null, (enabled ? Cause.NOT_OPEN : Cause.TABLE_DISABLED).of(elsewhere, null));
    }
    long working = Json.number(json, "regions_serving") + Json.number(json, "regions_observed");
    long stopped = regions.size() - working - Json.number(json, "regions_paused") - unknown;
    json.addProperty("regions_stopped", wanted ? Math.max(0, stopped) : 0);
    json.addProperty("regions_unknown", unknown);
    json.addProperty("served_ratio", servedRatio(json));
    JsonObject recent = Json.object(json, "recent");
    RECENT_SUMS.forEach(name -> Json.increase(recent, name, 0));
    recent.addProperty("served_ratio", servedRatio(recent));
    return json;
  }

  /** Gets that were only observed are left out, as the plugin does. */
  static double servedRatio(JsonObject counts) {
    long observed = Json.number(Json.object(counts, "pass_throughs"), "observed");
    return (double) Json.number(counts, "hits")
        / Math.max(1, Json.number(counts, "gets") - observed);
  }

  private static void addUp(JsonObject sum, JsonObject part, List<String> names) {
    names.forEach(name -> Json.increase(sum, name, Json.number(part, name)));
    JsonObject passed = Json.object(part, "pass_throughs");
    for (String reason : passed.keySet()) {
      Json.increase(Json.object(sum, "pass_throughs"), reason, Json.number(passed, reason));
    }
  }

  /** Whether any family is to be cached or observed. */
  static boolean isWanted(JsonObject families) {
    return families.keySet().stream()
        .map(families::getAsJsonObject)
        .anyMatch(family -> Json.isTrue(family, "enabled") || Json.isTrue(family, "observed"));
  }

  /** Returns how many of the table's regions the server has open. */
  private long add(ServerName server, JsonObject statistics, String table) {
    JsonObject tables = Json.object(statistics, "tables");
    if (!tables.has(table)) {
      return 0;
    }
    JsonObject part = tables.getAsJsonObject(table).deepCopy();
    addUp(json, part, SUMS);
    addUp(Json.object(json, "recent"), Json.object(part, "recent"), RECENT_SUMS);
    JsonObject remedies = Json.object(part, "remedies");
    remedies.keySet().forEach(name -> Json.object(json, "remedies").add(name, remedies.get(name)));
    Json.objects(part, "not_serving").forEach(cause -> addCause(server, cause));
    addCause(server, Cause.NOT_REOPENED.of(Json.number(part, "regions_outdated"), null));
    // Each server has a budget of its own, so these cannot be added up.
    if (Json.number(part, "gets") > mostGets) {
      mostGets = Json.number(part, "gets");
      json.addProperty("busiest_server", server.getServerName());
      json.add("capacity_bytes", statistics.get("capacity_bytes"));
      for (String name : Arrays.asList("max_bytes", "sizing", "advice")) {
        json.add(name, part.get(name));
      }
    }
    return Json.number(part, "regions_open");
  }

  private void addCause(ServerName server, JsonObject cause) {
    if (Json.number(cause, "regions") > 0) {
      JsonObject counted = Json.addCause(json, cause);
      Json.array(counted, "servers");
      if (server != null) {
        Json.array(counted, "servers").add(server.getServerName());
      }
    }
  }
}
