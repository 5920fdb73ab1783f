package rowcache.hbase.admin;

import static rowcache.hbase.internals.EndpointProtocol.call;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.apache.hadoop.hbase.HRegionLocation;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.TableNotFoundException;
import org.apache.hadoop.hbase.client.Admin;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.RegionLocator;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.exceptions.UnknownProtocolException;
import org.apache.hadoop.hbase.security.AccessDeniedException;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.internals.EndpointProtocol;
import rowcache.hbase.jni.Descriptors;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;

/**
 * Puts the command line's questions to the master, and to the live region servers many at a time.
 */
public final class ClusterClient {
  private static final int AT_A_TIME = 256;
  static final long LONGEST_WAIT_SECONDS = 20;

  private final Connection connection;
  public final Admin hbase;

  /** Where the regions are. It is looked up once for each question, and only if needed. */
  private final Map<TableName, List<HRegionLocation>> located = new ConcurrentHashMap<>();

  public ClusterClient(Connection connection, Admin hbase) {
    this.connection = connection;
    this.hbase = hbase;
  }

  /** The plugin says what the attributes mean, so that this tool and the servers agree. */
  public JsonObject explain(TableDescriptor table) throws IOException {
    JsonObject region = Descriptors.table(table, Collections.emptyMap());
    return NativeCache.ask(hbase.getConfiguration(), "explain", "region", region);
  }

  /**
   * What {@code Admin status --json --servers} prints. If {@code named} is null, it covers the
   * tables that the caller may describe, and that have ROW_CACHE set to anything.
   */
  public JsonObject report(TableName named) throws IOException {
    List<TableDescriptor> tables = new ArrayList<>();
    if (named == null) {
      tables.addAll(hbase.listTableDescriptors());
      tables.removeIf(table -> CacheAttribute.describe(table).isEmpty());
    } else {
      tables.add(hbase.getDescriptor(named));
    }
    Map<ServerName, Reply> replies = status(live(), tables);
    JsonObject json = new JsonObject();
    JsonObject byTable = Json.object(json, "tables");
    for (TableDescriptor table : tables) {
      TableName name = table.getTableName();
      boolean enabled = !hbase.isTableDisabled(name);
      String key = name.toString();
      byTable.add(
          key, new TableStatus().gather(key, explain(table), enabled, regionsOf(name), replies));
    }
    json.add("events", ClusterEvents.of(replies, named));
    JsonObject byServer = Json.object(json, "servers");
    JsonObject unreachable = Json.object(json, "unreachable");
    for (ServerName server : replies.keySet()) {
      Reply reply = replies.get(server);
      if (reply.outcome == Reply.Outcome.FAILED) {
        unreachable.addProperty(server.getServerName(), reply.error);
      } else {
        boolean answered = reply.outcome == Reply.Outcome.ANSWERED;
        byServer.add(server.getServerName(), answered ? reply.json : null);
      }
    }
    return json;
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
    Map<TableName, String> switches = new TreeMap<>();
    tables.forEach(table -> switches.put(table.getTableName(), CacheAttribute.describe(table)));
    return ask(
        servers,
        EndpointProtocol.STATUS,
        Json.of("switches", switches),
        switches.keySet(),
        LONGEST_WAIT_SECONDS);
  }

  /**
   * Puts a question about one table to every live server, or about all if {@code table} is null.
   */
  Map<ServerName, Reply> askAll(String method, TableName table, long seconds) throws IOException {
    if (table == null) {
      return ask(live(), method, new JsonObject(), Collections.emptyList(), seconds);
    } else if (!hbase.tableExists(table)) {
      throw new TableNotFoundException(table);
    }
    JsonObject request = Json.of("table", table.getNameAsString());
    return ask(live(), method, request, Collections.singletonList(table), seconds);
  }

  /** Throws if the caller lacks the permission. */
  private Map<ServerName, Reply> ask(
      Collection<ServerName> servers,
      String method,
      JsonObject request,
      Collection<TableName> tables,
      long seconds)
      throws IOException {
    located.clear();
    List<Callable<Reply>> calls = new ArrayList<>();
    for (ServerName server : servers) {
      calls.add(() -> askOne(server, method, request.toString(), tables));
    }
    ExecutorService threads = Executors.newFixedThreadPool(AT_A_TIME);
    try {
      List<Future<Reply>> futures = threads.invokeAll(calls, seconds, TimeUnit.SECONDS);
      Map<ServerName, Reply> replies = new TreeMap<>();
      for (ServerName server : servers) {
        replies.put(server, outcome(futures.get(replies.size()), seconds));
      }
      return replies;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while asking the servers");
    } finally {
      threads.shutdownNow();
    }
  }

  private static Reply outcome(Future<Reply> future, long seconds)
      throws InterruptedException, AccessDeniedException {
    try {
      return future.get();
    } catch (CancellationException e) {
      return Reply.failed("no answer in " + StatusText.count(seconds, "second"));
    } catch (ExecutionException e) {
      String cause = e.getCause().toString().split("\n")[0];
      if (e.getCause() instanceof AccessDeniedException) {
        throw new AccessDeniedException(
            "This takes the ADMIN permission, for the cluster or for the table that is named. "
                + cause.replaceAll("\\S+AccessDeniedException: ", ""));
      }
      if (cause.contains("Unknown method")) {
        return Reply.failed("it runs a release of rowcache that lacks this command");
      }
      return e.getCause() instanceof UnknownProtocolException
          ? new Reply(Reply.Outcome.NO_ENDPOINT, new JsonObject(), "")
          : Reply.failed(cause);
    }
  }

  private Reply askOne(
      ServerName server, String method, String request, Collection<TableName> tables)
      throws IOException {
    try {
      return Reply.of(Json.parse(call(hbase.coprocessorService(server), method, request)));
    } catch (AccessDeniedException e) {
      if (tables.isEmpty()) {
        throw e;
      }
    }
    JsonObject merged = new JsonObject();
    for (TableName table : tables) {
      for (HRegionLocation region : located(table)) {
        if (server.equals(region.getServerName())) {
          JsonObject part = askThrough(region, method, request);
          if (!method.equals(EndpointProtocol.STATUS)) {
            return Reply.of(part);
          }
          Json.array(merged, "events").addAll(Json.array(part, "events"));
          JsonObject own = Json.object(Json.object(part, "tables"), table.toString());
          Stream.of("server", "version", "capacity_bytes").forEach(n -> merged.add(n, part.get(n)));
          Json.object(merged, "tables").add(table.toString(), own);
          break;
        }
      }
    }
    return Reply.of(merged);
  }

  private synchronized List<HRegionLocation> located(TableName table) throws IOException {
    if (!located.containsKey(table)) {
      located.put(table, hbase.isTableEnabled(table) ? regionsOf(table) : new ArrayList<>());
    }
    return located.getOrDefault(table, Collections.emptyList());
  }

  private JsonObject askThrough(HRegionLocation region, String method, String request)
      throws IOException {
    try (Table table = connection.getTable(region.getRegion().getTable())) {
      byte[] row = region.getRegion().getStartKey();
      JsonObject reply = Json.parse(call(table.coprocessorService(row), method, request));
      if (!Json.text(reply, "server").equals(region.getServerName().getServerName())) {
        throw new IOException("the region through which it was asked has moved");
      }
      return reply;
    }
  }
}
