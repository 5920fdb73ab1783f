package rowcache.hbase.admin;

import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.TableName;
import org.apache.hbase.thirdparty.com.google.gson.JsonArray;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.jni.Json;

/** The recent events of all servers: {@code events} in {@code Admin status --json}. */
final class ClusterEvents {
  private ClusterEvents() {}

  /** The oldest first. With a {@code table}, those of other tables are left out. */
  static JsonArray of(Map<ServerName, Reply> replies, TableName table) {
    // A caller who asks through several tables hears of a server's own events from each.
    Set<JsonObject> all = new LinkedHashSet<>();
    for (ServerName server : replies.keySet()) {
      for (JsonObject event : Json.objects(replies.get(server).json.deepCopy(), "events")) {
        String own = Json.text(event, "table");
        if (table == null || own.isEmpty() || own.equals(table.getNameAsString())) {
          event.addProperty("server", server.getServerName());
          all.add(event);
        }
      }
    }
    JsonArray sorted = new JsonArray();
    all.stream()
        .sorted(Comparator.comparingLong(event -> Json.number(event, "time_ms")))
        .forEach(sorted::add);
    return sorted;
  }
}
