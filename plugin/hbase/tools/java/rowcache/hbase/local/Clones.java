package rowcache.hbase.local;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.IntSupplier;
import java.util.stream.IntStream;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Admin;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.io.encoding.DataBlockEncoding;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hbase.thirdparty.com.google.common.collect.Iterables;

/** Tables of the same rows. They are clones of one snapshot, so they read the same three files. */
final class Clones {
  /** The Gets in one RPC, where they are batched. */
  static final int BATCH = 100;

  private static final int FILES = 3;
  private static final long TIMESTAMP = 1_700_000_000_000L;
  private static final TableName SOURCE = TableName.valueOf("source");
  private static final String SNAPSHOT = "rows";

  private final LocalCluster cluster;
  private final Rows rows;

  /** Loads the rows in the form that stock HBase reads fastest. */
  Clones(LocalCluster cluster, Rows rows) throws IOException {
    this.cluster = cluster;
    this.rows = rows;
    TableDescriptorBuilder table =
        TableDescriptorBuilder.newBuilder(SOURCE)
            .setCompactionEnabled(false)
            .setSplitEnabled(false)
            .setMemStoreFlushSize(1L << 30);
    StoreFiles files = new StoreFiles(cluster);
    for (byte[] name : rows.families) {
      ColumnFamilyDescriptor family =
          ColumnFamilyDescriptorBuilder.newBuilder(name)
              .setDataBlockEncoding(DataBlockEncoding.ROW_INDEX_V1)
              .setBlocksize(16 << 10)
              .build();
      table.setColumnFamily(family);
      write(family, files);
    }
    TableDescriptor source = table.build();
    Admin admin = cluster.admin();
    admin.createTable(source);
    files.loadInto(source.getTableName());
    admin.snapshot(SNAPSHOT, source.getTableName());
  }

  private void write(ColumnFamilyDescriptor family, StoreFiles files) throws IOException {
    byte[] name = family.getName();
    for (int file = 0; file < Math.min(FILES, rows.keys.length); file++) {
      IntStream own = IntStream.iterate(file, row -> row < rows.keys.length, row -> row + FILES);
      Iterable<List<Cell>> cells = own.mapToObj(this::cells)::iterator;
      files.add(
          family,
          Iterables.filter(Iterables.concat(cells), cell -> CellUtil.matchingFamily(cell, name)));
    }
  }

  TableName add(String name, String observers, boolean cached) throws IOException {
    Admin admin = cluster.admin();
    TableName table = TableName.valueOf(name);
    admin.cloneSnapshot(SNAPSHOT, table);
    admin.modifyTable(
        TableDescriptorBuilder.newBuilder(admin.getDescriptor(table))
            .setValue(LocalCluster.OBSERVERS_KEY, observers)
            .setValue("ROW_CACHE", cached ? "true" : "")
            .build());
    return table;
  }

  /** Of the files that all the clones share. */
  static StoreReads storeReads() {
    return StoreReads.of(SOURCE);
  }

  HRegion region(String table) {
    return cluster.region(TableName.valueOf(table));
  }

  List<Cell> cells(int row) {
    return rows.cells(row, TIMESTAMP);
  }

  /** Throws unless a Get of the row returns what was loaded. */
  void check(HRegion region, int row) throws Exception {
    Result.compareResults(Result.create(cells(row)), region.get(new Get(rows.keys[row])));
  }

  /** {@code batch} is the Gets in one RPC, or 0 for calls inside the server. */
  PairedBenchmark.Call getter(String name, int batch, Callable<byte[]> keys) throws IOException {
    HRegion region = region(name);
    Table table = cluster.connection().getTable(TableName.valueOf(name));
    if (batch == 0) {
      return step -> region.get(new Get(keys.call()));
    } else if (batch == 1) {
      return step -> table.get(new Get(keys.call()));
    }
    return step -> table.get(gets(batch, keys));
  }

  /** The same Gets as {@link #getter} makes, from the thin client. */
  ThinPipeline thinGetter(String name, ThinCalls kind, Callable<byte[]> keys) throws IOException {
    RegionInfo region = region(name).getRegionInfo();
    ServerName server = cluster.serverOf(region.getTable()).name();
    return new ThinPipeline(
        server,
        kind.depth,
        () ->
            kind.batch == 1
                ? WireRequest.get(region, new Get(keys.call()))
                : WireRequest.batch(region, gets(kind.batch, keys)));
  }

  /** Throws unless the thin client gets what was loaded, singly and in batches. */
  void checkThin(String name, IntSupplier drawn) throws Exception {
    RegionInfo region = region(name).getRegionInfo();
    int[] asked = IntStream.generate(drawn).limit(BATCH).toArray();
    List<Get> gets = new ArrayList<>();
    Arrays.stream(asked).forEach(row -> gets.add(new Get(rows.keys[row])));
    try (ThinClient client = new ThinClient(cluster.serverOf(region.getTable()).name())) {
      Result[] batch = client.call(WireRequest.batch(region, gets));
      for (int i = 0; i < asked.length; i++) {
        Result loaded = Result.create(cells(asked[i]));
        Result.compareResults(loaded, batch[i]);
        Result.compareResults(loaded, client.call(WireRequest.get(region, gets.get(i))));
      }
    }
  }

  private static List<Get> gets(int count, Callable<byte[]> keys) throws Exception {
    List<Get> gets = new ArrayList<>(count);
    while (gets.size() < count) {
      gets.add(new Get(keys.call()));
    }
    return gets;
  }
}
