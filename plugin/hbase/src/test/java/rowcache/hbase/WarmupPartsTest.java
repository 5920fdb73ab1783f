package rowcache.hbase;

import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.F;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.warm.HotKey;
import rowcache.hbase.warm.KeyFiles;
import rowcache.hbase.warm.KeyQueue;
import rowcache.hbase.warm.KeySchedule;
import rowcache.hbase.warm.KeySchedule.Look;

/** What warming does that needs no cluster. */
class WarmupPartsTest {
  private static NativeCache cache;

  @BeforeAll
  static void startACache() throws IOException {
    JsonObject settings = new JsonObject();
    settings.addProperty("rowcache.memory.size", "1m");
    settings.addProperty("rowcache.warmup.rate", "1000");
    cache = new NativeCache(new Configuration(false), settings);
  }

  @AfterAll
  static void stopTheCache() throws IOException {
    cache.stop();
  }

  private static List<HotKey> keys(String... rows) {
    return Arrays.stream(rows).map(row -> new HotKey(toBytes(row), F)).collect(Collectors.toList());
  }

  @Test
  void aFileOfVersionOneReadsAndNoDamageToItGoesUnnoticed() throws IOException {
    byte[] file =
        Bytes.fromHex("52434b5900000001" + "000161000166" + "00026262000166" + "1f9623ba");
    assertEquals(keys("a", "bb"), HotKey.decode(cache, file));
    assertEquals(Bytes.toHex(file), Bytes.toHex(HotKey.encode(cache, keys("a", "bb"))));
    for (int at = 0; at < file.length; at++) {
      byte[] cut = Arrays.copyOf(file, at);
      byte[] flipped = file.clone();
      flipped[at] ^= 4;
      assertThrows(IOException.class, () -> HotKey.decode(cache, cut));
      assertThrows(IOException.class, () -> HotKey.decode(cache, flipped));
    }
    file[7] = 2;
    String error = assertThrows(IOException.class, () -> HotKey.decode(cache, file)).getMessage();
    assertTrue(error.contains("version 2"), error);
  }

  @Test
  void theFileOfAnEarlierReleaseReads() throws IOException {
    Path file = Path.of("../../tests/fixtures/0.2.0/hbase/rowcache-keys");
    List<HotKey> keys = HotKey.decode(cache, Files.readAllBytes(file));
    assertEquals(300, keys.size());
    assertEquals(keys("order-299", "order-298"), keys.subList(0, 2));
  }

  @Test
  void aFileIsBoundedAndKeepsTheHottestKeys() throws IOException {
    List<HotKey> keys = new ArrayList<>();
    for (int i = 0; i < 100; i++) {
      keys.add(new HotKey(Arrays.copyOf(toBytes(i), HConstants.MAX_ROW_LENGTH), F));
    }
    byte[] file = HotKey.encode(cache, keys);
    assertTrue(file.length <= KeyFiles.MAX_BYTES);
    assertEquals(keys.subList(0, 63), HotKey.decode(cache, file));
  }

  @Test
  void theHottestKeysOfEachParentComeFirst() {
    KeyQueue queue = new KeyQueue();
    queue.merge(List.of(keys("a1", "a2", "a3"), keys("b1", "a1")));
    assertEquals(keys("a1", "b1", "a2", "a3"), queue.copy());
    queue.done(queue.copy());
    assertEquals(0, queue.heapBytes());
  }

  @Test
  void theHottestBandComesFirstAndInTheOrderOfItsRows() {
    String[] rising =
        IntStream.range(10_000, 15_000).mapToObj(String::valueOf).toArray(String[]::new);
    List<HotKey> inOrder = keys(rising);
    List<HotKey> byHeat = keys(rising);
    Collections.reverse(byHeat);
    KeyQueue queue = new KeyQueue();
    queue.merge(List.of(byHeat));
    assertEquals(inOrder.subList(904, 5000), queue.band());
    queue.done(inOrder.subList(904, 1000));
    assertEquals(inOrder.subList(1000, 5000), queue.band());
    queue.done(queue.band());
    assertEquals(inOrder.subList(0, 904), queue.band());
  }

  @Test
  void aRegionLooksForItsFileAFewTimesAndThenNoMore() {
    KeySchedule schedule = new KeySchedule(60_000);
    List<Long> looks = new ArrayList<>();
    for (long now = 0; now < 600_000; now += 50) {
      if (schedule.lookIsDue(now)) {
        schedule.looked(schedule.nextLook(now), true);
        looks.add(now);
        assertEquals(now < 3000, schedule.expectsAFile());
      }
    }
    assertEquals(List.of(0L, 3000L, 15_000L), looks);
  }

  @Test
  void keysAreSavedEarlyWhileReadsAreNewAndNeverWithoutReads() {
    KeySchedule schedule = new KeySchedule(60_000);
    assertFalse(schedule.saveIsDue(2_000, 100), "the last server's keys may yet come");
    schedule.looked(Look.MAIN, false);
    assertFalse(schedule.saveIsDue(600_000, 0));
    assertTrue(schedule.saveIsDue(2_000, 100));
    schedule.saved(2_000, 100);
    assertFalse(schedule.saveIsDue(61_000, 199));
    assertTrue(schedule.saveIsDue(62_000, 199));
    assertTrue(schedule.saveIsDue(4_000, 200));
  }

  @Test
  void theWarmerKeepsToItsRateAndYieldsToClients() throws IOException {
    long turn = 1_000_000;
    assertEquals(9 * turn, pauseNanos(turn, 10, "idle"));
    assertEquals(0, pauseNanos(turn, 1, "idle"));
    assertEquals(turn, pauseNanos(turn, 1, "served"));
    assertEquals(9 * turn, pauseNanos(turn, 1, "queued"));
  }

  private static long pauseNanos(long turn, int rows, String clients) throws IOException {
    JsonObject pause =
        cache.control("warming_pause", "batch_nanos", turn, "rows", rows, "clients", clients);
    return Json.number(pause, "nanos");
  }
}
