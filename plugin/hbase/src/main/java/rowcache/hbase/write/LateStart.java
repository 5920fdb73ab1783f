package rowcache.hbase.write;

import java.io.IOException;
import java.util.Collections;
import java.util.HashSet;
import java.util.Set;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.Store;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.jni.NativeRegion;

/**
 * Waits out the writes that began before the cache came to an open region. They have ended once the
 * region has been idle for a moment, or each thread that was writing has been seen not to be.
 */
public final class LateStart {
  private static final long UNKNOWN = Long.MAX_VALUE;

  // One look at all threads serves all regions.
  private static Set<Thread> lastWriters = Collections.emptySet();
  private static long lastLook;

  private final Region region;
  private final NativeRegion cache;

  /** The read point at which all those writes are visible. A failed one does not wait for that. */
  private volatile long lastWrite = UNKNOWN;

  private volatile boolean over;

  private long lastOwnLook = UNKNOWN;
  private Set<Thread> suspects;

  public LateStart(Region region, NativeRegion cache, StoreFileWatch files) {
    this.region = region;
    this.cache = cache;
    files.noteTags();
    for (Store store : region.getStores()) {
      if (store.isSloppyMemStore() && region.getWriteRequestsCount() != 0) {
        // One may be under way, and its end would be told to the observers that saw it begin.
        files.beforeMemstoreCompaction();
      }
    }
  }

  /** To be asked only once hooks are reported. */
  boolean isOver() throws IOException {
    if (over) {
      return true;
    }
    if (lastWrite == UNKNOWN && Regions.isIdle(region)) {
      lastWrite = Regions.writePoint(region);
    }
    if (Regions.readPoint(region) < lastWrite) {
      return false;
    }
    end();
    return true;
  }

  private synchronized void end() throws IOException {
    // Entries may have come back on a proof that such a write had yet to spoil.
    if (!over && region.getWriteRequestsCount() != 0) {
      cache.retire();
    }
    over = true;
  }

  /**
   * For a region that is never idle. It pauses the JVM briefly, so it is for the cache's thread.
   */
  public void lookAtThreads() throws IOException {
    if (isOver() || lastWrite != UNKNOWN) {
      return;
    }
    synchronized (LateStart.class) {
      // The first call only notes which looks came too early.
      if (lastOwnLook != UNKNOWN) {
        if (lastOwnLook == lastLook) {
          lastWriters = Regions.writingThreads();
          lastLook++;
        }
        suspects = suspects == null ? new HashSet<>(lastWriters) : suspects;
        suspects.retainAll(lastWriters);
      }
      lastOwnLook = lastLook;
    }
    if (suspects != null && suspects.isEmpty()) {
      lastWrite = Regions.writePoint(region);
    }
  }
}
