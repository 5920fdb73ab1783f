package rowcache.hbase.local.applications;

import java.sql.SQLException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.apache.commons.math3.distribution.ZipfDistribution;
import org.apache.commons.math3.random.Well19937c;
import org.apache.hadoop.hbase.TableName;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.StoreReads;

/** Apache Phoenix through JDBC, on twin tables of each kind. Every answer is compared. */
public final class PhoenixRun {
  private static final Duration FAR_READ = Duration.ofMillis(5);
  private static final int OPERATIONS_PER_WRITE = 20;
  private static final int RACING_ROWS = 4;

  private final LocalCluster cluster;
  private final PhoenixTable kind;
  private final String name;
  private final int rows;
  private final int operations;
  private final Random random = new Random(1);
  private final PhoenixStatements statements;
  private final ZipfDistribution ranks;

  private PhoenixRun(
      LocalCluster cluster, PhoenixTable kind, String name, int rows, int operations) {
    this.cluster = cluster;
    this.kind = kind;
    this.name = name;
    this.rows = rows;
    this.operations = operations;
    statements = new PhoenixStatements(kind, random);
    ranks = new ZipfDistribution(new Well19937c(1), rows, 0.99);
  }

  /** With {@code rowcache.phoenix}, unless the {@code settings} say otherwise. */
  public static LocalCluster startCluster(Map<String, String> settings) throws Exception {
    Map<String, String> all = new HashMap<>();
    all.put("rowcache.phoenix", "true");
    all.put(
        "hbase.regionserver.wal.codec",
        "org.apache.hadoop.hbase.regionserver.wal.IndexedWALEditCodec");
    // HBase rolls its logs without end once its clock is a period ahead of the system's.
    String never = String.valueOf(Duration.ofDays(3650).toMillis());
    all.put("hbase.regionserver.logroll.period", never);
    all.put("hbase.master.store.region.walroll.period.ms", never);
    all.putAll(settings);
    return new LocalCluster(all);
  }

  /** Prints a line for each kind of table and one for a far store, and returns their hit ratios. */
  public static Map<String, Double> run(LocalCluster cluster, int rows, int operations)
      throws Exception {
    Phase.printHeader("Phoenix, 5% writes", "store");
    Map<String, Double> hitRatios = new HashMap<>();
    for (PhoenixTable kind : PhoenixTable.values()) {
      hitRatios.put(
          kind.title, new PhoenixRun(cluster, kind, kind.name(), rows, operations).onANearStore());
    }
    hitRatios.put(
        "far",
        new PhoenixRun(cluster, PhoenixTable.ONE_FAMILY, "FAR", rows, operations).onAFarStore());
    return hitRatios;
  }

  private double onANearStore() throws Exception {
    try (PhoenixTwins twins = loaded("")) {
      double hitRatio = time(twins, kind.title);
      checkAmidFlushesAndCompactions(twins);
      checkAmidWriters();
      return hitRatio;
    }
  }

  /** Each read of a block goes to the store, as when the table is far larger than the memory. */
  private double onAFarStore() throws Exception {
    try (PhoenixTwins twins = loaded("BLOCKCACHE=false,")) {
      Stream.of(twins.off, twins.on).forEach(table -> StoreReads.of(table).delay(FAR_READ));
      return time(twins, "no block cached, " + FAR_READ.toMillis() + " ms store");
    }
  }

  /** Every row has been read once, as on a server that has run for a while. */
  private PhoenixTwins loaded(String moreOptions) throws Exception {
    PhoenixTwins twins = new PhoenixTwins(cluster, name);
    twins.create(kind, moreOptions);
    List<String> upserts = new ArrayList<>();
    for (int row = 0; row < rows; row++) {
      upserts.add(statements.upsert(row));
    }
    twins.updateInOneCommit(upserts);
    twins.flush();
    // A compaction removes the markers of the NULLs, and gives Phoenix its statistics.
    twins.compact();
    for (int row = 0; row < rows; row++) {
      twins.query("SELECT * FROM $T WHERE " + kind.keyCondition(row));
    }
    return twins;
  }

  private double time(PhoenixTwins twins, String title) throws Exception {
    Phase phase =
        new Phase(
            title,
            cluster.first(),
            twins.on,
            () -> StoreReads.of(twins.off).count() + StoreReads.of(twins.on).count());
    for (int step = 0; step < operations; step++) {
      int row = ranks.sample() - 1;
      String sql =
          step % OPERATIONS_PER_WRITE == 0 ? statements.write(row) : statements.lookup(row);
      Map<TableName, String> answers = new HashMap<>();
      // The tables alternate in going first, since the second finds the processor's caches warm.
      for (TableName table :
          random.nextBoolean() ? List.of(twins.off, twins.on) : List.of(twins.on, twins.off)) {
        long start = System.nanoTime();
        answers.put(table, twins.run(sql, table));
        phase.turnEnded(table == twins.on, System.nanoTime() - start);
      }
      PhoenixTwins.expectEqual(sql, answers.get(twins.off), answers.get(twins.on));
    }
    return phase.print(operations);
  }

  /** Few rows and many writes, so that a stale row would soon be read. */
  private void checkAmidFlushesAndCompactions(PhoenixTwins twins) throws Exception {
    int steps = operations / 2;
    for (int step = 1; step <= steps; step++) {
      int row = random.nextInt(10);
      int draw = random.nextInt(20);
      if (draw < 4) {
        twins.update(statements.write(row));
      } else {
        twins.query(draw == 4 ? statements.otherQuery(row) : statements.lookup(row));
      }
      if (step % (steps / 5 + 1) == 0) {
        twins.flush();
      } else if (step % (steps / 3 + 2) == 0) {
        twins.compact();
      } else if (kind == PhoenixTable.EXPIRING && step % 40 == 0) {
        PhoenixClock.skip(Duration.ofHours(1));
      }
    }
  }

  /** A row is written and compared under its lock. Other reads race with the writes, and fill. */
  private void checkAmidWriters() throws Exception {
    Object[] locks = Stream.generate(Object::new).limit(RACING_ROWS).toArray();
    List<Callable<Void>> clients = new ArrayList<>();
    for (int seed = 0; seed < 4; seed++) {
      Random own = new Random(seed);
      clients.add(
          () -> {
            race(own, locks);
            return null;
          });
    }
    ExecutorService threads = Executors.newCachedThreadPool();
    try {
      for (Future<Void> ended : threads.invokeAll(clients)) {
        ended.get();
      }
    } finally {
      threads.shutdown();
    }
  }

  private void race(Random own, Object[] locks) throws SQLException {
    PhoenixStatements sql = new PhoenixStatements(kind, own);
    try (PhoenixTwins twins = new PhoenixTwins(cluster, name)) {
      for (int step = 0; step < operations / 20; step++) {
        int row = own.nextInt(RACING_ROWS);
        twins.run(sql.lookup(row), twins.on);
        synchronized (locks[row]) {
          if (own.nextBoolean()) {
            twins.update(sql.write(row));
          }
          twins.query(sql.lookup(row));
        }
      }
    }
  }
}
