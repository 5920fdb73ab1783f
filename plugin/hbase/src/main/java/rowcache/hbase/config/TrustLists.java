package rowcache.hbase.config;

import java.util.Arrays;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.jni.Json;

/**
 * The observers, filters and attributes in the {@code rowcache.trusted} keys. The lists can change
 * while the server runs.
 */
public final class TrustLists {
  public static final String FILTERS_KEY = "rowcache.trusted.filters";
  public static final String OBSERVERS_KEY = "rowcache.trusted.observers";
  public static final String ATTRIBUTES_KEY = "rowcache.trusted.attributes";

  private volatile Set<String> filters;
  private volatile Set<String> observers;
  private volatile Set<String> attributes;
  private final AtomicInteger edition = new AtomicInteger();

  /** The {@code settings} give a key's value, or null. */
  public TrustLists(UnaryOperator<String> settings) {
    filters = names(settings.apply(FILTERS_KEY));
    observers = names(settings.apply(OBSERVERS_KEY));
    attributes = names(settings.apply(ATTRIBUTES_KEY));
  }

  /** Takes the lists that the plugin has accepted. */
  public void take(JsonObject lists) {
    filters = new HashSet<>(Json.texts(lists, "filters"));
    observers = new HashSet<>(Json.texts(lists, "observers"));
    attributes = new HashSet<>(Json.texts(lists, "attributes"));
    edition.incrementAndGet();
  }

  /** Rises whenever the lists may have changed. */
  public int edition() {
    return edition.get();
  }

  private static Set<String> names(String list) {
    Set<String> names = new HashSet<>();
    if (list != null) {
      names.addAll(Arrays.asList(list.trim().split("\\s*,\\s*")));
      names.remove("");
    }
    return names;
  }

  public boolean filter(String className) {
    return filters.contains(className);
  }

  public boolean observer(String className) {
    return observers.contains(className);
  }

  boolean attribute(String name) {
    return attributes.contains(name);
  }
}
