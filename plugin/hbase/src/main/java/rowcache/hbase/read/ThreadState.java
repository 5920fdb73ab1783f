package rowcache.hbase.read;

import rowcache.hbase.jni.CallBuffer;

/** What one thread keeps between its reads, so that a read looks up only one thread-local. */
final class ThreadState {
  private static final ThreadLocal<ThreadState> OWN = ThreadLocal.withInitial(ThreadState::new);

  final CallBuffer buffer = CallBuffer.own();
  final Stopwatch stopwatch = new Stopwatch();
  final Batch batch = new Batch();

  /** Null unless this is a network thread that is running a call. */
  DirectAnswers directAnswers;

  static ThreadState own() {
    return OWN.get();
  }
}
