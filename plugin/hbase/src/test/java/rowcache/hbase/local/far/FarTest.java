package rowcache.hbase.local.far;

import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.time.Duration;
import java.util.Map;
import org.apache.commons.cli.DefaultParser;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import org.apache.hadoop.fs.Path;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.workloads.Client;

class FarTest {
  private static final Layout ROWS = Layout.blocksNotCached(100, 3, 8);
  private static final ByteArrayOutputStream PRINTED = new ByteArrayOutputStream();

  private static LocalCluster cluster;
  private static Stage stage;

  @BeforeAll
  static void start() throws Exception {
    cluster = new LocalCluster(Map.of("rowcache.adaptive", "false"));
    Report report = new Report(new PrintStream(PRINTED, true));
    stage = new Stage(cluster, plan("--store-latency 1ms --clients 2"), report);
  }

  @AfterAll
  static void stop() throws IOException {
    cluster.close();
  }

  private static Plan plan(String arguments) throws ParseException {
    return new Plan(
        new DefaultParser().parse(Plan.addOptions(new Options()), arguments.split(" ")));
  }

  @Test
  void eachPassReadsEveryRowOnceAndIsCountedAlone() throws Exception {
    new Passes("passes", "", ROWS).run(stage);
    String printed = PRINTED.toString().replaceAll(" +", " ");
    assertTrue(printed.matches("(?s).*passes 1 1 ms rows 75% 1,0[0-9]{2} 0.0% .*"), printed);
    assertTrue(printed.contains("passes 2 1 ms rows 75% 0 100.0% "), printed);
    assertTrue(printed.contains("passes 2 1 ms off 1,000 "), printed);
  }

  @Test
  void aStaleAnswerAndAStrangeOneAreWrong() throws Exception {
    try (Stage.Tables tables = stage.open(ROWS)) {
      FarTable first = tables.all.get(0);
      FarTable second = tables.all.get(1);
      first.answers.put(first.client(), 1);
      first.get(first.client(), 1, Answers.WHOLE_ROW);

      // The first table never gets this put, and the second was not told of it.
      first.answers.put(second.client(), 2);
      for (FarTable table : tables.all) {
        Client client = table.client();
        assertThrows(Answers.Wrong.class, () -> table.get(client, 2, Answers.WHOLE_ROW));
        assertThrows(Answers.Wrong.class, () -> table.get(client, 2, 2));
        table.get(client, 2, 0);
      }
    }
  }

  @Test
  void onlyTheBrokenFileFails() throws Exception {
    try (Stage.Tables tables = stage.open(ROWS)) {
      FarTable table = tables.all.get(0);
      Client client = table.client();
      Path older = table.region.getStore(Layout.FAMILY).getStorefiles().iterator().next().getPath();
      table.answers.put(client, 1);
      table.region.flush(true);
      table.get(client, 1, Answers.WHOLE_ROW);

      table.store.stallAndFail(older, Duration.ZERO);
      table.takeCounts();
      table.get(client, 1, table.answers.writtenColumn(1));
      assertTrue(table.takeCounts().storeReads > 0);
      assertThrows(IOException.class, () -> table.get(client, 1, Answers.WHOLE_ROW));
      table.store.restore();
      table.get(client, 1, Answers.WHOLE_ROW);
    }
  }

  @ParameterizedTest
  @CsvSource({
    "--store-latency 20, 0ms to 999ms",
    "--row-share 100, from 0 to 99",
    "--row-share 99, raise --memory",
    "--memory 2m, from 4m to 1g",
    "--clients 129, at most 128"
  })
  void aBadOptionNamesTheFix(String arguments, String fix) {
    String message = assertThrows(ParseException.class, () -> plan(arguments)).getMessage();
    assertTrue(message.contains(fix), message);
  }
}
