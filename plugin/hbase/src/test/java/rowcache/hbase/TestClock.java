package rowcache.hbase;

import java.util.Arrays;
import org.apache.hadoop.hbase.util.EnvironmentEdgeManager;
import org.junit.jupiter.api.function.Executable;

/** HBase's clock, which a test may set for its own thread while the cluster keeps real time. */
final class TestClock {
  private static final ThreadLocal<Long> NOW_MS = new ThreadLocal<>();
  private static final ThreadLocal<Executable> AFTER_STORE_READ = new ThreadLocal<>();

  private TestClock() {}

  static void install() {
    EnvironmentEdgeManager.injectEdge(TestClock::nowMs);
  }

  static void set(long nowMs) {
    NOW_MS.set(nowMs);
  }

  /**
   * Runs {@code race} when this thread's next miss has read the store and not yet handed the read
   * over. The observer asks for the time just there, and tolerates no other observer's hook.
   */
  static void afterNextStoreRead(Executable race) {
    AFTER_STORE_READ.set(race);
  }

  static void reset() {
    NOW_MS.remove();
    AFTER_STORE_READ.remove();
  }

  static long nowMs() {
    Executable race = AFTER_STORE_READ.get();
    if (race != null && calledAfterStoreRead()) {
      AFTER_STORE_READ.remove();
      try {
        race.execute();
      } catch (Throwable e) {
        throw new AssertionError(e);
      }
    }
    Long set = NOW_MS.get();
    return set == null ? System.currentTimeMillis() : set;
  }

  private static boolean calledAfterStoreRead() {
    return Arrays.stream(new Throwable().getStackTrace())
        .dropWhile(frame -> !frame.getMethodName().equals("currentTime"))
        .dropWhile(frame -> frame.getMethodName().equals("currentTime"))
        .limit(1)
        .anyMatch(frame -> frame.toString().contains("StoreLoader.handOver("));
  }
}
