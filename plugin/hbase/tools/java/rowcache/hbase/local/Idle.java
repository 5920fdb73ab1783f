package rowcache.hbase.local;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.util.Bytes;

/** The CPU time that the cache's threads take on a server with many regions and no traffic. */
public final class Idle {
  private static final int REGIONS_A_TABLE = 10;
  private static final int STEP_SECONDS = 10;
  private static final byte[] FAMILY = Bytes.toBytes("f");

  private Idle() {}

  public static void main(String[] arguments) {
    Options options =
        new Options()
            .addOption(null, "tables", true, "of ten regions each (default: 200)")
            .addOption(null, "seconds", true, "how long to measure (default: 180)");
    CommandLines.exitAfter("idle", options, arguments, Idle::run);
  }

  private static void run(CommandLine line) throws Exception {
    long tables = CommandLines.positive(line, "tables", 200);
    long seconds = CommandLines.positive(line, "seconds", 180);
    // With MSLAB on, each region that is written takes 2 MiB of the heap.
    Map<String, String> site = new HashMap<>();
    site.put("hbase.hregion.memstore.mslab.enabled", "false");
    site.putAll(CommandLines.settings(line));
    try (LocalCluster cluster = new LocalCluster(site)) {
      cacheARowInEachRegion(cluster, tables);
      cluster.first().expectServing();
      System.out.printf(
          "%,d regions serve %,d rows%n",
          cluster.first().count("regions_serving"), cluster.first().count("rows"));
      for (long end = STEP_SECONDS; end < seconds + STEP_SECONDS; end += STEP_SECONDS) {
        System.out.printf("%4d s: %s%n", end, measureAStep());
      }
    }
  }

  private static String measureAStep() throws Exception {
    long pid = ProcessHandle.current().pid();
    Map<String, Long> before = CacheThreads.cpuNanos(pid);
    Thread.sleep(STEP_SECONDS * 1000);
    double total = 0;
    StringBuilder threads = new StringBuilder();
    for (Map.Entry<String, Long> now : CacheThreads.cpuNanos(pid).entrySet()) {
      double ms = (now.getValue() - before.getOrDefault(now.getKey(), 0L)) / 1e6 / STEP_SECONDS;
      total += ms;
      threads.append(String.format("  %s %.1f", now.getKey(), ms));
    }
    return String.format("%5.1f ms a second:%s", total, threads);
  }

  private static void cacheARowInEachRegion(LocalCluster cluster, long tables) throws Exception {
    byte[][] splits =
        IntStream.range(1, REGIONS_A_TABLE).mapToObj(Bytes::toBytes).toArray(byte[][]::new);
    List<Future<Void>> created = new ArrayList<>();
    for (long table = 0; table < tables; table++) {
      TableDescriptorBuilder descriptor =
          TableDescriptorBuilder.newBuilder(TableName.valueOf("idle" + table))
              .setColumnFamily(ColumnFamilyDescriptorBuilder.of(FAMILY))
              .setValue("ROW_CACHE", "true");
      created.add(cluster.admin().createTableAsync(descriptor.build(), splits));
    }
    for (Future<Void> each : created) {
      each.get();
    }
    for (HRegion region : cluster.first().hbase.getRegions()) {
      if (!region.getRegionInfo().getTable().isSystemTable()) {
        byte[] row = Bytes.add(region.getRegionInfo().getStartKey(), new byte[1]);
        region.put(new Put(row).addColumn(FAMILY, FAMILY, row));
        region.get(new Get(row));
      }
    }
  }
}
