package rowcache.hbase;

import static org.apache.hadoop.hbase.CompareOperator.EQUAL;
import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.get;

import java.io.IOException;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.KeepDeletedCells;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.filter.BigDecimalComparator;
import org.apache.hadoop.hbase.filter.BinaryComparator;
import org.apache.hadoop.hbase.filter.BinaryComponentComparator;
import org.apache.hadoop.hbase.filter.ColumnPaginationFilter;
import org.apache.hadoop.hbase.filter.ColumnPrefixFilter;
import org.apache.hadoop.hbase.filter.ColumnRangeFilter;
import org.apache.hadoop.hbase.filter.DependentColumnFilter;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterBase;
import org.apache.hadoop.hbase.filter.FilterList;
import org.apache.hadoop.hbase.filter.FuzzyRowFilter;
import org.apache.hadoop.hbase.filter.KeyOnlyFilter;
import org.apache.hadoop.hbase.filter.LongComparator;
import org.apache.hadoop.hbase.filter.PrefixFilter;
import org.apache.hadoop.hbase.filter.RegexStringComparator;
import org.apache.hadoop.hbase.filter.RegexStringComparator.EngineType;
import org.apache.hadoop.hbase.filter.RowFilter;
import org.apache.hadoop.hbase.filter.SingleColumnValueFilter;
import org.apache.hadoop.hbase.filter.TimestampsFilter;
import org.apache.hadoop.hbase.filter.ValueFilter;
import org.apache.hadoop.hbase.util.Pair;
import org.junit.jupiter.api.Test;
import rowcache.hbase.config.TrustLists;

/** Gets with filters and upper time bounds: what is served, and each trap. */
class FiltersTest extends ClusterTest {
  private static final byte[] ROW = toBytes("row");

  /** A filter that HBase does not ship: it passes the cells whose values are one byte long. */
  public static final class ShortValues extends FilterBase {
    public static ShortValues parseFrom(byte[] bytes) {
      return new ShortValues();
    }

    @Override
    public ReturnCode filterCell(Cell cell) {
      return cell.getValueLength() == 1 ? ReturnCode.INCLUDE : ReturnCode.SKIP;
    }
  }

  /** Each of the {@code columns} is both a qualifier and its value. */
  private static void put(TestTable table, byte[] family, long timestamp, String columns)
      throws IOException {
    Put put = new Put(ROW, timestamp);
    for (String column : columns.split(" ")) {
      put.addColumn(family, toBytes(column), toBytes(column));
    }
    table.client().put(put);
  }

  private static Get filtered(Filter filter) {
    return get("row").setFilter(filter);
  }

  private static TestTable warmTable() throws Exception {
    TestTable table = table();
    put(table, F, 1, "a b bb c");
    put(table, G, 2, "b d");
    table.assertCaches("row", "a b bb c b d");
    return table;
  }

  @Test
  void rangesPrefixesAndPagesHitAndAPageRunsOnAcrossFamilies() throws Exception {
    TestTable table = warmTable();
    Filter range = new ColumnRangeFilter(toBytes("a"), false, toBytes("c"), true);
    table.assertHit(filtered(range), "b bb c b");
    table.assertHit(filtered(new ColumnPrefixFilter(toBytes("b"))), "b bb b");
    Filter page = new FilterList(range, new ColumnPaginationFilter(2, 2));
    table.assertHit(filtered(page).addFamily(F), "c");
    table.assertHit(filtered(page), "c b");
    table.assertHit(filtered(new ColumnPaginationFilter(2, toBytes("c"))), "c b");
  }

  @Test
  void aMissWithAFilterFillsTheWholeFamily() throws Exception {
    TestTable table = table();
    put(table, F, 1, "a b");
    assertEquals(
        "b", table.read(filtered(new ValueFilter(EQUAL, new BinaryComparator(toBytes("b"))))));
    table.assertHit("row", "a b");
  }

  @Test
  void listsAreServedAtAnyDepth() throws Exception {
    Filter filter = new ColumnPrefixFilter(toBytes("d"));
    for (int depth = 0; depth < 200; depth++) {
      filter = new FilterList(filter);
    }
    warmTable().assertHit(filtered(filter), "d");
  }

  @Test
  void aHintIntoTheMiddleOfAColumnIsServedOnlyFromAnEntryThatHidesNothing() throws Exception {
    TestTable table = table();
    Get hinted = filtered(new TimestampsFilter(List.of(1L), true));
    table.put("row", 1, "surplus");
    table.assertCaches("row", "surplus");
    table.assertHit(hinted, "surplus");
    table.flush();
    table.put("row", 3, "new");
    table.assertCaches("row", "new");
    table.assertPasses("filter", hinted, table.read(hinted));
    table.assertHit(filtered(new TimestampsFilter(List.of(1L), false)), "");
  }

