package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.get;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.client.Append;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Row;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.regionserver.BloomType;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.ThrowingConsumer;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.StoreReads;
import rowcache.hbase.local.Wait;

/** Misses on a store whose blocks are not cached, and whose reads are slow or fail. */
class SlowStoreTest extends ClusterTest {
  private static final int ROWS = 40;
  private static final byte[] OLD = toBytes("old");

  private final ExecutorService clients = Executors.newCachedThreadPool();

  @AfterEach
  void stopTheClients() {
    clients.shutdownNow();
  }

  /** One family, of which each Get of a row reads one block from the file. */
  static TestTable uncachedBlocks(LocalCluster on, ThrowingConsumer<TableDescriptorBuilder> change)
      throws IOException {
    return TestTable.create(
        on,
        table -> {
          table.removeColumnFamily(G);
          table.modifyColumnFamily(
              ColumnFamilyDescriptorBuilder.newBuilder(F)
                  .setBlockCacheEnabled(false)
                  .setBloomFilterType(BloomType.NONE)
                  .build());
          change.accept(table);
        });
  }

  static List<Get> load(TestTable table) throws IOException {
    List<Put> puts = new ArrayList<>();
    IntStream.range(0, ROWS).forEach(row -> puts.add(TestTable.putOf(row(row), "v" + row)));
    table.client().put(puts);
    table.flush();
    return IntStream.range(0, ROWS).mapToObj(row -> get(row(row))).collect(Collectors.toList());
  }

  private static String row(int number) {
    return String.format("row%02d", number);
  }

  /** The threads that read the table's files from now on, whose reads are made slow. */
  static Set<String> readers(TestTable table) {
    Set<String> threads = ConcurrentHashMap.newKeySet();
    StoreReads.of(table.name)
        .setHook(
            () -> {
              threads.add(Thread.currentThread().getName());
              Thread.sleep(5);
            });
    return threads;
  }

  static boolean fetched(Set<String> readers) {
    return readers.stream().anyMatch(name -> name.startsWith("rowcache-fetch"));
  }

  @Test
  void aMissAfterAWriteDoesNotShareAReadFromBeforeIt() throws Exception {
    TestTable table = uncachedBlocks(cluster, any -> {});
    load(table);
    StoreReads reads = StoreReads.of(table.name);
    HRegion region = table.region();
    CountDownLatch mayEnd = new CountDownLatch(1);
    Set<Thread> readers = ConcurrentHashMap.newKeySet();
    reads.setHook(
        () -> {
          if (readers.add(Thread.currentThread()) && readers.size() == 1) {
            mayEnd.await();
          }
        });
    Future<Result> first = clients.submit(() -> region.get(get("row01")));
    Wait.until("the first miss reads", () -> !readers.isEmpty());
    table.put("row01", "new");
    assertEquals("new", TestTable.values(region.get(get("row01"))));
    mayEnd.countDown();
    first.get();
    table.assertHit("row01", "new");
  }

