package rowcache.hbase.admin;

import java.io.PrintStream;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.TreeSet;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.jni.Json;

/** Prints a {@link ClusterClient#report} for people. */
public final class StatusText {
  private static final int SERVERS_NAMED = 3;
  private static final int EVENTS_SHOWN = 10;
  private static final long SAME_EVENT_MS = 10_000;
  private static final int BAR_WIDTH = 40;

  private final PrintStream out;

  public StatusText(PrintStream out) {
    this.out = out;
  }

  private void line(String format, Object... values) {
    out.println(String.format(Locale.ROOT, format, values));
  }

  static String switchOf(JsonObject family) {
    return Json.isTrue(family, "observed") ? "observe" : "" + Json.isTrue(family, "enabled");
  }

  /** A table's line in {@code Admin list}. */
  public void listed(String table, JsonObject families) {
    String state = having("true", "on", families) + having("observe", "observed", families);
    line("%-30s %s", table, state.isEmpty() ? "off" : state.substring(2));
  }

  private static String having(String value, String label, JsonObject families) {
    List<String> names = new ArrayList<>(families.keySet());
    names.removeIf(name -> !switchOf(families.getAsJsonObject(name)).equals(value));
    return names.isEmpty() ? "" : "; " + label + ": " + String.join(", ", names);
  }

  void families(JsonObject families) {
    line("%-20s %-9s %s", "FAMILY", CacheAttribute.ATTRIBUTE, "FROM");
    for (String name : families.keySet()) {
      JsonObject family = families.getAsJsonObject(name);
      String reason = Json.text(family, "pass_through");
      boolean passes = Json.isTrue(family, "enabled") && !reason.isEmpty();
      String note = passes ? " (Gets pass through: " + reason + ")" : "";
      if (!passes && Json.text(family, "on_write").equals("refresh")) {
        note = " (refreshed after writes)";
      }
      line("%-20s %-9s %s%s", name, switchOf(family), Json.text(family, "source"), note);
    }
  }

  /** The {@code named} table is null if none was named. */
  public void status(JsonObject status, String named) {
    JsonObject tables = Json.object(status, "tables");
    List<String> shown = atWork(tables);
    if (named != null) {
      families(Json.object(Json.object(tables, named), "families"));
    } else if (shown.isEmpty()) {
      line("No table is cached or observed; `enable TABLE` or `observe TABLE` starts that.");
    }
    for (String name : shown) {
      if (named != null || !name.equals(shown.get(0))) {
        out.println();
      }
      table(name, tables.getAsJsonObject(name));
    }
    if (!shown.isEmpty() && Json.array(status, "events").size() != 0) {
      events(Json.objects(status, "events"));
    }
    if (status.has("servers")) {
      out.println();
      servers(Json.object(status, "servers"), named);
    }
  }

  private static List<String> atWork(JsonObject tables) {
    List<String> names = new ArrayList<>(tables.keySet());
    names.removeIf(
        name ->
            !TableStatus.isWanted(Json.object(tables.getAsJsonObject(name), "families"))
                && Json.array(tables.getAsJsonObject(name), "not_serving").size() == 0);
    return names;
  }

  private void table(String name, JsonObject table) {
    line("%s", name);
    warnings(table);
    StringBuilder others = new StringBuilder();
    for (String state : new String[] {"observed", "paused", "unknown"}) {
      long regions = Json.number(table, "regions_" + state);
      others.append(regions == 0 ? "" : String.format(Locale.ROOT, "%,d %s, ", regions, state));
    }
    line(
        "  regions   %,d serving, %s%,d stopped",
        Json.number(table, "regions_serving"), others, Json.number(table, "regions_stopped"));
    causes(table);
    line(
        "  Gets      %,d, of which %,d served (%s) and %,d missed",
        Json.number(table, "gets"),
        Json.number(table, "hits"),
        share(table),
        Json.number(table, "misses"));
    if (Json.number(table, "direct_hits") != 0) {
      line(
          "    %,d of the hits were answered before the call queue",
          Json.number(table, "direct_hits"));
    }
    passThroughs(table);
    if (Json.number(table, "no_cache_gets") != 0) {
      String remedy = Json.text(Json.object(table, "remedies"), "no_cache_gets");
      line("    %,d asked not to be cached: %s", Json.number(table, "no_cache_gets"), remedy);
    }
    recent(Json.object(table, "recent"));
    if (Json.number(table, "saved_reads") != 0) {
      line("  saved     about %,d reads of store files", Json.number(table, "saved_reads"));
    }
    if (Json.number(table, "refreshes") != 0) {
      line("  refreshes %,d rows came back after a write", Json.number(table, "refreshes"));
    }
    boolean capped = Json.has(table, "max_bytes");
    line(
        "  rows      %,d in %s%s",
        Json.number(table, "rows"),
        size(Json.number(table, "bytes")),
        capped ? ", at most " + size(Json.number(table, "max_bytes")) + " a server" : "");
    line(
        "  verified  %,d, with %,d mismatches",
        Json.number(table, "verified"), Json.number(table, "mismatches"));
  }