  @Test
  void anUpperBoundAmongVersionsIsServedOnlyFromAnEntryThatHidesNothing() throws Exception {
    TestTable table = TestTable.withFamily(cluster, family -> family.setMaxVersions(2));
    table.put("row", 1, "one");
    table.put("row", 2, "two");
    assertEquals("one", table.read(get("row").setTimestamp(1)));
    table.assertHit(get("row").setTimeRange(0, 2), "one");
    table.put("row", 3, "three");
    table.assertCaches("row", "three");
    table.assertPasses("time_range", get("row").setTimeRange(0, 2), "one");
    table.assertHit(get("row").setTimeRange(0, 4), "three");
  }

  @Test
  void aBoundAboveTheNewestCellPassesThroughIfAMarkerMayLieAboveIt() throws Exception {
    TestTable table =
        TestTable.withFamily(cluster, f -> f.setKeepDeletedCells(KeepDeletedCells.TRUE));
    put(table, F, 1, "a b");
    table.flush();
    table.client().delete(new Delete(ROW).addColumns(F, toBytes("a"), 9));
    table.assertCaches("row", "b");
    table.assertPasses("time_range", get("row").setTimeRange(0, 5), "a b");
  }

  @Test
  void upperBoundsPassThroughWhereSurplusVersionsLieInFilesOfTheirOwn() throws Exception {
    TestTable table =
        TestTable.withFamily(
            cluster, f -> f.setConfiguration("hbase.enable.historical.compaction.files", "true"));
    for (long timestamp = 1; timestamp <= 2; timestamp++) {
      table.put("row", timestamp, "v" + timestamp);
      table.flush();
    }
    table.assertCaches("row", "v2");
    table.assertPasses("time_range", get("row").setTimeRange(0, 3), "v2");
  }

  @Test
  void theEmptyQualifierWithTwoVersionsPassesThrough() throws Exception {
    TestTable table = TestTable.withFamily(cluster, family -> family.setMaxVersions(2));
    Get page = filtered(new ColumnPaginationFilter(5, 0)).addFamily(F);
    table.client().put(new Put(ROW).addColumn(F, null, 1, Q));
    table.assertCaches("row", "q");
    table.assertHit(page, "q");
    table.client().put(new Put(ROW).addColumn(F, null, 2, Q));
    table.assertCaches("row", "q");
    assertEquals(table.readInServer(page), table.readInServer(page));
    assertEquals(2, table.count("pass_throughs/filter"));
  }

  @Test
  void aFamilyThatIsNotEssentialIsJoinedAfterTheRowHasBeenJudged() throws Exception {
    TestTable table = warmTable();
    SingleColumnValueFilter hasD =
        new SingleColumnValueFilter(G, toBytes("d"), EQUAL, toBytes("d"));
    hasD.setFilterIfMissing(true);
    Filter both = new FilterList(FilterList.Operator.MUST_PASS_ALL, hasD);
    for (boolean onDemand : new boolean[] {true, false}) {
      Get get = filtered(both).setLoadColumnFamiliesOnDemand(onDemand);
      table.assertHit(get.addFamily(F).addFamily(G), "a b bb c b d");
    }
    // With no essential family, no cell is read and the row is not found.
    table.assertHit(filtered(hasD).addFamily(F).setLoadColumnFamiliesOnDemand(true), "");
  }

  @Test
  void filtersThatJudgeTheWholeRowSeeTheWholeRow() throws Exception {
    TestTable table = warmTable();
    Filter withD = new DependentColumnFilter(G, toBytes("d"), true);
    table.assertHit(filtered(withD), "b");
    table.assertHit(filtered(new FilterList(new ColumnPrefixFilter(toBytes("b")), withD)), "");
    table.assertHit(
        filtered(new KeyOnlyFilter(true)).addColumn(F, toBytes("bb")), "\\x00\\x00\\x00\\x02");
  }

  @Test
  void aComparatorThatWouldReadPastAValuePassesThrough() throws Exception {
    TestTable table = table();
    table.client().put(new Put(ROW).addColumn(F, Q, toBytes(7L)).addColumn(G, Q, toBytes("short")));
    table.read(get("row"));
    long hits = table.count("hits");
    for (Filter filter :
        List.of(
            new ValueFilter(EQUAL, new LongComparator(7)),
            new ValueFilter(EQUAL, new BinaryComponentComparator(new byte[] {7}, 7)))) {
      assertEquals(1, table.region().get(filtered(filter).addFamily(F)).size());
      table.readInServer(filtered(filter).addFamily(G));
      // HBase throws for the first in a file, and for the second in the memstore.
      table.flush();
    }
    assertEquals(hits + 2, table.count("hits"));
    assertEquals(2, table.count("pass_throughs/filter"));
  }

