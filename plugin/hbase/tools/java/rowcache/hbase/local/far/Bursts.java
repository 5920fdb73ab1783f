package rowcache.hbase.local.far;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Result;
import rowcache.hbase.local.PairedBenchmark;
import rowcache.hbase.local.ThinClient;
import rowcache.hbase.local.Timing;
import rowcache.hbase.local.WireRequest;
import rowcache.hbase.local.workloads.Client;

/** Many misses at one moment, on rows that no one has read. One burst follows another. */
abstract class Bursts extends Scenario {
  /** Single misses come first. They time one read, for the report and for the cache's policy. */
  private static final int SINGLE_MISSES = 50;

  /** Unread rows are this far apart, so that no two share a block. */
  private static final int ROW_STRIDE = 50;

  private static final int BURSTS = 8;
  private static final int MAX_GETS = 40;
  private static final Layout LAYOUT =
      Layout.blocksNotCached((SINGLE_MISSES + BURSTS * MAX_GETS) * ROW_STRIDE, 12, 8);

  final int gets;

  private Bursts(String name, String description, int gets) {
    super(name, String.format(description, gets));
    this.gets = gets;
  }

  /** Makes burst {@code number}, and checks its answers. */
  abstract void burst(FarTable table, ThinClient socket, int number) throws IOException;

  abstract String remark(FarTable.Counts counts, Timing bursts, Timing singleMisses);

  static Scenario onOneRow(String name) {
    return new Bursts(name, "%d misses at once on one row", 24) {
      @Override
      void burst(FarTable table, ThinClient socket, int number) throws IOException {
        List<Answers.Question> questions = new ArrayList<>();
        List<ThinClient.Reply<Result>> replies = new ArrayList<>();
        for (int i = 0; i < gets; i++) {
          questions.add(table.ask(unreadRow(number), Answers.WHOLE_ROW));
          replies.add(socket.send(WireRequest.get(table.info(), questions.get(i).get)));
        }
        for (int i = 0; i < gets; i++) {
          questions.get(i).check(replies.get(i).get());
        }
      }

      @Override
      String remark(FarTable.Counts counts, Timing bursts, Timing singleMisses) {
        return String.format("%.1f reads for the %d", (double) counts.storeReads / BURSTS, gets);
      }
    };
  }

  static Scenario inOneBatch(String name) {
    return new Bursts(name, "A batch with %d misses", MAX_GETS) {
      @Override
      void burst(FarTable table, ThinClient socket, int number) throws IOException {
        List<Answers.Question> questions = new ArrayList<>();
        for (int i = 0; i < gets; i++) {
          questions.add(table.ask(unreadRow(number * gets + i), Answers.WHOLE_ROW));
        }
        List<Get> batch = questions.stream().map(each -> each.get).collect(Collectors.toList());
        Result[] results = socket.call(WireRequest.batch(table.info(), batch));
        for (int i = 0; i < gets; i++) {
          questions.get(i).check(results[i]);
        }
      }

      @Override
      String remark(FarTable.Counts counts, Timing bursts, Timing singleMisses) {
        return String.format(
            "as long as %.1f reads", bursts.latencyMicros(50) / singleMisses.latencyMicros(50));
      }
    };
  }

  private static int unreadRow(int number) {
    return (SINGLE_MISSES + number) * ROW_STRIDE;
  }

  @Override
  final void run(Stage stage) throws Exception {
    for (Duration latency : stage.plan.latencies) {
      try (Stage.Tables tables = stage.open(LAYOUT)) {
        tables.delayStore(latency);
        Map<String, Timing> singles = tables.time(SINGLE_MISSES, Bursts::singleMiss);
        tables.forgetCounts();
        Map<String, Timing> bursts = tables.time(BURSTS, this::bursts);
        for (FarTable table : tables.all) {
          FarTable.Counts counts = table.takeCounts();
          Timing timing = bursts.get(table.side.name);
          String remark = remark(counts, timing, singles.get(table.side.name));
          stage.report.line(name, latency, table.side, counts, timing, gets, remark);
        }
      }
    }
  }

  private static PairedBenchmark.Call singleMiss(FarTable table) throws IOException {
    Client client = table.client();
    return step -> table.get(client, (int) step * ROW_STRIDE, Answers.WHOLE_ROW);
  }

  private PairedBenchmark.Call bursts(FarTable table) throws IOException {
    ThinClient socket = table.socket();
    return step -> burst(table, socket, (int) step);
  }
}
