package rowcache.hbase.write;

import java.io.IOException;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.internals.Regions;

/** Whether a write that is in no bracket may be changing the region. Gets then pass through. */
public final class UnseenWrites {
  private static final long NONE = Long.MAX_VALUE;

  private final Region region;

  /** Null if the cache has been there since the region opened. */
  private final LateStart late;

  private int unknownOperations;

  /** The write point when the oldest of the unknown operations began. */
  private volatile long lastKnownWrite = NONE;

  public UnseenWrites(Region region, LateStart late) {
    this.region = region;
    this.late = late;
  }

  public boolean arePossible() throws IOException {
    if (late != null && !late.isOver()) {
      return true;
    }
    long lastKnown = lastKnownWrite;
    return lastKnown != NONE && Regions.writePoint(region) > lastKnown;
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
