package rowcache.hbase.read;

import java.io.IOException;
import java.util.List;
import java.util.OptionalLong;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.config.TrustCheck;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.Abi.Report;
import rowcache.hbase.jni.Abi.Status;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.NativeRegion;

/** The one way in which a Get or a Scan asks the cache for its row, and is counted. */
final class RowLookup {
  /** How a lookup ended. */
  enum Outcome {
    /** HBase is to answer the read, which has been counted. */
    PASSED,
    /** The request has proved cells from the cache. {@link #settle} must follow. */
    HIT,
    /** The request has proved cells from a read of the store, and was counted as a miss. */
    FILLED,
    /** The request has cached cells to compare with the store. HBase is to answer the read. */
    TO_VERIFY
  }

  private final Region region;
  private final NativeRegion cache;
  private final ReadGuard guard;
  private final ReadTraits traits;
  private final StoreLoader loader;
  private final TrustCheck trust;
  private final FetchPool pool;

  /** Threads may see this late, which costs only time. */
  private boolean lastLookupPassed;

  /** The thread of the latest timed read that HBase finishes. Another's timing may get lost. */
  private Thread timedThread;

  RowLookup(
      Region region,
      NativeRegion cache,
      ReadGuard guard,
      ReadTraits traits,
      StoreLoader loader,
      TrustCheck trust,
      FetchPool pool) {
    this.region = region;
    this.cache = cache;
    this.guard = guard;
    this.traits = traits;
    this.loader = loader;
    this.trust = trust;
    this.pool = pool;
  }

  /** An answer that needs no finishing will be put straight into {@code cells}, an empty list. */
  CacheRequest request(Get get, OtherObservers others, int moreFlags, List<Cell> cells) {
    if (!get.hasFamilies()) {
      // HBase fills these in before the hook for a client's Get, but after it for a coprocessor's.
      region.getTableDescriptor().getColumnFamilyNames().forEach(get::addFamily);
    }
    int flags = moreFlags | GetFlags.of(get, moreFlags == Abi.GET_NO_WAIT, others, trust);
    return new CacheRequest(get, new Selection(get), flags, cells, guard);
  }

  /** With {@link Abi#GET_NO_WAIT} it ends in a hit, or passes and counts nothing. */
  Outcome find(CacheRequest request, ThreadState thread) throws IOException, GetFailure {
    OptionalLong stamp = isDeclined(request) ? OptionalLong.empty() : guard.enter(request.flags());
    if (!stamp.isPresent()) {
      return Outcome.PASSED;
    } else if (!request.plan(traits, trust)) {
      cache.pass(request.flags() | Abi.GET_FILTER);
      return Outcome.PASSED;
    }
    boolean mayWait = !request.hasFlag(Abi.GET_NO_WAIT);
    if (mayWait && thread.batch.putRowsAhead(region, thread.buffer.empty())) {
      cache.prefetch(thread.buffer);
    }
    boolean wasFetched = request.hasFlag(Abi.GET_REPEATED);
    int timed = !wasFetched && thread.stopwatch.startNowAndThen() ? Abi.GET_TIMED : 0;
    request.begin(stamp.getAsLong(), timed | (mayWait ? Abi.GET_MAY_WAIT : 0));
    Status status = cache.get(request.putTo(thread.buffer));
    if (timed != 0 && mayWait && (status == Status.PASS || request.query instanceof Scan)) {
      timedThread = Thread.currentThread();
    }
    if (lastLookupPassed != (status == Status.PASS)) {
      lastLookupPassed = status == Status.PASS;
    }
    if (status == Status.ANSWERED) {
      request.takeCells(thread.buffer);
      return proved(request, wasFetched ? Outcome.FILLED : Outcome.HIT);
    } else if (status == Status.FILL) {
      return fill(request, thread) ? proved(request, Outcome.FILLED) : Outcome.PASSED;
    }
    return status == Status.VERIFY ? repeat(request, thread) : Outcome.PASSED;
  }

  private boolean fill(CacheRequest request, ThreadState thread) throws IOException, GetFailure {
    byte[] ticket = thread.buffer.take();
    if (StoreLoader.saysSlow(ticket) && request.query instanceof Get && pool.isOn()) {
      thread.batch.startFetching(pool, region, request.selection.row());
    }
    return loader.fill(request, ticket);
  }

  /** Fills the row of a Get that is yet to come. Returns whether that Get has counted as a miss. */
  boolean fetch(CacheRequest request) throws IOException, GetFailure {
    OptionalLong stamp = cache.isUnreachable() ? OptionalLong.empty() : guard.peekStamp();
    if (!stamp.isPresent() || !request.plan(traits, trust)) {
      return false;
    }
    request.begin(stamp.getAsLong(), Abi.GET_MAY_WAIT);
    CallBuffer buffer = request.putTo(CallBuffer.own());
    if (cache.get(buffer) != Status.FILL) {
      return false;
    }
    loader.fill(request, buffer.take());
    return true;
  }

  /** Where lookups keep passing through, a short question first saves spelling most of them out. */
  private boolean isDeclined(CacheRequest request) throws IOException {
    return lastLookupPassed
        && !request.hasFlag(GetFlags.NEVER_SERVED | Abi.GET_NO_WAIT | Abi.GET_REPEATED)
        && !cache.isUnreachable()
        && !cache.wants(request.selection.row(), traits.first(request.selection.columns()));
  }

  private Outcome proved(CacheRequest request, Outcome outcome) throws IOException {
    if (request.prove(traits)) {
      return outcome;
    }
    if (!request.hasFlag(Abi.GET_NO_WAIT)) {
      settle(request, outcome);
    }
    return Outcome.PASSED;
  }

  /** The plugin gives no cells with a hit that it picks for verification, so it is asked again. */
  private Outcome repeat(CacheRequest request, ThreadState thread) throws IOException {
    thread.stopwatch.cancel();
    cache.settle(Report.SERVED);
    request.repeat();
    if (cache.get(request.putTo(thread.buffer)) != Status.ANSWERED) {
      return Outcome.PASSED;
    }
    request.takeCells(thread.buffer);
    return proved(request, Outcome.TO_VERIFY);
  }

  /** Counts a hit, now that it is known whether its cells made the answer. */
  void settle(CacheRequest request, Outcome outcome) throws IOException {
    if (outcome == Outcome.HIT && request.hasFlag(Abi.GET_UNCOUNTED)) {
      cache.settle(request.hasFlag(Abi.GET_NO_WAIT) ? Report.SERVED_DIRECT : request.report());
    }
    if (request.hasFlag(Abi.GET_TIMED)) {
      if (request.report() != Report.SERVED) {
        ThreadState.own().stopwatch.cancel();
      } else if (request.query instanceof Get) {
        ThreadState.own().stopwatch.report(cache);
      }
    }
  }

  /** HBase has finished a read on this thread, so its time can be told to the plugin. */
  void finishedByHBase() throws IOException {
    if (timedThread == Thread.currentThread()) {
      timedThread = null;
      ThreadState.own().stopwatch.report(cache);
    }
  }
}