  @Test
  void aFilterThatThrowsFailsItsGetAloneAsInTheStore() throws Exception {
    TestTable table = warmTable();
    Get failing = filtered(new ValueFilter(EQUAL, new BigDecimalComparator(BigDecimal.ONE)));
    failing.addFamily(F);
    assertThrows(NullPointerException.class, () -> table.region().get(failing, false));
    IOException thrown = assertThrows(IOException.class, () -> table.region().get(failing));
    assertTrue(thrown.getCause() instanceof NullPointerException, thrown::toString);
    table.assertHit("row", "a b bb c b d");
  }

  @Test
  void otherFiltersAndAttributesPassThroughAndAreNamedOnceUnlessTrusted() throws Exception {
    TestTable table = warmTable();
    Get custom = filtered(new FilterList(new ShortValues())).addFamily(F);
    Get labelled = get("row").addFamily(G).setAttribute("trace\nid", Q);
    try (CapturedLog log = new CapturedLog()) {
      for (int i = 0; i < 2; i++) {
        table.assertPasses("filter", custom, "a b c");
        table.assertPasses("attributes", labelled, "b d");
      }
      assertEquals(1, log.await(ShortValues.class.getName(), TrustLists.FILTERS_KEY).size());
      assertEquals(1, log.await("trace\\x0Aid", TrustLists.ATTRIBUTES_KEY).size());
    }
    Map<String, String> trust =
        Map.of(
            TrustLists.FILTERS_KEY,
            ShortValues.class.getName(),
            TrustLists.ATTRIBUTES_KEY,
            "trace");
    cluster.move(table.name, cluster.startThread(trust));
    table.read(get("row"));
    table.assertHit(custom, "a b c");
    table.assertHit(get("row").addFamily(G).setAttribute("trace", Q), "b d");
  }

  @Test
  void aMissThatReadsAsAskedProvesItsCellsAsAHitDoes() throws Exception {
    TestTable table = TestTable.withFamily(cluster, family -> family.setMaxVersions(2));
    for (String other : List.of("first", "second")) {
      table.put(other, 5, other);
      table.flush();
    }
    for (long timestamp : new long[] {10, 20, 30}) {
      table.put("row", timestamp, "v" + timestamp);
    }
    Get hinted = filtered(new TimestampsFilter(List.of(10L), true)).setTimeRange(1, Long.MAX_VALUE);
    for (int read = 0; read < 3; read++) {
      assertEquals("v10", table.read(hinted.addFamily(F)));
    }

    // The empty qualifier's versions fail the proof in a read of a part too.
    table.client().put(new Put(Q).addColumn(F, null, 2, Q).addColumn(F, null, 3, Q));
    table.client().put(new Put(Q).addColumn(F, Q, 1, Q));
    Get counted = new Get(Q).setFilter(new KeyOnlyFilter(true)).setTimeRange(1, Long.MAX_VALUE);
    long reads = table.region().getReadRequestsCount();
    table.client().get(counted.addFamily(F));
    assertEquals(0, table.count("hits"));
    assertEquals(reads + 2, table.region().getReadRequestsCount(), "the store did not answer");
  }

  @Test
  void filtersThatLookBeyondTheFieldsThatTheyAreShownPassThrough() throws Exception {
    TestTable table = table();
    put(table, F, 1, "apple banana");
    table.assertCaches("row", "apple banana");
    table.assertHit(filtered(new ValueFilter(EQUAL, new RegexStringComparator("apple"))), "apple");
    table.assertHit(filtered(new PrefixFilter(ROW)), "apple banana");
    List<Pair<byte[], byte[]>> longKey =
        List.of(new Pair<>(toBytes("rz..."), new byte[] {0, 0, 1, 1, 1}));
    for (Filter filter :
        List.of(
            new ValueFilter(EQUAL, new RegexStringComparator("apple", EngineType.JONI)),
            new FilterList(new PrefixFilter(toBytes("row\1f"))),
            new FuzzyRowFilter(new ArrayList<>(longKey)))) {
      long before = table.count("pass_throughs/filter");
      table.readInServer(filtered(filter));
      assertEquals(before + 1, table.count("pass_throughs/filter"), filter::toString);
    }
    // In the memstore, HBase itself fails as it reads past the row key.
    Get beyondTheKey = filtered(new RowFilter(EQUAL, new BinaryComponentComparator(F, 4)));
    assertThrows(ArrayIndexOutOfBoundsException.class, () -> table.region().get(beyondTheKey));
  }

  @Test
  void aCoprocessorsGetNeedNameNoFamilyAndSeesEveryCellOfARowThatExists() throws Exception {
    TestTable table = warmTable();
    long hits = table.count("hits");
    assertEquals(6, table.region().get(filtered(new KeyOnlyFilter()), true).size());
    assertEquals(2, table.region().get(filtered(new ColumnPaginationFilter(2, 3)), true).size());
    assertEquals(6, table.region().get(get("row").setCheckExistenceOnly(true), true).size());
    assertEquals(hits + 3, table.count("hits"));
  }
}
