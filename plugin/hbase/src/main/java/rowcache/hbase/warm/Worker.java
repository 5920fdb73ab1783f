package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;

/** A background thread. It is never interrupted, since that closes the files that it is reading. */
final class Worker {
  static final long IDLE_NANOS = TimeUnit.MILLISECONDS.toNanos(50);

  private final CountDownLatch stopping = new CountDownLatch(1);
  private final Semaphore wakeUps = new Semaphore(0);
  private Thread thread;

  void start(String name, Chore work) {
    thread = new Thread(() -> run(work), name);
    thread.setDaemon(true);
    thread.start();
  }

  private void run(Chore work) {
    try {
      work.run();
    } catch (Throwable e) {
      LOG.error("The thread {} has failed", thread.getName(), e);
    }
  }

  /** Pauses, and returns false as soon as the thread is to end. */
  boolean goesOnAfter(long nanos) {
    try {
      return !stopping.await(nanos, TimeUnit.NANOSECONDS);
    } catch (InterruptedException e) {
      return false;
    }
  }

  /** As {@link #goesOnAfter}, but a {@link #wake} since the last such pause ends it. */
  boolean goesOnWhenWokenOrAfter(long nanos) {
    try {
      // An earlier pause may have used up the wake-up of a stop.
      wakeUps.tryAcquire(goesOnAfter(0) ? nanos : 0, TimeUnit.NANOSECONDS);
      wakeUps.drainPermits();
      return goesOnAfter(0);
    } catch (InterruptedException e) {
      return false;
    }
  }

  void wake() {
    wakeUps.release();
  }

  /** Returns whether the thread has ended in time. */
  boolean stop(long limitMs) throws InterruptedException {
    stopping.countDown();
    wake();
    thread.join(limitMs);
    return !thread.isAlive();
  }
}
