package rowcache.hbase.local;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;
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
import org.apache.hadoop.hbase.util.Threads;

/**
 * The CPU time that the cache's threads take on a server with many regions and no traffic, or the
 * time that its stop takes to save their keys.
 */
public final class Idle {
  private static final int REGIONS_A_TABLE = 10;
  private static final int STEP_SECONDS = 10;
  private static final byte[] FAMILY = Bytes.toBytes("f");

  private Idle() {}

  public static void main(String[] arguments) {
    Options options =
        new Options()
            .addOption(null, "tables", true, "of ten regions each (default: 200)")
            .addOption(null, "seconds", true, "how long to measure (default: 180)")
            .addOption(null, "rows", true, "cached in each region (default: 1)")
            .addOption(
                null, "stop", true, "instead, time a stop at this many ms a request for key files");
    CommandLines.exitAfter("idle", options, arguments, Idle::run);
  }

  private static void run(CommandLine line) throws Exception {
    long tables = CommandLines.positive(line, "tables", 200);
    long seconds = CommandLines.positive(line, "seconds", 180);
    // With MSLAB on, each region that is written takes 2 MiB of the heap.
    Map<String, String> site = new HashMap<>();
    site.put("hbase.hregion.memstore.mslab.enabled", "false");
    if (line.hasOption("stop")) {
      site.put("rowcache.warmup", "true");
      site.put("fs.file.impl", KeyRequests.class.getName());
    }
    long requestMs = CommandLines.positive(line, "stop", 1);
    long rows = CommandLines.positive(line, "rows", 1);
    site.putAll(CommandLines.settings(line));
    try (LocalCluster cluster = new LocalCluster(site)) {
      // A region with no cells has nothing to flush, which leaves the least time for saving.
      cacheRowsInEachRegion(cluster, tables, rows, !line.hasOption("stop"));
      cluster.first().expectServing();
      System.out.printf(
          "%,d regions serve %,d rows%n",
          cluster.first().count("regions_serving"), cluster.first().count("rows"));
      if (line.hasOption("stop")) {
        timeAStop(cluster.first(), requestMs);
        return;
      }
      for (long end = STEP_SECONDS; end < seconds + STEP_SECONDS; end += STEP_SECONDS) {
        System.out.printf("%4d s: %s%n", end, measureAStep());
      }
    }
  }

  private static void timeAStop(ThreadServer server, long requestMs) throws Exception {
    List<HRegion> regions = server.hbase.getRegions();
    regions.removeIf(region -> region.getRegionInfo().getTable().isSystemTable());
    Wait.until("the openings are over", () -> server.count("regions_warming") == 0);
    Set<String> saved = ConcurrentHashMap.newKeySet();
    AtomicLong lastSave = new AtomicLong();
    KeyRequests.reset();
    KeyRequests.hook =
        (operation, path) -> {
          Threads.sleep(requestMs);
          if (operation.equals("write")) {
            saved.add(path.getName());
            lastSave.set(System.nanoTime());
          }
        };
    long start = System.nanoTime();
    server.hbase.stop("to time it");
    Wait.until("the regions have closed", () -> regions.stream().allMatch(HRegion::isClosed));
    long closed = System.nanoTime();
    server.join();
    System.out.printf(
        "HBase closed %,d regions in %.1f s. The keys of %,d were saved after %.1f s, with %,d requests%n",
        regions.size(),
        (closed - start) / 1e9,
        saved.size(),
        (lastSave.get() - start) / 1e9,
        KeyRequests.MADE.size());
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

  private static void cacheRowsInEachRegion(
      LocalCluster cluster, long tables, long rows, boolean rowsExist) throws Exception {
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
      for (long i = 0; i < rows && !region.getRegionInfo().getTable().isSystemTable(); i++) {
        byte[] row = Bytes.add(region.getRegionInfo().getStartKey(), Bytes.toBytes(i));
        if (rowsExist) {
          region.put(new Put(row).addColumn(FAMILY, FAMILY, row));
        }
        region.get(new Get(row));
      }
    }
  }
}
