package rowcache.hbase.local;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntSupplier;
import java.util.stream.IntStream;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;

/**
 * The row cache beside stock HBase at its fastest and beside {@link CeilingObserver}. Every row and
 * every block is cached, unless {@code --memory} asks for {@link EqualMemory}.
 */
public final class Compare {
  private static final String STOCK = "stock";
  private static final String CEILING = "ceiling";
  private static final String CACHED = "rowcache";
  private static final String NO_ATTRIBUTE = "no_attribute";
  private static final String MISSES = "all_miss";

  private static final int ZIPF_DRAWS = 1 << 21;
  private static final int WARMING_READS = 3;
  private static final List<String> PARTS =
      List.of("region", "batch", "single", "thin", "busy", "miss", "put");

  private static final int HOT_ROWS = 1000;
  private static final Duration DEFAULT_BUSY_LATENCY = Duration.ofMillis(20);

  /** A Get that waits for a handler is so slow that its p99 needs a longer run. */
  private static final int BUSY_TIME_FACTOR = 3;

  private final LocalCluster cluster;
  private final Rows rows;
  private final Clones clones;
  private final ZipfKeys draws;
  private final Comparison.Setup setup;
  private final List<String> summary = new ArrayList<>();

  public static void main(String[] arguments) {
    Options options =
        SchedulerOption.addTo(Rows.addOptions(new Options()))
            .addOption(null, "memory", true, "compare off and on in this much cache, such as 16m")
            .addOption(null, "millis", true, "time for each line of the result (default: 2000)")
            .addOption(null, "clients", true, "threads of HBase's client (default: 4)")
            .addOption(
                null, "store-latency", true, "delay each read of a store file, such as by 20ms")
            .addOption(null, "only", true, "a comma list of " + PARTS);
    CommandLines.exitAfter("compare", options, arguments, Compare::run);
  }

  private static void run(CommandLine line) throws Exception {
    boolean equalMemory = line.hasOption("memory");
    List<String> all = equalMemory ? EqualMemory.PARTS : PARTS;
    List<String> parts = List.of(line.getOptionValue("only", String.join(",", all)).split(","));
    if (!all.containsAll(parts)) {
      throw new ParseException("--only takes some of " + all);
    }
    long millis = CommandLines.positive(line, "millis", 2000);
    int clients = (int) Math.min(CommandLines.positive(line, "clients", 4), 1024);
    Duration latency = CommandLines.latency(line, "store-latency");
    Comparison.Setup setup = new Comparison.Setup(millis, clients, latency);
    Map<String, String> settings = new HashMap<>(CommandLines.settings(line));
    SchedulerOption.apply(line, settings);
    // Each table names its own observers, so that one can do without.
    settings.put(LocalCluster.OBSERVERS_KEY, "");
    long memoryBytes = equalMemory ? CommandLines.memory(line.getOptionValue("memory")) : 0;
    Rows rows = Rows.of(line);
    System.err.printf("Starting HBase on loopback, and loading %,d rows%n", rows.keys.length);
    try (LocalCluster cluster = new LocalCluster(settings)) {
      if (equalMemory) {
        EqualMemory servers = new EqualMemory(cluster, rows, memoryBytes);
        delayStore(latency);
        servers.measure(parts, setup);
      } else {
        Compare compare = new Compare(cluster, rows, setup);
        compare.makeTables();
        compare.warm();
        delayStore(latency);
        compare.measure(parts, latency.isZero() ? DEFAULT_BUSY_LATENCY : latency);
      }
    }
  }

  /** Called after the warm-up, which would take hours behind the delay. */
  private static void delayStore(Duration latency) {
    if (!latency.isZero()) {
      Clones.storeReads().delay(latency);
      System.out.printf("Each read of a store file is delayed by %d ms.%n%n", latency.toMillis());
    }
  }

  private Compare(LocalCluster cluster, Rows rows, Comparison.Setup setup) throws IOException {
    this.cluster = cluster;
    this.rows = rows;
    this.setup = setup;
    clones = new Clones(cluster, rows);
    draws = new ZipfKeys(rows, ZIPF_DRAWS);
  }

