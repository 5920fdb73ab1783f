package rowcache.hbase;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.apache.hadoop.hbase.util.Bytes.toBytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.SequenceJson.bytes;
import static rowcache.hbase.SequenceJson.objects;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.LongStream;
import org.apache.hadoop.hbase.ArrayBackedTag;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellComparator;
import org.apache.hadoop.hbase.CellScanner;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.CompareOperator;
import org.apache.hadoop.hbase.DoNotRetryIOException;
import org.apache.hadoop.hbase.PrivateCellUtil;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.Tag;
import org.apache.hadoop.hbase.TagType;
import org.apache.hadoop.hbase.client.Admin;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.RowMutations;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.regionserver.FlushLifeCycleTracker;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.HStore;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.hbase.util.Pair;
import org.apache.hbase.thirdparty.com.google.gson.JsonArray;
import org.apache.hbase.thirdparty.com.google.gson.JsonElement;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonParser;
import org.apache.hbase.thirdparty.com.google.gson.JsonPrimitive;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import rowcache.hbase.local.StoreFiles;
import rowcache.hbase.local.Wait;

/**
 * The harness is the oracle of the Rust tests, so its answers to a seeded sequence must be HBase's.
 * Reads, writes and flushes run on this thread, whose clock is the sequence's.
 */
class HarnessAgreementTest extends ClusterTest {
  private static final String OPERATIONS = "1200";

  private TableName name;
  private String onWrite;

