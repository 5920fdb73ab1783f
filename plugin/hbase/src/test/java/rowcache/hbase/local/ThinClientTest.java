package rowcache.hbase.local;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import java.util.Map;
import java.util.concurrent.CountDownLatch;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Increment;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.ResultScanner;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.regionserver.NoSuchColumnFamilyException;
import org.apache.hadoop.hbase.util.Bytes;
import org.junit.jupiter.api.Test;

class ThinClientTest {
  private static final byte[] A = Bytes.toBytes("a");
  private static final byte[] B = Bytes.toBytes("b");
  private static final byte[] ABSENT = Bytes.toBytes("absent");

  @Test
  void answersAsHBasesClientDoesAndOvertakesAHeldRead() throws Exception {
    try (LocalCluster cluster = new LocalCluster(Map.of());
        ThinClient client = new ThinClient(cluster.first().name())) {
      RegionInfo held = create(cluster, "thin_held");
      RegionInfo free = create(cluster, "thin_free");
      for (RegionInfo region : List.of(held, free)) {
        answersAsHBasesClient(cluster, client, region);
        cluster.region(region.getTable()).flush(true);
      }
      countsAndHoldsOneTablesReads(cluster, client, held, free);
    }
  }

  private static RegionInfo create(LocalCluster cluster, String name) throws Exception {
    TableName table = TableName.valueOf(name);
    cluster
        .admin()
        .createTable(
            TableDescriptorBuilder.newBuilder(table)
                .setColumnFamily(
                    ColumnFamilyDescriptorBuilder.newBuilder(A).setBlockCacheEnabled(false).build())
                .build());
    return cluster.region(table).getRegionInfo();
  }

  private static void answersAsHBasesClient(
      LocalCluster cluster, ThinClient client, RegionInfo region) throws Exception {
    Table table = cluster.connection().getTable(region.getTable());
    assertTrue(client.call(WireRequest.put(region, new Put(A).addColumn(A, A, A))));
    CheckAndMutate.Builder check = CheckAndMutate.newBuilder(A);
    Put put = new Put(A).addColumn(A, B, B);
    assertFalse(client.call(WireRequest.checkAndPut(region, check.ifEquals(A, A, B).build(put))));
    assertTrue(client.call(WireRequest.checkAndPut(region, check.ifEquals(A, A, A).build(put))));
    Result sum = client.call(WireRequest.increment(region, new Increment(B).addColumn(A, A, 7)));
    assertEquals(7, Bytes.toLong(sum.value()));

    Result row = table.get(new Get(A));
    assertEquals(2, row.size());
    Result.compareResults(row, client.call(WireRequest.get(region, new Get(A))));
    Scan scan = new Scan().withStartRow(A).withStopRow(A, true);
    Result.compareResults(row, client.call(WireRequest.scanOneRow(region, scan)));
    scan = new Scan().withStartRow(ABSENT).withStopRow(ABSENT, true);
    assertTrue(client.call(WireRequest.scanOneRow(region, scan)).isEmpty());
    List<Get> gets = List.of(new Get(B), new Get(ABSENT), new Get(A));
    Result[] answers = client.call(WireRequest.batch(region, gets));
    for (int i = 0; i < gets.size(); i++) {
      Result.compareResults(table.get(gets.get(i)), answers[i]);
    }
    WireRequest<Result> wrong = WireRequest.get(region, new Get(A).addFamily(B));
    assertThrows(NoSuchColumnFamilyException.class, () -> client.call(wrong));
  }

  private static void countsAndHoldsOneTablesReads(
      LocalCluster cluster, ThinClient client, RegionInfo held, RegionInfo free) throws Exception {
    StoreReads reads = StoreReads.of(held.getTable());
    long before = reads.count();
    CountDownLatch release = new CountDownLatch(1);
    reads.setHook(release::await);
    try {
      ThinClient.Reply<Result> slow = client.send(WireRequest.get(held, new Get(A)));
      Wait.until("the read has begun", () -> reads.count() > before);
      assertEquals(2, client.call(WireRequest.get(free, new Get(A))).size());
      assertEquals(1, client.inFlight());
      assertEquals(before + 1, reads.count());
      release.countDown();
      assertEquals(2, slow.get().size());
    } finally {
      release.countDown();
      reads.restore();
    }

    long beforeScan = reads.count();
    Table table = cluster.connection().getTable(held.getTable());
    try (ResultScanner rows = table.getScanner(new Scan().setReadType(Scan.ReadType.STREAM))) {
      assertEquals(2, rows.next(3).length);
    }
    assertTrue(reads.count() > beforeScan);
  }
}