  private void makeTables() throws IOException {
    clones.add(STOCK, "", false);
    clones.add(CEILING, CeilingObserver.class.getName(), false);
    clones.add(CACHED, LocalCluster.OBSERVER, true);
    clones.add(MISSES, LocalCluster.OBSERVER, true);
    clones.add(NO_ATTRIBUTE, LocalCluster.OBSERVER, false);

    // Of the rows that are asked for, one of the median size.
    CeilingObserver.answer =
        IntStream.generate(draws.sequence().rows())
            .limit(1001)
            .mapToObj(clones::cells)
            .sorted(
                Comparator.comparingLong(cells -> Result.getTotalSizeOfCells(Result.create(cells))))
            .skip(500)
            .findFirst()
            .orElseThrow();
  }

  /** Caches every row and every block, and checks every cached answer. */
  private void warm() throws Exception {
    cluster.first().expectServing();
    HRegion region = clones.region(CACHED);
    for (int row = 0; row < rows.keys.length; row++) {
      // Each row is read several times, since the cache stops filling if rows are read only once.
      for (int read = 0; read < WARMING_READS; read++) {
        clones.check(region, row);
      }
    }
    clones.checkThin(CACHED, draws.sequence().rows());
    long entries = statistics(CACHED).get("rows").getAsLong();
    if (entries < rows.keys.length * rows.families.size() * 0.99) {
      System.err.printf("Not every row is cached: the cache holds %,d entries%n", entries);
    }
  }

  private void measure(List<String> parts, Duration busyLatency) throws Exception {
    JsonObject before = statistics(CACHED);
    Comparison.printHeader();
    if (parts.contains("region")) {
      Comparison region = gets("Region.get", 0, STOCK, CEILING, NO_ATTRIBUTE, CACHED);
      summarize("Region.get hits against stock", "%.1f times", region.ratio(CACHED, STOCK));
      percent("No attribute against no jar, Region.get", region.ratio(NO_ATTRIBUTE, STOCK));
    }
    if (parts.contains("batch")) {
      Comparison batch = gets("Batches of 100 over RPC", Clones.BATCH, STOCK, CEILING, CACHED);
      percent("Batches of 100 against the ceiling", batch.ratio(CACHED, CEILING));
    }
    if (parts.contains("single")) {
      Comparison single = gets("Single Gets over RPC", 1, STOCK, CEILING, NO_ATTRIBUTE, CACHED);
      percent("Single Gets against the ceiling", single.ratio(CACHED, CEILING));
      percent("No attribute against no jar, RPC", single.ratio(NO_ATTRIBUTE, STOCK));
    }
    if (parts.contains("thin")) {
      for (ThinCalls kind : ThinCalls.values()) {
        thinGets(kind);
      }
    }
    if (parts.contains("busy")) {
      hotRowsAmidBusyHandlers(busyLatency);
    }
    JsonObject after = statistics(CACHED);
    if (parts.contains("miss")) {
      percent("Misses against no jar, Region.get", misses("Region.get, each row once", 0));
      percent("Misses against no jar, RPC", misses("Single Gets, each row once", 1));
    }
    if (parts.contains("put")) {
      percent("Puts against no jar, Region.put", puts("Region.put", true));
      percent("Puts against no jar, RPC", puts("Single puts over RPC", false));
    }
    System.out.println();
    summary.forEach(System.out::println);
    System.out.printf(
        "%nTable %s: %,d hits and %,d misses while timed; %,d rows in %,d bytes.%n",
        CACHED,
        after.get("hits").getAsLong() - before.get("hits").getAsLong(),
        after.get("misses").getAsLong() - before.get("misses").getAsLong(),
        after.get("rows").getAsLong(),
        after.get("bytes").getAsLong());
    JsonObject missed = statistics(MISSES);
    System.out.printf(
        "Table %s: %,d hits and %,d fills.%n",
        MISSES, missed.get("hits").getAsLong(), missed.get("fills").getAsLong());
  }

  /** {@code batch} is the Gets in one RPC, or 0 for calls inside the server. */
  private Comparison gets(String title, int batch, String... tables) throws Exception {
    Map<String, ZipfKeys.Sequence> sequences = new HashMap<>();
    return time(
        title,
        batch,
        List.of(tables),
        table ->
            clones.getter(
                table, batch, sequences.computeIfAbsent(table, any -> draws.sequence()).keys()));
  }

