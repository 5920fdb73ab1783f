package rowcache.hbase.admin;

import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.Optional;
import org.apache.hadoop.conf.Configuration;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.config.SchedulerKeys;
import rowcache.hbase.config.SiteObservers;
import rowcache.hbase.internals.Release;
import rowcache.hbase.jni.Descriptors;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.Names;
import rowcache.hbase.jni.NativeCache;
import rowcache.hbase.jni.NativeLibrary;

/**
 * {@code Admin check}: whether the cache would serve on this machine with this site file. It asks
 * no server, and leaves the files of a running one alone.
 */
public final class SiteCheck {
  private final Configuration conf;
  private final PrintStream out;
  private boolean failed;

  private SiteCheck(Configuration conf, PrintStream out) {
    this.conf = conf;
    this.out = out;
  }

  /** Prints a line for each finding, and returns whether none is a failure. */
  public static boolean passes(Configuration conf, PrintStream out) {
    SiteCheck check = new SiteCheck(conf, out);
    check.release();
    if (!check.library() || !check.keysAndDirectories()) {
      check.print("skipped", "directories", "the keys could not be read");
    }
    check.observers();
    check.scheduler();
    return !check.failed;
  }

  private void release() {
    if (Release.fault().isPresent()) {
      fail("release", Release.fault().get());
    } else {
      ok("release", Release.NAME + " on Java " + System.getProperty("java.version"));
      Release.warnings().forEach(warning -> warn("release", warning));
    }
  }

  private boolean library() {
    try {
      NativeLibrary.load(conf);
      ok("library", "loads on " + NativeLibrary.platform());
      return true;
    } catch (IOException e) {
      fail("library", e.getMessage());
      print("skipped", "keys", "the library reads them");
      return false;
    }
  }

  private boolean keysAndDirectories() {
    JsonObject settings = Descriptors.settings(conf);
    settings.addProperty(Descriptors.UNKNOWN_KEYS_KEY, "fail");
    try {
      JsonObject found = NativeCache.ask(conf, "check", "settings", settings);
      ok("keys", found.get("summary").getAsString());
      found.getAsJsonArray("warnings").forEach(warning -> warn("keys", warning.getAsString()));
      ServerMemory memory = new ServerMemory(conf, System.getenv());
      ServerMemory.ofMachine()
          .flatMap(machine -> memory.excess(Json.number(found, "memory_bytes"), machine))
          .ifPresent(excess -> warn("memory", excess));
      directories(found);
      return true;
    } catch (IOException e) {
      fail("keys", e.getMessage());
      return false;
    }
  }

  private void directories(JsonObject settings) {
    if (Json.texts(settings, "directories").isEmpty()) {
      ok("directories", "none is needed");
    }
    String user = System.getProperty("user.name");
    for (String name : Json.texts(settings, "directories")) {
      Path directory = Paths.get(name).toAbsolutePath();
      Path existing = directory;
      while (!Files.exists(existing, LinkOption.NOFOLLOW_LINKS)) {
        existing = existing.getParent();
      }
      try {
        // Permissions do not show a disk that is mounted read-only.
        Files.delete(Files.createTempFile(existing, "rowcache", ".check"));
        String state = existing.equals(directory) ? " can write in " : " can create ";
        ok("directories", user + state + directory);
      } catch (IOException e) {
        String fault =
            "%s cannot write in %s (%s); make %s a directory of the server's user, or change"
                + " rowcache.dir";
        fail("directories", String.format(fault, user, existing, e, directory));
      }
    }
  }

  private void observers() {
    if (!conf.getBoolean("hbase.coprocessor.enabled", true)) {
      fail("observers", "hbase.coprocessor.enabled is false; set it to true");
      return;
    }
    try {
      observers(new SiteObservers(conf));
    } catch (IllegalArgumentException e) {
      fail("observers", e.getMessage());
    }
  }

  private void observers(SiteObservers observers) {
    OtherObservers others = observers.otherObservers();
    Optional<Integer> priority = observers.cachePriority();
    String entry = Names.OBSERVER + "|" + Integer.MAX_VALUE;
    if (others.conflict().isPresent()) {
      fail("observers", others.conflict().get());
    } else if (!priority.isPresent()) {
      String fix = "add " + entry + " to " + SiteObservers.USER_KEY;
      warn("observers", "only tables that name the observer are cached; " + fix);
    } else if (priority.get() != Integer.MAX_VALUE) {
      warn("observers", "a table's own observers may run after the cache; name it as " + entry);
    } else {
      String earlier = String.join(", then ", others.names());
      ok("observers", (earlier.isEmpty() ? "" : earlier + ", then ") + Names.OBSERVER);
    }
    observers.unchecked().forEach(name -> warn("observers", name + " could not be examined"));
  }

  /** Says nothing of a site file that leaves the scheduler alone. */
  private void scheduler() {
    String factory = conf.getTrimmed(SchedulerKeys.FACTORY_KEY, "");
    try {
      if (factory.equals(SchedulerKeys.FACTORY)) {
        String delegate = SchedulerKeys.delegateFactory(conf).getClass().getName();
        ok("scheduler", "hits are answered before the queue of " + delegate);
        String reload = "hadoop.security.groups.cache.background.reload";
        if (conf.get(SiteObservers.SYSTEM_KEY, "").contains("AccessController")
            && !conf.getBoolean(reload, false)) {
          warn(
              "scheduler",
              "a network thread may have to look up a user's groups; set " + reload + " to true");
        }
        return;
      } else if (!factory.isEmpty()) {
        // HBase does not start if it cannot make this one.
        SchedulerKeys.make(conf, SchedulerKeys.FACTORY_KEY);
      }
      if (conf.get(SchedulerKeys.DELEGATE_KEY) != null) {
        warn(
            "scheduler",
            SchedulerKeys.DELEGATE_KEY
                + " has no effect; set "
                + SchedulerKeys.FACTORY_KEY
                + " to "
                + SchedulerKeys.FACTORY);
      }
    } catch (IllegalArgumentException e) {
      fail("scheduler", e.getMessage());
    }
  }

  private void ok(String subject, String finding) {
    print("ok", subject, finding);
  }

  private void warn(String subject, String finding) {
    print("warning", subject, finding);
  }

  private void fail(String subject, String finding) {
    failed = true;
    print("FAILED", subject, finding);
  }

  private void print(String verdict, String subject, String finding) {
    out.printf("%-8s %-12s %s%n", verdict, subject, finding);
  }
}
