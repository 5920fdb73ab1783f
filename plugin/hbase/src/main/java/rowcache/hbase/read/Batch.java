package rowcache.hbase.read;

import java.io.IOException;
import java.util.Optional;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.internals.MultiCall;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.Requests;

/**
 * Follows one thread through a client's batch. HBase offers its Gets one at a time, but the call
 * shows those to come, so that the cache can start their memory loads together, and their reads of
 * a slow store.
 */
final class Batch {
  /** About as many cache misses as a core keeps in flight. */
  static final int ROWS_AT_ONCE = 16;

  /** A hash of the call and the region. A reference would keep the call's buffers alive. */
  private int identity;

  private int offered;

  /** Null unless the pool is fetching for a call. It is dropped at this thread's next read. */
  private Fetches fetches;

  private Object fetchingFor;

  /** Has the pool fetch the Gets that follow this one, if this is a batch's first slow miss. */
  void startFetching(FetchPool pool, Region region, byte[] row) {
    Object call = MultiCall.current();
    if (call != null && call != fetchingFor) {
      fetchingFor = call;
      fetches = Fetches.startAfter(pool, region, row).orElse(null);
    }
  }

  /** As {@link Fetches#await}. */
  Optional<Long> awaitFetch(RegionReads reads, Get get) throws IOException, GetFailure {
    if (fetchingFor != null && fetchingFor != MultiCall.current()) {
      fetchingFor = null;
      fetches = null;
    }
    return fetches == null ? Optional.empty() : fetches.await(reads, get);
  }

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
