package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.local.LocalCluster.OBSERVER;
import static rowcache.hbase.local.LocalCluster.OBSERVERS_KEY;

import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.security.access.AccessController;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import rowcache.hbase.admin.ServerMemory;
import rowcache.hbase.config.SchedulerKeys;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.jni.Descriptors;
import rowcache.hbase.jni.NativeCache;

/** No HBase runs here. */
class AdminCheckTest {
  private static final String SYSTEM_KEY = "hbase.coprocessor.region.classes";

  private final Configuration conf = new Configuration(false);
  @TempDir private Path directory;

  @BeforeEach
  void nameTheObserver() {
    conf.set(OBSERVERS_KEY, OBSERVER);
  }

  /** The output, with each run of spaces as one. */
  private String check(int status) {
    ByteArrayOutputStream text = new ByteArrayOutputStream();
    PrintStream out = new PrintStream(text, true);
    assertEquals(status, new Admin(conf, out, out).run(new String[] {"check"}), text::toString);
    return text.toString().replaceAll(" +", " ");
  }

  private void assertSays(int status, String line) {
    String text = check(status);
    assertTrue(text.lines().anyMatch(each -> each.matches(line)), text);
  }

  @Test
  void aCacheThatDoesNotFitBesideTheServerIsWarnedOf() {
    conf.set("rowcache.memory.size", "1t");
    assertSays(0, "warning memory the heap .* and the cache \\(1 TiB\\) together exceed .*");

    conf.set("hbase.bucketcache.ioengine", "offheap");
    conf.set("hbase.bucketcache.size", "2048");
    Map<Map<String, String>, Long> gibibytes =
        Map.of(
            Map.of("HBASE_HEAPSIZE", "8192"), 10L,
            Map.of("HBASE_HEAPSIZE", "8G", "HBASE_OFFHEAPSIZE", "4g"), 12L,
            Map.of(
                    "HBASE_OPTS",
                    "-Xmx1g",
                    "HBASE_REGIONSERVER_OPTS",
                    "-Xmx6g -XX:MaxDirectMemorySize=3G"),
                9L);
    gibibytes.forEach(
        (environment, server) -> {
          ServerMemory memory = new ServerMemory(conf, environment);
          assertTrue(memory.excess(1 << 30, server + 1 << 30).isEmpty(), environment::toString);
          assertTrue(memory.excess(1 << 30, server << 30).isPresent(), environment::toString);
        });
  }

  @Test
  void aSoundSiteFilePassesEveryCheck() {
    conf.set(SYSTEM_KEY, AccessController.class.getName());
    assertEquals(
        List.of("ok release", "ok library", "ok keys", "ok directories", "ok observers"),
        check(0)
            .lines()
            .map(line -> line.replaceAll("^(\\S+ \\S+).*", "$1"))
            .collect(Collectors.toList()));
    assertSays(0, "ok observers .*AccessController, then .*RowCacheObserver");
  }

  @ParameterizedTest
  @CsvSource({
    "rowcache.memroy.size, 1g, FAILED keys .*did you mean rowcache.memory.size.",
    "rowcache.memory.size, plenty, FAILED keys rowcache.memory.size=plenty is not a size.*",
    "rowcache.type, file, FAILED keys .*set rowcache.dir",
    "hbase.coprocessor.enabled, false, FAILED observers .*set it to true",
    SYSTEM_KEY + ", no.Such, FAILED observers .*no.Such.*would abort the server.*",
    SYSTEM_KEY + ", rowcache.hbase.Meddler|high, FAILED observers .*priority 'high'.*",
    SYSTEM_KEY + ", rowcache.hbase.FailuresTest$ChangesAnswers, FAILED observers .*postGetOp.*"
  })
  void aFaultIsNamedWithItsFix(String key, String value, String line) {
    conf.set(key, value);
    assertSays(1, line);
  }

  @Test
  void aTrustedObserverPassesUnlessItRunsAfterTheCache() {
    String ranger = LiveSettingsTest.LikeRanger.class.getName();
    conf.set(SYSTEM_KEY, ranger);
    assertSays(1, "FAILED observers .*list it in rowcache.trusted.observers");
    conf.set(TrustLists.OBSERVERS_KEY, "some.Other,\n  " + ranger);
    assertSays(0, "ok observers .*LikeRanger, then rowcache.hbase.RowCacheObserver");
    conf.set(OBSERVERS_KEY, RowCacheObserver.class.getName() + "|1");
    assertSays(1, "FAILED observers .*LikeRanger runs after the cache.*");
  }

  /** Each list counts its priorities afresh, so the second of the first list runs last. */
  @Test
  void theOrderIsThatOfHBaseAndNotThatOfTheFile() {
    conf.set(SYSTEM_KEY, Meddler.class.getName() + "," + AccessController.class.getName());
    conf.set(OBSERVERS_KEY, RowCacheObserver.class.getName());
    assertSays(1, "FAILED observers .*AccessController runs after the cache.*");
    conf.unset(SYSTEM_KEY);
    assertSays(0, "warning observers a table's own observers may run after the cache.*");
    conf.unset(OBSERVERS_KEY);
    assertSays(0, "warning observers only tables that name the observer are cached.*");
  }

  @Test
  void eachDirectoryIsTriedAndNoneIsMade() throws Exception {
    Path file = Files.createFile(directory.resolve("file"));
    Path absent = directory.resolve("absent/cache");
    conf.set("rowcache.persistent", "true");
    conf.set("rowcache.dir", absent + "," + file);
    assertSays(1, "ok directories .* can create " + absent);
    assertSays(1, "FAILED directories .* cannot write in " + file + ".*");
    assertFalse(Files.exists(absent.getParent()));
  }

  @Test
  void theFilesOfARunningCacheAreLeftAlone() throws Exception {
    conf.set("rowcache.type", "hybrid");
    conf.set("rowcache.file.size", "16m");
    conf.set("rowcache.dir", directory.toString());
    NativeCache running = new NativeCache(conf, Descriptors.settings(conf));
    try {
      Files.writeString(directory.resolve("rowcache.snapshot"), "rows");
      List<Path> before = files();
      assertSays(0, "ok keys 256m of memory, 16m on disk");
      assertEquals(before, files());
    } finally {
      running.stop();
    }
  }

  private List<Path> files() throws Exception {
    try (Stream<Path> files = Files.list(directory)) {
      return files.sorted().collect(Collectors.toList());
    }
  }

  @Test
  void theSchedulerAndItsDelegateAreChecked() {
    conf.set(
        SchedulerKeys.DELEGATE_KEY, "org.apache.hadoop.hbase.regionserver.FifoRpcSchedulerFactory");
    assertSays(0, "warning scheduler rowcache.scheduler.delegate has no effect.*");
    conf.set(SchedulerKeys.FACTORY_KEY, "rowcache.hbase.RowCacheScheduler");
    assertSays(1, "FAILED scheduler hbase.region.* names 'rowcache.hbase.RowCacheScheduler'.*");
    conf.set(SchedulerKeys.FACTORY_KEY, RowCacheSchedulerFactory.class.getName());
    assertSays(0, "ok scheduler .*FifoRpcSchedulerFactory");
    conf.set(SYSTEM_KEY, AccessController.class.getName());
    assertSays(0, "warning scheduler .*background.reload to true");
    for (String delegate : List.of("no.such.Factory", "java.lang.String", SchedulerKeys.FACTORY)) {
      conf.set(SchedulerKeys.DELEGATE_KEY, delegate);
      assertSays(1, "FAILED scheduler rowcache.scheduler.delegate names .*");
    }
  }
}