  static LongStream twoSeeds() {
    return seeds(2);
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("twoSeeds")
  void hbaseWithTheCacheAnswersAsTheHarnessDid(long seed) throws Exception {
    String command =
        "cargo run -q -p rowcache-tests --example sequence -- " + seed + " " + OPERATIONS;
    Process harness =
        new ProcessBuilder(command.split(" "))
            .redirectError(ProcessBuilder.Redirect.INHERIT)
            .start();
    String[] lines = new String(harness.getInputStream().readAllBytes(), UTF_8).split("\n");
    assertEquals(0, harness.waitFor(), command);

    name = TableName.valueOf("sequence" + seed);
    onWrite = seed % 2 == 0 ? "refresh" : "invalidate";
    long hits = cluster.first().count("hits");
    long refreshed = cluster.first().count("refreshed_hits");
    for (int line = 0; line < lines.length; line++) {
      JsonObject operation = JsonParser.parseString(lines[line]).getAsJsonObject();
      JsonElement expected = operation.remove("answer");
      assertEquals(expected, run(operation), "line " + (line + 1) + ": " + operation);
    }
    assertTrue(cluster.first().count("hits") > hits + 30);
    assertEquals(onWrite.equals("refresh"), cluster.first().count("refreshed_hits") > refreshed);
  }

  private JsonElement run(JsonObject operation) throws Exception {
    JsonArray rows = new JsonArray();
    try {
      switch (operation.get("op").getAsString()) {
        case "get":
          rows.add(get(operation));
          break;
        case "multi_get":
          for (JsonObject get : objects(operation, "gets")) {
            rows.add(get(get));
          }
          break;
        case "scan":
          scan(operation, rows);
          break;
        case "mutate":
          rows.add(mutate(operation));
          break;
        case "check_and_mutate":
          return SequenceJson.answer("applied", new JsonPrimitive(checkAndMutate(operation)));
        default:
          change(operation);
          return new JsonPrimitive("done");
      }
    } catch (DoNotRetryIOException e) {
      if (!e.getMessage().contains("not a long")) {
        throw e;
      }
      return new JsonPrimitive("refused");
    }
    return SequenceJson.answer("rows", rows);
  }

  private void change(JsonObject operation) throws Exception {
    Admin admin = cluster.admin();
    switch (operation.get("op").getAsString()) {
      case "clock":
        TestClock.set(operation.get("now").getAsLong());
        break;
      case "create":
        create(operation);
        break;
      case "alter":
        flush(null);
        admin.modifyTable(SequenceJson.table(name, operation.getAsJsonObject("families")));
        break;
      case "truncate":
        admin.disableTable(name);
        admin.truncateTable(name, false);
        break;
      case "reopen":
        flush(null);
        admin.disableTable(name);
        admin.enableTable(name);
        break;
      case "split":
        admin.split(name, bytes(operation, "at"));
        Wait.until("the split is done", cluster::isIdle);
        break;
      case "flush":
        flush(operation.get("family").isJsonNull() ? null : bytes(operation, "family"));
        break;
      case "major_compact":
        for (HRegion region : regions()) {
          region.compact(true);
          for (HStore store : region.getStores()) {
            store.closeAndArchiveCompactedFiles();
          }
        }
        break;
      case "batch":
        for (JsonObject write : objects(operation, "mutations")) {
          mutate(write);
        }
        break;
      case "bulk_load":
        for (HRegion region : regions()) {
          bulkLoad(region, objects(operation, "mutations"));
        }
        break;
      default:
        throw new IllegalArgumentException(operation.toString());
    }
  }

  private void create(JsonObject operation) throws IOException {
    Admin admin = cluster.admin();
    if (admin.tableExists(name)) {
      admin.disableTable(name);
      admin.deleteTable(name);
    }
    List<byte[]> splits = new ArrayList<>();
    operation.getAsJsonArray("splits").forEach(key -> splits.add(toBytes(key.getAsString())));
    TableDescriptor table = SequenceJson.table(name, operation.getAsJsonObject("families"));
    table =
        TableDescriptorBuilder.newBuilder(table).setValue("ROW_CACHE_ON_WRITE", onWrite).build();
    admin.createTable(table, splits.isEmpty() ? null : splits.toArray(new byte[0][]));
  }

  private void flush(byte[] family) throws IOException {
    for (HRegion region : regions()) {
      if (family == null) {
        region.flush(true);
      } else {
        region.flushcache(List.of(family), false, FlushLifeCycleTracker.DUMMY);
      }
    }
  }

  private List<HRegion> regions() {
    List<HRegion> regions = cluster.first().hbase.getRegions(name);
    regions.sort(Comparator.comparing(HRegion::getRegionInfo));
    return regions;
  }

  private HRegion regionOf(byte[] row) {
    return regions().stream().filter(r -> r.getRegionInfo().containsRow(row)).findAny().get();
  }

  private JsonObject get(JsonObject read) throws IOException {
    byte[] row = bytes(read, "row");
    Get get = SequenceJson.get(row, read.getAsJsonObject("query"));
    get.setCheckExistenceOnly(read.get("existence_only").getAsBoolean());
    return SequenceJson.row(row, regionOf(row).get(get));
  }

  private void scan(JsonObject operation, JsonArray rows) throws IOException {
    boolean reversed = operation.get("reversed").getAsBoolean();
    List<HRegion> regions = regions();
    if (reversed) {
      Collections.reverse(regions);
    }
    for (HRegion region : regions) {
      Scan scan = new Scan(SequenceJson.get(toBytes("any"), operation.getAsJsonObject("query")));
      scan.withStartRow(bytes(operation, "start")).withStopRow(bytes(operation, "stop"), false);
      try (RegionScanner scanner = ((Region) region).getScanner(scan.setReversed(reversed))) {
        for (boolean more = true; more; ) {
          List<Cell> cells = new ArrayList<>();
          more = scanner.next(cells);
          if (!cells.isEmpty()) {
            rows.add(SequenceJson.row(CellUtil.cloneRow(cells.get(0)), Result.create(cells)));
          }
        }
      }
    }
  }

  private RowMutations mutations(JsonObject write) throws IOException {
    TableDescriptor table = regionOf(bytes(write, "row")).getTableDescriptor();
    return RowMutations.of(SequenceJson.mutations(write, table));
  }

  private JsonObject mutate(JsonObject write) throws IOException {
    byte[] row = bytes(write, "row");
    return SequenceJson.row(row, regionOf(row).mutateRow(mutations(write)));
  }

  private boolean checkAndMutate(JsonObject operation) throws IOException {
    JsonObject condition = operation.getAsJsonObject("condition");
    JsonObject column = condition.getAsJsonObject("column");
    RowMutations mutations = mutations(operation.getAsJsonObject("mutation"));
    CheckAndMutate request =
        CheckAndMutate.newBuilder(mutations.getRow())
            .ifMatches(
                bytes(column, "family"),
                bytes(column, "qualifier"),
                CompareOperator.valueOf(condition.get("comparison").getAsString()),
                bytes(condition, "value"))
            .build(mutations);
    return regionOf(mutations.getRow()).checkAndMutate(request).isSuccess();
  }

  private void bulkLoad(HRegion region, List<JsonObject> writes) throws IOException {
    Map<byte[], List<Cell>> families = new TreeMap<>(Bytes.BYTES_COMPARATOR);
    for (JsonObject write : writes) {
      Mutation put = mutations(write).getMutations().get(0);
      List<Tag> tags =
          put.getTTL() == Long.MAX_VALUE
              ? List.of()
              : List.of(new ArrayBackedTag(TagType.TTL_TAG_TYPE, toBytes(put.getTTL())));
      CellScanner cells = put.cellScanner();
      while (region.getRegionInfo().containsRow(put.getRow()) && cells.advance()) {
        PrivateCellUtil.updateLatestStamp(cells.current(), TestClock.nowMs());
        // First, since of equal cells the last one put wins, and the sort keeps their order.
        families
            .computeIfAbsent(CellUtil.cloneFamily(cells.current()), family -> new ArrayList<>())
            .add(0, PrivateCellUtil.createCell(cells.current(), tags));
      }
    }
    StoreFiles files = new StoreFiles(cluster).withTags();
    List<Pair<byte[], String>> paths = new ArrayList<>();
    for (Map.Entry<byte[], List<Cell>> family : families.entrySet()) {
      family.getValue().sort(CellComparator.getInstance());
      HStore store = region.getStore(family.getKey());
      String path = files.add(store.getColumnFamilyDescriptor(), family.getValue()).toString();
      paths.add(new Pair<>(family.getKey(), path));
    }
    if (!paths.isEmpty()) {
      region.bulkLoadHFiles(paths, true, null);
    }
  }
}
