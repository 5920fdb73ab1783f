package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.get;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.client.Append;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Durability;
import org.apache.hadoop.hbase.client.Increment;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.RowMutations;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.MiniBatchOperationInProgress;
import org.apache.hadoop.hbase.util.Bytes;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;
import org.junit.jupiter.api.function.ThrowingConsumer;
import rowcache.hbase.Meddler.Moment;

/** {@code ROW_CACHE_ON_WRITE => 'refresh'}: which writes leave their row cached, and as what. */
class RefreshTest extends ClusterTest {
  /** Eight bytes, so that it can be incremented. */
  private static final String OLD = "old00001";

  private static final long OLD_MS = 1000;
  private static final byte[] Z = toBytes("z");

  private TestTable table;

  private void create(ThrowingConsumer<TableDescriptorBuilder> change) throws IOException {
    table =
        TestTable.create(
            cluster, own -> change.accept(own.setValue("ROW_CACHE_ON_WRITE", "Refresh")));
  }

  private void cacheOld(String row) throws Exception {
    table.put(row, OLD_MS, OLD);
    table.assertCaches(row, OLD);
  }

  /** After the write, the next Get is a hit that equals the store's answer, tags and all. */
  private DynamicTest kept(String row, String expected, ThrowingConsumer<byte[]> write) {
    return dynamicTest(
        row,
        () -> {
          cacheOld(row);
          write.accept(toBytes(row));
          table.assertHit(row, expected);
          assertEquals(expected, table.readInServer(get(row)));
        });
  }

  private DynamicTest lost(String row, String expected, ThrowingConsumer<byte[]> write) {
    return dynamicTest(
        row,
        () -> {
          cacheOld(row);
          write.accept(toBytes(row));
          table.assertCold(row, expected);
        });
  }

  private static Put put(byte[] row) {
    return new Put(row).addColumn(F, Q, toBytes("new"));
  }

  private static Put putAt(byte[] row, long timestamp, String value) {
    return new Put(row).addColumn(F, Q, timestamp, toBytes(value));
  }

  @TestFactory
  Stream<DynamicTest> writesThatOnlyAddCellsKeepTheRow() throws Exception {
    create(own -> {});
    return keptByEveryRoute(table.client());
  }

  @TestFactory
  Stream<DynamicTest> soTheyDoBesideAnUnknownObserver() throws Exception {
    create(own -> own.setCoprocessor(Meddler.class.getName()));
    return keptByEveryRoute(table.client());
  }

  private Stream<DynamicTest> keptByEveryRoute(Table client) {
    return Stream.of(
        kept("put", "new", row -> client.put(put(row))),
        kept("no WAL", "new", row -> client.put(put(row).setDurability(Durability.SKIP_WAL))),
        kept("TTL", "new", row -> client.put(put(row).setTTL(3_600_000))),
        kept("older", OLD, row -> client.put(putAt(row, OLD_MS - 1, "new"))),
        kept("equal", "new", row -> client.put(putAt(row, OLD_MS, "new"))),
        kept(
            "equal to a flushed one",
            "new",
            row -> {
              table.flush();
              client.put(putAt(row, OLD_MS, "new"));
            }),
        kept(
            "columns in any order, and an absent family",
            "a new z g",
            row ->
                client.put(
                    new Put(row)
                        .addColumn(G, Q, toBytes("g"))
                        .addColumn(F, Z, Z)
                        .addColumn(F, Q, toBytes("new"))
                        .addColumn(F, toBytes("a"), toBytes("a")))),
        kept(
            "batch with a delete of another row",
            "new",
            row -> client.batch(List.of(new Delete(Z), put(row)), new Object[2])),
        kept("increment", "old00002", r -> client.increment(new Increment(r).addColumn(F, Q, 1))),
        kept("append", OLD + "z", row -> client.append(new Append(row).addColumn(F, Q, Z))),
        kept(
            "append to two families",
            OLD + "z z",
            row -> client.append(new Append(row).addColumn(F, Q, Z).addColumn(G, Q, Z))),
        kept(
            "row mutations",
            "new z",
            row ->
                client.mutateRow(
                    RowMutations.of(List.of(put(row), new Append(row).addColumn(F, Z, Z))))),
        kept(
            "check and mutate",
            "new",
            row ->
                client.checkAndMutate(
                    CheckAndMutate.newBuilder(row).ifEquals(F, Q, toBytes(OLD)).build(put(row)))),
        kept(
            "replicated",
            "new",
            row -> client.put(put(row).setClusterIds(List.of(HConstants.DEFAULT_CLUSTER_ID)))));
  }

