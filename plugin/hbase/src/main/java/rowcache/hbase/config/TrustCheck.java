package rowcache.hbase.config;

import static rowcache.hbase.jni.Names.LOG;

import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.hadoop.hbase.util.Bytes;

/**
 * Checks a read's unknown filter classes and attributes against the operator's trust lists, and
 * logs each untrusted name once.
 */
public final class TrustCheck {

  /** Clients choose the names, so they must not be able to fill the log or the heap. */
  private static final int MAX_NAMES = 100;

  private static final int MAX_NAME_BYTES = 200;
  private static final Set<String> NAMED_FILTERS = ConcurrentHashMap.newKeySet();
  private static final Set<String> NAMED_ATTRIBUTES = ConcurrentHashMap.newKeySet();

  private final TrustLists trusted;
  private final boolean isBeneathPhoenix;

  public TrustCheck(TrustLists trusted, boolean isBeneathPhoenix) {
    this.trusted = trusted;
    this.isBeneathPhoenix = isBeneathPhoenix;
  }

  public boolean isBeneathPhoenix() {
    return isBeneathPhoenix;
  }

  /** For a filter or a comparator. */
  public boolean admitClass(Class<?> type) {
    String name = type.getName();
    if (trusted.filter(name)) {
      return true;
    } else if (isNews(NAMED_FILTERS, name)) {
      LOG.info(
          "Reads that filter with {} pass through. If it judges only the cells that it is shown,"
              + " and guards no permission, list it in {}",
          name,
          TrustLists.FILTERS_KEY);
    }
    return false;
  }

  public boolean admitAttribute(String name) {
    if (isBeneathPhoenix && Phoenix.knowsAttribute(name) || trusted.attribute(name)) {
      return true;
    } else if (!isBeneathPhoenix && isNews(NAMED_ATTRIBUTES, name)) {
      // Phoenix's own attributes are many, and are not the operator's to judge.
      LOG.info(
          "Reads with the attribute '{}' pass through. If it changes no answer, list it in {}",
          Bytes.toStringBinary(Bytes.toBytes(name)),
          TrustLists.ATTRIBUTES_KEY);
    }
    return false;
  }

  private static boolean isNews(Set<String> named, String name) {
    return !named.contains(name)
        && name.length() <= MAX_NAME_BYTES
        && named.size() < MAX_NAMES
        && named.add(name);
  }
}
