package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertAll;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.get;

import java.lang.reflect.Field;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CountDownLatch;
import org.apache.hadoop.hbase.client.Increment;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;
import rowcache.hbase.Meddler.Moment;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.local.ProcessServer;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;

/** The off switch, and what {@code status} and {@code top} say during an incident. */
class PauseTest extends ClusterTest {
  private static AdminRun admin(String commandLine) {
    return new AdminRun(cluster.conf, commandLine);
  }

  private static TestTable on(ThreadServer server, TestTable table) throws Exception {
    cluster.move(table.name, server);
    table.warm("row", "old");
    return table;
  }

  private static void assertPaused(TestTable table) throws Exception {
    long before = table.count("pass_throughs/paused");
    assertEquals("old", TestTable.values(table.client().get(get("row"))));
    assertEquals(before + 1, table.count("pass_throughs/paused"));
  }

  @AfterEach
  void resume() {
    admin("resume");
  }

  @Test
  void oneTableIsPausedOnEveryServerWithNoRegionReopened() throws Exception {
    TestTable table = on(cluster.first(), table());
    TestTable other = on(cluster.startThread(Map.of()), table());
    HRegion region = table.region();
    admin("pause " + table.name).succeeds("Paused " + table.name + " on 2 servers");
    assertPaused(table);
    other.assertHit("row", "old");
    admin("status --check " + table.name)
        .succeeds("0 serving, 1 paused, 0 stopped", "1 passed through as paused", "was paused on");
    admin("enable " + table.name).exitsWith(1, "the cache is paused");
    assertEquals(region, table.region());

    cluster.move(table.name, cluster.serverOf(other.name));
    assertPaused(table);
    admin("resume " + table.name).succeeds("Resumed");
    table.assertCold("row", "old");
    other.assertHit("row", "old");
  }

  @Test
  void whileAServerIsPausedNoReadOrWriteEntersNativeCode() throws Throwable {
    TestTable table = on(cluster.first(), table());
    admin("pause").succeeds("Paused every table");
    assertEquals("paused by Admin pause", cluster.first().bean().getStatus());
    withNoWayToNativeCode(
        table,
        () -> {
          table.put("row", "new");
          table.client().increment(new Increment(toBytes("n")).addColumn(F, Q, 1));
          table.client().get(List.of(get("row"), get("n")));
          table.client().getScanner(new Scan(get("row"))).next();
        });
    assertEquals(0, table.count("regions_stopped"));
    assertEquals(3, table.count("pass_throughs/paused"));
    admin("resume " + table.name).exitsWith(1, "its whole cache is paused by Admin pause");

    admin("resume").succeeds();
    table.assertCold("row", "new");
    withNoWayToNativeCode(table, () -> table.put("row", "newer"));
    assertEquals(1, table.count("regions_stopped"));
  }

  /**
   * Takes the native handle from all that reads and writes use, so that a call stops the region.
   */
  private static void withNoWayToNativeCode(TestTable table, Executable work) throws Throwable {
    RegionState state = ObserverBinding.attachedState(table.region());
    Set<Object> parts = Collections.newSetFromMap(new IdentityHashMap<>());
    List<Executable> repairs = new ArrayList<>();
    for (Deque<Object> next = new ArrayDeque<>(List.of(state)); !next.isEmpty(); ) {
      Object part = next.pop();
      for (Field field : part.getClass().getDeclaredFields()) {
        field.setAccessible(true);
        Object value = field.get(part);
        if (value instanceof NativeRegion && part != state) {
          field.set(part, null);
          repairs.add(() -> field.set(part, value));
        } else if (field.getType().getName().matches("rowcache.hbase.(read|write).*")
            && value != null
            && !field.getType().isEnum()
            && parts.add(value)) {
          next.add(value);
        }
      }
    }
    try {
      work.execute();
    } finally {
      assertAll(repairs);
    }
  }

  @Test
  void aWriteFromDuringThePauseThatOutlastsItLeavesNothingStale() throws Exception {
    TestTable table = on(cluster.first(), meddledTable());
    admin("pause").succeeds();
    Meddler.once(
        Moment.LOGGING,
        none -> {
          admin("resume").succeeds();
          table.assertPasses("writes_unseen", get("row"), "old");
        });
    table.put("row", "new");
    table.assertCold("row", "new");
  }

