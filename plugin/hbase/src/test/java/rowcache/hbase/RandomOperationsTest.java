package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.Assertions.fail;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.describe;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.LongStream;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CompareOperator;
import org.apache.hadoop.hbase.client.Append;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.Durability;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Increment;
import org.apache.hadoop.hbase.client.IsolationLevel;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.RowMutations;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.filter.BinaryComparator;
import org.apache.hadoop.hbase.filter.QualifierFilter;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Random schemas, writes and Get options on a moving clock, against the same Get uncached. */
class RandomOperationsTest extends ClusterTest {
  private static final int STEPS = 4000;
  private static final byte[] COUNTER = toBytes("n");

  private RandomRows dice;
  private HRegion region;
  private int writesPerDelete = 1;

  static LongStream twelveSeeds() {
    return seeds(12);
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("twelveSeeds")
  void everyAnswerEqualsTheStores(long seed) throws Exception {
    dice = new RandomRows(seed);
    run(seed, dice.pick(Durability.SKIP_WAL, Durability.ASYNC_WAL), "invalidate");
  }

  static LongStream sixSeeds() {
    return seeds(6);
  }

  /** Deletes are rare here, as a row with their markers is not refreshed. */
  @ParameterizedTest(name = "seed {0}")
  @MethodSource("sixSeeds")
  void soDoesEveryAnswerFromARefreshedRow(long seed) throws Exception {
    dice = new RandomRows(-seed);
    writesPerDelete = 20;
    TestTable table = run(2 * seed + 1, Durability.ASYNC_WAL, "refresh");
    assertTrue(table.count("refreshed_hits") > 50, table.count("refreshed_hits") + " hits");
  }

  private TestTable run(long seed, Durability durability, String onWrite) throws Exception {
    TestTable table =
        TestTable.create(
            cluster,
            builder ->
                builder
                    .setDurability(durability)
                    .setValue("ROW_CACHE_ON_WRITE", onWrite)
                    .setValue("hbase.table.sanity.checks", "false")
                    .modifyColumnFamily(TestTable.family(F, dice::randomize))
                    .modifyColumnFamily(TestTable.family(G, dice::randomize)));
    // Over so low a limit, most families are cached by the parts that are read.
    if (seed % 2 == 0) {
      cluster.move(
          table.name,
          cluster.startThread(
              Map.of("rowcache.entry.max.size", "120", "rowcache.adaptive", "false")));
    }
    region = table.region();
    for (int step = 0; step < STEPS; step++) {
      dice.tick();
      int choice = dice.below(1000);
      if (choice < 150) {
        write(dice.row());
      } else if (choice < 155) {
        region.flush(true);
      } else if (choice < 157) {
        region.compact(dice.oneIn(2));
      } else {
        check(get(), step);
      }
    }
    // Without a WAL, a part of a family is kept only while the memstore is empty.
    int stepsPerHit = seed % 2 == 1 ? 10 : durability == Durability.SKIP_WAL ? 50 : 20;
    assertTrue(table.count("hits") > STEPS / stepsPerHit, "hits: " + table.count("hits"));
    return table;
  }

  private void check(Get get, int step) throws IOException {
    Result answer = region.get(get);
    List<Cell> stored = region.get(get, false);
    boolean same =
        get.isCheckExistenceOnly()
            ? answer.getExists() != stored.isEmpty()
            : describe(stored).equals(describe(answer.listCells()));
    if (!same) {
      Scan raw = new Scan(new Get(get.getRow())).setRaw(true).readAllVersions();
      List<Cell> everything = new ArrayList<>();
      try (RegionScanner scanner = ((Region) region).getScanner(raw)) {
        scanner.next(everything);
      }
      fail(
          String.format(
              "step %d at %d: %s%n%s%nthe store gave%n%sthe cache gave%n%sthe row holds%n%s",
              step,
              dice.nowMs(),
              get,
              region.getTableDescriptor(),
              describe(stored),
              describe(answer.listCells()),
              describe(everything)));
    }
  }

  private Get get() throws IOException {
    Get get = new Get(dice.row());
    for (int i = dice.below(4); i > 0; i--) {
      if (dice.oneIn(3)) {
        get.addFamily(dice.family());
      } else {
        get.addColumn(dice.family(), dice.qualifier());
      }
    }
    get.readVersions(dice.pick(1, 1, 2, Integer.MAX_VALUE));
    if (dice.oneIn(4)) {
      get.setTimeRange(dice.recentMs(), dice.oneIn(4) ? dice.nowMs() + 100 : Long.MAX_VALUE);
    }
    if (dice.oneIn(8)) {
      get.setColumnFamilyTimeRange(dice.family(), dice.pick(0L, dice.recentMs()), Long.MAX_VALUE);
    }
    get.setMaxResultsPerColumnFamily(dice.oneIn(5) ? dice.below(4) : -1);
    get.setRowOffsetPerColumnFamily(dice.oneIn(5) ? dice.below(4) : 0);
    get.setCheckExistenceOnly(dice.oneIn(10)).setCacheBlocks(!dice.oneIn(10));
    if (dice.oneIn(30)) {
      get.setFilter(
          new QualifierFilter(CompareOperator.LESS, new BinaryComparator(dice.qualifier())));
    }
    return dice.oneIn(20)
        ? get.setIsolationLevel(dice.pick(IsolationLevel.values())).setId("id")
        : get;
  }

  private Mutation perhapsADelete(byte[] row) {
    return writesPerDelete == 1 || dice.oneIn(writesPerDelete) ? dice.delete(row) : dice.put(row);
  }

  private void write(byte[] row) throws IOException {
    switch (dice.below(12)) {
      case 0:
      case 1:
        region.batchMutate(new Mutation[] {perhapsADelete(row)});
        break;
      case 2:
        region.increment(new Increment(row).addColumn(dice.family(), COUNTER, 1));
        break;
      case 3:
        region.append(new Append(row).addColumn(dice.family(), dice.qualifier(), toBytes("+")));
        break;
      case 4:
        region.mutateRow(RowMutations.of(List.of(perhapsADelete(row), dice.put(row))));
        break;
      case 5:
        region.checkAndMutate(
            CheckAndMutate.newBuilder(row)
                .ifNotExists(dice.family(), dice.qualifier())
                .build(dice.put(row)));
        break;
      case 6:
        region.batchMutate(
            new Mutation[] {dice.put(row), perhapsADelete(dice.row()), dice.put(dice.row())});
        break;
      default:
        region.put(dice.put(row));
    }
  }
}
