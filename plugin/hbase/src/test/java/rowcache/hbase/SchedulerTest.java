package rowcache.hbase;

import static org.apache.hadoop.hbase.CompareOperator.EQUAL;
import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.family;
import static rowcache.hbase.TestTable.get;
import static rowcache.hbase.TestTable.values;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.FutureTask;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.AsyncConnection;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.client.ConnectionFactory;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.conf.ConfigurationObserver;
import org.apache.hadoop.hbase.coprocessor.ObserverContext;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.filter.BinaryComparator;
import org.apache.hadoop.hbase.filter.ColumnPrefixFilter;
import org.apache.hadoop.hbase.filter.FilterBase;
import org.apache.hadoop.hbase.filter.FilterList;
import org.apache.hadoop.hbase.filter.RegexStringComparator;
import org.apache.hadoop.hbase.filter.ValueFilter;
import org.apache.hadoop.hbase.ipc.RpcScheduler;
import org.apache.hadoop.hbase.regionserver.FifoRpcSchedulerFactory;
import org.apache.hadoop.hbase.regionserver.NoSuchColumnFamilyException;
import org.apache.hadoop.hbase.regionserver.ScanOptions;
import org.apache.hadoop.hbase.regionserver.Store;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.ThrowingConsumer;
import org.junit.jupiter.api.io.TempDir;
import rowcache.hbase.config.SchedulerKeys;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;

/** Calls that the cache answers on the network thread, and those that it leaves to a handler. */
class SchedulerTest extends ClusterTest {
  private static final String NONBLOCKING_KEY = "rowcache.nonblocking.observers";
  private static final List<String> GET_THREADS = new CopyOnWriteArrayList<>();
  private static final List<String> SCANNER_THREADS = new CopyOnWriteArrayList<>();
  private static final AtomicReference<ThrowingConsumer<Get>> ON_GET = new AtomicReference<>();

  private ThreadServer server;
  private TestTable table;

  /** Notes the threads that run Gets and open store scanners. */
  public static final class Witness implements RegionCoprocessor, RegionObserver {
    @Override
    public Optional<RegionObserver> getRegionObserver() {
      return Optional.of(this);
    }

    @Override
    public void preGetOp(
        ObserverContext<RegionCoprocessorEnvironment> context, Get get, List<Cell> results)
        throws IOException {
      GET_THREADS.add(Thread.currentThread().getName());
      try {
        Optional.ofNullable(ON_GET.get()).orElse(any -> {}).accept(get);
      } catch (Throwable e) {
        throw new IOException(e);
      }
    }

    @Override
    public void preStoreScannerOpen(
        ObserverContext<RegionCoprocessorEnvironment> context, Store store, ScanOptions options) {
      SCANNER_THREADS.add(Thread.currentThread().getName());
    }
  }

  private void start(Map<String, String> more) throws Exception {
    Map<String, String> settings = new HashMap<>(more);
    settings.put(SchedulerKeys.FACTORY_KEY, SchedulerKeys.FACTORY);
    settings.put(TrustLists.OBSERVERS_KEY, Witness.class.getName());
    settings.putIfAbsent(NONBLOCKING_KEY, Witness.class.getName());
    server = cluster.startThread(settings);
    table = TestTable.create(cluster, b -> b.setCoprocessor(Witness.class.getName()));
    cluster.move(table.name, server);
    table.put("row", "value");
    assertEquals("value", table.read(get("row")));
  }

  private static boolean isNetworkThread(String name) {
    return name.contains("EventLoop");
  }

  @AfterEach
  void noNetworkThreadHasOpenedAStoreScanner() {
    ON_GET.set(null);
    assertFalse(SCANNER_THREADS.isEmpty());
    assertEquals(
        List.of(),
        SCANNER_THREADS.stream()
            .filter(SchedulerTest::isNetworkThread)
            .collect(Collectors.toList()));
  }

  /** The observer sees each Get once, on the thread that the count names. */
  private void assertRuns(boolean direct, List<Get> gets, String values) throws Exception {
    long before = table.count("direct_hits");
    long all = table.count("gets");
    long reads = table.region().getReadRequestsCount();
    GET_THREADS.clear();
    Result[] results =
        gets.size() == 1
            ? new Result[] {table.client().get(gets.get(0))}
            : table.client().get(gets);
    assertEquals(values, values(results[0]));
    assertEquals(
        Collections.nCopies(gets.size(), direct),
        GET_THREADS.stream().map(SchedulerTest::isNetworkThread).collect(Collectors.toList()),
        GET_THREADS::toString);
    assertEquals(before + (direct ? gets.size() : 0), table.count("direct_hits"));
    assertEquals(all + gets.size(), table.count("gets"));
    assertTrue(!direct || table.region().getReadRequestsCount() == reads + gets.size());
  }

