package rowcache.hbase.write;

import java.io.IOException;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.config.Pause;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.jni.NativeRegion;

/** Whether a write that is in no bracket may be changing the region. Gets then pass through. */
public final class UnseenWrites {
  private static final long NONE = Long.MAX_VALUE;

  private final Region region;

  private final NativeRegion cache;
  private final Pause pause;

  /** The writes under way that began during a pause. */
  private final AtomicInteger skipped = new AtomicInteger();

  /** Null if the cache has been there since the region opened. */
  private final LateStart late;

  private int unknownOperations;

  /** The write point when the oldest of the unknown operations began. */
  private volatile long lastKnownWrite = NONE;

  public UnseenWrites(Region region, NativeRegion cache, LateStart late, Pause pause) {
    this.region = region;
    this.cache = cache;
    this.pause = pause;
    this.late = late;
  }

  public boolean arePossible() throws IOException {
    if (pause.isOn() || skipped.get() != 0 || late != null && !late.isOver()) {
      return true;
    }
    long lastKnown = lastKnownWrite;
    return lastKnown != NONE && Regions.writePoint(region) > lastKnown;
  }

  /** Whether a write is to have no bracket. {@link #skippedWriteEnded} must then follow it. */
  boolean skipsWrite() {
    if (!pause.isOn()) {
      return false;
    }
    // Counted before the second look, so that whoever sees the pause over also sees this write.
    skipped.incrementAndGet();
    if (pause.isOn()) {
      return true;
    }
    skipped.decrementAndGet();
    return false;
  }

  /** The write is visible. If the pause is still on, its end retires the entries. */
  void skippedWriteEnded() throws IOException {
    if (!pause.isOn()) {
      // A read from before the pause may have filled since its end.
      cache.retire();
    }
    skipped.decrementAndGet();
  }

  /** An operation has begun that may turn out to write with no hook. */
  synchronized void unknownOperationStarted() {
    if (unknownOperations++ == 0) {
      lastKnownWrite = Regions.writePoint(region);
    }
  }

  /** An unknown operation has turned out not to be a row processor, or is in a bracket now. */
  synchronized void unknownOperationResolved() {
    if (--unknownOperations == 0) {
      lastKnownWrite = NONE;
    }
  }
}
