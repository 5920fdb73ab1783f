package rowcache.applications;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.janusgraph.core.JanusGraph;
import org.janusgraph.core.JanusGraphFactory;

/** JanusGraph with its default settings, which keep nothing between transactions. */
final class GraphRun {
  private static final int STEPS_PER_WRITE = 20;

  private GraphRun() {}

  static void run(StepRunner runner, int port, int people, int operations)
      throws IOException, WrongAnswer {
    Network network = new Network(people);
    try (JanusGraph off = open(port, runner.offTable);
        JanusGraph on = open(port, runner.onTable)) {
      network.loadInto(off);
      network.loadInto(on);
      runner.loaded();

      List<Step<JanusGraph>> reads = new ArrayList<>();
      while (reads.size() < operations) {
        reads.add(network.anyQuestion(network.anyone()));
      }
      runner.time("JanusGraph, first pass", reads, off, on);
      runner.time("JanusGraph, second pass", reads, off, on);

      List<Step<JanusGraph>> mixed = new ArrayList<>();
      while (mixed.size() < operations) {
        int person = network.anyone();
        mixed.add(network.anyQuestion(person));
        if (mixed.size() % STEPS_PER_WRITE == 1) {
          // Asked before and after, so that a stale row would show.
          mixed.addAll(network.allQuestions(person));
          mixed.add(network.anyChange(person));
          mixed.addAll(network.allQuestions(person));
        }
      }
      runner.time("JanusGraph, 5% writes", mixed, off, on);
    }
  }

  private static JanusGraph open(int port, String table) {
    return JanusGraphFactory.build()
        .set("storage.backend", "hbase")
        .set("storage.hostname", "127.0.0.1")
        .set("storage.port", port)
        .set("storage.hbase.table", table)
        .open();
  }
}
