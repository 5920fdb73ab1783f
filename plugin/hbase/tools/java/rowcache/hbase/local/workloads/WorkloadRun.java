package rowcache.hbase.local.workloads;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.local.PairedBenchmark;
import rowcache.hbase.local.workloads.Workload.Trait;

/** Warms and times one workload on a {@link TablePair}, and compares answers between rounds. */
final class WorkloadRun implements AutoCloseable {
  private static final int CHECKS_PER_ROUND = 2;
  private static final int WARM_ROUNDS = 5;
  private static final long FIRST_MISSES_STEPS = 20_000;
  private static final long MAX_WAIT_NANOS = 8_000_000_000L;

  private final Workload workload;
  private final Keys keys;
  private final Route route;
  private final TablePair tables;
  private final PairedBenchmark benchmark;

  /** One for each thread. The first also makes the checks. */
  private final List<Client> offClients = new ArrayList<>();

  private final List<Client> onClients = new ArrayList<>();

  WorkloadRun(Workload workload, Keys keys, Route route, TablePair tables) throws Exception {
    this.workload = workload;
    this.keys = keys;
    this.route = route;
    this.tables = tables;
    benchmark = new PairedBenchmark(route.threads, route.turnNanos, route::nanos);
    benchmark.add("off", () -> newCall(tables.off, offClients));
    benchmark.add("on", () -> newCall(tables.on, onClients));
    if (route.isRpc()) {
      benchmark.countServerCpu("on");
    }
  }

  private PairedBenchmark.Call newCall(TableName table, List<Client> clients) throws IOException {
    Client client = tables.client(table, route);
    clients.add(client);
    Columns columns = workload.shape.columns();
    return step -> workload.call.make(client, keys.at(step), columns, step);
  }

  /** Warms both sides with the workload's own traffic, and then times it for about that long. */
  Score run(long nanos) throws Exception {
    long count = Math.max(1, nanos / (2 * route.turnNanos));
    long warmSteps = keys.limit() / 3;
    runRounds(WARM_ROUNDS + count / 8, warmSteps);
    // The traffic alone would take minutes to reach the rarest rows.
    for (byte[] key : keys.recurring()) {
      check(key);
    }
    runRounds(count / 4, warmSteps);
    passFirstMisses(warmSteps);
    PairedBenchmark.repeatUntilCompiled(() -> runRounds(WARM_ROUNDS, warmSteps), MAX_WAIT_NANOS);

    benchmark.reset();
    Map<String, Long> before = tables.outcomes();
    long gets = cachedTableGets();
    runRounds(count, keys.limit());
    Score score = new Score(benchmark.timings().get("off"), benchmark.timings().get("on"));
    score.setOutcomes(before, tables.outcomes(), cachedTableGets() - gets);
    return score;
  }

  private long cachedTableGets() {
    return onClients.stream().mapToLong(Client::gets).sum();
  }

  /** The cache fills on all of a new table's first misses, so those are kept out of the timing. */
  private void passFirstMisses(long stepLimit) throws Exception {
    long deadline = System.nanoTime() + MAX_WAIT_NANOS / 2;
    while (benchmark.nextStep() < Math.min(FIRST_MISSES_STEPS, stepLimit / 2)
        && System.nanoTime() < deadline) {
      runRounds(WARM_ROUNDS, stepLimit);
    }
  }

  /** Runs that many rounds, and compares the tables' answers after each. */
  private void runRounds(long count, long stepLimit) throws Exception {
    boolean sameSteps = workload.has(Trait.WRITES) || workload.rows == Workload.EACH_ONCE;
    // A single step may outlast a turn.
    long deadline = System.nanoTime() + 8 * count * route.turnNanos;
    for (long round = 0; round < count && System.nanoTime() < deadline; round++) {
      if (!benchmark.round(sameSteps, stepLimit - CHECKS_PER_ROUND)) {
        return;
      }
      for (int i = 0; i < CHECKS_PER_ROUND; i++) {
        check(keys.at(benchmark.nextStep()));
      }
    }
  }

  private void check(byte[] key) throws IOException {
    long step = benchmark.reserveStep();
    Result expected = workload.call.make(offClients.get(0), key, workload.shape.columns(), step);
    Result answer = workload.call.make(onClients.get(0), key, workload.shape.columns(), step);
    if (expected == null) {
      return;
    } else if (expected.isEmpty() != workload.has(Trait.FINDS_NOTHING)) {
      throw new IllegalStateException(workload.name + " is not meant to find " + expected);
    } else if (!same(expected, answer)) {
      throw new IOException(
          String.format(
              "WRONG ANSWER in %s, row %s%n  cache off: %.1000s%n  cache on:  %.1000s",
              workload.name, Bytes.toStringBinary(key), expected, answer));
    }
  }

  private boolean same(Result expected, Result answer) {
    boolean same = expected.size() == answer.size();
    for (int i = 0; same && i < expected.size(); i++) {
      Cell one = expected.rawCells()[i];
      Cell other = answer.rawCells()[i];
      same =
          CellUtil.matchingRowColumn(one, other)
              && CellUtil.matchingValue(one, other)
              && (one.getTimestamp() == other.getTimestamp() || workload.has(Trait.SERVER_TIME));
    }
    return same;
  }

  @Override
  public void close() throws IOException {
    benchmark.close();
    for (List<Client> clients : List.of(offClients, onClients)) {
      for (Client client : clients) {
        client.close();
      }
    }
  }
}