  private void thinGets(ThinCalls kind) throws Exception {
    Comparison result =
        setup.timeThin(
            List.of(STOCK, CEILING, CACHED),
            kind.batch,
            table -> clones.thinGetter(table, kind, draws.sequence().keys()));
    result.print("Thin: " + kind.title);
    summarize("Server CPU, off over on: " + kind.title, "%.2f", result.cpuRatio(STOCK, CACHED));
  }

  @SuppressWarnings("try") // The traffic only has to run while the block does.
  private void hotRowsAmidBusyHandlers(Duration latency) throws Exception {
    int hotRows = Math.min(HOT_ROWS, rows.keys.length);
    Callable<byte[]> keys =
        () -> rows.keys[draws.rowOfRank(ThreadLocalRandom.current().nextInt(hotRows))];
    Comparison result;
    try (BusyHandlers busy = new BusyHandlers(cluster, latency)) {
      result =
          setup
              .longer(BUSY_TIME_FACTOR)
              .timeThin(
                  List.of(STOCK, CACHED),
                  1,
                  table -> clones.thinGetter(table, ThinCalls.ONE_AT_A_TIME, keys));
    }
    // The server's CPU time is mostly that of the other traffic.
    result.print("Thin: hot rows, handlers busy", false);
    Timing off = result.of(STOCK);
    Timing on = result.of(CACHED);
    summarize(
        String.format("p99 of hot rows, off over on, %d ms store", latency.toMillis()),
        String.format("%%.1f (of %,d and %,d Gets)", off.steps(), on.steps()),
        off.latencyMicros(99) / on.latencyMicros(99));
  }

  private double misses(String title, int batch) throws Exception {
    Map<String, AtomicLong> asked = Map.of(STOCK, new AtomicLong(), MISSES, new AtomicLong());
    Comparison.PerTable<PairedBenchmark.Call> calls =
        table -> clones.getter(table, batch, () -> unreadKey(table, asked.get(table)));
    return time(title, batch, List.of(STOCK, MISSES), calls).ratio(MISSES, STOCK);
  }

  /** Goes through all rows, and clears the table's cache before each pass. */
  private byte[] unreadKey(String table, AtomicLong asked) throws Exception {
    int place = (int) (asked.getAndIncrement() % rows.keys.length);
    if (place == 0) {
      cluster.first().bean().clearTable(table);
    }
    // The tables go in opposite orders, so that neither finds the other's blocks in the
    // processor's cache.
    return rows.keys[draws.rowOfRank(table.equals(STOCK) ? rows.keys.length - 1 - place : place)];
  }

  private double puts(String title, boolean inProcess) throws Exception {
    Comparison.PerTable<PairedBenchmark.Call> calls =
        table -> putter(table, inProcess, draws.sequence().rows());
    return time(title, inProcess ? 0 : 1, List.of(STOCK, CACHED), calls).ratio(CACHED, STOCK);
  }

  private Comparison time(
      String title, int batch, List<String> tables, Comparison.PerTable<PairedBenchmark.Call> calls)
      throws Exception {
    return setup.time(tables, batch, calls).print(title);
  }

  private PairedBenchmark.Call putter(String name, boolean inProcess, IntSupplier drawn)
      throws IOException {
    HRegion region = clones.region(name);
    Table table = cluster.connection().getTable(TableName.valueOf(name));
    return step -> {
      int row = drawn.getAsInt();
      Put put = new Put(rows.keys[row]);
      for (Cell cell : rows.cells(row, HConstants.LATEST_TIMESTAMP)) {
        put.add(cell);
      }
      if (put.isEmpty()) {
        return;
      } else if (inProcess) {
        region.put(put);
      } else {
        table.put(put);
      }
    };
  }

  private JsonObject statistics(String table) throws Exception {
    return cluster.first().statistics().getAsJsonObject("tables").getAsJsonObject(table);
  }

  private void percent(String measure, double ratio) {
    summarize(measure, "%.1f%%", ratio * 100);
  }

  private void summarize(String measure, String format, double value) {
    summary.add(String.format("%-54s " + format, measure, value));
  }
}
