package rowcache.hbase.read;

import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.internals.MultiCall;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.Requests;

/**
 * Follows one thread through a client's batch. HBase offers its Gets one at a time, but the call
 * shows those to come, so that the cache can start their memory loads together.
 */
final class Batch {
  /** About as many cache misses as a core keeps in flight. */
  static final int ROWS_AT_ONCE = 16;

  /** A hash of the call and the region. A reference would keep the call's buffers alive. */
  private int identity;

  private int offered;

  /** Counts a Get. Returns whether rows are due to be prefetched, and are now in {@code out}. */
  boolean putRowsAhead(Region region, CallBuffer out) {
    Object call = MultiCall.current();
    if (call == null) {
      return false;
    }
    int current = System.identityHashCode(call) ^ System.identityHashCode(region);
    offered = current == identity ? offered + 1 : 0;
    identity = current;
    if (offered % ROWS_AT_ONCE != 0) {
      return false;
    }
    MultiCall.forEachGet(
        call, region, offered, ROWS_AT_ONCE, (row, family) -> Requests.putWrite(out, row, family));
    return out.length() != 0;
  }
}
