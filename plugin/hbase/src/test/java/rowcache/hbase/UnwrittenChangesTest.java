package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.get;
import static rowcache.hbase.TestTable.putOf;

import org.apache.hadoop.hbase.MemoryCompactionPolicy;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Durability;
import org.apache.hadoop.hbase.client.Put;
import org.junit.jupiter.api.Test;
import rowcache.hbase.local.Wait;

/** Answers that change with no write, and rows that must stay cached while they do. */
class UnwrittenChangesTest extends ClusterTest {
  private static final byte[] ROW = toBytes("row");

  @Test
  void aFlushDropsTheVersionThatATimeRangeSaw() throws Exception {
    TestTable table = table();
    table.put("row", 1000, "v1");
    table.put("row", 2000, "v2");
    table.assertCaches("row", "v2");
    assertEquals("v1", table.read(get("row").setTimeRange(0, 1500)));
    table.flush();
    assertEquals("", table.read(get("row").setTimeRange(0, 1500)));
    table.assertHit("row", "v2");
  }

  @Test
  void aCompactionDropsTheVersionThatADeleteUncovered() throws Exception {
    TestTable table = table();
    table.warm("bystander", "kept");
    table.put("row", 1000, "v1");
    table.flush();
    table.put("row", 2000, "v2");
    table.flush();
    table.client().delete(new Delete(ROW).addColumn(F, Q, 2000));
    table.assertCaches("row", "v1");
    table.majorCompact();
    table.assertCold("row", "");
    table.assertHit("bystander", "kept");
  }

  @Test
  void aCompactionUncoversThePutThatAMarkerHid() throws Exception {
    TestTable table = table();
    table.client().delete(new Delete(ROW).addColumns(F, Q, 2000));
    table.flush();
    table.put("row", 1000, "v1");
    table.assertCaches("row", "");
    table.majorCompact();
    table.assertCold("row", "v1");
  }

  @Test
  void anInMemoryCompactionRetiresOnlyRowsWithMarkers() throws Exception {
    TestTable table =
        TestTable.withFamily(
            cluster,
            family ->
                family
                    .setInMemoryCompaction(MemoryCompactionPolicy.EAGER)
                    .setConfiguration("hbase.memstore.inmemoryflush.threshold.factor", "0.0001"));
    table.warm("bystander", "kept");
    table.put("row", 1000, "v1");
    table.flush();
    table.put("row", 2000, "v2");
    table.client().delete(new Delete(ROW).addColumn(F, Q, 2000));
    table.assertCaches("row", "v1");
    long fills = table.count("fills");
    Wait.until(
        "an in-memory compaction has retired the row",
        () -> {
          table.put("filler", "x".repeat(8000));
          return table.read(get("row")).equals("v1") && table.count("fills") > fills;
        });
    table.assertHit("bystander", "kept");
  }

  @Test
  void ttlsRunOutOnTheMillisecond() throws Exception {
    TestTable table = TestTable.withFamily(cluster, family -> family.setTimeToLive(1000));
    long start = TestClock.nowMs();
    table.put("row", start - 1, "family");
    table.client().put(new Put(ROW, start).addColumn(F, Q, toBytes("cell")).setTTL(500_000));
    long[] times = {0, 500_000, 500_001, 999_999, 1_000_000};
    String[] answers = {"cell", "cell", "family", "family", ""};
    for (int i = 0; i < times.length; i++) {
      TestClock.set(start + times[i]);
      assertEquals(answers[i], table.readInServer(get("row")));
    }
    assertEquals(3, table.count("hits"));
  }

  @Test
  void droppingAnExpiredFileKeepsTheOtherRowsCached() throws Exception {
    TestTable table = TestTable.withFamily(cluster, family -> family.setTimeToLive(1000));
    long start = TestClock.nowMs();
    table.put("expires", start - 500_000, "old");
    table.flush();
    table.warm("row", "kept");
    table.flush();
    TestClock.set(start + 600_000);
    table.region().getStore(F).requestCompaction();
    assertEquals(1, table.region().getStore(F).getStorefilesCount());
    assertEquals("kept", table.readInServer(get("row")));
    assertEquals(1, table.count("misses"));
  }

  /** Without a WAL no cell gets a sequence id, so only the flush settles which of the two wins. */
  @Test
  void aTieBetweenTheMemstoreAndAFileIsLeftToHBase() throws Exception {
    TestTable table = TestTable.create(cluster, b -> b.setDurability(Durability.SKIP_WAL));
    table.put("row", 1000, "first");
    table.flush();
    table.put("row", 1000, "second");
    assertEquals("first", table.readInServer(get("row")));
    table.flush();
    assertEquals("second", table.readInServer(get("row")));
    table.majorCompact();
    table.assertCaches("row", "second");
  }

  /** In a file's inner block, HBase skips the marker along with the rest of the unnamed column. */
  @Test
  void aFamilyThatHBaseItselfAnswersInconsistentlyIsLeftToIt() throws Exception {
    TestTable table = TestTable.withFamily(cluster, family -> family.setBlocksize(1024));
    table.put("row", 1000, "deleted");
    table.flush();
    table.put("a", "so that the row is not the first of its file");
    table.client().delete(new Delete(ROW).addFamily(F, 2000));
    table.client().put(new Put(ROW).addColumn(F, new byte[0], 3000, toBytes("unnamed")));
    for (int i = 0; i < 5; i++) {
      table.client().put(putOf("row" + i, "x".repeat(1000)));
    }
    table.flush();
    table.assertCaches("row0", "x".repeat(1000));
    assertEquals("unnamed", table.readInServer(get("row")));
    assertEquals("deleted", table.readInServer(get("row").addColumn(F, Q)));
  }
}
