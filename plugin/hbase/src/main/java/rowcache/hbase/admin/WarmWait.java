package rowcache.hbase.admin;

import java.io.IOException;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.ClusterMetrics;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.jni.Json;

/** {@code Admin wait-warm}. */
public final class WarmWait {
  /** Each field of a server's {@code not_warmed}, what it counts, and why that is cold. */
  private static final String[][] GAPS = {
    {
      "regions_without_keys",
      "region",
      " with no saved keys: never read before, or not saved in time"
    },
    {
      "regions_with_unreadable_keys",
      "region",
      " whose keys could not be read; see the server's log"
    },
    {"rows_without_room", "row", " with no room; raise rowcache.memory.size or ROW_CACHE_MAX_SIZE"},
    {"rows_not_read", "row", " that could not be read into the cache; see the server's log"}
  };

  private final ClusterClient cluster;

  /** Null for all servers. */
  private final String named;

  private final Set<TableName> cached;
  private final List<String> notes = new ArrayList<>();

  public WarmWait(ClusterClient cluster, String named) throws IOException {
    this.cluster = cluster;
    this.named = named;
    cached =
        cluster.hbase.listTableDescriptors().stream()
            .filter(CacheAttribute::askForTheCache)
            .map(TableDescriptor::getTableName)
            .collect(Collectors.toSet());
  }

  /** Returns whether warming ended in time. */
  public boolean await(long timeoutSeconds, PrintStream out, PrintStream errors)
      throws IOException {
    Backoff backoff = new Backoff(timeoutSeconds);
    List<String> unfinished = unfinished();
    while (!unfinished.isEmpty() && backoff.lastsThroughAPause()) {
      unfinished = unfinished();
    }
    if (unfinished.isEmpty()) {
      notes.forEach(out::println);
      return true;
    }
    errors.printf("Not warm after %s:%n", StatusText.count(timeoutSeconds, "second"));
    unfinished.forEach(line -> errors.println("  " + line));
    return false;
  }

  private List<String> unfinished() throws IOException {
    List<String> lines = new ArrayList<>();
    notes.clear();
    // First, so that a region which opens meanwhile is seen in one place or the other.
    ClusterMetrics metrics =
        cluster.hbase.getClusterMetrics(EnumSet.of(ClusterMetrics.Option.REGIONS_IN_TRANSITION));
    long moving =
        metrics.getRegionStatesInTransition().stream()
            .filter(state -> cached.contains(state.getRegion().getTable()))
            .count();
    if (moving != 0) {
      lines.add(StatusText.count(moving, "cached region") + " in transition");
    }
    Map<ServerName, Reply> replies = cluster.status(chosen(), new ArrayList<>());
    for (Map.Entry<ServerName, Reply> reply : replies.entrySet()) {
      String server = reply.getKey().getServerName() + ": ";
      JsonObject json = reply.getValue().json;
      if (reply.getValue().outcome == Reply.Outcome.FAILED) {
        lines.add(server + reply.getValue().error);
      } else if (reply.getValue().outcome == Reply.Outcome.NO_ENDPOINT) {
        notes.add(server + "nothing to warm, since it has opened no region with the observer");
      } else if (Json.has(json, "stopped_because")) {
        String cause = Json.text(json, "stopped_because");
        notes.add(server + "not warmed, since the cache is off: " + cause);
      } else if (Json.isTrue(json, "restoring")) {
        lines.add(server + "reading its saved cache");
      } else if (Json.number(json, "regions_warming") != 0) {
        lines.add(
            server + "warming " + StatusText.count(Json.number(json, "regions_warming"), "region"));
      } else if (Json.isTrue(json, "warmup")) {
        String rows = StatusText.count(Json.number(json, "rows"), "row");
        List<String> gaps = gaps(Json.object(json, "not_warmed"));
        notes.add(server + "warm, with " + rows + (gaps.isEmpty() ? "" : ", but could not warm:"));
        notes.addAll(gaps);
      } else {
        notes.add(server + "nothing to wait for, since rowcache.warmup is off");
      }
    }
    return lines;
  }

  private static List<String> gaps(JsonObject notWarmed) {
    List<String> lines = new ArrayList<>();
    for (String[] gap : GAPS) {
      long number = Json.number(notWarmed, gap[0]);
      if (number != 0) {
        lines.add("  " + StatusText.count(number, gap[1]) + gap[2]);
      }
    }
    return lines;
  }

  private List<ServerName> chosen() throws IOException {
    List<ServerName> live = cluster.live();
    List<ServerName> chosen = live.stream().filter(this::isNamed).collect(Collectors.toList());
    if (chosen.isEmpty() && named != null) {
      String addresses =
          live.stream().map(each -> each.getAddress().toString()).collect(Collectors.joining(" "));
      String message =
          "No live server is named %s; name one as HOST or HOST:PORT. The live ones are %s.";
      throw new IllegalArgumentException(String.format(message, named, addresses));
    }
    return chosen;
  }

  private boolean isNamed(ServerName server) {
    return named == null
        || named.equalsIgnoreCase(server.getHostname())
        || named.equalsIgnoreCase(server.getHostname().split("\\.")[0])
        || named.replace(',', ':').equalsIgnoreCase(server.getAddress().toString())
        || named.equalsIgnoreCase(server.getServerName());
  }
}