  private void recent(JsonObject recent) {
    line(
        "  5 minutes %,d Gets, %s served, %,d missed; %,d rows invalidated, %,d evicted",
        Json.number(recent, "gets"),
        share(recent),
        Json.number(recent, "misses"),
        Json.number(recent, "invalidations"),
        Json.number(recent, "evictions"));
    JsonObject passed = Json.object(recent, "pass_throughs");
    for (String reason : passed.keySet()) {
      line("    %,d of them passed through as %s", Json.number(passed, reason), reason);
    }
  }

  /** Like events of several servers, as after one command, make one line. */
  private void events(List<JsonObject> events) {
    List<String> lines = new ArrayList<>();
    for (int end = events.size(), start; end > 0 && lines.size() < EVENTS_SHOWN; end = start) {
      JsonObject last = events.get(end - 1);
      Set<String> servers = new TreeSet<>();
      long count = 0;
      for (start = end; start > 0 && areAlike(events.get(start - 1), last); start--) {
        servers.add(Json.text(events.get(start - 1), "server"));
        count += Json.number(events.get(start - 1), "count");
      }
      lines.add(
          String.format(
              "  %s %s%s%s%s",
              Instant.ofEpochSecond(Json.number(last, "time_ms") / 1000),
              Json.has(last, "table") ? Json.text(last, "table") + ": " : "",
              Json.text(last, "text"),
              count > servers.size() ? " (" + count + " like it)" : "",
              places(new ArrayList<>(servers))));
    }
    line("%nRecent events, the latest first");
    lines.forEach(out::println);
  }

  private static boolean areAlike(JsonObject earlier, JsonObject last) {
    return Json.text(earlier, "kind").equals(Json.text(last, "kind"))
        && Json.text(earlier, "table").equals(Json.text(last, "table"))
        && Json.number(last, "time_ms") - Json.number(earlier, "time_ms") < SAME_EVENT_MS;
  }

  public void warnings(JsonObject table) {
    Json.texts(table, "warnings").forEach(warning -> line("  warning   %s", warning));
  }

  void causes(JsonObject table) {
    for (JsonObject cause : Json.objects(table, "not_serving")) {
      line(
          "    %s%s: %s",
          count(Json.number(cause, "regions"), "region"),
          places(Json.texts(cause, "servers")),
          Json.text(cause, "cause"));
      line("      fix: %s", Json.text(cause, "fix"));
    }
  }

  private static String places(List<String> servers) {
    int named = Math.min(servers.size(), SERVERS_NAMED);
    String rest = named == servers.size() ? "" : " and " + (servers.size() - named) + " more";
    return named == 0 ? "" : " on " + String.join(" ", servers.subList(0, named)) + rest;
  }

  private void passThroughs(JsonObject table) {
    JsonObject counts = Json.object(table, "pass_throughs");
    List<String> reasons = new ArrayList<>(counts.keySet());
    reasons.removeIf(reason -> Json.number(counts, reason) == 0);
    reasons.sort(Comparator.comparingLong(reason -> -Json.number(counts, reason)));
    for (String reason : reasons) {
      String remedy = Json.text(Json.object(table, "remedies"), reason);
      line("    %,d passed through as %s: %s", Json.number(counts, reason), reason, remedy);
    }
  }

