package rowcache.hbase.local;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/**
 * The CPU time of the region servers in this JVM, from Linux's count for each thread, which covers
 * the cache's native threads too. The clients' threads are left out, and so are the JVM's garbage
 * collector and compiler, which work for both.
 */
final class ServerCpu {
  private static final File THREADS = new File("/proc/self/task");

  /** By thread id: the first 15 characters of the name, and the time at the last sample. */
  private final Map<String, String> names = new HashMap<>();

  private final Map<String, Long> times = new HashMap<>();
  private long rpcNanos;
  private long cacheNanos;

  /** Brings the two totals up to date. Without Linux's {@code /proc} they stay 0. */
  void sample() {
    for (String id : THREADS.isDirectory() ? THREADS.list() : new String[0]) {
      Path thread = THREADS.toPath().resolve(id);
      try {
        if (!names.containsKey(id)) {
          names.put(id, Files.readString(thread.resolve("comm")));
        }
        String name = names.get(id);
        if (name.startsWith("RpcServer.") || name.startsWith("RS-EventLoop")) {
          rpcNanos += sinceLastSample(id, thread);
        } else if (name.startsWith("rowcache")) {
          cacheNanos += sinceLastSample(id, thread);
        }
      } catch (IOException ended) {
        // The thread has ended since it was listed.
      }
    }
  }

  private long sinceLastSample(String id, Path thread) throws IOException {
    long nanos = CacheThreads.cpuNanos(thread);
    Long before = times.put(id, nanos);
    return before == null ? nanos : nanos - before;
  }

  /** Of the handlers and the Netty threads. */
  long rpcNanos() {
    return rpcNanos;
  }

  /** Of the cache's background threads, both Java's and the library's. */
  long cacheNanos() {
    return cacheNanos;
  }
}