  @Test
  void missesThatMeetShareOneRead() throws Exception {
    TestTable table = uncachedBlocks(cluster, any -> {});
    load(table);
    HRegion region = table.region();
    StoreReads.of(table.name).delay(Duration.ofMillis(50));
    // A stalled machine can outlast the wait, so one of several meetings is to be perfect.
    boolean isShared = false;
    for (int row = 0; row < ROWS && !isShared; row++) {
      long before = table.count("misses");
      Get get = get(row(row));
      CountDownLatch ready = new CountDownLatch(24);
      List<Future<Result>> answers = new ArrayList<>();
      for (int client = 0; client < 24; client++) {
        answers.add(
            clients.submit(
                () -> {
                  ready.countDown();
                  ready.await();
                  return region.get(new Get(get));
                }));
      }
      for (Future<Result> answer : answers) {
        assertEquals("v" + row, TestTable.values(answer.get()));
      }
      isShared = table.count("misses") == before + 1;
    }
    assertTrue(isShared);
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 8})
  void aBatchFetchesItsMissesSideBySideAndCountsEachOnce(int regions) throws Exception {
    TestTable table = uncachedBlocks(cluster, any -> {});
    if (regions > 1) {
      var descriptor = cluster.admin().getDescriptor(table.name);
      cluster.admin().disableTable(table.name);
      cluster.admin().deleteTable(table.name);
      cluster.admin().createTable(descriptor, toBytes(row(5)), toBytes(row(35)), regions);
    }
    List<Get> gets = new ArrayList<>();
    for (int row = 0; row < ROWS; row++) {
      table.put(row(row), "v" + row);
      gets.add(get(row(row)));
    }
    cluster.admin().flush(table.name);
    StoreReads reads = StoreReads.of(table.name);
    CountDownLatch together = new CountDownLatch(ROWS / 4);
    reads.setHook(
        () -> {
          together.countDown();
          assertTrue(together.await(1, TimeUnit.MINUTES), "the reads were made in turn");
          Thread.sleep(1);
        });
    gets.add(get(row(7)));
    Result[] results = table.client().get(gets);
    for (int i = 0; i < results.length; i++) {
      assertEquals("v" + (i < ROWS ? i : 7), TestTable.values(results[i]));
    }
    assertEquals(ROWS, table.count("fills"));
    assertEquals(ROWS + 1, table.count("misses") + table.count("hits"));
    assertTrue(table.count("misses") >= ROWS);
  }

  @Test
  void aGetAfterAWriteInOneBatchSeesWhatItWouldWithNoCache() throws Exception {
    TestTable table = uncachedBlocks(cluster, any -> {});
    List<Row> actions = new ArrayList<>(load(table));
    actions.add(20, new Append(toBytes(row(30))).addColumn(F, TestTable.Q, toBytes("+")));
    Set<String> readers = readers(table);
    Object[] results = new Object[actions.size()];
    table.client().batch(actions, results);
    assertEquals("v30+", TestTable.values((Result) results[31]));
    assertTrue(fetched(readers));
  }

  @Test
  void nothingIsFetchedPastAnObserverThatMayRefuseGets() throws Exception {
    TestTable table =
        uncachedBlocks(cluster, its -> its.setCoprocessor(QuotasTest.Calls.class.getName()));
    List<Get> gets = load(table);
    Set<String> readers = readers(table);
    table.client().get(gets);
    QuotasTest.Calls.GETS.clear();
    assertEquals(1, readers.size());
    assertEquals(ROWS, table.count("fills"));
  }

  @Test
  void withNoFetchThreadsABatchReadsInTurn() throws Exception {
    TestTable table = uncachedBlocks(cluster, any -> {});
    List<Get> gets = load(table);
    cluster.move(table.name, cluster.startThread(Map.of("rowcache.fetch.threads", "0")));
    Set<String> readers = readers(table);
    table.client().get(gets);
    assertEquals(1, readers.size());
    assertEquals(ROWS, table.count("fills"));
  }

  @Test
  void aBadBlockThatOnlyAFillNeedsFailsNoGetAndIsReadOnce() throws Exception {
    TestTable table = uncachedBlocks(cluster, any -> {});
    for (int row = 0; row < ROWS; row++) {
      table.client().put(new Put(toBytes(row(row))).addColumn(F, OLD, 1, OLD));
    }
    table.flush();
    Path older = table.region().getStore(F).getStorefiles().iterator().next().getPath();
    load(table);
    AtomicInteger failures = new AtomicInteger();
    StoreReads.of(table.name)
        .setHook(
            older,
            () -> {
              failures.incrementAndGet();
              throw new IOException("a lost block");
            });
    // The second column of a row makes the cache read that row whole.
    Get sound = get(row(0)).addColumn(F, TestTable.Q).setTimeRange(2, Long.MAX_VALUE);
    table.assertHit(sound, table.read(sound));
    assertEquals("", table.read(get(row(0)).addColumn(F, OLD).setTimeRange(2, Long.MAX_VALUE)));
    int ofOneRead = failures.get();
    assertTrue(ofOneRead > 0);
    for (int row = 0; row < 8; row++) {
      for (byte[] column : List.of(TestTable.Q, OLD, F)) {
        table.read(get(row(row)).addColumn(F, column).setTimeRange(2, Long.MAX_VALUE));
      }
    }
    assertEquals(ofOneRead, failures.get());
    table.assertHit(get(row(7)).addColumn(F, TestTable.Q).setTimeRange(2, Long.MAX_VALUE), "v7");

    // A Get that needs the block fails as it would with no cache, and after as many reads.
    assertThrows(IOException.class, () -> table.region().get(get(row(9)), false));
    int withNoCache = failures.getAndSet(0) - ofOneRead;
    assertThrows(IOException.class, () -> table.region().get(get(row(9))));
    assertEquals(withNoCache, failures.get());
  }
}
