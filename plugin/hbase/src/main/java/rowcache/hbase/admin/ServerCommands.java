package rowcache.hbase.admin;

import java.io.IOException;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.TableName;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.internals.EndpointProtocol;
import rowcache.hbase.jni.Json;

/**
 * The commands that go to every live server and change no table: {@code clear}, {@code pause},
 * {@code resume} and {@code top}. Each returns whether all servers did as they were asked.
 */
public final class ServerCommands {
  private static final int HOTTEST_SHOWN = 10;

  private final ClusterClient cluster;
  private final PrintStream out;
  private final PrintStream errors;

  /** Null for all. */
  private final TableName table;

  public ServerCommands(
      ClusterClient cluster, TableName table, PrintStream out, PrintStream errors) {
    this.cluster = cluster;
    this.table = table;
    this.out = out;
    this.errors = errors;
  }

  public boolean clear() throws IOException {
    return report(ask(EndpointProtocol.CLEAR, ClusterClient.LONGEST_WAIT_SECONDS), "Cleared");
  }

  public boolean pause(long seconds) throws IOException {
    Map<ServerName, Reply> replies = ask(EndpointProtocol.PAUSE, seconds);
    replies.forEach(
        (server, reply) -> {
          if (reply.outcome == Reply.Outcome.NO_ENDPOINT) {
            errors.printf(
                "%s has no cache yet. One that starts there will not be paused.%n", server);
          }
        });
    return report(replies, "Paused");
  }

  public boolean resume(long seconds) throws IOException {
    Map<ServerName, Reply> replies = ask(EndpointProtocol.RESUME, seconds);
    replies.replaceAll(
        (server, reply) ->
            Json.has(reply.json, "paused_by")
                ? Reply.failed("its whole cache is paused by " + Json.text(reply.json, "paused_by"))
                : reply);
    return report(replies, "Resumed");
  }

  private Map<ServerName, Reply> ask(String method, long seconds) throws IOException {
    return cluster.askAll(method, table, seconds);
  }

  private boolean report(Map<ServerName, Reply> replies, String done) {
    // A table's administrator reaches only the servers that have a region of it.
    long servers = replies.values().stream().filter(reply -> reply.json.has("server")).count();
    String subject = table == null ? "every table" : table.toString();
    out.printf("%s %s on %s.%n", done, subject, StatusText.count(servers, "server"));
    return nameFailures(replies, "was not " + done.toLowerCase(Locale.ROOT));
  }

  private boolean nameFailures(Map<ServerName, Reply> replies, String what) {
    boolean isComplete = true;
    for (ServerName server : replies.keySet()) {
      if (replies.get(server).outcome == Reply.Outcome.FAILED) {
        errors.printf("%s %s: %s%n", server, what, replies.get(server).error);
        isComplete = false;
      }
    }
    return isComplete;
  }

  public boolean top(boolean wantsJson) throws IOException {
    Map<ServerName, Reply> replies = ask(EndpointProtocol.TOP, ClusterClient.LONGEST_WAIT_SECONDS);
    List<JsonObject> rows = hottest(replies, "rows");
    List<JsonObject> regions = hottest(replies, "regions");
    if (wantsJson) {
      out.println(Json.GSON.toJson(Json.of("rows", rows, "regions", regions)));
    } else if (regions.isEmpty()) {
      out.println("No cached or observed table was read in the last minute.");
    } else {
      print(rows, "row");
      out.println();
      print(regions, "region");
    }
    return nameFailures(replies, "could not be asked");
  }

  private static List<JsonObject> hottest(Map<ServerName, Reply> replies, String kind) {
    List<JsonObject> all = new ArrayList<>();
    for (ServerName server : replies.keySet()) {
      for (JsonObject hot : Json.objects(replies.get(server).json, kind)) {
        hot.addProperty("server", server.getServerName());
        all.add(hot);
      }
    }
    all.sort(Comparator.comparingDouble(ServerCommands::rate).reversed());
    return all.subList(0, Math.min(all.size(), HOTTEST_SHOWN));
  }

  private static double rate(JsonObject hot) {
    return hot.get("gets_per_second").getAsDouble();
  }

  /** The servers have made the row keys printable. */
  private void print(List<JsonObject> hottest, String field) {
    String line = "%10s  %-20s %-36s %s%n";
    out.printf(line, "GETS/S", "TABLE", "SERVER", field.toUpperCase(Locale.ROOT));
    for (JsonObject hot : hottest) {
      String rate = String.format(Locale.ROOT, "%,.1f", rate(hot));
      out.printf(
          line, rate, Json.text(hot, "table"), Json.text(hot, "server"), Json.text(hot, field));
    }
  }
}
