package rowcache.hbase;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;
import javax.management.InstanceAlreadyExistsException;
import javax.management.JMException;
import javax.management.ObjectName;
import javax.management.StandardMBean;
import org.apache.hadoop.hbase.DoNotRetryIOException;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hbase.thirdparty.com.google.gson.JsonElement;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonPrimitive;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.config.Cause;
import rowcache.hbase.config.Pause;
import rowcache.hbase.internals.Endpoint;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.Gauges;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.WebUi;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.warm.HotKeySaver;

/**
 * Shows the plugin's statistics, and what the jar adds to them, in HBase's metrics system, in JMX,
 * in the web UI and at the server's endpoint. Each jar path has its own cache, but a server has one
 * bean and one endpoint of a name. So a second cache takes them over when the first has stopped.
 */
final class Monitoring implements RowCacheMXBean {
  private static final String JMX_DOMAIN_KEY = "rowcache.jmx.metrics.domain.name";

  /** These are no counts since the start, or have no name that would tell a bucket's bound. */
  private static final List<String> NO_GAUGES =
      Arrays.asList("recent", "hit_micros", "miss_micros");

  final AdminCalls adminCalls;

  private final HostServer server;
  private final Pause pause;
  private final boolean hasGaugesByTable;
  private final AtomicLong polls = new AtomicLong();

  /** Null until it has started, and then {@link #fault} says why. */
  private volatile NativeCache cache;

  private volatile HotKeySaver warmup;
  private volatile String fault = "it is starting";

  /** Null if this release has no such metrics. */
  private final Gauges gauges;

  /** Null if there is to be no bean. */
  private String beanName;

  private boolean hasBean;
  private boolean hasEndpoint;
  private boolean hasPages;
  private int regionsLastSeen;
  private volatile boolean namesAreStale = true;

  Monitoring(HostServer server, Pause pause) {
    this.server = server;
    this.pause = pause;
    adminCalls = new AdminCalls(server, this);
    hasGaugesByTable = server.configuration().getBoolean("rowcache.metrics.tables", true);
    gauges = Feature.METRICS.isOn() ? new Gauges(this::numbers) : null;
    if (server.configuration().getBoolean("rowcache.jmx.metrics.enabled", true)) {
      String domain = server.configuration().getTrimmed(JMX_DOMAIN_KEY, "HBase-RowCache");
      beanName = domain + ":type=RowCache,port=" + server.name().getPort();
    }
  }

  /** Registers the bean, the endpoint and the pages, unless this cache or another has. */
  void claim() {
    if (!hasBean && beanName != null) {
      registerBean();
    }
    if (!hasEndpoint && Feature.ENDPOINT.isOn()) {
      hasEndpoint = Endpoint.addTo(server, adminCalls);
    }
    if (!hasPages && Feature.WEB.isOn()) {
      hasPages = WebUi.addTo(server, new Pages(this));
    }
  }

  private void registerBean() {
    try {
      StandardMBean bean = new StandardMBean(this, RowCacheMXBean.class, true);
      ManagementFactory.getPlatformMBeanServer().registerMBean(bean, new ObjectName(beanName));
      hasBean = true;
    } catch (InstanceAlreadyExistsException e) {
      LOG.trace("Another cache has the bean {}", beanName);
    } catch (JMException | RuntimeException e) {
      LOG.warn("rowcache has no JMX operations; check {}: {}", JMX_DOMAIN_KEY, e.toString());
      beanName = null;
    }
  }

  /**
   * Notes that the set of gauges may have changed: a region has opened or closed, or the cache has
   * started or stopped.
   */
  void expectOtherNames() {
    namesAreStale = true;
  }

  /** Adds and removes gauges as tables come and go. An idle server reads no statistics here. */
  void refresh() {
    claim();
    if (gauges == null) {
      return;
    }
    // The regions are counted too, because HBase lists a region only after its last opening hook,
    // and a region without the observer calls no hook at all.
    int regions = server.regions().size();
    if (namesAreStale || regions != regionsLastSeen) {
      namesAreStale = false;
      regionsLastSeen = regions;
      gauges.read();
    }
    gauges.claimNames();
  }