  private void assertDirect(Get get, String values) throws Exception {
    assertRuns(true, List.of(get), values);
  }

  private void assertQueued(Get get, String values) throws Exception {
    assertRuns(false, List.of(get), values);
  }

  @Test
  void getsExistenceChecksBatchesAndQuickFiltersAreDirectAndAllElseIsQueued() throws Exception {
    start(Map.of());
    assertDirect(get("row"), "value");
    assertDirect(get("row").addFamily(G), "");
    assertDirect(get("row").setCheckExistenceOnly(true), "");
    assertTrue(table.client().exists(get("row")));
    assertDirect(get("row").setFilter(new ColumnPrefixFilter(Q)), "value");
    assertDirect(
        get("row").setFilter(new FilterList(new ValueFilter(EQUAL, new BinaryComparator(Q)))), "");
    assertRuns(true, Collections.nCopies(100, get("row")), "value");
    assertEquals(106, table.count("hits"));
    new AdminRun(cluster.conf, "status " + table.name)
        .succeeds("106 of the hits were answered before");

    assertQueued(
        get("row").setFilter(new ValueFilter(EQUAL, new RegexStringComparator("v.*"))), "value");
    assertQueued(get("row").setAttribute("unknown", Q), "value");
    assertRuns(false, Collections.nCopies(300, get("row")), "value");
    assertRuns(false, List.of(get("row"), get("cold")), "value");
    assertThrows(
        NoSuchColumnFamilyException.class, () -> table.client().get(get("row").addFamily(Q)));

    table
        .client()
        .put(
            new Put(toBytes("large"))
                .addColumn(F, Q, new byte[40_000])
                .addColumn(G, Q, new byte[100_000]));
    String large = table.read(get("large"));
    assertQueued(get("large"), large);
    String part = table.read(get("large").addFamily(F));
    assertDirect(get("large").addFamily(F), part);
    assertRuns(false, Collections.nCopies(10, get("large").addFamily(F)), part);

    table.put("row", "newer");
    assertQueued(get("row"), "newer");
    assertDirect(get("row"), "newer");
    cluster
        .admin()
        .modifyColumnFamily(table.name, family(G, g -> g.setValue("ROW_CACHE", "false")));
    table.read(get("row"));
    assertQueued(get("row"), "newer");
    assertDirect(get("row").addFamily(F), "newer");
  }

  @Test
  void repliesAreEncodedAndCompressedAsTheConnectionAsked() throws Exception {
    start(Map.of());
    for (Map<String, String> client :
        List.of(
            Map.of("hbase.client.rpc.compressor", "org.apache.hadoop.io.compress.GzipCodec"),
            Map.of("hbase.client.rpc.codec", "org.apache.hadoop.hbase.codec.CellCodec"),
            Map.of("hbase.client.rpc.codec", "", "hbase.client.default.rpc.codec", ""))) {
      Configuration conf = new Configuration(cluster.conf);
      client.forEach(conf::set);
      try (Connection connection = ConnectionFactory.createConnection(conf)) {
        assertEquals("value", values(connection.getTable(table.name).get(get("row"))));
      }
    }
    assertEquals(3, table.count("direct_hits"));
  }

  @Test
  void hotRowsAreAnsweredWhileEveryHandlerIsBlockedAndTheQueueIsFull() throws Exception {
    start(
        Map.of(
            "hbase.regionserver.handler.count", "2", "hbase.ipc.server.max.callqueue.length", "3"));
    RpcScheduler scheduler = server.hbase.getRpcServer().getScheduler();
    Semaphore blocked = new Semaphore(0);
    ON_GET.set(get -> blocked.acquire(get.getRow()[0] == 'c' ? 1 : 0));
    try (AsyncConnection other = ConnectionFactory.createAsyncConnection(cluster.conf).get()) {
      List<CompletableFuture<Result>> misses = new ArrayList<>();
      try {
        IntStream.range(0, 8)
            .forEach(i -> misses.add(other.getTable(table.name).get(get("cold" + i))));
        Wait.until(
            "all is full",
            () -> blocked.getQueueLength() == 2 && scheduler.getGeneralQueueLength() == 3);
        assertEquals(2, scheduler.getActiveGeneralRpcHandlerCount());
        assertEquals("value", values(table.client().get(get("row"))));
        assertEquals(5, table.client().get(Collections.nCopies(5, get("row"))).length);
        assertEquals(6, table.count("direct_hits"));

        // The delegate still hears of a longer queue.
        server.hbase.getConfiguration().setInt("hbase.ipc.server.max.callqueue.length", 20);
        ((ConfigurationObserver) server.hbase.getRpcServer())
            .onConfigurationChange(server.hbase.getConfiguration());
        Wait.until("the queue is longer", () -> scheduler.getGeneralQueueLength() == 6);
      } finally {
        blocked.release(1000);
      }
      misses.forEach(miss -> assertTrue(miss.join().isEmpty()));
    }
  }

