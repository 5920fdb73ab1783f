package rowcache.hbase;

import java.io.IOException;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RawLocalFileSystem;
import org.junit.jupiter.api.Test;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;
import rowcache.hbase.warm.KeyFiles;

class StalledKeyFilesTest extends ClusterTest {
  private static final CompletableFuture<Void> STALLED = new CompletableFuture<>();
  private static final CompletableFuture<Void> RELEASED = new CompletableFuture<>();

  public static final class Stalling extends RawLocalFileSystem {
    @Override
    public String getScheme() {
      return "file";
    }

    @Override
    public FileStatus getFileStatus(Path path) throws IOException {
      if (path.getName().equals(KeyFiles.NAME)) {
        STALLED.complete(null);
        RELEASED.join();
      }
      return super.getFileStatus(path);
    }
  }

  @Test
  void regionsOpenServeAndCloseWhileTheirKeyFilesHangAndAreWarmedAfterwards() throws Exception {
    ThreadServer server =
        cluster.startThread(
            Map.of("rowcache.warmup", "true", "fs.file.impl", Stalling.class.getName()));
    TestTable table = table();
    try {
      cluster.move(table.name, server);
      Wait.until("the file system hangs", STALLED::isDone);
      table.warm("hot", "old");
      cluster.move(table.name, cluster.first());
      table.put("hot", "new");
      cluster.move(table.name, server);
      table.warm("other", "value");
    } finally {
      RELEASED.complete(null);
    }
    Wait.until("both families are read", () -> table.count("warmed") >= 2);
    table.assertHit("hot", "new");
  }
}
