package rowcache.hbase.local.far;

import java.io.Closeable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.regionserver.HRegion;
import rowcache.hbase.local.StoreReads;
import rowcache.hbase.local.ThinClient;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.workloads.Client;

/** One side's table, with its clients, and a count of their Gets and of what those cost. */
final class FarTable implements Closeable {
  final Side side;
  final ThreadServer server;
  final HRegion region;
  final TableName name;
  final Answers answers;
  final StoreReads store;

  private final List<ThinClient> sockets = new ArrayList<>();
  private final LongAdder gets = new LongAdder();
  private long readsBefore;
  private long hitsBefore;

  /** What a table's Gets came to. */
  static final class Counts {
    final long gets;
    final long storeReads;
    final long hits;

    Counts(long gets, long storeReads, long hits) {
      this.gets = gets;
      this.storeReads = storeReads;
      this.hits = hits;
    }
  }

  FarTable(Side side, ThreadServer server, HRegion region, Layout layout) {
    this.side = side;
    this.server = server;
    this.region = region;
    name = info().getTable();
    answers = new Answers(layout);
    store = StoreReads.of(name);
  }

  RegionInfo info() {
    return region.getRegionInfo();
  }

  /** A new connection, which ends with the table. */
  ThinClient socket() throws IOException {
    ThinClient socket = new ThinClient(server.name());
    sockets.add(socket);
    return socket;
  }

  Client client() throws IOException {
    return Client.of(socket(), info());
  }

  /** Counts a Get that the caller will send and check. */
  Answers.Question ask(int row, int column) {
    gets.increment();
    return answers.ask(row, column);
  }

  void get(Client client, int row, int column) throws IOException {
    Answers.Question question = ask(row, column);
    question.check(client.get(question.get));
  }

  /** The counts since the last call. */
  Counts takeCounts() throws Exception {
    long reads = store.count();
    long hits = server.count("tables/" + name + "/hits");
    Counts counts = new Counts(gets.sumThenReset(), reads - readsBefore, hits - hitsBefore);
    readsBefore = reads;
    hitsBefore = hits;
    return counts;
  }

  @Override
  public void close() throws IOException {
    store.restore();
    for (ThinClient socket : sockets) {
      socket.close();
    }
  }
}
