package rowcache.hbase.local;

import com.sun.management.ThreadMXBean;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongSupplier;

/**
 * The tools' timing engine. It times the same calls on two or more tables, the sides, in short
 * alternating turns, so that whatever else slows the machine slows all sides alike.
 *
 * <p>A side numbers its calls, the steps, from 0. In a round each side takes one turn: as many
 * steps as filled the turn's time at the speed of its previous turn.
 */
public final class PairedBenchmark implements AutoCloseable {
  private static final ThreadMXBean THREADS = (ThreadMXBean) ManagementFactory.getThreadMXBean();

  /** Reading the clock costs a tenth of the fastest call, so fast calls' latency is sampled. */
  private static final int FAST_CALLS_PER_SAMPLE = 16;

  private static final long FAST_CALL_NANOS = 20_000;

  /** Limits how much longer a turn can be than the one before, whose speed may have been luck. */
  private static final int MAX_GROWTH = 4;

  private final Map<String, Side> sides = new LinkedHashMap<>();
  private final List<Side> order = new ArrayList<>();
  private final int threads;
  private final long turnNanos;
  private final LongSupplier clock;
  private final ExecutorService pool;

  /** What one thread does in a step. */
  public interface Call {
    void run(long step) throws Exception;
  }

  /** {@code clock} times the turns, in nanoseconds, on the thread that runs the rounds. */
  public PairedBenchmark(int threads, long turnNanos, LongSupplier clock) {
    this.threads = threads;
    this.turnNanos = turnNanos;
    this.clock = clock;
    pool = Executors.newFixedThreadPool(threads);
  }

  /** Adds a side. {@code perThread} makes each thread's call. */
  public void add(String name, Callable<Call> perThread) throws Exception {
    Side side = new Side();
    while (side.calls.size() < threads) {
      side.calls.add(perThread.call());
    }
    sides.put(name, side);
    order.add(side);
  }

  /** Times each side for about that long, after two thirds as long for the JIT compiler. */
  public Map<String, Timing> run(long millis) throws Exception {
    long nanos = TimeUnit.MILLISECONDS.toNanos(millis) * sides.size();
    roundsFor(nanos * 2 / 3);
    reset();
    roundsFor(nanos);
    return timings();
  }

  private void roundsFor(long nanos) throws Exception {
    long start = System.nanoTime();
    do {
      round(false, Long.MAX_VALUE);
    } while (System.nanoTime() - start < nanos);
  }

  /**
   * Gives each side one turn, unless a side would then pass {@code stepLimit}.
   *
   * @param sameSteps whether all sides take the same steps, as tables that are written must
   * @return whether the round was run
   */
  public boolean round(boolean sameSteps, long stepLimit) throws Exception {
    long fewest = order.stream().mapToLong(side -> side.stepsPerTurn).min().orElseThrow();
    long most = order.stream().mapToLong(side -> side.stepsPerTurn).max().orElseThrow();
    if (nextStep() + (sameSteps ? fewest : most) > stepLimit) {
      return false;
    }
    for (Side side : order) {
      side.takeTurn(sameSteps ? fewest : side.stepsPerTurn);
    }
    // Each side takes each place in turn, since a turn inherits the processor's caches.
    Collections.rotate(order, 1);
    return true;
  }

  /** The first step that no side has taken. */
  public long nextStep() {
    return order.stream().mapToLong(side -> side.nextStep).max().orElseThrow();
  }

  /** Returns {@link #nextStep} for the caller to take untimed. All sides go on after that step. */
  public long reserveStep() {
    long step = nextStep();
    order.forEach(side -> side.nextStep = step + 1);
    return step;
  }

  /** Forgets the turns so far, which were the warm-up. */
  public void reset() {
    order.forEach(side -> side.timing = new Timing());
  }

  /** By side, in the order in which the sides were added. */
  public Map<String, Timing> timings() {
    Map<String, Timing> timings = new LinkedHashMap<>();
    sides.forEach((name, side) -> timings.put(name, side.timing));
    return timings;
  }

  @Override
  public void close() {
    pool.shutdown();
  }

  private final class Side {
    final List<Call> calls = new ArrayList<>();
    Timing timing = new Timing();
    long nextStep;
    long stepsPerTurn = threads;
    boolean isFast;

    void takeTurn(long steps) throws Exception {
      AtomicLong next = new AtomicLong(nextStep);
      nextStep += steps;
      List<Callable<Void>> work = new ArrayList<>();
      calls.forEach(call -> work.add(() -> takeSteps(call, next, nextStep)));
      long start = clock.getAsLong();
      if (threads == 1) {
        work.get(0).call();
      } else {
        for (Future<Void> done : pool.invokeAll(work)) {
          done.get();
        }
      }
      long nanos = Math.max(1, clock.getAsLong() - start);
      timing.addTurn(steps, nanos);
      isFast = nanos * threads / steps < FAST_CALL_NANOS;
      stepsPerTurn = Math.max(threads, Math.min(MAX_GROWTH * steps, steps * turnNanos / nanos));
    }

    private Void takeSteps(Call call, AtomicLong next, long end) throws Exception {
      long thread = Thread.currentThread().getId();
      long allocated = THREADS.getThreadAllocatedBytes(thread);
      for (long step = next.getAndIncrement(); step < end; step = next.getAndIncrement()) {
        if (isFast && step % FAST_CALLS_PER_SAMPLE != 0) {
          call.run(step);
        } else {
          long start = System.nanoTime();
          call.run(step);
          timing.addLatency(System.nanoTime() - start);
        }
      }
      timing.addHeapBytes(THREADS.getThreadAllocatedBytes(thread) - allocated);
      return null;
    }
  }
}
