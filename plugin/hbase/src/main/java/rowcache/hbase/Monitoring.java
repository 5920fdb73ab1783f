package rowcache.hbase;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import javax.management.InstanceAlreadyExistsException;
import javax.management.JMException;
import javax.management.ObjectName;
import javax.management.StandardMBean;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.TableName;
import org.apache.hbase.thirdparty.com.google.gson.JsonElement;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonPrimitive;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import rowcache.hbase.internals.Endpoint;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.Gauges;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.jni.Json;

/**
 * Shows the cache in HBase's metrics system, in JMX and at the server's endpoint. Each jar path has
 * its own cache, but a server has one bean and one endpoint of a name. So a second cache takes them
 * over when the first has stopped.
 */
final class Monitoring implements RowCacheMXBean {
  private static final Logger LOG = LoggerFactory.getLogger(RowCacheObserver.class);
  private static final String JMX_DOMAIN_KEY = "rowcache.jmx.metrics.domain.name";

  private final HostServer server;
  private final ServerStatus status;

  /** Null if this release has no such metrics. */
  private final Gauges gauges;

  /** Null if there is to be no bean. */
  private String beanName;

  private boolean hasBean;
  private boolean hasEndpoint;
  private int regionsLastSeen;
  private volatile boolean namesAreStale = true;

  Monitoring(HostServer server, ServerStatus status) {
    this.server = server;
    this.status = status;
    gauges = Feature.METRICS.isOn() ? new Gauges(this::numbers) : null;
    Configuration conf = server.configuration();
    if (conf.getBoolean("rowcache.jmx.metrics.enabled", true)) {
      String domain = conf.getTrimmed(JMX_DOMAIN_KEY, "HBase-RowCache");
      beanName = domain + ":type=RowCache,port=" + server.name().getPort();
    }
  }

  /** Registers the bean and the endpoint, unless this cache or another has. */
  void claim() {
    if (!hasBean && beanName != null) {
      registerBean();
    }
    if (!hasEndpoint && Feature.ENDPOINT.isOn()) {
      hasEndpoint = Endpoint.addTo(server, status);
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
      return numbers(status.statistics());
    } catch (IOException | RuntimeException e) {
      LOG.warn("rowcache could not read its statistics", e);
      expectOtherNames();
      return Collections.emptyMap();
    }
  }

  private static Map<String, Long> numbers(JsonObject statistics) {
    JsonElement tables = statistics.remove("tables");
    Map<String, Long> fresh = new HashMap<>();
    flatten("", statistics, fresh);
    if (tables != null) {
      for (Map.Entry<String, JsonElement> table : tables.getAsJsonObject().entrySet()) {
        flatten(prefix(TableName.valueOf(table.getKey())), table.getValue(), fresh);
      }
    }
    return fresh;
  }

  /** As HBase names its own metrics of a table. */
  private static String prefix(TableName table) {
    return String.format(
        "Namespace_%s_table_%s_metric_",
        table.getNamespaceAsString(), table.getQualifierAsString());
  }

  private static void flatten(String prefix, JsonElement object, Map<String, Long> into) {
    for (Map.Entry<String, JsonElement> field : object.getAsJsonObject().entrySet()) {
      String name = prefix + field.getKey();
      if (field.getValue().isJsonObject()) {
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
    if (hasBean) {
      ManagementFactory.getPlatformMBeanServer().unregisterMBean(new ObjectName(beanName));
    }
  }

  @Override
  public String getStatus() throws IOException {
    JsonObject statistics = status.statistics();
    if (!Json.isTrue(statistics, "serving")) {
      return "off: " + Json.text(statistics, "stopped_because");
    }
    long stopped = Json.number(statistics, "regions_stopped");
    return stopped == 0 ? "serving" : "serving, but stopped in " + stopped + " of its regions";
  }

  @Override
  public String getStatistics() throws IOException {
    return status.statistics().toString();
  }

  @Override
  public void clear() throws IOException {
    status.clear(null);
  }

  @Override
  public void clearTable(String table) throws IOException {
    status.clear(TableName.valueOf(table));
  }
}
