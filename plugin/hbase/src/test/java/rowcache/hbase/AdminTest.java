package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.Assumptions.assumeTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.get;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.IsolationLevel;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.junit.jupiter.api.Test;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.jni.Json;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.Server;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;

/** The commands of {@link Admin} that ask a cluster. */
class AdminTest extends ClusterTest {
  private static final String HEADER = "FAMILY ROW_CACHE FROM ";

  private static AdminRun admin(String commandLine) {
    return new AdminRun(cluster.conf, commandLine);
  }

  private static JsonObject statusOf(TestTable table) {
    JsonObject all = admin("status --json " + table.name).json();
    return Json.object(Json.object(all, "tables"), table.name.toString());
  }

  /** The rows before {@code m} are on the first server, and the rest on {@code second}. */
  private static TestTable tableAlsoOn(Server second) throws Exception {
    TestTable table = table();
    cluster.move(table.name, cluster.first());
    cluster
        .admin()
        .splitRegionAsync(table.region().getRegionInfo().getRegionName(), toBytes("m"))
        .get();
    for (RegionInfo region : cluster.admin().getRegions(table.name)) {
      if (region.containsRow(toBytes("z"))) {
        cluster.admin().move(region.getEncodedNameAsBytes(), second.name());
      }
    }
    return table;
  }

  @Test
  void tablesAndFamiliesAreSwitchedOnline() throws Exception {
    TestTable table = TestTable.create(cluster, TestTable::withoutRowCache);
    assertEquals(
        HEADER + "f false default g false default",
        admin("status " + table.name).succeeds().output());
    admin("list").succeeds(table.name + " off");

    assertEquals(
        HEADER + "f true table g true table",
        admin("enable " + table.name).succeeds("1 region serving").output());
    table.warm("row", "value");
    admin("enable " + table.name).succeeds();
    table.assertHit("row", "value");

    assertEquals(
        HEADER + "f true table g false family",
        admin("disable " + table.name + " g").succeeds().output());
    admin("list").succeeds(table.name + " on: f");
    assertEquals(
        HEADER + "f false table g false family",
        admin("disable " + table.name).succeeds().output());
  }

  @Test
  void statusAddsUpTheServersAndClearReachesThemAll() throws Exception {
    ThreadServer second = cluster.startThread(Map.of("rowcache.verify.ratio", "1"));
    TestTable table = tableAlsoOn(second);
    TestTable other = table();
    cluster.move(other.name, cluster.first());
    other.warm("row", "value");
    for (String row : List.of("a", "z")) {
      table.put(row, "value");
      for (int read = 0; read < 4; read++) {
        table.client().get(get(row));
      }
      table.client().get(get(row).setIsolationLevel(IsolationLevel.READ_UNCOMMITTED));
    }

    JsonObject status = statusOf(table);
    Map.of("regions_serving", 2, "regions_stopped", 0, "gets", 10, "hits", 6, "verified", 3)
        .forEach((name, sum) -> assertEquals((long) sum, status.get(name).getAsLong(), name));
    assertEquals(0.6, status.get("served_ratio").getAsDouble());
    assertEquals(4, Json.number(status, "rows"));
    admin("status --servers " + table.name)
        .succeeds(
            HEADER + "f true table g true table",
            "2 serving, 0 stopped",
            "10, of which 6 served (60.0%) and 2 missed",
            "2 passed through as read_uncommitted: ",
            "3, with 0 mismatches",
            second.name() + " 1 0 5 60.0% 2");
    admin("status").succeeds(table.name + " regions 2 serving", other.name + " regions 1 serving");

    admin("clear " + table.name).succeeds("on 2 servers");
    assertEquals(0, Json.number(statusOf(table), "rows"));
    other.assertHit("row", "value");
    admin("clear").succeeds("every table");
    other.assertCold("row", "value");
  }

  @Test
  void aServerWhoseCacheDidNotStartCountsItsRegionsAsStopped() throws Exception {
    ThreadServer broken = cluster.startThread(Map.of("rowcache.memory.size", "plenty"));
    TestTable table = tableAlsoOn(broken);
    cluster.move(TestTable.create(cluster, TestTable::withoutRowCache).name, broken);
    assertEquals(1, broken.count("regions_stopped"));
    assertEquals(1, broken.count("tables/" + table.name + "/regions_stopped"));
    String cause = "1 region on " + broken.name() + ": the server's cache did not start";
    admin("enable " + table.name).exitsWith(1, cause, "rowcache.memory.size", "fix: ");
    admin("status " + table.name).succeeds("1 serving, 1 stopped", cause);
  }

  @Test
  void enableFailsWhereAServerHasNoObserver() throws Exception {
    ThreadServer bare = cluster.startThread(Map.of(LocalCluster.OBSERVERS_KEY, ""));
    TestTable table = tableAlsoOn(bare);
    admin("enable " + table.name).exitsWith(1, bare.name().toString(), LocalCluster.OBSERVERS_KEY);
    admin("status --servers " + table.name).succeeds("has opened no region with the observer");
  }

  @Test
  void aRegionThatLacksTheObserverIsCountedByItsServer() throws Exception {
    ThreadServer server = cluster.startThread(Map.of());
    cluster.move(table().name, server);
    TestTable table = TestTable.create(cluster, b -> b.setValue(LocalCluster.OBSERVERS_KEY, ","));
    cluster.move(table.name, server);
    assertEquals(
        List.of(1L, 1L), List.of(server.count("regions_serving"), server.count("regions_stopped")));
    assertEquals("serving, but stopped in 1 of its regions", server.bean().getStatus());
    admin("enable " + table.name).exitsWith(1, "the region has not loaded the observer");
  }

