package rowcache.hbase.local.workloads;

import java.lang.management.ManagementFactory;

/** How calls reach the region, and which clock times them. */
enum Route {
  IN_PROCESS("In process", 1, 20, 300_000),
  /** Other programs disturb CPU time least, but it leaves out waiting and background threads. */
  CPU_TIME("In process, by the calling thread's CPU time", 1, 20, 300_000),
  RPC("Over RPC, four thin clients", 4, 50, 100_000),
  JAVA_CLIENT("Over RPC, four threads of HBase's client", 4, 50, 40_000);

  final String title;
  final int threads;
  final long turnNanos;

  /** Rows for workloads that read none twice. A run ends early if it has read them all. */
  final int rowsToReadOnce;

  Route(String title, int threads, long turnMillis, int rowsToReadOnce) {
    this.title = title;
    this.threads = threads;
    this.turnNanos = turnMillis * 1_000_000;
    this.rowsToReadOnce = rowsToReadOnce;
  }

  boolean isRpc() {
    return this == RPC || this == JAVA_CLIENT;
  }

  /** The time by this route's clock. */
  long nanos() {
    return this == CPU_TIME
        ? ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime()
        : System.nanoTime();
  }
}