  @TestFactory
  Stream<DynamicTest> whatCannotBeProvedLeavesTheRowInvalidated() throws Exception {
    create(own -> {});
    Table client = table.client();
    String large = "x".repeat(20_000);
    return Stream.of(
        lost("delete", "", row -> client.delete(new Delete(row))),
        lost(
            "put under a marker",
            "",
            row -> {
              client.delete(new Delete(row, OLD_MS + 5));
              table.assertCold(Bytes.toString(row), "");
              client.put(putAt(row, OLD_MS + 1, "masked"));
            }),
        lost(
            "marker inside a put",
            "",
            row -> {
              Put put = new Put(row);
              Cell marker = new KeyValue(row, F, Q, OLD_MS, KeyValue.Type.DeleteColumn);
              put.getFamilyCellMap().put(F, new ArrayList<>(List.of(marker)));
              table.region().put(put);
            }),
        lost(
            "one key twice",
            "second",
            row -> client.put(putAt(row, 2000, "first").addColumn(F, Q, 2000, toBytes("second")))),
        lost(
            "increment with a TTL",
            "old00002",
            row -> client.increment(new Increment(row).addColumn(F, Q, 1).setTTL(3_600_000))),
        lost("large value", large, row -> client.put(putAt(row, 2000, large))));
  }

  @TestFactory
  Stream<DynamicTest> anotherObserverCannotMakeARefreshedRowWrong() throws Exception {
    create(own -> own.setCoprocessor(Meddler.class.getName()));
    return Stream.of(
        kept(
            "slips a cell in",
            "new z",
            row ->
                putWhile(
                    put(row),
                    Moment.BEFORE_BATCH,
                    batch -> ((Put) batch.getOperation(0)).addColumn(F, Z, 5, Z))),
        lost(
            "gives the put another map, which HBase ignores",
            "new",
            row -> putWhile(put(row), Moment.BEFORE_BATCH, RefreshTest::swapMap)),
        lost(
            "adds a mutation",
            "new z",
            row ->
                putWhile(
                    put(row),
                    Moment.BEFORE_BATCH,
                    batch ->
                        batch.addOperationsFromCP(
                            0, new Mutation[] {new Put(row).addColumn(F, Z, 5, Z)}))),
        lost(
            "alters a value on its way to the WAL",
            "Xew",
            row -> {
              Put put = put(row);
              putWhile(put, Moment.LOGGING, none -> spoil(put));
            }),
        lost(
            "alters the put once it is applied",
            "new",
            row -> {
              Put put = put(row);
              putWhile(put, Moment.PUT_VISIBLE, none -> put.addColumn(F, Z, 5, Z));
            }),
        lost("fails before the cells are applied", OLD, row -> failAt(Moment.LOGGING, row)),
        lost("fails once they are", "new", row -> failAt(Moment.BATCH_APPLIED, row)),
        lost(
            "clears the cache in between",
            "new",
            row -> putWhile(put(row), Moment.PUT_VISIBLE, none -> table.cache().control("clear"))),
        lost(
            "loads a file in between",
            "loaded",
            row ->
                putWhile(
                    put(row),
                    Moment.PUT_VISIBLE,
                    none -> table.filesWith(Bytes.toString(row), "loaded").loadInto(table.name))),
        kept(
            "flushes in between",
            "new",
            row -> putWhile(put(row), Moment.PUT_VISIBLE, none -> table.flush())),
        kept(
            "a second writer ends first, with an older cell",
            "new z",
            row -> overlap(put(row), putAt(row, 2000, "older").addColumn(F, Z, Z))),
        lost(
            "a second writer has the same key",
            "second",
            row -> overlap(putAt(row, 2000, "first"), putAt(row, 2000, "second"))),
        lost(
            "a second writer deletes",
            "",
            row -> overlap(putAt(row, 2000, "new"), new Delete(row))));
  }