  @Test
  void enableSaysWhatElseKeepsTheCacheFromServing() throws Exception {
    String observer = FailuresTest.ChangesAnswers.class.getName();
    TestTable beside = TestTable.create(cluster, b -> b.setCoprocessor(observer));
    admin("enable " + beside.name).exitsWith(1, observer, TrustLists.OBSERVERS_KEY);

    TestTable mob =
        TestTable.withFamily(
            cluster, f -> f.setConfiguration("ROWCACHE", "false").setMobEnabled(true));
    admin("enable " + mob.name + " f").exitsWith(1, "f true family (Gets pass through: mob)");
    assertFalse(cluster.admin().getDescriptor(mob.name).toString().contains("ROWCACHE"));
    admin("enable " + mob.name).succeeds();

    admin("disable " + mob.name + " g").succeeds();
    admin("enable " + mob.name)
        .exitsWith(1, "No Get will use the cache", "g: Its own ROW_CACHE wins");

    cluster.admin().disableTable(mob.name);
    admin("enable " + mob.name + " g").exitsWith(1, "the table is disabled");
  }

  @Test
  void enableReopensRegionsThatAnEarlierAlterDidNot() throws Exception {
    assumeTrue(hbaseIsAtLeast("2.6.0"), "earlier releases always reopen");
    TestTable table = TestTable.create(cluster, TestTable::withoutRowCache);
    TableDescriptor cached = CacheAttribute.with(cluster.admin().getDescriptor(table.name), "true");
    cluster.admin().modifyTableAsync(cached, false).get();
    admin("status " + table.name)
        .succeeds("0 serving, 1 stopped", "before ROW_CACHE was last altered");
    admin("enable " + table.name).succeeds("Reopening", "1 region serving");
    table.warm("row", "value");
  }

  private static void putAndRead(TestTable table, int rows, int passes) throws IOException {
    Random random = new Random(1);
    for (int row = 0; row < rows; row++) {
      byte[] value = new byte[1000];
      random.nextBytes(value);
      table.region().put(new Put(toBytes(row)).addColumn(F, Q, value));
    }
    for (int read = 0; read < rows * passes; read++) {
      table.region().get(new Get(toBytes(random.nextInt(rows))));
    }
  }

  @Test
  void anObservedTableServesNothingAndGetsAdvice() throws Exception {
    TestTable table = TestTable.create(cluster, TestTable::withoutRowCache);
    admin("advise " + table.name).succeeds("run `observe TABLE`");
    cluster.move(table.name, cluster.startThread(Map.of("rowcache.memory.size", "2m")));
    admin("observe " + table.name).succeeds("f observe table", "1 region observed");
    admin("list").succeeds(table.name + " observed: f, g");
    table.put("row", "value");
    table.assertPasses("observed", get("row"), "value");

    // Some 3 MB of rows, read evenly.
    putAndRead(table, 3000, 20);
    JsonObject status = statusOf(table);
    assertEquals(List.of(0L, 0L), List.of(table.count("hits"), table.count("rows")));
    List<JsonObject> curve = Json.objects(status, "sizing");
    assertTrue(curve.get(0).get("hit_ratio").getAsDouble() < 0.4, curve::toString);
    assertTrue(curve.get(curve.size() - 1).get("hit_ratio").getAsDouble() > 0.85, curve::toString);
    assertEquals("worth_it", Json.text(Json.object(status, "advice"), "verdict"));
    String sentence = Json.text(Json.object(status, "advice"), "text");
    admin("advise " + table.name).succeeds(sentence, "1 MiB", "(now)", "32 MiB");
    admin("advise --servers " + table.name).succeeds(sentence);
  }

  @Test
  void aTableKeepsWithinItsMaxSize() throws Exception {
    TestTable table = TestTable.create(cluster, b -> b.setValue("ROW_CACHE_MAX_SIZE", "1m"));
    cluster.move(table.name, cluster.startThread(Map.of("rowcache.memory.size", "16m")));
    putAndRead(table, 3000, 3);
    Wait.until("the table is within its cap", () -> table.count("bytes") <= 1 << 20);
    assertTrue(table.count("bytes") > 1 << 19 && table.count("hits") > 500);
    admin("status " + table.name).succeeds("at most 1 MiB a server");
  }

  @Test
  void aMistakeInACommandIsNamed() throws Exception {
    TestTable table = table();
    for (String command : List.of("status", "advise", "clear", "enable")) {
      admin(command + " absent").exitsWith(1, "There is no table absent; `list` shows the tables.");
    }
    admin("enable " + table.name + " x").exitsWith(1, " has no family x; it has f, g.");
    TestTable capped = TestTable.create(cluster, b -> b.setValue("ROW_CACHE_MAX_SIZE", "lots"));
    admin("status " + capped.name).succeeds("warning", "ROW_CACHE_MAX_SIZE", "lots");
    admin("wait-warm elsewhere").exitsWith(1, "No live server is named elsewhere", "localhost:");
    admin("wait-warm localhost").succeeds("rowcache.warmup is off");
    admin("wait-warm --timeout soon").exitsWith(2, "--timeout takes a number of seconds");
    admin("clear --json").exitsWith(2, "clear has no option --json");
    admin("enable").exitsWith(2, "Usage");
    admin("help").succeeds("Usage");
  }
}
