package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.Q;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.io.hfile.CachedBlock;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.HStoreFile;
import org.junit.jupiter.api.Test;
import rowcache.hbase.local.StoreReads;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;
import rowcache.hbase.read.WarmingReads;

/** What warming reads from the store, and that it keeps nothing that a Get would not return. */
class WarmingReadsTest extends ClusterTest {
  private static final int ROWS = 4000;
  private static final String VALUE = "-".repeat(100);

  private static String name(int number) {
    return String.format("row%05d", number);
  }

  private static List<byte[]> rows(IntStream numbers) {
    return numbers.mapToObj(number -> toBytes(name(number))).collect(Collectors.toList());
  }

  private static TestTable withSmallBlocks() throws IOException {
    return TestTable.withFamily(cluster, family -> family.setBlocksize(8192));
  }

  private static void writeAFile(TestTable table, IntStream numbers) throws IOException {
    table
        .region()
        .batchMutate(
            numbers.mapToObj(number -> TestTable.putOf(name(number), VALUE)).toArray(Put[]::new));
    table.flush();
  }

  private static HStoreFile fileOf(TestTable table) {
    return table.region().getStore(F).getStorefiles().iterator().next();
  }

  private static WarmingReads.Pass begin(TestTable table, List<byte[]> rows) {
    RowCacheObserver observer =
        table.region().getCoprocessorHost().findCoprocessor(RowCacheObserver.class);
    return observer
        .binding
        .state()
        .reads
        .warming()
        .begin(F, rows.size(), rows.get(rows.size() - 1));
  }

  /** Returns the reads of store files that it took. */
  private static long warm(TestTable table, List<byte[]> rows) throws IOException {
    long before = StoreReads.of(table.name).count();
    try (WarmingReads.Pass pass = begin(table, rows)) {
      for (int at = 0; at < rows.size(); at += WarmingReads.MOST_ROWS_A_BATCH) {
        pass.warm(rows.subList(at, Math.min(rows.size(), at + WarmingReads.MOST_ROWS_A_BATCH)));
      }
      assertEquals(0, pass.failures());
    }
    return StoreReads.of(table.name).count() - before;
  }

  private static Get get(int number) {
    return TestTable.get(name(number)).addFamily(F);
  }

  @Test
  void aRegionThatMovesReadsEachBlockOnceAndCachesNone() throws Exception {
    TestTable table = withSmallBlocks();
    ThreadServer from =
        cluster.startThread(Map.of("rowcache.warmup", "true", "rowcache.adaptive", "false"));
    ThreadServer to = cluster.startThread(Map.of("rowcache.warmup", "true"));
    cluster.move(table.name, from);
    writeAFile(table, IntStream.range(0, ROWS));
    for (int i = 0; i < ROWS / 4; i++) {
      table.region().get(get(i * 7 * 4 % ROWS));
    }
    int blocks = fileOf(table).getReader().getHFileReader().getTrailer().getDataIndexCount();
    StoreReads reads = StoreReads.of(table.name);
    AtomicInteger byWarming = new AtomicInteger();
    reads.setHook(
        () ->
            byWarming.addAndGet(
                Thread.currentThread().getName().startsWith("rowcache-warmer") ? 1 : 0));
    cluster.move(table.name, to);
    Wait.until("it is warm", () -> table.count("warmed") == ROWS / 4);
    assertEquals(blocks + 1, byWarming.get(), "HBase reads the first block's header apart");
    for (CachedBlock block : to.hbase.getBlockCache().get()) {
      assertTrue(!block.getBlockType().isData(), block.toString());
    }
    table.assertHit(get(28), VALUE);
  }

  @Test
  void rowsFarApartCostABlockEachWhateverLiesBetween() throws Exception {
    TestTable table = withSmallBlocks();
    writeAFile(table, IntStream.range(0, ROWS));
    assertEquals(4, warm(table, rows(IntStream.of(10, 1010, 2010, 3010))));

    for (int number = 0; number < ROWS - 1; number++) {
      table.region().delete(new Delete(toBytes(name(number))));
    }
    assertEquals(3, warm(table, rows(IntStream.of(10, 2010, ROWS - 1))));
    table.assertHit(get(2010), "");
    table.assertHit(get(ROWS - 1), VALUE);
  }

