package rowcache.hbase.local.workloads;

import java.io.IOException;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.io.hfile.HFile;
import org.apache.hadoop.hbase.io.hfile.HFileBlock;
import org.apache.hadoop.hbase.regionserver.HStoreFile;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.RowCacheMXBean;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.StoreFiles;
import rowcache.hbase.local.ThinClient;

/** Two new tables of the same rows: one with no observer at all, and one with the cache on. */
final class TablePair implements AutoCloseable {
  /** An empty list of observers. HBase drops an empty value, and would use the site's list. */
  private static final String NO_CLASSES = ",";

  /** The cluster's setting that holds the second table's ROW_CACHE, if that is not true. */
  static final String ATTRIBUTE_KEY = "local.workloads.switch";

  private static final AtomicInteger MADE = new AtomicInteger();

  final TableName off;
  final TableName on;

  private final LocalCluster cluster;
  private final RowCacheMXBean bean;

  TablePair(
      LocalCluster cluster,
      List<ColumnFamilyDescriptor> families,
      StoreFiles files,
      boolean isCached)
      throws Exception {
    this.cluster = cluster;
    int number = MADE.incrementAndGet();
    off = TableName.valueOf("off" + number);
    on = TableName.valueOf("on" + number);
    cluster
        .admin()
        .createTable(table(off, families).setValue(LocalCluster.OBSERVERS_KEY, NO_CLASSES).build());
    String value = isCached ? cluster.conf.get(ATTRIBUTE_KEY, "true") : "false";
    cluster.admin().createTable(table(on, families).setValue("ROW_CACHE", value).build());
    bean = cluster.first().bean();
    String status = bean == null ? "not installed" : bean.getStatus();
    if (!status.equals("serving")) {
      throw new IOException("The row cache is " + status);
    }
    for (TableName table : List.of(off, on)) {
      files.linkedCopy().loadInto(table);
      for (ColumnFamilyDescriptor family : families) {
        Collection<HStoreFile> all =
            cluster.region(table).getStore(family.getName()).getStorefiles();
        for (HStoreFile file : family.isBlockCacheEnabled() ? all : List.<HStoreFile>of()) {
          cacheBlocks(file.getReader().getHFileReader());
        }
      }
    }
  }

  /** Compactions, splits and flushes are off, so that the store files stay as they were loaded. */
  private static TableDescriptorBuilder table(
      TableName name, List<ColumnFamilyDescriptor> families) {
    return TableDescriptorBuilder.newBuilder(name)
        .setColumnFamilies(families)
        .setCompactionEnabled(false)
        .setSplitEnabled(false)
        .setMemStoreFlushSize(1L << 30);
  }

  private static void cacheBlocks(HFile.Reader file) throws IOException {
    for (long offset = 0; offset < file.getTrailer().getLoadOnOpenDataOffset(); ) {
      HFileBlock block = file.readBlock(offset, -1, true, true, false, false, null, null);
      offset += block.getOnDiskSizeWithHeader();
      block.release();
    }
  }

  Client client(TableName table, Route route) throws IOException {
    switch (route) {
      case RPC:
        ThinClient client = new ThinClient(cluster.first().name());
        return Client.of(client, cluster.region(table).getRegionInfo());
      case JAVA_CLIENT:
        return Client.of(cluster.connection().getTable(table));
      default:
        return Client.of(cluster.region(table));
    }
  }

  /** The cached table's Gets so far: hits, misses, and pass-throughs by reason. */
  Map<String, Long> outcomes() throws Exception {
    JsonObject table =
        cluster.first().statistics().getAsJsonObject("tables").getAsJsonObject(on.toString());
    Map<String, Long> outcomes = new TreeMap<>();
    if (table == null) {
      return outcomes;
    }
    for (String name : List.of("hits", "misses")) {
      outcomes.put(name, table.get(name).getAsLong());
    }
    JsonObject passes = table.getAsJsonObject("pass_throughs");
    passes.keySet().forEach(reason -> outcomes.put(reason, passes.get(reason).getAsLong()));
    return outcomes;
  }

  /** Leaves neither rows nor blocks in a cache, where they would crowd the next workload's. */
  @Override
  public void close() throws IOException {
    for (TableName table : List.of(off, on)) {
      cluster.admin().disableTable(table);
    }
    bean.clear();
  }
}
