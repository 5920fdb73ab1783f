package rowcache.hbase.internals;

import static java.lang.invoke.MethodType.methodType;

import java.lang.invoke.MethodHandle;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.MetricsRegion;
import org.apache.hadoop.hbase.regionserver.Region;

/** {@link Feature#READ_REQUESTS}. */
final class ReadRequests {
  /** Adds to the count. HBase 2.4 names the method as a setter, but it adds there too. */
  private static final MethodHandle ADD =
      OptionalMethod.find(
          HRegion.class,
          methodType(void.class, long.class),
          "addReadRequestsCount",
          "setReadRequestsCount");

  private ReadRequests() {}

  static void addOne(Region region) {
    try {
      if (ADD != null) {
        ADD.invokeExact((HRegion) region, 1L);
      }
    } catch (Throwable e) {
      throw OptionalMethod.failure(e);
    }
    MetricsRegion metrics = ((HRegion) region).getMetrics();
    if (metrics != null) {
      metrics.updateReadRequestCount();
    }
  }
}
