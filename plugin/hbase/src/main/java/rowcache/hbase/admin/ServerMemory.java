package rowcache.hbase.admin;

import java.lang.management.ManagementFactory;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.management.JMException;
import javax.management.ObjectName;
import org.apache.hadoop.conf.Configuration;

/** Whether a region server with the cache fits this machine, or this container. */
public final class ServerMemory {
  private static final Pattern SIZE = Pattern.compile("(?i)(\\d{1,15})([kmgt]?)");

  private final long heapBytes;
  private final long directBytes;

  /** The {@code environment} is what {@code hbase-env.sh} has exported. */
  public ServerMemory(Configuration conf, Map<String, String> environment) {
    // As in the hbase script, the later of two options wins, and a bare size is in megabytes.
    String options =
        String.join(
            " ",
            "-Xmx" + inMegabytes(environment.get("HBASE_HEAPSIZE")),
            "-XX:MaxDirectMemorySize=" + inMegabytes(environment.get("HBASE_OFFHEAPSIZE")),
            environment.getOrDefault("HBASE_OPTS", ""),
            environment.getOrDefault("HBASE_REGIONSERVER_OPTS", ""));
    heapBytes = lastSize(options, "-Xmx").orElse(Runtime.getRuntime().maxMemory());
    directBytes = lastSize(options, "-XX:MaxDirectMemorySize=").orElse(configuredDirectBytes(conf));
  }

  private static String inMegabytes(String size) {
    return size == null ? "" : size.matches("\\d+") ? size + "m" : size;
  }

  private static Optional<Long> lastSize(String options, String name) {
    Optional<Long> last = Optional.empty();
    for (String option : options.split("\\s+")) {
      Matcher size = SIZE.matcher(option.startsWith(name) ? option.substring(name.length()) : "");
      if (size.matches()) {
        int power =
            ("-" + size.group(2)).toLowerCase(Locale.ROOT).chars().map("-kmgt"::indexOf).sum();
        last = Optional.of((long) (Long.parseLong(size.group(1)) * Math.pow(1024, power)));
      }
    }
    return last;
  }

  /** With no limit, what the site file puts off the heap. */
  private static long configuredDirectBytes(Configuration conf) {
    boolean hasBuckets = conf.getTrimmed("hbase.bucketcache.ioengine", "").equals("offheap");
    double megabytes = hasBuckets ? conf.getFloat("hbase.bucketcache.size", 0) : 0;
    megabytes += conf.getFloat("hbase.regionserver.offheap.global.memstore.size", 0);
    return (long) (megabytes * (1 << 20));
  }

  /** Java gives a container's limit as the machine's memory. */
  public static Optional<Long> ofMachine() {
    try {
      ObjectName system = new ObjectName(ManagementFactory.OPERATING_SYSTEM_MXBEAN_NAME);
      return Optional.of(
          (Long)
              ManagementFactory.getPlatformMBeanServer()
                  .getAttribute(system, "TotalPhysicalMemorySize"));
    } catch (JMException e) {
      return Optional.empty();
    }
  }

  /** Empty if it fits. */
  public Optional<String> excess(long cacheBytes, long machineBytes) {
    String warning =
        String.format(
            "the heap (%s), direct memory (%s) and the cache (%s) together exceed the %s of this"
                + " machine or container; lower rowcache.memory.size, or one of the others",
            StatusText.size(heapBytes),
            StatusText.size(directBytes),
            StatusText.size(cacheBytes),
            StatusText.size(machineBytes));
    return Optional.of(warning)
        .filter(any -> (double) heapBytes + directBytes + cacheBytes > machineBytes);
  }
}
