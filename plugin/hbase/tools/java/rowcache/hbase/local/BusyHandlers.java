package rowcache.hbase.local;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.util.Bytes;

/** Keeps every handler of the first server waiting, with Gets of a table on a slow store. */
final class BusyHandlers implements AutoCloseable {
  private static final TableName TABLE = TableName.valueOf("slow");
  private static final byte[] NAME = Bytes.toBytes("f");

  /** One is being handled, and the others wait in the call queue. */
  private static final int CALLS_PER_HANDLER = 3;

  private final FutureTask<Void> traffic;
  private volatile boolean stopping;

  BusyHandlers(LocalCluster cluster, Duration latency) throws Exception {
    ColumnFamilyDescriptor family =
        ColumnFamilyDescriptorBuilder.newBuilder(NAME).setBlockCacheEnabled(false).build();
    cluster
        .admin()
        .createTable(TableDescriptorBuilder.newBuilder(TABLE).setColumnFamily(family).build());
    StoreFiles files = new StoreFiles(cluster);
    files.add(family, List.of(new KeyValue(NAME, NAME, NAME, 1, NAME)));
    files.loadInto(TABLE);

    int handlers =
        cluster.conf.getInt(
            HConstants.REGION_SERVER_HANDLER_COUNT, HConstants.DEFAULT_REGION_SERVER_HANDLER_COUNT);
    WireRequest<?> get = WireRequest.get(cluster.region(TABLE).getRegionInfo(), new Get(NAME));
    StoreReads reads = StoreReads.of(TABLE);
    long readsBefore = reads.count();
    reads.delay(latency);
    traffic = new FutureTask<>(() -> send(cluster.first(), get, CALLS_PER_HANDLER * handlers));
    new Thread(traffic, "busy-handlers").start();
    Wait.until(
        "the handlers are busy", () -> reads.count() - readsBefore >= handlers || traffic.isDone());
  }

  private Void send(Server server, WireRequest<?> get, int depth) throws IOException {
    try (ThinClient client = new ThinClient(server.name())) {
      while (!stopping || client.inFlight() > 0) {
        while (!stopping && client.inFlight() < depth) {
          client.send(get);
        }
        if (client.inFlight() > 0) {
          client.receive().get();
        }
      }
    }
    return null;
  }

  /** Throws if the traffic failed, since the handlers were then free. */
  @Override
  public void close() throws IOException {
    stopping = true;
    StoreReads.of(TABLE).restore();
    try {
      traffic.get();
    } catch (ExecutionException | InterruptedException e) {
      throw new IOException("The Gets that keep the handlers busy failed: " + e, e);
    }
  }
}
