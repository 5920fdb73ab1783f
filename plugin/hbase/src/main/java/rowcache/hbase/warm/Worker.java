package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.security.PrivilegedExceptionAction;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.Semaphore;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.security.User;
import org.apache.hbase.thirdparty.com.google.common.util.concurrent.ThreadFactoryBuilder;

/**
 * A background thread. A stop does not interrupt it, since that closes the files that it is
 * reading. A region that closes may, and the thread outlives that.
 */
final class Worker {
  static final long IDLE_NANOS = TimeUnit.MILLISECONDS.toNanos(50);

  private final CountDownLatch stopping = new CountDownLatch(1);
  private final Semaphore wakeUps = new Semaphore(0);
  private Thread thread;

  /** Daemon threads that end when they have been idle for a few seconds. */
  static ThreadPoolExecutor pool(String name, int threads) {
    ThreadFactory factory =
        new ThreadFactoryBuilder().setNameFormat(name + "-%d").setDaemon(true).build();
    ThreadPoolExecutor pool =
        new ThreadPoolExecutor(
            threads, threads, 5, TimeUnit.SECONDS, new LinkedBlockingQueue<>(), factory);
    pool.allowCoreThreadTimeOut(true);
    return pool;
  }

  /** A thread inherits the user of the call in which it was made, who may be a client. */
  static void asLoginUser(Chore work) throws IOException {
    PrivilegedExceptionAction<Void> action =
        () -> {
          work.run();
          return null;
        };
    User.runAsLoginUser(action);
  }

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
      return stopping.getCount() != 0;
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
      return stopping.getCount() != 0;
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
