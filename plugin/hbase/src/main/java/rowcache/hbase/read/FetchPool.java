package rowcache.hbase.read;

import java.util.Optional;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.apache.hbase.thirdparty.com.google.common.util.concurrent.ThreadFactoryBuilder;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.internals.Feature;

/**
 * A server's threads for the misses of batches. It has no queue, and idle threads end, so it needs
 * no stopping.
 */
public final class FetchPool {
  private static final long IDLE_SECONDS = 10;

  private final TrustLists settings;
  private final Function<byte[], Optional<RegionReads>> regions;
  private final ThreadPoolExecutor threads =
      new ThreadPoolExecutor(
          0,
          1,
          IDLE_SECONDS,
          TimeUnit.SECONDS,
          new SynchronousQueue<>(),
          new ThreadFactoryBuilder().setDaemon(true).setNameFormat("rowcache-fetch-%d").build());

  /** The {@code regions} give the cached regions of the server, by name. */
  public FetchPool(TrustLists settings, Function<byte[], Optional<RegionReads>> regions) {
    this.settings = settings;
    this.regions = regions;
  }

  boolean isOn() {
    return settings.fetchThreads() > 0 && Feature.BATCH_FETCH.isOn();
  }

  Optional<RegionReads> region(byte[] name) {
    return regions.apply(name);
  }

  /** Returns false if every thread is busy. */
  boolean tryToRun(Runnable work) {
    int size = Math.max(1, settings.fetchThreads());
    if (threads.getMaximumPoolSize() != size) {
      threads.setMaximumPoolSize(size);
    }
    try {
      threads.execute(work);
      return true;
    } catch (RejectedExecutionException | OutOfMemoryError e) {
      // The error is what the JVM throws when the system refuses it another thread.
      return false;
    }
  }
}
