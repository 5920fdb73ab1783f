package rowcache.hbase.read;

import java.io.IOException;
import java.util.concurrent.ThreadLocalRandom;
import rowcache.hbase.jni.NativeRegion;

/** Times some of one thread's Gets, so that the cache can tell where the store is faster. */
final class Stopwatch {
  private static final int GETS_PER_TIMING = 16;

  private int getsLeft;
  private boolean running;
  private long startNanos;

  /** Returns whether the Get that is about to be offered is timed. */
  boolean startNowAndThen() {
    running = getsLeft-- == 0;
    if (running) {
      // A fixed interval could fall in step with the client's own pattern.
      getsLeft = ThreadLocalRandom.current().nextInt(2 * GETS_PER_TIMING - 1);
      startNanos = System.nanoTime();
    }
    return running;
  }

  boolean isRunning() {
    return running;
  }

  /** The Get has gone a way whose time says nothing. */
  void cancel() {
    running = false;
  }

  /** The Get has its answer. */
  void report(NativeRegion cache) throws IOException {
    if (running) {
      running = false;
      cache.took(Math.max(0, System.nanoTime() - startNanos));
    }
  }
}
