package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.family;
import static rowcache.hbase.TestTable.get;
import static rowcache.hbase.TestTable.putOf;

import java.io.IOException;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.FutureTask;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CompareOperator;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.IsolationLevel;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.ResultScanner;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.coprocessor.ObserverContext;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.filter.BinaryComponentComparator;
import org.apache.hadoop.hbase.filter.ColumnPrefixFilter;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FirstKeyOnlyFilter;
import org.apache.hadoop.hbase.filter.KeyOnlyFilter;
import org.apache.hadoop.hbase.filter.PageFilter;
import org.apache.hadoop.hbase.filter.ValueFilter;
import org.apache.hadoop.hbase.io.hfile.CacheStats;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.NoSuchColumnFamilyException;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.ThrowingConsumer;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.internals.Scanners;
import rowcache.hbase.local.Server;

/** Scans of one row, and reads that join cached families with others. */
class ScansTest extends ClusterTest {
  /** Someone else's observer, which wraps every scanner. */
  public static final class Wrapper implements RegionCoprocessor, RegionObserver {
    @Override
    public Optional<RegionObserver> getRegionObserver() {
      return Optional.of(this);
    }

    @Override
    public RegionScanner postScannerOpen(
        ObserverContext<RegionCoprocessorEnvironment> context, Scan scan, RegionScanner inner) {
      return (RegionScanner)
          Proxy.newProxyInstance(
              getClass().getClassLoader(),
              new Class<?>[] {RegionScanner.class},
              (proxy, method, arguments) -> method.invoke(inner, arguments));
    }
  }

  /** Someone else's observer, which looks at each Scan and reads its row as the scanner opens. */
  public static final class Onlooker implements RegionCoprocessor, RegionObserver {
    static final List<String> SEEN = new CopyOnWriteArrayList<>();

    @Override
    public Optional<RegionObserver> getRegionObserver() {
      return Optional.of(this);
    }

    @Override
    public RegionScanner postScannerOpen(
        ObserverContext<RegionCoprocessorEnvironment> context, Scan scan, RegionScanner inner)
        throws IOException {
      List<Cell> cells = new ArrayList<>();
      inner.next(cells);
      SEEN.add(
          scan.getFilter()
              + " "
              + scan.numFamilies()
              + " "
              + TestTable.values(Result.create(cells)));
      return inner;
    }
  }

  private static Scan closed() {
    return new Scan(get("row"));
  }

  private static Scan halfOpen() {
    return new Scan().withStartRow(toBytes("row")).withStopRow(toBytes("row\0"));
  }

  /** The values of each result, with bars between. */
  private static String scan(TestTable table, Scan scan) throws IOException {
    List<String> results = new ArrayList<>();
    try (ResultScanner scanner = table.client().getScanner(scan)) {
      scanner.forEach(result -> results.add(TestTable.values(result)));
    }
    return String.join("|", results);
  }

  private static void assertCounted(TestTable table, String counter, Scan scan, String values)
      throws Exception {
    long before = table.count(counter);
    assertEquals(values, scan(table, scan));
    assertEquals(before + 1, table.count(counter));
  }

  private static TestTable withOneFamilyOff() throws IOException {
    return TestTable.create(
        cluster, b -> b.modifyColumnFamily(family(G, g -> g.setValue("ROW_CACHE", "false"))));
  }

  @Test
  void bothFormsHitAndReadNoBlockAndEveryOtherScanIsCounted() throws Exception {
    TestTable table = table();
    table.client().put(List.of(putOf("row", "one"), putOf("row\0", "two")));
    table.flush();
    assertCounted(table, "misses", closed(), "one");
    CacheStats blocks = table.region().getBlockCache().getStats();
    long before = blocks.getRequestCount();
    assertCounted(table, "hits", closed(), "one");
    assertCounted(table, "hits", halfOpen().setCacheBlocks(false), "one");
    assertEquals(before, blocks.getRequestCount());

    String passes = "pass_throughs/scan";
    assertCounted(table, passes, new Scan(), "one|two");
    assertCounted(table, passes, halfOpen().withStopRow(toBytes("row\0"), true), "one|two");
    assertCounted(table, passes, halfOpen().withStartRow(toBytes("row"), false), "");
    assertCounted(table, passes, closed().setRaw(true), "one");
    assertCounted(table, passes, closed().setReversed(true), "one");
    Scan uncommitted = closed().setIsolationLevel(IsolationLevel.READ_UNCOMMITTED);
    assertCounted(table, "pass_throughs/read_uncommitted", uncommitted, "one");
  }