  @Test
  void theSiteFilePausesFromTheStartAndLive() throws Exception {
    ThreadServer server = cluster.startThread(Map.of("rowcache.enabled", "false"));
    TestTable table = table();
    cluster.move(table.name, server);
    table.put("row", "old");
    assertPaused(table);
    admin("resume").exitsWith(1, server.name() + " was not resumed", "rowcache.enabled=false");

    server.hbase.getConfiguration().set("rowcache.enabled", "true");
    Wait.until("it serves", () -> server.bean().getStatus().equals("serving"));
    table.assertCold("row", "old");
    server.hbase.getConfiguration().set("rowcache.enabled", "false");
    Wait.until("it is paused", () -> server.bean().getStatus().startsWith("paused"));
    assertPaused(table);
  }

  @Test
  void aServerThatDoesNotAnswerIsNamedAndItsRegionsAreUnknown() throws Exception {
    TestTable near = on(cluster.first(), table());
    TestTable far = table();
    ProcessServer frozen = cluster.startProcess(Map.of(), "-XX:TieredStopAtLevel=1");
    cluster.move(far.name, frozen);
    signal("-STOP", frozen);
    try {
      admin("pause --timeout 2").exitsWith(1, frozen.name() + " was not paused", "on 1 server.");
      assertPaused(near);
      admin("status --check " + far.name)
          .exitsWith(1, "0 serving, 1 unknown, 0 stopped", frozen.name() + " could not be asked");
    } finally {
      signal("-CONT", frozen);
    }
  }

  private static void signal(String signal, ProcessServer server) throws Exception {
    assertEquals(
        0, new ProcessBuilder("sh", "-c", "kill " + signal + " " + server.pid()).start().waitFor());
  }

  @Test
  void disableGivesUpOnARegionThatDoesNotReopen() throws Exception {
    TestTable table = on(cluster.first(), meddledTable());
    CountDownLatch gaveUp = new CountDownLatch(1);
    Meddler.once(Moment.FLUSHED, none -> gaveUp.await());
    try {
      admin("disable --timeout 1 " + table.name)
          .exitsWith(1, "have not all reopened after 1 second", "`pause " + table.name + "`");
    } finally {
      gaveUp.countDown();
    }
    Wait.until("the alter has ended", cluster::isIdle);
    admin("status " + table.name).succeeds("f false table");
  }

  @Test
  void statusTellsWhatHappenedAndItsCheckFailsOnAStoppedRegion() throws Exception {
    TestTable table = on(cluster.first(), table());
    admin("clear " + table.name).succeeds();
    table.filesWith("row", "new").loadInto(table.name);
    admin("status --check " + table.name)
        .succeeds(
            "5 minutes 4 Gets, 25.0% served", "rows were dropped", "to a bulk load", "opened");

    ObserverBinding.attachedState(table.region()).fail("a test said so");
    admin("status " + table.name).succeeds("stopped: a test said so");
    admin("status --check " + table.name).exitsWith(1, table.name + " is stopped in 1 region");
    cluster.admin().disableTable(table.name);
    admin("status --check " + table.name).succeeds();
  }

  @Test
  void topShowsTheHottestRowAsText() throws Exception {
    TestTable table = on(cluster.startThread(Map.of()), table());
    for (int read = 0; read < 100; read++) {
      table.client().get(get(read % 2 == 0 ? "hot\u001b[2J" : "cold" + read));
    }
    JsonObject top = admin("top --json " + table.name).json();
    assertEquals("hot\\x1B[2J", Json.text(Json.objects(top, "rows").get(0), "row"));
    String region = table.region().getRegionInfo().getEncodedName();
    assertEquals(region, Json.text(Json.objects(top, "regions").get(0), "region"));
    assertTrue(admin("top").succeeds("GETS/S", region).output().contains("hot\\x1B[2J"));
  }

  @Test
  void getsThatAskNotToBeCachedAreExplainedAndCanBeOverruled() throws Exception {
    TestTable table = table();
    TestTable always = TestTable.create(cluster, b -> b.setValue("ROW_CACHE_FILL", "always"));
    for (TestTable each : List.of(table, always)) {
      each.put("row", "value");
      each.flush();
      for (int read = 0; read < 3; read++) {
        each.client().get(get("row").setCacheBlocks(false));
      }
    }
    assertEquals(List.of(0L, 2L), List.of(table.count("hits"), always.count("hits")));
    admin("status " + table.name).succeeds("3 asked not to be cached", "ROW_CACHE_FILL");
  }

  @Test
  void getsFromWhileATableWasObservedDoNotWeighOnItsShare() throws Exception {
    TestTable table = TestTable.create(cluster, b -> b.setValue("ROW_CACHE", "observe"));
    for (int read = 0; read < 20; read++) {
      table.client().get(get("row"));
    }
    admin("enable " + table.name).succeeds();
    for (int read = 0; read < 4; read++) {
      table.client().get(get("row"));
    }
    admin("status " + table.name).succeeds("3 served (75.0%)", "from while the table was observed");
  }
}