  /** The gauges' values by name. Never throws, since HBase's metrics system is the caller. */
  private Map<String, Long> numbers() {
    try {
      JsonObject statistics = statistics();
      JsonObject tables = Json.object(statistics, "tables");
      statistics.remove("tables");
      Map<String, Long> fresh = new HashMap<>();
      flatten("", statistics, fresh);
      if (hasGaugesByTable) {
        tables.keySet().forEach(name -> flatten(prefix(name), tables.get(name), fresh));
      }
      return fresh;
    } catch (IOException | RuntimeException e) {
      LOG.warn("rowcache could not read its statistics", e);
      expectOtherNames();
      return Collections.emptyMap();
    }
  }

  /** As HBase names its own metrics of a table. */
  private static String prefix(String name) {
    TableName table = TableName.valueOf(name);
    return String.format(
        "Namespace_%s_table_%s_metric_",
        table.getNamespaceAsString(), table.getQualifierAsString());
  }

  private static void flatten(String prefix, JsonElement object, Map<String, Long> into) {
    for (Map.Entry<String, JsonElement> field : object.getAsJsonObject().entrySet()) {
      String name = prefix + field.getKey();
      if (field.getValue().isJsonObject() && !NO_GAUGES.contains(field.getKey())) {
        flatten(name + "_", field.getValue(), into);
      } else if (field.getValue().isJsonPrimitive()) {
        JsonPrimitive value = field.getValue().getAsJsonPrimitive();
        // The gauges are whole numbers.
        if (!value.isString() && !name.endsWith("_ratio")) {
          into.put(name, value.isNumber() ? value.getAsLong() : value.getAsBoolean() ? 1 : 0);
        }
      }
    }
  }

  void close() throws JMException {
    if (gauges != null) {
      gauges.close();
    }
    if (hasEndpoint) {
      Endpoint.removeFrom(server);
    }
    if (hasPages) {
      WebUi.removeFrom(server);
    }
    if (hasBean) {
      ManagementFactory.getPlatformMBeanServer().unregisterMBean(new ObjectName(beanName));
    }
  }

  @Override
  public String getStatus() throws IOException {
    JsonObject statistics = statistics();
    if (!Json.isTrue(statistics, "serving")) {
      return "off: " + Json.text(statistics, "stopped_because");
    }
    if (Json.isTrue(statistics, "paused")) {
      return "paused by " + Json.text(statistics, "paused_by");
    }
    long stopped = Json.number(statistics, "regions_stopped");
    return stopped == 0 ? "serving" : "serving, but stopped in " + stopped + " of its regions";
  }

  @Override
  public String getStatistics() throws IOException {
    return statistics().toString();
  }

  @Override
  public void clear() throws IOException {
    control("clear");
  }

  @Override
  public void clearTable(String table) throws IOException {
    control("clear", "table", TableName.valueOf(table).getNameAsString());
  }

  /** The {@code warmup} is null if that is off. */
  void show(NativeCache started, HotKeySaver warmup) {
    this.warmup = warmup;
    cache = started;
    expectOtherNames();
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
    if (started != null) {
      pause.handOverReads(started);
    }
    JsonObject all =
        started == null
            ? Json.of("serving", false, "stopped_because", fault)
            : started.control("stats");
    all.addProperty("version", Version.NUMBER);
    Json.increase(all, "regions_serving", 0);
    Json.increase(all, "regions_stopped", 0);
    all.addProperty("regions_warming", warmup == null ? 0 : warmup.regionsWarming());
    if (warmup != null) {
      all.add("not_warmed", warmup.notWarmed());
    }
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

  List<Region> primaryRegions() {
    return server.regions().stream()
        .filter(region -> region.getRegionInfo().getReplicaId() == RegionInfo.DEFAULT_REPLICA_ID)
        .filter(each -> each.isAvailable() && !each.getRegionInfo().getTable().isSystemTable())
        .collect(Collectors.toList());
  }

  static String tableOf(Region region) {
    return region.getRegionInfo().getTable().getNameAsString();
  }

  boolean hasStarted() {
    return cache != null;
  }

  /** As {@link NativeCache#control}. A cache that has not started has nothing to say. */
  JsonObject control(String operation, Object... fields) throws IOException {
    return cache == null ? new JsonObject() : cache.control(operation, fields);
  }

  /** Pauses or resumes a table, or the whole cache if that is null. */
  JsonObject changePause(String operation, String table) throws IOException {
    if (cache == null && operation.equals("pause")) {
      // It would serve unpaused if it started later, as when it waits for its directory.
      throw new DoNotRetryIOException("its cache has not started: " + fault);
    }
    return cache == null ? new JsonObject() : pause.follow(cache, operation, "table", table);
  }
}
