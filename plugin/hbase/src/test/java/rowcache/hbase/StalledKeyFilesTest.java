package rowcache.hbase;

import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import rowcache.hbase.local.KeyRequests;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;

class StalledKeyFilesTest extends ClusterTest {
  @Test
  void regionsOpenServeAndCloseWhileTheirKeyFilesHangAndAreWarmedAfterwards() throws Exception {
    CompletableFuture<Void> stalled = new CompletableFuture<>();
    CompletableFuture<Void> released = new CompletableFuture<>();
    KeyRequests.hook =
        (operation, path) -> {
          stalled.complete(null);
          released.join();
        };
    ThreadServer server =
        cluster.startThread(
            Map.of("rowcache.warmup", "true", "fs.file.impl", KeyRequests.class.getName()));
    TestTable table = table();
    try {
      cluster.move(table.name, server);
      Wait.until("the file system hangs", stalled::isDone);
      table.warm("hot", "old");
      cluster.move(table.name, cluster.first());
      table.put("hot", "new");
      cluster.move(table.name, server);
      table.warm("other", "value");
    } finally {
      released.complete(null);
      KeyRequests.reset();
    }
    Wait.until("both families are read", () -> table.count("warmed") >= 2);
    table.assertHit("hot", "new");
  }
}
