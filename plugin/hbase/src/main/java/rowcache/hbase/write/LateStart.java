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
 * Waits for the writes that began before the observer was added to an open region, since those are
 * in no bracket. They have ended once the region has been idle for a moment, or once each thread
 * that was writing has been seen outside a write.
 */
public final class LateStart {
  private static final long UNKNOWN = Long.MAX_VALUE;

  // One sample of all threads' stacks serves all regions.
  private static Set<Thread> lastWriters = Collections.emptySet();
  private static long samples;

  private final Region region;
  private final NativeRegion cache;

  /**
   * The read point at which all the earlier writes are visible. A write that fails returns before
   * its cells are visible, so the end of its thread's call is not enough.
   */
  private volatile long lastWrite = UNKNOWN;

  private volatile boolean over;

  private long lastSample = UNKNOWN;
  private Set<Thread> oldWriters;

  public LateStart(Region region, NativeRegion cache, StoreFileWatch files) {
    this.region = region;
    this.cache = cache;
    files.noteTags();
    for (Store store : region.getStores()) {
      if (store.isSloppyMemStore() && region.getWriteRequestsCount() != 0) {
        // An in-memory compaction may be under way, and HBase reports its end only to the observers
        // that saw it begin.
        files.beforeMemstoreCompaction();
      }
    }
  }

  /** Whether the earlier writes have ended. Call this only once new writes are being bracketed. */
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
    // Entries may have been restored under a fingerprint that was taken before an earlier write
    // reached the memstore.
    if (!over && region.getWriteRequestsCount() != 0) {
      cache.retire();
    }
    over = true;
  }

  /**
   * Finds the end of the earlier writes in a region that is never idle. Sampling all stacks pauses
   * the JVM briefly, so only the cache's thread calls this.
   */
  public void sampleThreads() throws IOException {
    if (isOver() || lastWrite != UNKNOWN) {
      return;
    }
    synchronized (LateStart.class) {
      // A sample from before this region's first call may lack its writers, and is not used.
      if (lastSample != UNKNOWN) {
        if (lastSample == samples) {
          lastWriters = Regions.writingThreads();
          samples++;
        }
        oldWriters = oldWriters == null ? new HashSet<>(lastWriters) : oldWriters;
        oldWriters.retainAll(lastWriters);
      }
      lastSample = samples;
    }
    if (oldWriters != null && oldWriters.isEmpty()) {
      lastWrite = Regions.writePoint(region);
    }
  }
}