  @Test
  void batchesPartialResultsAndMetricsAreHBasesOwn() throws Exception {
    TestTable table = TestTable.withFamily(cluster, family -> family.setBlocksize(1024));
    Put put = new Put(toBytes("row"));
    for (int i = 0; i < 5; i++) {
      put.addColumn(i < 3 ? F : G, toBytes(i), toBytes(("" + i).repeat(i == 0 ? 5000 : 1)));
    }
    table.client().put(put);
    table.read(get("row"));
    String first = "0".repeat(5000);
    assertCounted(table, "hits", halfOpen().setBatch(2).setCaching(1), first + " 1|2 3|4");
    assertCounted(table, "hits", halfOpen().setMaxResultSize(1), first + " 1 2 3 4");
    Scan partial = halfOpen().setMaxResultSize(1).setAllowPartialResults(true);
    assertCounted(table, "hits", partial, first + "|1|2|3|4");

    long reads = table.region().getReadRequestsCount();
    long hits = table.count("hits");
    try (ResultScanner scanner = table.client().getScanner(closed().setScanMetricsEnabled(true))) {
      assertEquals(5, scanner.next().size());
      assertEquals(null, scanner.next());
      assertEquals(1, scanner.getScanMetrics().countOfRowsScanned.get());
    }
    assertEquals(hits + 1, table.count("hits"));
    assertEquals(reads + 1, table.region().getReadRequestsCount());
  }

  @Test
  void anOpenScannerKeepsItsMomentAndOneThatResumesItReadsTheStore() throws Exception {
    TestTable table = table();
    table.client().put(putOf("row", "old").addColumn(G, Q, toBytes("old")));
    table.read(get("row"));
    HRegion region = table.region();
    try (RegionScanner scanner = TestTable.openAsForAClient(region, closed().setBatch(1))) {
      table.client().put(putOf("row", "new").addColumn(G, Q, toBytes("new")));
      table.assertCaches("row", "new new");
      Scan resumed = closed();
      Scanners.setReadPoint(resumed, scanner.getMvccReadPoint());
      long passes = table.count("pass_throughs/scan");
      try (RegionScanner second = TestTable.openAsForAClient(region, resumed)) {
        List<Cell> again = new ArrayList<>();
        second.next(again);
        assertEquals("old old", TestTable.values(Result.create(again)));
      }
      assertEquals(passes + 1, table.count("pass_throughs/scan"));
      List<Cell> cells = new ArrayList<>();
      scanner.next(cells);
      scanner.next(cells);
      assertEquals("old old", TestTable.values(Result.create(cells)));
    }
  }

  @Test
  void aWriteBeforeTheScannerHasItsReadPointSendsTheReadToTheStore() throws Exception {
    TestTable table = withOneFamilyOff();
    table.client().put(putOf("row", "old").addColumn(G, Q, toBytes("old")));
    table.assertCaches("row", "old old");
    HRegion region = table.region();
    long hits = table.count("hits");
    Scan scan = closed().addFamily(F).addFamily(G);
    region.getCoprocessorHost().preScannerOpen(scan);
    table.client().put(putOf("row", "new").addColumn(G, Q, toBytes("new")));
    try (RegionScanner scanner = ((Region) region).getScanner(scan)) {
      List<Cell> cells = new ArrayList<>();
      region.getCoprocessorHost().postScannerOpen(scan, scanner).next(cells);
      assertEquals("new new", TestTable.values(Result.create(cells)));
    }
    assertEquals(hits, table.count("hits"));
    assertEquals(1, table.count("pass_throughs/write_in_progress"));
  }

  @Test
  void aScannerThatIsNeverCompletedFailsRatherThanFindNoRow() throws Exception {
    TestTable table = table();
    table.warm("row", "value");
    Scan scan = closed().addFamily(F);
    table.region().getCoprocessorHost().preScannerOpen(scan);
    // Another thread knows nothing of the Scan, as if the observer had been removed.
    FutureTask<RegionScanner> opening =
        new FutureTask<>(() -> ((Region) table.region()).getScanner(scan));
    new Thread(opening).start();
    try (RegionScanner scanner = opening.get()) {
      assertThrows(IOException.class, () -> scanner.next(new ArrayList<>()));
    }
    assertCounted(table, "pass_throughs/scan", closed(), "value");
  }

  @Test
  void aCellWhoseTtlEndsBeforeTheScannerIsMadeSendsTheReadToTheStore() throws Exception {
    TestTable table = table();
    long startMs = TestClock.nowMs();
    TestClock.set(startMs);
    HRegion region = table.region();
    region.put(new Put(toBytes("row"), startMs - 1).addColumn(F, Q, toBytes("beneath")));
    region.put(putOf("row", "brief").setTTL(1000));
    assertEquals("brief", table.readInServer(get("row")));
    Scan scan = closed().addFamily(F);
    region.getCoprocessorHost().preScannerOpen(scan);
    TestClock.set(startMs + 2000);
    try (RegionScanner scanner = ((Region) region).getScanner(scan)) {
      List<Cell> cells = new ArrayList<>();
      region.getCoprocessorHost().postScannerOpen(scan, scanner).next(cells);
      assertEquals("beneath", TestTable.values(Result.create(cells)));
    }
  }

