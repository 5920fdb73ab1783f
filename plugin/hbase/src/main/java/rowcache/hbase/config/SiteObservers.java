package rowcache.hbase.config;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.Coprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import rowcache.hbase.jni.Names;

/** The region coprocessors that a site file names, in the order in which HBase would run them. */
public final class SiteObservers {
  public static final String USER_KEY = "hbase.coprocessor.user.region.classes";
  public static final String SYSTEM_KEY = "hbase.coprocessor.region.classes";

  private final List<Named> named = new ArrayList<>();
  private final Configuration conf;
  private final TrustLists trusted;

  /**
   * @throws IllegalArgumentException if a server would abort on the lists
   */
  public SiteObservers(Configuration conf) {
    this.conf = conf;
    trusted = new TrustLists(conf::get);
    List<String> system = new ArrayList<>(conf.getStringCollection(SYSTEM_KEY));
    if (conf.getBoolean("hbase.replication.bulkload.enabled", false)) {
      system.add(OtherObservers.REPLICATION_OBSERVER);
    }
    add(SYSTEM_KEY, system);
    add(USER_KEY, new ArrayList<>(conf.getStringCollection(USER_KEY)));
    named.sort(Comparator.comparingInt(each -> each.priority));
  }

  /** Each entry is {@code class|priority|jar}, and each list counts its priorities afresh. */
  private void add(String key, List<String> entries) {
    int nextPriority = Coprocessor.PRIORITY_SYSTEM;
    for (String entry : entries) {
      String[] parts = Arrays.copyOf(entry.split("\\|"), 3);
      String className = parts[0] == null ? "" : parts[0].trim();
      if (named.stream().anyMatch(earlier -> earlier.className.equals(className))) {
        continue;
      }
      try {
        int priority = isBlank(parts[1]) ? nextPriority++ : Integer.parseInt(parts[1]);
        named.add(new Named(className, priority, isBlank(parts[2]) ? make(className) : null));
      } catch (NumberFormatException e) {
        throw new IllegalArgumentException(
            String.format(
                "%s gives %s the priority '%s', which would abort the server; write a number, with"
                    + " no white space before or after it",
                key, className, parts[1].replace("\n", "\\n")));
      } catch (ReflectiveOperationException | LinkageError e) {
        throw new IllegalArgumentException(
            String.format(
                "%s names '%s', which would abort the server (%s); correct the name, or put its jar"
                    + " in lib/",
                key, className, e));
      }
    }
  }

  private static boolean isBlank(String part) {
    return part == null || part.isEmpty();
  }

  /**
   * Creates the coprocessor without starting it. Null if it is not a region coprocessor, which
   * HBase would leave out too.
   */
  private static RegionCoprocessor make(String className) throws ReflectiveOperationException {
    Class<?> type = Class.forName(className);
    return RegionCoprocessor.class.isAssignableFrom(type)
        ? (RegionCoprocessor) type.getDeclaredConstructor().newInstance()
        : null;
  }

  /** The cache's priority, if it is named. */
  public Optional<Integer> cachePriority() {
    return named.stream()
        .filter(each -> each.className.equals(Names.OBSERVER))
        .map(each -> each.priority)
        .findAny();
  }

  /** The classes that could not be checked: from a jar path, or not region coprocessors. */
  public List<String> unchecked() {
    List<String> names = new ArrayList<>();
    named.stream().filter(each -> each.instance == null).forEach(each -> names.add(each.className));
    return names;
  }

  /**
   * The observers beside the cache. If the site file does not name the cache, it is assumed to run
   * last, as when a table names it.
   */
  public OtherObservers otherObservers() {
    List<RegionCoprocessor> all = new ArrayList<>();
    named.stream().filter(each -> each.instance != null).forEach(each -> all.add(each.instance));
    Optional<RegionCoprocessor> own =
        all.stream().filter(each -> each.getClass().getName().equals(Names.OBSERVER)).findAny();
    return new OtherObservers(all, own.orElse(null), trusted, conf::get);
  }

  private static final class Named {
    final String className;
    final int priority;
    final RegionCoprocessor instance;

    Named(String className, int priority, RegionCoprocessor instance) {
      this.className = className;
      this.priority = priority;
      this.instance = instance;
    }
  }
}
