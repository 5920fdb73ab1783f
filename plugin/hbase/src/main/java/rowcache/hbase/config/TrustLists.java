package rowcache.hbase.config;

import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.jni.Json;

/**
 * The observers, filters and attributes in the {@code rowcache.trusted} keys, and what may run on a
 * network thread or a fetch thread. The lists can change while the server runs.
 */
public final class TrustLists {
  public static final String FILTERS_KEY = "rowcache.trusted.filters";
  public static final String OBSERVERS_KEY = "rowcache.trusted.observers";
  public static final String ATTRIBUTES_KEY = "rowcache.trusted.attributes";
  public static final String PHOENIX_KEY = "rowcache.phoenix";

  private volatile Set<String> filters;
  private volatile Set<String> observers;
  private volatile Set<String> attributes;
  private volatile Set<String> nonblockingObservers = Collections.emptySet();
  private volatile boolean servesPhoenix;
  private volatile boolean allowsDirectCalls;
  private volatile int fetchThreads;
  private final AtomicInteger edition = new AtomicInteger();

  /** The {@code settings} give a key's value, or null. */
  public TrustLists(UnaryOperator<String> settings) {
    filters = names(settings.apply(FILTERS_KEY));
    observers = names(settings.apply(OBSERVERS_KEY));
    attributes = names(settings.apply(ATTRIBUTES_KEY));
    servesPhoenix = Boolean.parseBoolean(String.valueOf(settings.apply(PHOENIX_KEY)).trim());
  }

  /** Takes what the plugin has accepted, from its statistics or its reply to new settings. */
  public void take(JsonObject accepted) {
    JsonObject scheduler = Json.object(accepted, "scheduler");
    allowsDirectCalls = Json.isTrue(scheduler, "enabled");
    nonblockingObservers = new HashSet<>(Json.texts(scheduler, "nonblocking_observers"));
    fetchThreads = (int) Json.number(accepted, "fetch_threads");
    JsonObject lists = Json.object(accepted, "trusted");
    filters = new HashSet<>(Json.texts(lists, "filters"));
    observers = new HashSet<>(Json.texts(lists, "observers"));
    attributes = new HashSet<>(Json.texts(lists, "attributes"));
    servesPhoenix = Json.isTrue(accepted, "phoenix");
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

  boolean nonblockingObserver(String className) {
    return nonblockingObservers.contains(className);
  }

  boolean servesPhoenix() {
    return servesPhoenix;
  }

  /** {@code rowcache.fetch.threads}. */
  public int fetchThreads() {
    return fetchThreads;
  }

  /** {@code rowcache.scheduler.enabled}. */
  public boolean allowsDirectCalls() {
    return allowsDirectCalls;
  }
}