  /** With a {@code table}, the counts are that table's. */
  private void servers(JsonObject servers, String table) {
    int width = servers.keySet().stream().mapToInt(String::length).max().orElse(6);
    String first = "%-" + width + "s";
    String counted = "  SERVING  STOPPED          GETS  SERVED        ROWS";
    line(first + counted + "     MEMORY     BUDGET MISMATCHES  VERSION", "SERVER");
    for (String name : servers.keySet()) {
      if (!Json.has(servers, name)) {
        line(first + " has opened no region with the observer", name);
        continue;
      }
      JsonObject server = servers.getAsJsonObject(name);
      JsonObject counts =
          table == null ? server : Json.object(Json.object(server, "tables"), table);
      if (table == null && !server.has("serving")) {
        line(first + " shows its totals to global administrators only; name a table", name);
        continue;
      }
      line(
          first + " %,8d %,8d %,13d %7s %,11d %10s %10s %,10d %8s%s",
          name,
          Json.number(counts, "regions_serving"),
          Json.number(counts, "regions_stopped"),
          Json.number(counts, "gets"),
          share(counts),
          Json.number(counts, "rows"),
          size(Json.number(counts, "bytes")),
          size(Json.number(server, "capacity_bytes")),
          Json.number(counts, "mismatches"),
          Json.has(server, "version") ? Json.text(server, "version") : "-",
          state(server));
    }
  }

  private static String state(JsonObject server) {
    if (Json.has(server, "stopped_because")) {
      return "  off: " + Json.text(server, "stopped_because");
    }
    if (Json.isTrue(server, "paused")) {
      return "  paused by " + Json.text(server, "paused_by");
    }
    long warming = Json.number(server, "regions_warming");
    return Json.isTrue(server, "restoring")
        ? "  restoring"
        : warming == 0 ? "" : "  warming " + count(warming, "region");
  }

  public void advice(JsonObject status, String named) {
    JsonObject tables = Json.object(status, "tables");
    boolean byServer = status.has("servers");
    JsonObject servers = Json.object(status, "servers");
    if (atWork(tables).isEmpty()) {
      line(
          "%s cached or observed; run `observe TABLE`, and ask again after some usual traffic.",
          named == null ? "No table is" : named + " is not");
    }
    for (String name : atWork(tables)) {
      JsonObject table = tables.getAsJsonObject(name);
      if (!byServer || !table.has("busiest_server")) {
        String busiest = Json.text(table, "busiest_server");
        String title = busiest.isEmpty() ? name : name + ", on its busiest server " + busiest;
        curve(title, table, Json.number(table, "capacity_bytes"));
      }
      for (String server : servers.keySet()) {
        JsonObject all = Json.object(servers, server);
        if (Json.object(all, "tables").has(name)) {
          JsonObject own = Json.object(Json.object(all, "tables"), name);
          curve(name + ", on " + server, own, Json.number(all, "capacity_bytes"));
        }
      }
      causes(table);
    }
  }

  /** The {@code statistics} are a table's, on a server whose budget is {@code capacity}. */
  private void curve(String title, JsonObject statistics, long capacity) {
    JsonObject advice = Json.object(statistics, "advice");
    line("%s", title);
    line("  %s", advice.has("text") ? Json.text(advice, "text") : "No region reports.");
    for (JsonObject point : Json.objects(statistics, "sizing")) {
      double ratio = point.get("hit_ratio").getAsDouble();
      long bytes = Json.number(point, "memory_bytes");
      String bar = String.join("", Collections.nCopies((int) Math.round(ratio * BAR_WIDTH), "#"));
      line("  %10s %6s |%s%s", size(bytes), percent(ratio), bar, bytes == capacity ? " (now)" : "");
    }
  }

  private static String share(JsonObject counts) {
    return percent(TableStatus.servedRatio(counts));
  }

  private static String percent(double ratio) {
    return String.format(Locale.ROOT, "%.1f%%", 100 * ratio);
  }

  public static String count(long number, String noun) {
    return String.format(Locale.ROOT, "%,d %s%s", number, noun, number == 1 ? "" : "s");
  }

  static String size(long bytes) {
    int unit = Math.min(4, (63 - Long.numberOfLeadingZeros(bytes | 1)) / 10);
    String number = String.format(Locale.ROOT, "%.1f", bytes / Math.pow(1024, unit));
    return number.replace(".0", "") + new String[] {" B", " KiB", " MiB", " GiB", " TiB"}[unit];
  }
}
