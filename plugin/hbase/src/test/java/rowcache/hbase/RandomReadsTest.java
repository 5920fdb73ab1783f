package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.describe;
import static rowcache.hbase.TestTable.family;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.FutureTask;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.LongStream;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.Durability;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.PrefixFilter;
import org.apache.hadoop.hbase.filter.TimestampsFilter;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.apache.hadoop.hbase.shaded.protobuf.ProtobufUtil;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.MutationProto.MutationType;
import org.apache.hadoop.hbase.util.Bytes;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.ThrowingSupplier;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import rowcache.hbase.local.ThreadServer;

/**
 * Random filters, time bounds and Scans of random rows, against a twin table with the cache off.
 */
class RandomReadsTest extends ClusterTest {
  private static final int STEPS = 4000;

  private RandomRows dice;
  private HRegion cached;
  private HRegion twin;

  /** Of each five, two refresh their rows. */
  static LongStream fiveSeeds() {
    return seeds(5);
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("fiveSeeds")
  void everyAnswerEqualsTheTwins(long seed) throws Throwable {
    dice = new RandomRows(seed);
    boolean refreshes = (seed - 1) % 5 >= 3;
    TestTable table = createTwins(seed % 3 == 0, refreshes ? "refresh" : "invalidate");
    // Every other hit is then checked in the server too, which must raise no false alarm.
    boolean verifies = seed % 4 == 0;
    if (verifies) {
      cluster.move(table.name, cluster.startThread(Map.of("rowcache.verify.ratio", "0.5")));
    }
    cached = table.region();
    RandomFilters filters = new RandomFilters(dice);
    long reads = 0;
    long hits = 0;
    for (int step = 0; step < STEPS; step++) {
      dice.tick();
      int choice = dice.below(1000);
      if (choice < 60 || step < 30) {
        write(dice.oneIn(refreshes ? 30 : 5) ? dice.delete(dice.row()) : dice.put(dice.row()));
      } else if (choice < 66) {
        rewrite(choice < 63);
      } else if (choice < 400) {
        check(withTimeBound(get().setFilter(dice.oneIn(2) ? filters.any() : null)));
      } else if (choice < 950) {
        check(get().setFilter(filters.any()));
      } else {
        // Asking for the statistics is slow, so only these reads are counted.
        hits -= table.count("hits");
        check(get().setFilter(filters.any()));
        hits += table.count("hits");
        reads++;
      }
    }
    assertTrue(hits > 0.8 * reads, hits + " hits in " + reads);
    assertEquals(refreshes, table.count("refreshed_hits") > 30);
    assertEquals(verifies, table.count("verified") > 500);
    assertEquals(0, table.count("mismatches"));
  }

  /**
   * Half of the reads find the cache empty, most have a lower bound over several files, and with
   * the smaller size limit most families are too large to keep whole.
   */
  @ParameterizedTest(name = "seed {0}, entries of up to {1}")
  @CsvSource({"12, 64k", "13, 400", "15, 400"})
  void missesAndLargeFamiliesAnswerAsTheStoreDoes(long seed, String limit) throws Throwable {
    dice = new RandomRows(seed + Long.getLong("rowcache.seeds", 0));
    TestTable table = createTwins(seed % 3 == 0, seed % 2 == 0 ? "refresh" : "invalidate");
    ThreadServer server = cluster.startThread(Map.of("rowcache.entry.max.size", limit));
    cluster.move(table.name, server);
    cached = table.region();
    RandomFilters filters = new RandomFilters(dice);
    for (int step = 0; step < STEPS; step++) {
      dice.tick();
      int choice = dice.below(1000);
      if (choice < 60) {
        write(dice.oneIn(5) ? dice.delete(dice.row()) : dice.put(dice.row()));
      } else if (choice < 66) {
        rewrite(choice == 60);
      } else {
        if (step % 400 < 200 && dice.oneIn(2)) {
          server.bean().clear();
        }
        Get get = get().setTimeRange(dice.pick(0L, 1L, dice.recentMs()), Long.MAX_VALUE);
        Filter hinted = new TimestampsFilter(List.of(dice.recentMs(), dice.recentMs()), true);
        if (dice.oneIn(5)) {
          checkAgainstOwnStore(get.setFilter(filters.lookingBeyond()));
        } else {
          check(get.setFilter(dice.pick(null, hinted, filters.any(), filters.any())));
        }
      }
    }
    assertEquals(1, table.count("regions_serving"));
    assertTrue(table.count("misses") > 500 && table.count("hits") > 100, server.statistics() + "");
    assertEquals(limit.equals("400"), table.count("pass_throughs/too_large") > 0);
  }

  /** As a coprocessor reads, so with no family unless the Get names one. */
  private void checkAgainstOwnStore(Get get) throws Throwable {
    List<String> answers = new ArrayList<>();
    for (boolean withHooks : new boolean[] {false, true}) {
      Get own = ProtobufUtil.toGet(ProtobufUtil.toGet(get));
      answers.add(outcome(() -> describe(cached.get(own, withHooks))));
    }
    assertEquals(answers.get(0), answers.get(1), () -> get + " " + get.getFilter());
  }

  private TestTable createTwins(boolean oneFamilyOff, String onWrite) throws IOException {
    ColumnFamilyDescriptor first = family(F, dice::randomize);
    ColumnFamilyDescriptor second =
        family(G, g -> dice.randomize(oneFamilyOff ? g.setValue("ROW_CACHE", "false") : g));
    twin =
        TestTable.create(cluster, b -> TestTable.withoutRowCache(withFamilies(b, first, second)))
            .region();
    return TestTable.create(
        cluster, b -> withFamilies(b.setValue("ROW_CACHE_ON_WRITE", onWrite), first, second));
  }

  private static TableDescriptorBuilder withFamilies(
      TableDescriptorBuilder table, ColumnFamilyDescriptor first, ColumnFamilyDescriptor second) {
    return table
        .setDurability(Durability.ASYNC_WAL)
        .setCompactionEnabled(false)
        .setValue("hbase.table.sanity.checks", "false")
        .modifyColumnFamily(first)
        .modifyColumnFamily(second);
  }

  private void write(Mutation mutation) throws IOException {
    for (HRegion region : List.of(cached, twin)) {
      // A region writes its timestamps into the mutation that it is given.
      Mutation copy =
          ProtobufUtil.toMutation(
              ProtobufUtil.toMutation(
                  mutation instanceof Put ? MutationType.PUT : MutationType.DELETE, mutation));
      region.batchMutate(new Mutation[] {copy});
    }
  }

  private void rewrite(boolean compacts) throws IOException {
    for (HRegion region : List.of(cached, twin)) {
      region.flush(true);
      if (compacts) {
        region.compact(true);
      }
    }
  }

  private Get get() throws IOException {
    Get get = new Get(dice.row()).readVersions(dice.pick(1, 1, 2, Integer.MAX_VALUE));
    for (int i = dice.pick(0, 0, 1, 1, 3); i > 0; i--) {
      if (dice.oneIn(2)) {
        get.addFamily(dice.oneIn(3) ? G : F);
      } else {
        get.addColumn(F, dice.qualifier()).addColumn(dice.family(), dice.qualifier());
      }
    }
    get.setMaxResultsPerColumnFamily(dice.oneIn(8) ? dice.below(4) : -1);
    get.setRowOffsetPerColumnFamily(dice.oneIn(8) ? dice.below(3) : 0);
    get.setTimeRange(dice.oneIn(8) ? dice.recentMs() : 0, Long.MAX_VALUE);
    return get.setLoadColumnFamiliesOnDemand(!dice.oneIn(4)).setCheckExistenceOnly(dice.oneIn(12));
  }

  private Get withTimeBound(Get get) throws IOException {
    long bound = dice.pick(dice.recentMs(), dice.recentMs() + 1, dice.nowMs(), dice.nowMs() + 1);
    if (dice.oneIn(4)) {
      return get.setColumnFamilyTimeRange(dice.family(), 0, bound);
    }
    return dice.oneIn(4) ? get.setTimestamp(dice.recentMs()) : get.setTimeRange(0, bound);
  }

  private void check(Get get) throws Throwable {
    Filter filter = get.getFilter();
    boolean isScan = dice.oneIn(3);
    boolean isHalfOpen = dice.oneIn(2);
    int batch = filter != null && filter.hasFilterRow() || dice.oneIn(2) ? -1 : 1 + dice.below(3);
    List<String> answers = new ArrayList<>();
    for (HRegion region : List.of(twin, cached)) {
      Get own = ProtobufUtil.toGet(ProtobufUtil.toGet(get));
      Scan scan = new Scan(own);
      if (isHalfOpen) {
        scan.withStopRow(Bytes.add(get.getRow(), new byte[1]), false);
      }
      if (batch > 0) {
        scan.setBatch(batch);
      }
      answers.add(outcome(() -> isScan ? scan(region, scan) : get(region, own)));
    }
    assertEquals(
        answers.get(0),
        answers.get(1),
        () -> (isScan ? "Scan, batch " + batch : "") + get + filter + cached.getTableDescriptor());
  }

  /** Some nestings make HBase's filters throw. */
  private static String outcome(ThrowingSupplier<String> read) throws Throwable {
    try {
      return read.get();
    } catch (IOException | RuntimeException e) {
      return (e.getCause() == null ? e : e.getCause()).getClass().getName();
    }
  }

  private static String get(HRegion region, Get get) throws IOException {
    Result result = region.get(get);
    return get.isCheckExistenceOnly() ? "" + result.getExists() : describe(result.listCells());
  }

  private static String scan(HRegion region, Scan scan) throws IOException {
    StringBuilder batches = new StringBuilder();
    try (RegionScanner scanner = TestTable.openAsForAClient(region, scan)) {
      for (boolean more = true; more; ) {
        List<Cell> cells = new ArrayList<>();
        more = scanner.next(cells);
        batches.append(cells.isEmpty() ? "" : describe(cells) + "\n");
      }
    }
    return batches.toString();
  }

  /** A writer keeps one number in three cells, of which one is in a family with the cache off. */
  @Test
  void amidWritesEveryReadShowsOneMomentAndNoneGoesBack() throws Exception {
    TestTable table =
        TestTable.create(
            cluster, b -> b.modifyColumnFamily(family(G, g -> g.setValue("ROW_CACHE", "false"))));
    HRegion region = table.region();
    byte[] row = toBytes("row");
    AtomicBoolean done = new AtomicBoolean();
    Semaphore turns = new Semaphore(1);
    AtomicLong written = new AtomicLong(-1);
    FutureTask<Void> writer =
        new FutureTask<>(
            () -> {
              for (long number = 0; !done.get(); number++) {
                turns.acquire();
                Put put = new Put(row).setDurability(Durability.ASYNC_WAL);
                put.addColumn(F, G, toBytes(number)).addColumn(F, Q, toBytes(number));
                region.put(put.addColumn(G, Q, toBytes(number)));
                written.set(number);
              }
              return null;
            });
    new Thread(writer).start();
    try {
      for (int step = 0; step < 10_000; step++) {
        turns.release(step % 10 == 0 && turns.availablePermits() == 0 ? 1 : 0);
        long oldest = written.get();
        Get get = new Get(row).setFilter(step % 3 == 0 ? new PrefixFilter(row) : null);
        List<Cell> cells = new ArrayList<>();
        if (step % 2 == 0) {
          cells = region.get(get.addFamily(F).addFamily(G), true);
        } else {
          try (RegionScanner scanner = TestTable.openAsForAClient(region, new Scan(get))) {
            scanner.next(cells);
            cells.replaceAll(KeyValue::new);
          }
        }
        long[] seen = cells.stream().mapToLong(c -> Bytes.toLong(CellUtil.cloneValue(c))).toArray();
        long number = seen.length == 0 ? -1 : seen[0];
        assertTrue(number >= oldest, number + " after " + oldest);
        assertArrayEquals(number < 0 ? new long[0] : new long[] {number, number, number}, seen);
      }
    } finally {
      done.set(true);
      turns.release();
      writer.get();
    }
    assertTrue(written.get() > 10 && table.count("hits") > 2500, written + " writes");
  }
}
