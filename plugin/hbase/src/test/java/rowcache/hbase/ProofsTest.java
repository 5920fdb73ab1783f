package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;

import java.io.IOException;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.commons.codec.digest.DigestUtils;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.HStore;
import org.junit.jupiter.api.Test;
import rowcache.hbase.write.StoreFileWatch;
import rowcache.hbase.write.StoreFingerprint;

/** The rows in a snapshot of release 0.1.0 return only to a region that offers their proof. */
class ProofsTest extends ClusterTest {
  /** For a table that has just opened. */
  static boolean acceptsTheFirstReleasesProof(TestTable table) throws IOException {
    HRegion region = table.region();
    HStore store = region.getStore(F);
    List<String> files =
        store.getStorefiles().stream()
            .map(file -> file.getPath().getName() + ":" + file.getReader().length())
            .sorted()
            .collect(Collectors.toList());
    String maxRowBytes = store.getReadOnlyConfiguration().get(HConstants.TABLE_MAX_ROWSIZE_KEY);
    String proof =
        DigestUtils.sha256Hex(region.getTableDescriptor() + "\n" + maxRowBytes + "\n" + files);
    return proof.equals(
        StoreFingerprint.atOpening(region, new StoreFileWatch(region, false)).get("f"));
  }

  private static void assertAcceptedAfterAReopen(TestTable table) throws IOException {
    table.reopen();
    assertTrue(acceptsTheFirstReleasesProof(table));
  }

  @Test
  void anOrdinaryRegionOffersTheProofOfTheFirstRelease() throws Exception {
    TestTable table = table();
    assertAcceptedAfterAReopen(table);
    table.put("row", "flushed");
    table.flush();
    table.put("row", "flushed by the close");
    assertAcceptedAfterAReopen(table);
    table.filesWith("row", "loaded").loadInto(table.name);
    assertAcceptedAfterAReopen(table);
    table.majorCompact();
    table.put("row", "flushed after the compaction");
    assertAcceptedAfterAReopen(table);
  }
}
