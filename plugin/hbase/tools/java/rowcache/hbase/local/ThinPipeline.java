package rowcache.hbase.local;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.LongConsumer;
import org.apache.hadoop.hbase.ServerName;

/** A side of a benchmark that keeps a number of calls in flight on one {@link ThinClient}. */
final class ThinPipeline implements PairedBenchmark.Pipeline {
  private final ThinClient client;
  private final int depth;
  private final Callable<WireRequest<?>> requests;
  private final List<WireRequest<?>> prepared = new ArrayList<>();

  ThinPipeline(ServerName server, int depth, Callable<WireRequest<?>> requests) throws IOException {
    client = new ThinClient(server);
    this.depth = depth;
    this.requests = requests;
  }

  @Override
  public int depth() {
    return depth;
  }

  @Override
  public void prepare(long steps) throws Exception {
    prepared.clear();
    while (prepared.size() < steps) {
      prepared.add(requests.call());
    }
  }

  @Override
  public void run(LongConsumer latencies) throws IOException {
    for (WireRequest<?> request : prepared) {
      if (client.inFlight() == depth) {
        receive(latencies);
      }
      client.send(request);
    }
    while (client.inFlight() > 0) {
      receive(latencies);
    }
  }

  private void receive(LongConsumer latencies) throws IOException {
    ThinClient.Reply<?> reply = client.receive();
    // Decoded, so that a failed call ends the run and does not pass for a fast one.
    reply.get();
    latencies.accept(reply.latencyNanos());
  }

  @Override
  public void close() throws IOException {
    client.close();
  }
}
