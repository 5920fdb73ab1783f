package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.G;
import static rowcache.hbase.TestTable.describe;
import static rowcache.hbase.TestTable.family;

import java.io.IOException;
import java.util.List;
import java.util.concurrent.Callable;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.shaded.protobuf.ProtobufUtil;
import org.apache.hadoop.hbase.util.Bytes;
import org.junit.jupiter.api.Test;
import rowcache.hbase.internals.Scanners;

/**
 * The jar's own loop around HBase's matcher, against the scanner of the release that the tests run
 * on. The linkage check cannot see the two drift apart. No cache takes part.
 */
class MatchingTest extends ClusterTest {
  @Test
  void itAnswersAsHBasesScannerDoes() throws Exception {
    HRegion region =
        TestTable.create(
                cluster,
                table ->
                    TestTable.withoutRowCache(table)
                        .modifyColumnFamily(family(F, f -> f.setMaxVersions(3)))
                        .modifyColumnFamily(family(G, g -> g.setMaxVersions(3))))
            .region();
    RandomRows dice = new RandomRows(1);
    // Three timestamps, so that no version is surplus.
    long[] timestamps = {dice.recentMs(), dice.recentMs(), dice.recentMs()};
    for (int cell = 0; cell < 70; cell++) {
      byte[] value = Bytes.toBytes("v" + dice.below(1000));
      region.put(
          new Put(dice.row())
              .addColumn(dice.family(), dice.qualifier(), timestamps[cell % 3], value));
      if (cell == 35) {
        region.flush(true);
      }
    }
    Scanners scanners = new Scanners(region, region.getTableDescriptor());
    RandomFilters filters = new RandomFilters(dice);
    int withCells = 0;
    for (int step = 0; step < 5000; step++) {
      Get get = new Get(dice.row()).addFamily(dice.family()).readVersions(1 + dice.below(3));
      get =
          dice.oneIn(3)
              ? get.addColumn(dice.family(), dice.qualifier())
              : get.addFamily(dice.family());
      Get unfiltered = copy(get).readAllVersions();
      get.setMaxResultsPerColumnFamily(dice.pick(-1, -1, 0, 2))
          .setRowOffsetPerColumnFamily(dice.pick(0, 0, 1));
      Get asked = get.setLoadColumnFamiliesOnDemand(dice.oneIn(2)).setFilter(filters.any());
      Row row = new Row(region.get(unfiltered, false));
      if (row.cells.isEmpty()) {
        // The store may still show a row filter the key. FilterTraits passes those that could fail.
        continue;
      }
      String expected = outcome(() -> region.get(copy(asked), false));
      assertEquals(
          expected,
          outcome(() -> scanners.match(new Scan(copy(asked)), row)),
          () -> asked + " " + asked.getFilter());
      withCells += expected.contains("=") ? 1 : 0;
    }
    assertTrue(withCells > 1500, withCells + " answers had cells");
  }

  private static Get copy(Get get) throws IOException {
    return ProtobufUtil.toGet(ProtobufUtil.toGet(get));
  }

  /** Some nestings make HBase's filters throw. */
  private static String outcome(Callable<List<Cell>> read) {
    try {
      return describe(read.call());
    } catch (Exception e) {
      return e.getClass().getName();
    }
  }

  private static final class Row implements Scanners.Source {
    private final List<Cell> cells;

    Row(List<Cell> cells) {
      this.cells = cells;
    }

    @Override
    public List<Cell> cells() {
      return cells;
    }

    @Override
    public boolean holds(byte[] family) {
      return true;
    }

    @Override
    public long nowMs() {
      return TestClock.nowMs();
    }

    @Override
    public boolean isStillGood() {
      return true;
    }
  }
}
