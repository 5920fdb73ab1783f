package org.apache.hadoop.hbase.regionserver;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.NavigableSet;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.LongAdder;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.HConstants.OperationStatusCode;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.hbase.wal.WAL;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.judge.ScanAsGets;
import rowcache.hbase.local.judge.StandInServer;

/**
 * The region class of HBase's own tests under the judge. It turns the cache on with no change that
 * a client can see. It is in HBase's package to reach the two methods that frame every Get.
 */
public final class JudgedRegion extends HRegion {
  /** Hides deletes from the cache, to show that the tests notice a stale one. */
  public static final String SABOTAGE_KEY = "judge.sabotage";

  public static final LongAdder GETS = new LongAdder();

  /** Gets that opened no store's scanner. The cache's own counters have no say in this. */
  public static final LongAdder HITS = new LongAdder();

  /** First reads of a family after its write, that opened no store's scanner. */
  public static final LongAdder REFRESHED = new LongAdder();

  private static final ThreadLocal<Boolean> IN_GET_WITHOUT_SCANNER =
      ThreadLocal.withInitial(() -> false);

  private final boolean judged;

  /** The families of rows that were written since their last Get. */
  private final Set<String> written = ConcurrentHashMap.newKeySet();

  /** The constructor that HBase calls for {@code hbase.hregion.impl}. */
  public JudgedRegion(
      Path tableDir,
      WAL wal,
      FileSystem files,
      Configuration conf,
      RegionInfo info,
      TableDescriptor table,
      RegionServerServices server) {
    super(new HRegionFileSystem(conf, files, tableDir, info), wal, conf, cached(table), server);
    judged = isUsers(table);
    if (judged && server == null) {
      // HBase loads no coprocessors into a region that has no server, as those of TestHRegion.
      setCoprocessorHost(new RegionCoprocessorHost(this, StandInServer.INSTANCE, this.conf));
    }
  }

  /** The master keeps its procedures in a region too. */
  private static boolean isUsers(TableDescriptor table) {
    return !table.getTableName().isSystemTable()
        && !table.getTableName().getNamespaceAsString().equals("master");
  }

  private static TableDescriptor cached(TableDescriptor table) {
    return isUsers(table)
        ? TableDescriptorBuilder.newBuilder(table)
            .setValue("ROW_CACHE", "true")
            .setValue(LocalCluster.OBSERVERS_KEY, LocalCluster.OBSERVER)
            .build()
        : table;
  }

  /** The tests seldom read a row twice, so the cache is asked once before each of their Gets. */
  @Override
  void prepareGet(Get get) throws IOException {
    super.prepareGet(get);
    if (judged) {
      boolean followsWrite = written.removeAll(familiesOf(get.getRow(), get.familySet()));
      IN_GET_WITHOUT_SCANNER.set(true);
      // A filter has state, which the test's own Get must find untouched.
      boolean hit = getCoprocessorHost().preGet(new Get(get).setFilter(null), new ArrayList<>());
      REFRESHED.add(followsWrite && hit && IN_GET_WITHOUT_SCANNER.get() ? 1 : 0);
      GETS.increment();
      IN_GET_WITHOUT_SCANNER.set(true);
    }
  }

  @Override
  public OperationStatus[] batchMutate(
      Mutation[] mutations, boolean atomic, long nonceGroup, long nonce) throws IOException {
    OperationStatus[] statuses = super.batchMutate(mutations, atomic, nonceGroup, nonce);
    for (int i = 0; judged && i < mutations.length; i++) {
      if (statuses[i].getOperationStatusCode() == OperationStatusCode.SUCCESS) {
        written.addAll(familiesOf(mutations[i].getRow(), mutations[i].getFamilyCellMap().keySet()));
      }
    }
    return statuses;
  }

  private static Set<String> familiesOf(byte[] row, Set<byte[]> families) {
    return families.stream()
        .map(family -> Bytes.toHex(row) + ":" + Bytes.toHex(family))
        .collect(Collectors.toSet());
  }

  @Override
  public RegionScannerImpl getScanner(Scan scan) throws IOException {
    ScanAsGets rows = new ScanAsGets(this, scan);
    if (judged && rows.isOfInterest()) {
      rows.compare(
          get -> {
            prepareGet(get);
            return get(get, true);
          });
    }
    return super.getScanner(scan);
  }

  @Override
  protected HStore instantiateHStore(ColumnFamilyDescriptor family, boolean warmUp)
      throws IOException {
    if (family.isMobEnabled()) {
      throw new IOException("The judge cannot tell a hit on a MOB family");
    }
    return new HStore(this, family, conf, warmUp) {
      @Override
      public KeyValueScanner getScanner(Scan scan, NavigableSet<byte[]> columns, long readPoint)
          throws IOException {
        IN_GET_WITHOUT_SCANNER.set(false);
        return super.getScanner(scan, columns, readPoint);
      }
    };
  }

  @Override
  void metricsUpdateForGet(List<Cell> results, long before) {
    if (IN_GET_WITHOUT_SCANNER.get()) {
      IN_GET_WITHOUT_SCANNER.set(false);
      HITS.increment();
    }
    super.metricsUpdateForGet(results, before);
  }

  @Override
  public void delete(Delete delete) throws IOException {
    if (!conf.getBoolean(SABOTAGE_KEY, false)) {
      super.delete(delete);
      return;
    }
    RegionCoprocessorHost observers = getCoprocessorHost();
    setCoprocessorHost(null);
    try {
      super.delete(delete);
    } finally {
      setCoprocessorHost(observers);
    }
  }
}