  @Test
  void aWriteBetweenTheLookupAndTheAnswerCausesNoReadOnTheNetworkThread() throws Exception {
    start(Map.of());
    ON_GET.set(
        get -> {
          ON_GET.set(null);
          Thread writer =
              new Thread(
                  new FutureTask<>(
                      () -> {
                        table.region().put(TestTable.putOf("row", "newer"));
                        return null;
                      }));
          writer.start();
          writer.join();
        });
    // The write began after the call had arrived, so the row from before it is a right answer.
    assertDirect(get("row"), "value");
    assertQueued(get("row"), "newer");
  }

  /** Not the filter of another test: the log names an untrusted filter once in a JVM. */
  private static final class NoCells extends FilterBase {
    @Override
    public ReturnCode filterCell(Cell cell) {
      return ReturnCode.SKIP;
    }
  }

  @Test
  void aGetThatAnObserverChangesGetsTheAnswerToWhatItBecame() throws Exception {
    start(Map.of());
    ON_GET.set(get -> get.setFilter(new ColumnPrefixFilter(toBytes("other"))));
    assertDirect(get("row"), "");
    ON_GET.set(get -> get.setFilter(new NoCells()));
    assertEquals("", values(table.client().get(get("row"))));
    assertQueued(get("row"), "");
  }

  @Test
  void theSwitchAndTheListOfObserversChangeLive() throws Exception {
    start(Map.of(NONBLOCKING_KEY, ""));
    assertQueued(get("row"), "value");
    change(NONBLOCKING_KEY, Witness.class.getName(), true);
    change("rowcache.scheduler.enabled", "false", false);
    change("rowcache.scheduler.enabled", "true", true);
  }

  private void change(String key, String value, boolean direct) throws Exception {
    server.hbase.getConfiguration().set(key, value);
    Wait.until(
        key + " is " + value,
        () -> {
          long before = table.count("direct_hits");
          table.client().get(get("row"));
          return table.count("direct_hits") > before == direct;
        });
    assertRuns(direct, List.of(get("row")), "value");
  }

  @Test
  void callsThatArePickedForVerificationAreQueuedAndAsManyAreVerified() throws Exception {
    start(Map.of("rowcache.verify.ratio", "0.25"));
    for (int i = 0; i < 400; i++) {
      assertEquals("value", values(table.client().get(get("row"))));
    }
    long verified = table.count("verified");
    assertTrue(verified > 50 && verified < 150, verified + " were verified");
    assertEquals(400, table.count("hits"));
    assertTrue(table.count("direct_hits") > 200 && table.count("direct_hits") <= 400 - verified);
  }

  @Test
  void rowsOnDiskAreQueued(@TempDir Path directory) throws Exception {
    start(
        Map.of(
            "rowcache.type",
            "file",
            "rowcache.dir",
            directory.toString(),
            "rowcache.memory.size",
            "1m",
            "rowcache.file.size",
            "16m"));
    for (int i = 0; server.count("disk/rows") < 20; i++) {
      table.region().put(new Put(toBytes(i)).addColumn(F, Q, new byte[3000]));
      table.region().get(new Get(toBytes(i)));
    }
    assertQueued(get("row"), "value");
    assertEquals(1, server.count("disk/hits"));
    cluster.stop(server);
  }

  @Test
  void anotherSchedulerGetsTheRestAndAMistypedOneIsNamed() throws Exception {
    start(Map.of(SchedulerKeys.DELEGATE_KEY, FifoRpcSchedulerFactory.class.getName()));
    assertDirect(get("row"), "value");
    assertQueued(get("cold"), "");
    assertTrue(GET_THREADS.get(0).contains("FifoRpcScheduler"), GET_THREADS::toString);
    try (CapturedLog log = new CapturedLog()) {
      start(Map.of(SchedulerKeys.DELEGATE_KEY, "no.such.Factory"));
      log.await("ERROR", SchedulerKeys.DELEGATE_KEY, "no.such.Factory");
      assertDirect(get("row"), "value");
    }
  }
}
