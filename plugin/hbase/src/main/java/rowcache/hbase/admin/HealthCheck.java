package rowcache.hbase.admin;

import java.util.ArrayList;
import java.util.List;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.Cause;
import rowcache.hbase.jni.Json;

/** {@code Admin status --check}. A server that cannot be asked fails every {@code status}. */
public final class HealthCheck {
  private HealthCheck() {}

  /** A line for each fault in a {@link ClusterClient#report}. */
  public static List<String> faults(JsonObject status, boolean isOfAllTables) {
    List<String> faults = new ArrayList<>();
    JsonObject tables = Json.object(status, "tables");
    for (String name : tables.keySet()) {
      JsonObject table = tables.getAsJsonObject(name);
      // Nobody can read a table that is disabled.
      boolean isDisabled =
          Json.objects(table, "not_serving").stream()
              .anyMatch(cause -> Json.text(cause, "reason").equals(Cause.TABLE_DISABLED.reason()));
      long stopped = Json.number(table, "regions_stopped");
      if (stopped > 0 && !isDisabled) {
        faults.add(name + " is stopped in " + StatusText.count(stopped, "region"));
      }
      noteMismatches(name, table, faults);
    }
    // A server's totals also count the tables that have gone or been switched off.
    JsonObject servers = Json.object(status, "servers");
    for (String name : servers.keySet()) {
      if (isOfAllTables && Json.has(servers, name)) {
        noteMismatches(name, servers.getAsJsonObject(name), faults);
      }
    }
    return faults;
  }

  private static void noteMismatches(String owner, JsonObject counts, List<String> faults) {
    if (Json.number(counts, "mismatches") > 0) {
      faults.add(owner + " has seen a mismatch: a hit differed from the store");
    }
  }
}
