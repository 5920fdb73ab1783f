package rowcache.hbase.admin;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.HRegionLocation;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.RegionLocator;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.exceptions.UnknownProtocolException;
import org.apache.hadoop.hbase.security.AccessDeniedException;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonParser;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.internals.EndpointProtocol;
import rowcache.hbase.jni.Json;

/** Puts {@link Admin}'s questions to the live region servers, many at a time. */
public final class Servers {
  private static final int AT_A_TIME = 32;
  private static final long LONGEST_WAIT_SECONDS = 20;

  private final Connection connection;
  private final org.apache.hadoop.hbase.client.Admin hbase;

  /** What one server said. With neither {@link #json} nor {@link #error}, it has no endpoint. */
  public static final class Reply {
    public final JsonObject json;
    public final String error;

    private Reply(JsonObject json, String error) {
      this.json = json;
      this.error = error;
    }
  }

  public Servers(Connection connection, org.apache.hadoop.hbase.client.Admin hbase) {
    this.connection = connection;
    this.hbase = hbase;
  }

  List<ServerName> live() throws IOException {
    return new ArrayList<>(hbase.getRegionServers());
  }

  /** The table's regions, without their replicas. A region that is not open may have no server. */
  List<HRegionLocation> regionsOf(TableName table) throws IOException {
    try (RegionLocator locator = connection.getRegionLocator(table)) {
      List<HRegionLocation> all = new ArrayList<>(locator.getAllRegionLocations());
      all.removeIf(
          each -> each == null || each.getRegion().getReplicaId() != RegionInfo.DEFAULT_REPLICA_ID);
      return all;
    }
  }

  /** For a caller who is no global administrator, the replies hold only the {@code tables}. */
  public Map<ServerName, Reply> status(Collection<ServerName> servers, List<TableDescriptor> tables)
      throws IOException {
    JsonObject request = new JsonObject();
    List<TableName> names = new ArrayList<>();
    for (TableDescriptor table : tables) {
      names.add(table.getTableName());
      Json.object(request, "switches")
          .addProperty(table.getTableName().getNameAsString(), CacheAttribute.describe(table));
    }
    return ask(servers, EndpointProtocol.STATUS, request, names);
  }

  /** Clears a table, or all if that is null. */
  public Map<ServerName, Reply> clear(TableName table) throws IOException {
    JsonObject request = new JsonObject();
    List<TableName> names = new ArrayList<>();
    if (table != null) {
      names.add(table);
      request.addProperty("table", table.getNameAsString());
    }
    return ask(live(), EndpointProtocol.CLEAR, request, names);
  }

  /** Throws if the caller lacks the permission. */
  private Map<ServerName, Reply> ask(
      Collection<ServerName> servers, String method, JsonObject request, List<TableName> tables)
      throws IOException {
    Map<TableName, List<HRegionLocation>> regions = new TreeMap<>();
    List<Callable<Reply>> calls = new ArrayList<>();
    for (ServerName server : servers) {
      calls.add(() -> askOne(server, method, request.toString(), tables, regions));
    }
    ExecutorService threads = Executors.newFixedThreadPool(AT_A_TIME);
    try {
      List<Future<Reply>> futures =
          threads.invokeAll(calls, LONGEST_WAIT_SECONDS, TimeUnit.SECONDS);
      Map<ServerName, Reply> replies = new TreeMap<>();
      for (ServerName server : servers) {
        replies.put(server, outcome(futures.get(replies.size())));
      }
      return replies;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while asking the servers");
    } finally {
      threads.shutdownNow();
    }
  }

  private static Reply outcome(Future<Reply> future)
      throws InterruptedException, AccessDeniedException {
    try {
      return future.get();
    } catch (CancellationException e) {
      return new Reply(null, "no answer in " + LONGEST_WAIT_SECONDS + " seconds");
    } catch (ExecutionException e) {
      String cause = e.getCause().toString().split("\n")[0];
      if (e.getCause() instanceof AccessDeniedException) {
        throw new AccessDeniedException(
            "This takes the ADMIN permission, for the cluster or for the table that is named. "
                + cause.replaceAll("\\S+AccessDeniedException: ", ""));
      }
      return new Reply(null, e.getCause() instanceof UnknownProtocolException ? null : cause);
    }
  }

  private Reply askOne(
      ServerName server,
      String method,
      String request,
      List<TableName> tables,
      Map<TableName, List<HRegionLocation>> regions)
      throws IOException {
    try {
      return new Reply(
          parse(EndpointProtocol.call(hbase.coprocessorService(server), method, request)), null);
    } catch (AccessDeniedException e) {
      if (tables.isEmpty()) {
        throw e;
      }
    }
    JsonObject merged = new JsonObject();
    for (TableName table : tables) {
      for (HRegionLocation region : located(table, regions)) {
        if (server.equals(region.getServerName())) {
          JsonObject part = askThrough(region, method, request);
          merged.add("server", part.get("server"));
          merged.add("version", part.get("version"));
          merged.add("capacity_bytes", part.get("capacity_bytes"));
          Json.object(merged, "tables")
              .add(table.toString(), Json.object(Json.object(part, "tables"), table.toString()));
          break;
        }
      }
    }
    return new Reply(merged, null);
  }

  private List<HRegionLocation> located(
      TableName table, Map<TableName, List<HRegionLocation>> known) throws IOException {
    synchronized (known) {
      if (!known.containsKey(table)) {
        known.put(table, hbase.isTableEnabled(table) ? regionsOf(table) : new ArrayList<>());
      }
      return known.get(table);
    }
  }

  private JsonObject askThrough(HRegionLocation region, String method, String request)
      throws IOException {
    try (Table table = connection.getTable(region.getRegion().getTable())) {
      byte[] row = region.getRegion().getStartKey();
      JsonObject reply =
          parse(EndpointProtocol.call(table.coprocessorService(row), method, request));
      if (!Json.text(reply, "server").equals(region.getServerName().getServerName())) {
        throw new IOException("the region through which it was asked has moved");
      }
      return reply;
    }
  }

  private static JsonObject parse(String json) {
    return JsonParser.parseString(json).getAsJsonObject();
  }
}
