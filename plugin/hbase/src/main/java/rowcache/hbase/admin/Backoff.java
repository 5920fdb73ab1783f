package rowcache.hbase.admin;

import java.io.InterruptedIOException;
import java.util.concurrent.TimeUnit;

/** Paces a command that asks the servers again and again, for a limited time. */
final class Backoff {
  private static final long LONGEST_PAUSE_MS = 1000;

  private final long startNanos = System.nanoTime();
  private final long limitNanos;
  private long pauseMs = 50;

  Backoff(long seconds) {
    limitNanos = TimeUnit.SECONDS.toNanos(seconds);
  }

  /** Returns false at once if the time is up, and otherwise true after a pause. */
  boolean lastsThroughAPause() throws InterruptedIOException {
    if (System.nanoTime() - startNanos >= limitNanos) {
      return false;
    }
    try {
      Thread.sleep(pauseMs);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting");
    }
    pauseMs = Math.min(LONGEST_PAUSE_MS, pauseMs * 3 / 2);
    return true;
  }
}