  @SuppressWarnings("deprecation")
  private static void swapMap(MiniBatchOperationInProgress<Mutation> batch) {
    Mutation put = batch.getOperation(0);
    TreeMap<byte[], List<Cell>> other = new TreeMap<>(Bytes.BYTES_COMPARATOR);
    other.putAll(putAt(put.getRow(), 2000, "ignored").getFamilyCellMap());
    put.setFamilyCellMap(other);
  }

  private static void spoil(Put put) {
    Cell cell = put.getFamilyCellMap().get(F).get(0);
    cell.getValueArray()[cell.getValueOffset()] = 'X';
  }

  private void putWhile(
      Put put, Moment moment, ThrowingConsumer<MiniBatchOperationInProgress<Mutation>> meddling)
      throws IOException {
    Meddler.once(moment, meddling);
    table.region().put(put);
  }

  private void failAt(Moment moment, byte[] row) {
    Meddler.once(
        moment,
        batch -> {
          throw new IOException("refused");
        });
    assertThrows(IOException.class, () -> table.region().put(put(row)));
  }

  /**
   * The second write lies wholly between the first's being visible and the cache hearing of that.
   */
  private void overlap(Put first, Mutation second) throws IOException {
    putWhile(
        first, Moment.PUT_VISIBLE, none -> table.client().batch(List.of(second), new Object[1]));
  }

  @Test
  void versionsAreKeptAsDeepAsTheFamilyHasThem() throws Exception {
    create(own -> own.modifyColumnFamily(TestTable.family(F, f -> f.setMaxVersions(2))));
    cacheOld("row");
    table.put("row", 3000, "third");
    table.assertHit(get("row").setTimeRange(0, 2000), OLD);
    table.put("row", 2000, "second");
    table.assertHit(get("row").readAllVersions(), "third second");
    // The store still has the first version, and shows it under this bound.
    table.assertPasses("time_range", get("row").setTimeRange(0, 2000), OLD);
  }

  @Test
  void aCellWithATtlUncoversTheOlderOneWhenItExpires() throws Exception {
    create(own -> {});
    cacheOld("row");
    long nowMs = TestClock.nowMs();
    table.client().put(putAt(toBytes("row"), nowMs, "new").setTTL(60_000));
    table.assertHit("row", "new");
    TestClock.set(nowMs + 60_001);
    assertEquals(OLD, table.readInServer(get("row")));
  }

  @Test
  void anAbsentRowIsRefreshedAndAnUncachedOneIsNotAdded() throws Exception {
    create(own -> {});
    table.assertCold("absent", "");
    table.put("absent", "new");
    table.assertHit("absent", "new");
    table.put("unread", "new");
    table.assertCold("unread", "new");
    assertEquals(1, table.count("refreshes"));
  }

  @Test
  void aTableThatSkipsTheWalIsNotRefreshed() throws Exception {
    create(own -> own.setDurability(Durability.SKIP_WAL));
    cacheOld("row");
    table.put("row", "new");
    table.assertCold("row", "new");
  }

  @Test
  void manyWritersOfOneRowLeaveWhatTheStoreHas() throws Exception {
    create(own -> own.setDurability(Durability.ASYNC_WAL));
    HRegion region = table.region();
    byte[] row = toBytes("row");
    ExecutorService pool = Executors.newFixedThreadPool(4);
    try {
      for (int round = 0; round < 500; round++) {
        table.readInServer(get("row"));
        byte[] value = toBytes("v" + round);
        List<Callable<Object>> writes =
            List.of(
                () -> region.increment(new Increment(row).addColumn(G, Q, 1)),
                () -> region.batchMutate(new Mutation[] {new Put(row).addColumn(F, Q, value)}),
                () -> region.batchMutate(new Mutation[] {new Put(row).addColumn(F, Z, value)}),
                () -> region.batchMutate(new Mutation[] {put(row)}));
        for (Future<Object> write : pool.invokeAll(writes.subList(0, 3 + round % 2))) {
          write.get();
        }
      }
    } finally {
      pool.shutdown();
    }
    assertTrue(table.count("refreshed_hits") > 50, table.count("refreshed_hits") + " hits");
  }
}
