package rowcache.hbase.local;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import org.apache.commons.io.FileUtils;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Admin;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;

/** {@link Traffic} on two region servers, while everything that can happen to a region does. */
public final class Soak {
  private static final TableName TABLE = TableName.valueOf("soak");
  private static final int ROWS = 100_000;
  private static final int BULK_ROWS = 50;
  private static final int MAX_REGIONS = 8;
  private static final long GETS_PER_ROUND = 2_500_000;

  private static final List<String> SUMMED =
      List.of(
          "hits",
          "misses",
          "invalidations",
          "refreshes",
          "refreshed_hits",
          "evictions",
          "verified",
          "disk/hits");

  /** Budgets that the rows outgrow, so that eviction and demotion run. */
  private static final Map<String, Map<String, String>> MODES =
      new TreeMap<>(
          Map.of(
              "memory", Map.of(),
              "refresh", Map.of("rowcache.on.write", "refresh"),
              "uncompressed", Map.of("rowcache.compression", "none"),
              "file", Map.of("rowcache.type", "file", "rowcache.file.size", "16m"),
              "hybrid", Map.of("rowcache.type", "hybrid", "rowcache.file.size", "16m")));

  private enum Event {
    FLUSH,
    COMPACTION,
    MAJOR_COMPACTION,
    BULK_LOAD,
    MOVE,
    SPLIT,
    ALTER,
    RESTART,
    KILL
  }

  private final LocalCluster cluster;
  private final Random random;
  private final Map<String, String> secondSettings;
  private final VersionedRows rows = new VersionedRows(ROWS);
  private final Map<Event, Integer> happened = new EnumMap<>(Event.class);
  private final Map<String, Long> totals = new TreeMap<>();
  private ProcessServer second;

  public static void main(String[] arguments) {
    Options options =
        new Options()
            .addOption(null, "gets", true, "checked Gets in each mode (default: 2500000)")
            .addOption(null, "mode", true, "a comma list of " + MODES.keySet() + " (default: all)")
            .addOption(null, "seed", true, "for the order of rows and events (default: 1)");
    CommandLines.exitAfter("soak", options, arguments, Soak::run);
  }

  private static void run(CommandLine line) throws Exception {
    long gets = CommandLines.positive(line, "gets", GETS_PER_ROUND);
    long seed = CommandLines.positive(line, "seed", 1);
    String[] modes = line.getOptionValue("mode", String.join(",", MODES.keySet())).split(",");
    if (!MODES.keySet().containsAll(List.of(modes))) {
      throw new ParseException("--mode takes some of " + MODES.keySet());
    }
    for (String mode : modes) {
      Path caches = Files.createTempDirectory("rowcache-soak");
      Map<String, String> settings = new HashMap<>(MODES.get(mode));
      settings.put("rowcache.memory.size", "4m");
      settings.put("rowcache.entry.max.size", "6k");
      settings.put("rowcache.persistent", "true");
      settings.putAll(CommandLines.settings(line));
      settings.put("rowcache.dir", caches.resolve("first").toString());
      try (LocalCluster cluster = new LocalCluster(settings)) {
        new Soak(cluster, caches, seed).soak(mode, gets, seed);
      } finally {
        FileUtils.deleteQuietly(caches.toFile());
      }
    }
  }

  private Soak(LocalCluster cluster, Path caches, long seed) {
    this.cluster = cluster;
    random = new Random(seed);
    secondSettings = Map.of("rowcache.dir", caches.resolve("second").toString());
  }