  @Test
  void anObserverThatWrapsScannersStopsScansFromHittingUntilItIsTrusted() throws Exception {
    TestTable table = TestTable.create(cluster, b -> b.setCoprocessor(Wrapper.class.getName()));
    table.warm("row", "value");
    assertCounted(table, "pass_throughs/scan", closed(), "value");
    cluster.move(
        table.name, cluster.startThread(Map.of(TrustLists.OBSERVERS_KEY, Wrapper.class.getName())));
    table.assertCaches("row", "value");
    assertCounted(table, "hits", closed(), "value");
  }

  @Test
  void anotherObserverSeesTheClientsOwnScanAndAScannerThatIsReady() throws Exception {
    TestTable table = TestTable.create(cluster, b -> b.setCoprocessor(Onlooker.class.getName()));
    cluster.move(
        table.name,
        cluster.startThread(Map.of(TrustLists.OBSERVERS_KEY, Onlooker.class.getName())));
    table.put("row", "value");
    table.client().get(get("row"));
    assertCounted(table, "hits", closed().addFamily(F), "");
    assertCounted(table, "hits", halfOpen().addFamily(F).setFilter(new PageFilter(3)), "");
    assertEquals(List.of("null 1 value", "PageFilter 3 1 value"), Onlooker.SEEN);
  }

  @Test
  void aFamilyWithTheCacheOffComesFromTheStoreAndTheRestHits() throws Exception {
    TestTable table = withOneFamilyOff();
    table.client().put(putOf("row", "cached").addColumn(G, Q, toBytes("old")));
    table.assertCaches("row", "cached old");
    table.client().put(new Put(toBytes("row")).addColumn(G, Q, toBytes("new")));
    table.assertHit("row", "cached new");
    table.assertHit(get("row").setFilter(new KeyOnlyFilter()), " ");
    assertCounted(table, "hits", halfOpen(), "cached new");
    table.assertPasses("family_off", get("row").addFamily(G), "new");
  }

  @Test
  void verificationFindsAWrongAnswerOnEveryPath() throws Exception {
    Server verifying = cluster.startThread(Map.of("rowcache.verify.ratio", "1"));
    List<ThrowingConsumer<TestTable>> reads =
        List.of(
            table -> scan(table, halfOpen().addFamily(F)),
            table -> table.client().get(get("row")),
            table -> table.client().get(get("row").addFamily(F).setTimeRange(0, 9)),
            table ->
                table.client().get(get("row").addFamily(F).setFilter(new ColumnPrefixFilter(Q))),
            table ->
                table.client().get(get("row").addFamily(F).setFilter(new FirstKeyOnlyFilter())));
    for (ThrowingConsumer<TestTable> read : reads) {
      TestTable table = withOneFamilyOff();
      cluster.move(table.name, verifying);
      table.put("row", 1, "old");
      table.read(get("row").addFamily(F));
      assertDoesNotThrow(() -> read.accept(table));
      assertEquals(1, table.count("verified"));
      // No hook sees a cell that is put straight into the memstore.
      table.region().getStore(F).add(new KeyValue(toBytes("row"), F, Q, 2, toBytes("new")), null);
      assertDoesNotThrow(() -> read.accept(table));
      assertEquals(1, table.count("mismatches"));
      assertEquals("new", scan(table, closed()));
    }
  }

  @Test
  void nothingInARequestStopsTheRegion() throws Exception {
    TestTable table = withOneFamilyOff();
    table.warm("row", "value");
    Scan misspelled = closed().addFamily(F).addFamily(toBytes("misspelled"));
    Throwable refusal = assertThrows(RuntimeException.class, () -> scan(table, misspelled));
    assertEquals(NoSuchColumnFamilyException.class, refusal.getCause().getClass());
    assertEquals(1, table.count("pass_throughs/unknown_option"));

    Filter valueless =
        new ValueFilter(CompareOperator.EQUAL, new BinaryComponentComparator(null, 0));
    Filter failsToOpen =
        new KeyOnlyFilter() {
          @Override
          public boolean isFamilyEssential(byte[] name) {
            throw new IllegalStateException("made up");
          }
        };
    Server trusting =
        cluster.startThread(Map.of(TrustLists.FILTERS_KEY, failsToOpen.getClass().getName()));
    cluster.move(table.name, trusting);
    table.assertCaches("row", "value");
    HRegion region = table.region();
    for (Filter filter : List.of(valueless, failsToOpen)) {
      for (Get get : List.of(get("row"), get("row").addFamily(F))) {
        get.setFilter(filter).setLoadColumnFamiliesOnDemand(true);
        assertThrows(Exception.class, () -> region.get(get));
        assertThrows(
            Exception.class,
            () -> TestTable.openAsForAClient(region, new Scan(get)).next(new ArrayList<>()));
      }
    }
    table.assertHit("row", "value");
    assertCounted(table, "hits", closed(), "value");
  }
}