  @Test
  void rowsFarApartInSeveralFilesAreFoundByTheBloomFilters() throws Exception {
    TestTable table = withSmallBlocks();
    for (int file = 0; file < 4; file++) {
      int own = file;
      writeAFile(table, IntStream.range(0, ROWS).filter(number -> number % 4 == own));
    }
    long reads = warm(table, rows(IntStream.range(0, 8).map(number -> 10 + number * 501)));
    assertTrue(reads <= 8 + 4 + 2, reads + " reads, with a block of each filter");
    assertEquals(8, table.count("warmed"));
  }

  @Test
  void aWriteBetweenBatchesOrDuringOneIsNotUndone() throws Exception {
    TestTable table = withSmallBlocks();
    writeAFile(table, IntStream.range(0, ROWS));
    List<byte[]> rows = rows(IntStream.of(10, 500, 1000, 1500, 2000));
    try (WarmingReads.Pass pass = begin(table, rows)) {
      pass.warm(rows.subList(0, 1));
      table.put(name(500), "between");
      pass.warm(rows.subList(1, 2));
      AtomicBoolean isFirst = new AtomicBoolean(true);
      StoreReads.of(table.name)
          .setHook(
              () -> {
                if (isFirst.getAndSet(false)) {
                  table.put(name(1500), "during");
                }
              });
      pass.warm(rows.subList(2, 5));
    }
    table.assertHit(get(500), "between");
    assertEquals("during", table.read(get(1500)));
    table.assertHit(get(2000), VALUE);
  }

  @Test
  void aRowThatFailsIsCountedAndTheRestAreRead() throws Exception {
    TestTable table = withSmallBlocks();
    writeAFile(table, IntStream.range(0, ROWS));
    List<byte[]> rows = rows(IntStream.of(10, 1000, 2000));
    try (WarmingReads.Pass pass = begin(table, rows)) {
      pass.warm(rows.subList(0, 1));
      StoreReads.of(table.name).stallAndFail(fileOf(table).getPath(), Duration.ZERO);
      pass.warm(rows.subList(1, 2));
      StoreReads.of(table.name).restore();
      pass.warm(rows.subList(2, 3));
      assertEquals(1, pass.failures());
    }
    assertEquals(VALUE, table.read(get(1000)));
    table.assertHit(get(2000), VALUE);
  }

  @Test
  void warmedRowsAnswerAsTheStoreDoesAmidVersionsMarkersAndGaps() throws Exception {
    for (long seed : seeds(3).toArray()) {
      Random random = new Random(seed);
      TestTable table =
          TestTable.withFamily(
              cluster,
              family ->
                  family
                      .setBlocksize(1024)
                      .setMaxVersions(3)
                      .setTimeToLive(seed % 2 == 0 ? 100_000 : Integer.MAX_VALUE));
      HRegion region = table.region();
      long now = System.currentTimeMillis();
      for (int step = 1; step < 1200; step++) {
        byte[] row = toBytes(name(random.nextInt(400)));
        byte[] column = random.nextBoolean() ? Q : toBytes("other");
        long time = now - random.nextInt(20) * 7_000_000L;
        int kind = random.nextInt(10);
        if (kind < 7) {
          region.put(new Put(row).addColumn(F, column, time, toBytes("value" + step)));
        } else {
          Delete delete = new Delete(row);
          region.delete(
              kind == 7
                  ? delete.addFamily(F, time)
                  : kind == 8
                      ? delete.addColumns(F, column, time)
                      : delete.addColumn(F, column, time));
        }
        if (step % 400 == 0) {
          table.flush();
        }
      }
      int[] chosen = IntStream.range(0, 420).filter(any -> random.nextInt(3) != 0).toArray();
      warm(table, rows(IntStream.of(chosen)));
      for (int number : chosen) {
        table.readInServer(get(number).readAllVersions());
      }
      assertEquals(chosen.length, table.count("hits"), "seed " + seed);
    }
  }
}
