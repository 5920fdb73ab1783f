package rowcache.hbase.local;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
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
          String nanos = Files.readString(task.toPath().resolve("schedstat")).split(" ")[0];
          times.merge(name, Long.parseLong(nanos), Long::sum);
        }
      } catch (IOException ended) {
        // The thread has ended since it was listed.
      }
    }
    return times;
  }
}