  private void soak(String mode, long wantedGets, long seed) throws Exception {
    cluster.admin().createTable(VersionedRows.descriptor(TABLE));
    rows.bulkLoad(cluster, TABLE, 0, ROWS);
    startSecond();
    Traffic traffic = new Traffic(cluster, TABLE, rows, seed);
    List<Event> events = plan(wantedGets);
    for (int i = 0; i < events.size(); i++) {
      // Events are spaced by Gets, not by time, so that a slow machine sees as many hits between.
      traffic.awaitGets(wantedGets * i / events.size());
      System.err.printf("%,12d Gets: %s%n", traffic.gets.get(), events.get(i));
      cause(events.get(i));
      checkHealth(cluster.first());
      checkHealth(second);
    }
    traffic.finishAfter(wantedGets);
    addToTotals(cluster.first());
    addToTotals(second);
    if (totals.getOrDefault("hits", 0L) == 0) {
      throw new AssertionError("the cache served nothing: " + cluster.first().statistics());
    }
    if (cluster.conf.get("rowcache.on.write", "").equals("refresh")
        && totals.get("refreshed_hits") == 0) {
      throw new AssertionError("the cache served no refreshed row: " + totals);
    }
    System.out.printf(
        "%s: %,d checked Gets, %,d writes, no wrong answer and no lost write%n  %s%n  %s%n",
        mode, traffic.gets.get(), traffic.writes.get(), happened, totals);
    cluster.move(TABLE, cluster.first());
    ResidentMemory.check(cluster.first(), TABLE, ROWS);
  }

  /** Rounds in which each event happens, and those that start no JVM three times. */
  private List<Event> plan(long wantedGets) {
    List<Event> events = new ArrayList<>();
    for (long planned = 0; planned < wantedGets; planned += GETS_PER_ROUND) {
      for (Event event : Event.values()) {
        events.addAll(Collections.nCopies(event.compareTo(Event.RESTART) < 0 ? 3 : 1, event));
      }
    }
    Collections.shuffle(events, random);
    return events;
  }

  private void cause(Event event) throws Exception {
    Admin admin = cluster.admin();
    List<RegionInfo> regions = admin.getRegions(TABLE);
    RegionInfo region = regions.get(random.nextInt(regions.size()));
    switch (event) {
      case FLUSH:
        admin.flushRegion(region.getRegionName());
        break;
      case COMPACTION:
        admin.compactRegion(region.getRegionName());
        break;
      case MAJOR_COMPACTION:
        admin.majorCompactRegion(region.getRegionName());
        break;
      case BULK_LOAD:
        int first = (int) Math.pow(ROWS - BULK_ROWS, random.nextDouble()) - 1;
        rows.bulkLoad(cluster, TABLE, first, first + BULK_ROWS);
        break;
      case MOVE:
        admin.move(region.getEncodedNameAsBytes());
        break;
      case SPLIT:
        if (regions.size() >= MAX_REGIONS || !split()) {
          return;
        }
        break;
      case ALTER:
        admin.modifyTable(
            TableDescriptorBuilder.newBuilder(admin.getDescriptor(TABLE))
                .setValue("ALTERED", String.valueOf(random.nextInt()))
                .build());
        break;
      default:
        // Stopping a server that holds no region would test nothing.
        cluster.move(region, second);
        addToTotals(second);
        if (event == Event.KILL) {
          cluster.kill(second);
        } else {
          cluster.stop(second);
        }
        startSecond();
        cluster.move(region, second);
    }
    Wait.until("the master is idle", cluster::isIdle);
    happened.merge(event, 1, Integer::sum);
  }

  /** Returns false if HBase declines, as it does until a split's daughters are compacted. */
  private boolean split() throws Exception {
    int before = cluster.admin().getRegions(TABLE).size();
    try {
      cluster.admin().split(TABLE, VersionedRows.key((int) Math.pow(ROWS, random.nextDouble())));
    } catch (IOException declined) {
      return false;
    }
    Wait.until("the split is done", cluster::isIdle);
    return cluster.admin().getRegions(TABLE).size() > before;
  }

  private void startSecond() throws Exception {
    second = cluster.startProcess(secondSettings, "-XX:TieredStopAtLevel=1");
  }

  private static void checkHealth(Server server) throws Exception {
    JsonObject cache = server.statistics();
    if (cache.size() != 0
        && (!cache.get("serving").getAsBoolean()
            || cache.get("mismatches").getAsLong() > 0
            || cache.get("bytes").getAsLong() > cache.get("capacity_bytes").getAsLong())) {
      throw new AssertionError("the cache is off, wrong or over its budget: " + cache);
    }
  }

  private void addToTotals(Server server) throws Exception {
    for (String counter : SUMMED) {
      totals.merge(counter, server.count(counter), Long::sum);
    }
  }
}
