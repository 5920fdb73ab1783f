package rowcache.hbase.local.applications;

import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.phoenix.util.EnvironmentEdge;
import org.apache.phoenix.util.EnvironmentEdgeManager;

/** Phoenix's clock and HBase's, which can be moved forward. */
public final class PhoenixClock extends EnvironmentEdge {
  private static final AtomicLong SKIPPED_MS = new AtomicLong();

  private PhoenixClock() {}

  public static void skip(Duration time) {
    SKIPPED_MS.addAndGet(time.toMillis());
    EnvironmentEdgeManager.injectEdge(new PhoenixClock());
  }

  @Override
  public long currentTime() {
    return System.currentTimeMillis() + SKIPPED_MS.get();
  }
}
