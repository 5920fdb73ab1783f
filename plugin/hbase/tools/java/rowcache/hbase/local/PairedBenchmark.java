package rowcache.hbase.local;

import com.sun.management.ThreadMXBean;
import java.io.Closeable;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.time.Duration;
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
import java.util.function.LongConsumer;
import java.util.function.LongSupplier;
import java.util.function.ToLongFunction;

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

  private static final long MAX_COMPILER_WAIT_NANOS = TimeUnit.SECONDS.toNanos(8);

  private static final Duration TURN = Duration.ofMillis(200);

  /** A turn ends by waiting for its last reads, which must be a small part of the turn. */
  private static final int STORE_READS_PER_TURN = 15;

  private final Map<String, Side> sides = new LinkedHashMap<>();
  private final List<Side> order = new ArrayList<>();
  private final int threads;
  private final long turnNanos;
  private final LongSupplier clock;
  private final ExecutorService pool;
  private final ServerCpu cpu = new ServerCpu();
  private LongSupplier storeReads = () -> 0;

  /** The side that uses the cache; null if the server's CPU time is not counted. */
  private Side cachedSide;

  /** What one thread does in a step. */
  public interface Call {
    void run(long step) throws Exception;
  }

  /** A side that keeps several calls in flight from one thread, and so times each call itself. */
  interface Pipeline extends Closeable {
    /** How many calls it keeps in flight. */
    int depth();

    /** Encodes a turn's requests. This is not timed. */
    void prepare(long steps) throws Exception;

    /** Makes the prepared calls, and reports the nanoseconds of each. */
    void run(LongConsumer latencies) throws IOException;
  }

  /** Runs a few rounds. */
  public interface Rounds {
    void run() throws Exception;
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
    List<Call> calls = new ArrayList<>();
    while (calls.size() < threads) {
      calls.add(perThread.call());
    }
    addSide(name, new ThreadSide(calls));
  }

  /** Adds a side, which the benchmark closes with itself. */
  void addPipeline(String name, Pipeline pipeline) {
    addSide(name, new PipelineSide(pipeline));
  }

  private void addSide(String name, Side side) {
    sides.put(name, side);
    order.add(side);
  }

  /**
   * Charges each side the CPU time of the server's RPC threads in its turns. The cache's background
   * threads go on working in other sides' turns, so all their time is charged to the named side.
   */
  public void countServerCpu(String cachedSideName) {
    cachedSide = sides.get(cachedSideName);
    cpu.sample();
  }

  /** Charges each side the reads of these files that begin in its turns. */
  void countStoreReads(StoreReads reads) {
    storeReads = reads::count;
  }

  /** Times each side for about that long, after at least two thirds as long to warm up. */
  public Map<String, Timing> run(long millis) throws Exception {
    long nanos = TimeUnit.MILLISECONDS.toNanos(millis) * sides.size();
    roundsFor(nanos * 2 / 3);
    repeatUntilCompiled(() -> roundsFor(turnNanos * sides.size()), 2 * nanos);
    reset();
    roundsFor(nanos);
    return timings();
  }

  /** Times exactly so many more steps of each side, by its name, with no warm-up. */
  public Map<String, Timing> runSteps(ToLongFunction<String> steps) throws Exception {
    reset();
    Map<Side, Long> ends = new LinkedHashMap<>();
    sides.forEach((name, side) -> ends.put(side, side.nextStep + steps.applyAsLong(name)));
    while (order.stream().anyMatch(side -> side.nextStep < ends.get(side))) {
      for (Side side : order) {
        long left = ends.get(side) - side.nextStep;
        if (left > 0) {
          side.takeTurn(Math.min(left, side.stepsPerTurn));
        }
      }
      Collections.rotate(order, 1);
    }
    return timings();
  }

  /** The time of a turn: long enough to refill the processor's caches, and for many reads. */
  public static long turnNanos(Duration storeLatency) {
    return TURN.plus(storeLatency.multipliedBy(STORE_READS_PER_TURN)).toNanos();
  }

  /** Repeats the rounds until the JIT compiler works for less than a fifth of their time. */
  public static void repeatUntilCompiled(Rounds rounds, long maxNanos) throws Exception {
    long deadline = System.nanoTime() + Math.min(maxNanos, MAX_COMPILER_WAIT_NANOS);
    long start;
    long compiling;
    do {
      start = System.nanoTime();
      compiling = compilerNanos();
      rounds.run();
    } while (5 * (compilerNanos() - compiling) > System.nanoTime() - start && start < deadline);
  }

  private static long compilerNanos() {
    return ManagementFactory.getCompilationMXBean().getTotalCompilationTime() * 1_000_000;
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
    long cacheNanos = cpu.cacheNanos();
    for (Side side : order) {
      side.takeTurn(sameSteps ? fewest : side.stepsPerTurn);
    }
    if (cachedSide != null) {
      cachedSide.timing.addServerNanos(cpu.cacheNanos() - cacheNanos);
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
    sampleRpcNanos();
  }

  /** By side, in the order in which the sides were added. */
  public Map<String, Timing> timings() {
    Map<String, Timing> timings = new LinkedHashMap<>();
    sides.forEach((name, side) -> timings.put(name, side.timing));
    return timings;
  }

  @Override
  public void close() throws IOException {
    pool.shutdown();
    for (Side side : order) {
      side.close();
    }
  }

  private long sampleRpcNanos() {
    if (cachedSide != null) {
      cpu.sample();
    }
    return cpu.rpcNanos();
  }

  private abstract class Side {
    /** The calls that run at once. No turn has fewer steps. */
    final int parallelCalls;

    Timing timing = new Timing();
    long nextStep;
    long stepsPerTurn;

    Side(int parallelCalls) {
      this.parallelCalls = parallelCalls;
      stepsPerTurn = parallelCalls;
    }

    void prepare(long steps) throws Exception {}

    abstract void run(long first, long end) throws Exception;

    void close() throws IOException {}

    final void takeTurn(long steps) throws Exception {
      prepare(steps);
      long rpcNanos = sampleRpcNanos();
      long reads = storeReads.getAsLong();
      long start = clock.getAsLong();
      run(nextStep, nextStep + steps);
      long nanos = Math.max(1, clock.getAsLong() - start);
      timing.addTurn(steps, nanos);
      timing.addStoreReads(storeReads.getAsLong() - reads);
      timing.addServerNanos(sampleRpcNanos() - rpcNanos);
      nextStep += steps;
      stepsPerTurn =
          Math.max(parallelCalls, Math.min(MAX_GROWTH * steps, steps * turnNanos / nanos));
    }
  }

  private final class PipelineSide extends Side {
    private final Pipeline pipeline;

    PipelineSide(Pipeline pipeline) {
      super(pipeline.depth());
      this.pipeline = pipeline;
    }

    @Override
    void prepare(long steps) throws Exception {
      pipeline.prepare(steps);
    }

    @Override
    void run(long first, long end) throws IOException {
      pipeline.run(timing::addLatency);
    }

    @Override
    void close() throws IOException {
      pipeline.close();
    }
  }

  /** A side whose threads each make one call at a time. */
  private final class ThreadSide extends Side {
    private final List<Call> calls;

    ThreadSide(List<Call> calls) {
      super(calls.size());
      this.calls = calls;
    }

    @Override
    void run(long first, long end) throws Exception {
      AtomicLong next = new AtomicLong(first);
      List<Callable<Void>> work = new ArrayList<>();
      calls.forEach(call -> work.add(() -> takeSteps(call, next, end)));
      if (threads == 1) {
        work.get(0).call();
      } else {
        for (Future<Void> done : pool.invokeAll(work)) {
          done.get();
        }
      }
    }

    private Void takeSteps(Call call, AtomicLong next, long end) throws Exception {
      boolean isFast = turnNanos * threads / stepsPerTurn < FAST_CALL_NANOS;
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
