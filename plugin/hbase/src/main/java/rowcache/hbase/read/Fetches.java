package rowcache.hbase.read;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.internals.BatchCall;
import rowcache.hbase.jni.Names;

/**
 * The rows that the pool fetches for one batch, ahead of its handler. A fetch only fills the cache.
 * The handler still takes each Get through the observers and looks its row up, so a fetch can
 * change no answer.
 */
final class Fetches {
  /** Bounds what is read in vain if HBase ends the call early, as for a quota. */
  private static final int MAX_AHEAD = 256;

  /** A fetch that takes longer may be stuck on a block that the Get itself does not need. */
  private static final long LONGEST_WAIT_MS = 1000;

  private final FetchPool pool;
  private final BatchCall call;

  /** Those that the handler has yet to reach, in the batch's order. Only it uses this. */
  private final Deque<Fetch> ahead = new ArrayDeque<>();

  /** Each list is for one thread. It has several fetches only where a file is read in turn. */
  private final Queue<List<Fetch>> unstarted = new ConcurrentLinkedQueue<>();

  private final AtomicInteger workers = new AtomicInteger();

  /** The region that the handler has reached. */
  private volatile RegionReads reached;

  private Fetches(FetchPool pool, BatchCall call) {
    this.pool = pool;
    this.call = call;
  }

  /** Starts on the Gets that follow this one. Empty if the thread serves no batch. */
  static Optional<Fetches> startAfter(FetchPool pool, Region region, byte[] row) {
    Optional<Fetches> fetches = BatchCall.at(region, row).map(call -> new Fetches(pool, call));
    if (fetches.isPresent()) {
      fetches.get().reached = pool.region(region.getRegionInfo().getRegionName()).orElse(null);
      fetches.get().lookAhead();
    }
    return fetches;
  }

  private void lookAhead() {
    Deque<List<Fetch>> lists = new ArrayDeque<>();
    while (ahead.size() < MAX_AHEAD && call.advance()) {
      Optional<RegionReads> reads = pool.region(call.regionName());
      Optional<Get> get = reads.flatMap(any -> call.parse());
      if (get.isPresent() && reads.get().mayFetch(call, get.get())) {
        if (lists.isEmpty() || !ahead.getLast().wouldQueueWith(reads.get())) {
          lists.add(new ArrayList<>());
        }
        ahead.add(new Fetch(reads.get(), get.get()));
        lists.getLast().add(ahead.getLast());
      }
    }
    unstarted.addAll(lists);
    while (workers.get() < ahead.size() && !unstarted.isEmpty()) {
      workers.incrementAndGet();
      if (!pool.tryToRun(this::work)) {
        workers.decrementAndGet();
        return;
      }
    }
  }

  private void work() {
    try {
      for (List<Fetch> next = unstarted.poll(); next != null; next = unstarted.poll()) {
        next.forEach(Fetch::run);
      }
    } finally {
      workers.decrementAndGet();
    }
  }

  /**
   * What a quota charges for the fetch of this Get's row, which was counted as its miss. Empty if
   * there was none, and the Get is to be offered as usual.
   *
   * @throws GetFailure if the fetch was this Get's own read, and failed
   */
  Optional<Long> await(RegionReads reads, Get get) throws IOException, GetFailure {
    if (ahead.stream().noneMatch(fetch -> fetch.isFor(reads, get))) {
      return Optional.empty();
    }
    reached = reads;
    Fetch own = ahead.remove();
    // HBase skips the Gets that it or an observer refuses.
    for (; !own.isFor(reads, get); own = ahead.remove()) {
      own.tryToTake();
    }
    boolean isUnstarted = own.tryToTake();
    if (ahead.size() < MAX_AHEAD / 2) {
      lookAhead();
    }
    return isUnstarted ? Optional.empty() : own.await(get);
  }

  private final class Fetch {
    private final RegionReads reads;
    private final Get get;
    private final AtomicBoolean isTaken = new AtomicBoolean();
    private final CountDownLatch ended = new CountDownLatch(1);
    private boolean missed;
    private long chargedBytes;
    private GetFailure failure;

    Fetch(RegionReads reads, Get get) {
      this.reads = reads;
      this.get = get;
    }

    boolean isFor(RegionReads otherReads, Get other) {
      return reads == otherReads && Arrays.equals(get.getRow(), other.getRow());
    }

    boolean wouldQueueWith(RegionReads other) {
      return reads == other && reads.readsFilesInTurn();
    }

    /** Only one thread may read the row: one of the pool, or else the handler. */
    boolean tryToTake() {
      return isTaken.compareAndSet(false, true);
    }

    void run() {
      if (!wouldQueueWith(reached) && tryToTake()) {
        try {
          chargedBytes = call.runForCaller(this::read);
        } finally {
          ended.countDown();
        }
      }
    }

    private void read() {
      try {
        missed = reads.fetch(get);
      } catch (GetFailure e) {
        missed = true;
        failure = e;
      } catch (Throwable e) {
        // The handler meets the same fault, and deals with it.
        Names.LOG.debug("A row was not fetched", e);
      }
    }

    Optional<Long> await(Get asOffered) throws IOException, GetFailure {
      try {
        if (!ended.await(LONGEST_WAIT_MS, TimeUnit.MILLISECONDS)) {
          return Optional.of(0L);
        }
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        return Optional.of(0L);
      }
      if (failure != null && BatchCall.areEqual(get, asOffered)) {
        throw failure;
      }
      return missed ? Optional.of(chargedBytes) : Optional.empty();
    }
  }
}
