package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.PrivateCellUtil;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.ResultScanner;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.apache.hadoop.hbase.util.Bytes;
import org.junit.jupiter.api.function.ThrowingConsumer;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.StoreFiles;

/** A table whose every Get is checked against a Scan of its row that the cache does not serve. */
final class TestTable {
  static final byte[] F = toBytes("f");
  static final byte[] G = toBytes("g");
  static final byte[] Q = toBytes("q");

  private static final AtomicInteger MADE = new AtomicInteger();

  final TableName name;
  private final LocalCluster cluster;

  private TestTable(LocalCluster cluster, TableName name) {
    this.cluster = cluster;
    this.name = name;
  }

  /** With ROW_CACHE on and the families {@code f} and {@code g}, until {@code change} has run. */
  static TestTable create(LocalCluster cluster, ThrowingConsumer<TableDescriptorBuilder> change)
      throws IOException {
    TableName name = TableName.valueOf("table" + MADE.incrementAndGet());
    TableDescriptorBuilder table = TableDescriptorBuilder.newBuilder(name);
    table.setColumnFamily(ColumnFamilyDescriptorBuilder.of(F));
    table.setColumnFamily(ColumnFamilyDescriptorBuilder.of(G));
    try {
      change.accept(table.setValue("ROW_CACHE", "true"));
    } catch (Throwable e) {
      throw new AssertionError(e);
    }
    cluster.admin().createTable(table.build());
    return new TestTable(cluster, name);
  }

  /** With a change to the family {@code f}. */
  static TestTable withFamily(LocalCluster cluster, Consumer<ColumnFamilyDescriptorBuilder> change)
      throws IOException {
    return create(cluster, table -> table.modifyColumnFamily(family(F, change)));
  }

  static TableDescriptorBuilder withoutRowCache(TableDescriptorBuilder table) {
    return table.removeValue(toBytes("ROW_CACHE"));
  }

  static ColumnFamilyDescriptor family(
      byte[] name, Consumer<ColumnFamilyDescriptorBuilder> change) {
    ColumnFamilyDescriptorBuilder family = ColumnFamilyDescriptorBuilder.newBuilder(name);
    change.accept(family);
    return family.build();
  }

  static Get get(String row) {
    return new Get(toBytes(row));
  }

  static Put putOf(String row, String value) {
    return new Put(toBytes(row)).addColumn(F, Q, toBytes(value));
  }

  Table client() throws IOException {
    return cluster.connection().getTable(name);
  }

  HRegion region() {
    return cluster.region(name);
  }

  /** The cache of the server that has the table, which must be in this JVM. */
  NativeCache cache() {
    return ServerCache.of(
            region().getCoprocessorHost().findCoprocessorEnvironment("RowCacheObserver"))
        .cache;
  }

  void put(String row, String value) throws IOException {
    put(row, HConstants.LATEST_TIMESTAMP, value);
  }

  void put(String row, long timestamp, String value) throws IOException {
    client().put(new Put(toBytes(row)).addColumn(F, Q, timestamp, toBytes(value)));
  }

  /** Puts a row, and reads it until it is cached. */
  void warm(String row, String value) throws Exception {
    put(row, value);
    assertCaches(row, value);
  }

  /** Files that hold one cell, newer than any that was put. */
  StoreFiles filesWith(String row, String value) throws IOException {
    StoreFiles files = new StoreFiles(cluster);
    files.add(ColumnFamilyDescriptorBuilder.of(F), List.of(newestCell(row, value)));
    return files;
  }

  static Cell newestCell(String row, String value) {
    return new KeyValue(toBytes(row), F, Q, System.currentTimeMillis() + 60_000, toBytes(value));
  }

  void flush() throws IOException {
    region().flush(true);
  }

  void majorCompact() throws IOException {
    region().compact(true);
  }

  void reopen() throws IOException {
    cluster.admin().disableTable(name);
    cluster.admin().enableTable(name);
  }

  /** One of the table's statistics, on the server that has the table. */
  long count(String path) throws Exception {
    return cluster.serverOf(name).count("tables/" + name + "/" + path);
  }

  /** The values that the Get returns over RPC, with spaces between. */
  String read(Get get) throws IOException {
    Result answer = client().get(get);
    try (ResultScanner scanner = client().getScanner(storeScan(get))) {
      Result oracle = scanner.next();
      assertEquals(
          describe(oracle == null ? null : oracle.listCells()), describe(answer.listCells()));
    }
    return values(answer);
  }

  /** The Get as a Scan that always passes through, since its range has room for a second key. */
  static Scan storeScan(Get get) {
    return new Scan(get).withStopRow(Bytes.add(get.getRow(), new byte[1]), true);
  }

  /** Opens a scanner with the hooks that a client's Scan passes, but on this thread. */
  static RegionScanner openAsForAClient(HRegion region, Scan scan) throws IOException {
    if (!scan.hasFamilies()) {
      region.getTableDescriptor().getColumnFamilyNames().forEach(scan::addFamily);
    }
    region.getCoprocessorHost().preScannerOpen(scan);
    Region asAnyRelease = region;
    return region.getCoprocessorHost().postScannerOpen(scan, asAnyRelease.getScanner(scan));
  }

  /** As {@link #read}, but on this thread, so with its clock, and with tags compared too. */
  String readInServer(Get get) throws IOException {
    Result answer = region().get(get);
    assertEquals(describe(region().get(get, false)), describe(answer.listCells()));
    return values(answer);
  }

  /** The row reads as {@code values}, and is served from the cache by the second Get. */
  void assertCaches(String row, String values) throws Exception {
    assertEquals(values, read(get(row)));
    assertHit(get(row), values);
  }

  void assertHit(String row, String values) throws Exception {
    assertHit(get(row), values);
  }

  void assertHit(Get get, String values) throws Exception {
    assertCounted("hits", get, values);
  }

  /** The row is not in the cache, and gets there. */
  void assertCold(String row, String values) throws Exception {
    assertCounted("misses", get(row), values);
    assertHit(row, values);
  }

  void assertPasses(String reason, Get get, String values) throws Exception {
    assertCounted("pass_throughs/" + reason, get, values);
  }

  private void assertCounted(String counter, Get get, String values) throws Exception {
    long before = count(counter);
    assertEquals(values, read(get));
    if (count(counter) != before + 1) {
      throw new AssertionError(
          "the Get did not add to " + counter + ": " + cluster.serverOf(name).statistics());
    }
  }

  static String values(Result result) {
    return Arrays.stream(result.isEmpty() ? new Cell[0] : result.rawCells())
        .map(cell -> Bytes.toStringBinary(CellUtil.cloneValue(cell)))
        .collect(Collectors.joining(" "));
  }

  /** Everything about the cells but their sequence ids, which no client sees. */
  static String describe(List<Cell> cells) {
    StringBuilder text = new StringBuilder();
    for (Cell cell : cells == null ? List.<Cell>of() : cells) {
      text.append(CellUtil.getCellKeyAsString(cell).replaceFirst("/seqid=\\d+$", ""));
      text.append('=').append(Bytes.toStringBinary(CellUtil.cloneValue(cell)));
      text.append(' ').append(Bytes.toStringBinary(PrivateCellUtil.cloneTags(cell))).append('\n');
    }
    return text.toString();
  }
}
