package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.get;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.DoNotRetryIOException;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.coprocessor.ObserverContext;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.filter.FilterBase;
import org.apache.hadoop.hbase.regionserver.InternalScanner;
import org.apache.hadoop.hbase.regionserver.ScanType;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.regionserver.compactions.CompactionLifeCycleTracker;
import org.apache.hadoop.hbase.regionserver.compactions.CompactionRequest;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import rowcache.hbase.Meddler.Moment;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Traffic;
import rowcache.hbase.local.VersionedRows;
import rowcache.hbase.local.Wait;

/** An operator edits a server's site file, and runs {@code update_config}. */
class LiveSettingsTest extends ClusterTest {
  private static final String RANGER = LikeRanger.class.getName();

  private ThreadServer server;
  private Path siteFile;

  @BeforeEach
  void startAServerWithASiteFile() throws Exception {
    siteFile = Files.createTempFile(cluster.directory, "site", ".xml");
    write(Map.of("rowcache.memory.size", "16m"));
    server = cluster.startThread(Map.of());
    server.hbase.getConfiguration().addResource(new org.apache.hadoop.fs.Path(siteFile.toUri()));
  }

  private void write(Map<String, String> settings) throws IOException {
    Configuration site = new Configuration(false);
    site.set("rowcache.memory.size", "16m");
    settings.forEach(site::set);
    try (OutputStream out = Files.newOutputStream(siteFile)) {
      site.writeXml(out);
    }
  }

  private void update(Map<String, String> settings) throws IOException {
    write(settings);
    cluster.admin().updateConfiguration(server.name());
  }

  /** Prints how long it took, with {@code -Drowcache.show=true}. */
  private void updateUntil(Map<String, String> settings, String statistic, long value)
      throws Exception {
    long start = System.nanoTime();
    update(settings);
    Wait.until(statistic + " is " + value, () -> server.count(statistic) == value);
    if (Boolean.getBoolean("rowcache.show")) {
      System.out.printf("%s applied in %d ms%n", settings, (System.nanoTime() - start) / 1_000_000);
    }
  }

  private TestTable onTheServer(TestTable table) throws Exception {
    cluster.move(table.name, server);
    table.put("row", "value");
    return table;
  }

  @Test
  void theVerifyRatioAndTheMemorySizeChangeAndTheRowsStay() throws Exception {
    TestTable table = onTheServer(table());
    table.assertCold("row", "value");
    updateUntil(Map.of("rowcache.verify.ratio", "1"), "verify_ratio", 1);
    table.assertHit("row", "value");
    assertEquals(1, table.count("verified"));

    updateUntil(Map.of("rowcache.memory.size", "64m"), "capacity_bytes", 64 << 20);
    updateUntil(Map.of("rowcache.memory.size", "2m"), "capacity_bytes", 2 << 20);
    table.assertHit("row", "value");
    assertEquals(1, table.count("verified"), "a key that is removed has its default again");
  }

  @Test
  void badValuesRestartOnlyKeysAndABrokenFileAreLoggedAndChangeNothing() throws Exception {
    TestTable table = onTheServer(table());
    table.assertCold("row", "value");
    try (CapturedLog log = new CapturedLog()) {
      update(
          Map.of(
              "rowcache.verify.ratio", "often",
              "rowcache.memory.size", "1g",
              "rowcache.policy", "fifo"));
      log.await("rowcache.verify.ratio", "often");
      log.await("rowcache.memory.size", "restart");
      log.await("rowcache.policy", "restart");

      Files.writeString(siteFile, "<configuration><property>");
      Configuration conf = server.hbase.getConfiguration();
      conf.reloadConfiguration();
      try {
        log.await("a site file cannot be read");
      } finally {
        update(Map.of());
      }
    }
    assertEquals(16 << 20, server.count("capacity_bytes"));
    assertEquals("slru", server.statistics().get("policy").getAsString());
    table.assertHit("row", "value");
    assertEquals(0, table.count("verified"));
  }

  @Test
  void aRegionServesBesideRangerForJustAsLongAsThatIsTrusted() throws Exception {
    TestTable table = onTheServer(TestTable.create(cluster, b -> b.setCoprocessor(RANGER)));
    String serving = "tables/" + table.name + "/regions_serving";
    table.assertPasses("region_stopped", get("row"), "value");

    updateUntil(Map.of(TrustLists.OBSERVERS_KEY, "some.Other, " + RANGER), serving, 1);
    table.assertCold("row", "value");
    assertThrows(IOException.class, () -> table.client().get(get("row").setId(LikeRanger.DENIED)));
    assertTrue(table.client().get(get("row").setId(LikeRanger.RESTRICTED)).isEmpty());
    table.assertHit("row", "value");

    updateUntil(Map.of(), serving, 0);
    table.assertPasses("region_stopped", get("row"), "value");
    table.put("row", "written meanwhile");

    // This write begins with the stopped opening, and ends with the fresh one.
    Meddler.once(
        Moment.BATCH_APPLIED,
        batch -> {
          updateUntil(Map.of(TrustLists.OBSERVERS_KEY, RANGER), serving, 1);
          table.assertPasses("writes_unseen", get("row"), "written meanwhile");
        });
    table.put("row", "new");
    table.assertCold("row", "new");
  }

  @Test
  void clientsSeeNoStaleRowAsTrustComesAndGoes() throws Exception {
    TableName name = TableName.valueOf("trusted");
    TableDescriptorBuilder table =
        TableDescriptorBuilder.newBuilder(VersionedRows.descriptor(name));
    cluster.admin().createTable(table.setCoprocessor(RANGER).build());
    cluster.move(name, server);
    Traffic traffic = new Traffic(cluster, name, new VersionedRows(50), 2);
    for (int round = 0; round < 2; round++) {
      updateUntil(Map.of(), "tables/trusted/regions_stopped", 1);
      long hits = server.count("tables/trusted/hits");
      update(Map.of(TrustLists.OBSERVERS_KEY, RANGER));
      Wait.until("it serves", () -> server.count("tables/trusted/hits") > hits + 100);
    }
    traffic.finishAfter(2_000);
  }

  /**
   * As Apache Ranger's observer: it refuses a Get or adds a filter before the cache sees it, and
   * has hooks that change nothing but look as if they could.
   */
  public static final class LikeRanger extends Meddler {
    static final String DENIED = "denied";
    static final String RESTRICTED = "restricted";

    @Override
    public void preGetOp(
        ObserverContext<RegionCoprocessorEnvironment> context, Get get, List<Cell> results)
        throws IOException {
      if (DENIED.equals(get.getId())) {
        throw new DoNotRetryIOException("Insufficient permissions");
      } else if (RESTRICTED.equals(get.getId())) {
        get.setFilter(
            new FilterBase() {
              @Override
              public ReturnCode filterCell(Cell cell) {
                return ReturnCode.SKIP;
              }
            });
      }
    }

    @Override
    public void postGetOp(
        ObserverContext<RegionCoprocessorEnvironment> context, Get get, List<Cell> results) {}

    @Override
    public InternalScanner preCompact(
        ObserverContext<RegionCoprocessorEnvironment> context,
        Store store,
        InternalScanner scanner,
        ScanType type,
        CompactionLifeCycleTracker tracker,
        CompactionRequest request) {
      return scanner;
    }
  }
}
