package rowcache.hbase.local;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.util.Set;
import javax.management.JMX;
import javax.management.MBeanServer;
import javax.management.MalformedObjectNameException;
import javax.management.ObjectName;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.regionserver.HRegionServer;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonParser;
import rowcache.hbase.RowCacheMXBean;

/** A region server in this JVM. */
public final class ThreadServer implements Server {
  public final HRegionServer hbase;

  ThreadServer(Configuration conf) throws IOException {
    hbase = new HRegionServer(conf);
    hbase.start();
  }

  void awaitOnline() throws Exception {
    Wait.until("the region server is online", () -> hbase.isOnline() || !hbase.isAlive());
  }

  @Override
  public ServerName name() {
    return hbase.getServerName();
  }

  /** The cache's JMX bean, in whatever domain; null until the server has opened a user region. */
  public RowCacheMXBean bean() {
    MBeanServer beans = ManagementFactory.getPlatformMBeanServer();
    Set<ObjectName> names;
    try {
      names = beans.queryNames(new ObjectName("*:type=RowCache,port=" + name().getPort()), null);
    } catch (MalformedObjectNameException e) {
      throw new AssertionError(e);
    }
    return names.isEmpty()
        ? null
        : JMX.newMXBeanProxy(beans, names.iterator().next(), RowCacheMXBean.class);
  }

  /** Empties the row cache, if the server has one. */
  public void clearRows() throws IOException {
    RowCacheMXBean bean = bean();
    if (bean != null) {
      bean.clear();
    }
  }

  /** Throws unless the cache is on, since one that is off gives right answers too. */
  public void expectServing() throws IOException {
    String status = bean() == null ? "not loaded" : bean().getStatus();
    if (!status.equals("serving")) {
      throw new IOException("The row cache is " + status);
    }
  }

  @Override
  public JsonObject statistics() throws Exception {
    RowCacheMXBean bean = bean();
    return JsonParser.parseString(bean == null ? "{}" : bean.getStatistics()).getAsJsonObject();
  }

  @Override
  public void stop() throws InterruptedException {
    hbase.stop("asked to");
    join();
  }

  /** Waits until the server has gone, and its cache has saved itself, as a JVM's exit would. */
  void join() throws InterruptedException {
    hbase.join();
    for (Thread thread : Thread.getAllStackTraces().keySet()) {
      if (thread.getName().equals("rowcache-" + name().getPort())) {
        thread.join();
      }
    }
  }
}
