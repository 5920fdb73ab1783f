package rowcache.hbase.local;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;

/** The cache's threads, both Java's and the library's, as Linux lists them. */
public final class CacheThreads {
  private CacheThreads() {}

  /** The CPU time so far, by the first 15 characters of the thread's name. */
  public static Map<String, Long> cpuNanos(long pid) throws IOException {
    Map<String, Long> times = new TreeMap<>();
    for (File task : new File("/proc/" + pid + "/task").listFiles()) {
      try {
        String name = Files.readString(task.toPath().resolve("comm")).trim();
        if (name.startsWith("rowcache")) {
          times.merge(name, cpuNanos(task.toPath()), Long::sum);
        }
      } catch (IOException ended) {
        // The thread has ended since it was listed.
      }
    }
    return times;
  }

  /** The CPU time of the thread that has this directory in {@code /proc}. */
  static long cpuNanos(Path thread) throws IOException {
    return Long.parseLong(Files.readString(thread.resolve("schedstat")).split(" ")[0]);
  }
}
