package rowcache.hbase.local;

import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;

/** Waits for what HBase does in the background. */
public final class Wait {
  /** The time limit is generous, so that a busy machine does not fail a test. */
  private static final long LIMIT_NANOS = TimeUnit.MINUTES.toNanos(4);

  private Wait() {}

  public static void until(String what, Callable<Boolean> condition) throws Exception {
    long start = System.nanoTime();
    while (!condition.call()) {
      if (System.nanoTime() - start > LIMIT_NANOS) {
        throw new AssertionError("gave up waiting until " + what);
      }
      Thread.sleep(20);
    }
  }
}
