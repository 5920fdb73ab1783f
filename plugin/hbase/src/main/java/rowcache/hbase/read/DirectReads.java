package rowcache.hbase.read;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.RegionTooBusyException;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.internals.DirectCalls;
import rowcache.hbase.internals.RegionGets;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.Names;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.jni.Requests;

/** One region's Gets on a network thread, which must be answered from memory and with no wait. */
public final class DirectReads {
  private static final long PAUSE_AFTER_A_CHANGE_NANOS = TimeUnit.MINUTES.toNanos(10);

  private final Region region;
  private final NativeRegion cache;
  private final TrustLists lists;
  private final RowLookup lookup;
  private final Finisher finisher;

  /** Null unless an observer has changed a Get. */
  private volatile Long pausedUntilNanos;

  DirectReads(
      Region region, NativeRegion cache, TrustLists lists, RowLookup lookup, Finisher finisher) {
    this.region = region;
    this.cache = cache;
    this.lists = lists;
    this.lookup = lookup;
    this.finisher = finisher;
  }

  /**
   * A quick look, which also starts loading the rows' memory. False sends the call to a handler.
   */
  public boolean mayAnswer(RegionGets gets, OtherObservers others) throws IOException {
    if (!lists.allowsDirectCalls()
        || pausedUntilNanos != null && System.nanoTime() - pausedUntilNanos < 0
        || !others.areNonblocking()
        || cache.isUnreachable()) {
      return false;
    }
    CallBuffer buffer = CallBuffer.own();
    for (int first = 0; first < gets.size(); first += Batch.ROWS_AT_ONCE) {
      buffer.empty();
      for (int i = first; i < Math.min(gets.size(), first + Batch.ROWS_AT_ONCE); i++) {
        Requests.putWrite(buffer, gets.row(i), gets.firstFamily(i));
      }
      if (!cache.canAnswerNow(buffer)) {
        return false;
      }
    }
    return true;
  }

  /** Returns false at the first Get that has no answer. Nothing is counted or charged yet. */
  public boolean takeAnswers(RegionGets gets, OtherObservers others, DirectAnswers answers)
      throws IOException, GetFailure {
    ThreadState thread = ThreadState.own();
    List<RegionObserver> observers = others.earlier();
    for (int i = 0; i < gets.size(); i++) {
      Get get = parse(gets, i);
      for (int j = 0; j < observers.size(); j++) {
        if (gets.isRestrictedBy(observers.get(j), get)) {
          return false;
        }
      }
      CacheRequest request = lookup.request(get, others, Abi.GET_NO_WAIT, new ArrayList<>());
      Object content = observers.isEmpty() ? null : DirectCalls.contentOf(get);
      if (!findNow(request, thread) || !answers.add(this, request, content)) {
        return false;
      }
    }
    return true;
  }

  private static Get parse(RegionGets gets, int index) throws GetFailure {
    try {
      return gets.parse(index);
    } catch (IOException e) {
      throw new GetFailure(e);
    }
  }

  private boolean findNow(CacheRequest request, ThreadState thread) throws IOException, GetFailure {
    boolean isHit =
        lookup.find(request, thread) == RowLookup.Outcome.HIT && finisher.finish(request);
    // The hit is settled only after the lookups of the call's other Gets.
    if (isHit) {
      thread.stopwatch.report(cache);
    } else {
      thread.stopwatch.cancel();
    }
    return isHit;
  }

  /**
   * The answer to a Get that has reached the cache's hook on a network thread. If an observer or a
   * new grant has changed the Get, and memory has no answer to that, only the store has one. The
   * call cannot be queued any more, so the client is told to try again, and then gets a handler.
   */
  CacheRequest answerTo(Get get, OtherObservers others, DirectAnswers answers)
      throws IOException, GetFailure {
    Optional<CacheRequest> taken = answers.take(this, get);
    if (taken.isPresent()) {
      return taken.get();
    }
    CacheRequest request = lookup.request(get, others, Abi.GET_NO_WAIT, new ArrayList<>());
    if (findNow(request, ThreadState.own())) {
      return request;
    }
    pausedUntilNanos = System.nanoTime() + PAUSE_AFTER_A_CHANGE_NANOS;
    Names.LOG.warn(
        "rowcache leaves the calls of region {} to the handlers for ten minutes, since an observer changed a Get",
        region);
    throw new GetFailure(
        new RegionTooBusyException("rowcache needs a handler for this Get; try again"));
  }
}
