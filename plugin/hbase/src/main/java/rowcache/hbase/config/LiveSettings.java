package rowcache.hbase.config;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.jni.Descriptors;
import rowcache.hbase.jni.NativeCache;

/**
 * Hands the plugin what {@code update_config} has changed. HBase reloads the server's configuration
 * in place and tells no region observer, so this class polls it.
 */
public final class LiveSettings {

  /**
   * The summary stays equal if one key is added as another is removed, so all keys are read once in
   * this many polls.
   */
  private static final int POLLS_PER_FULL_READ = 6;

  private final Configuration conf;
  private final NativeCache cache;
  private final TrustLists trusted;
  private final Pause pause;
  private JsonObject lastSeen;
  private List<Object> lastSummary;
  private int polls;

  /** The {@code cache} has started with the {@code settings}. */
  public LiveSettings(
      Configuration conf, JsonObject settings, NativeCache cache, TrustLists trusted, Pause pause) {
    this.conf = conf;
    this.cache = cache;
    this.trusted = trusted;
    this.pause = pause;
    lastSeen = settings;
  }

  /** Returns whether any setting has changed since the last call. */
  public boolean follow() throws IOException {
    List<Object> summary = summary();
    if (summary.equals(lastSummary) && ++polls % POLLS_PER_FULL_READ != 0) {
      return false;
    }
    lastSummary = summary;
    JsonObject settings = Descriptors.settings(conf);
    if (settings.equals(lastSeen)) {
      return false;
    }
    lastSeen = settings;
    if (siteFilesAreReadable()) {
      trusted.take(pause.follow(cache, "reconfigure", "settings", settings));
    }
    return true;
  }

  /**
   * The number of keys and the values of the known ones. This is cheaper than listing the keys, for
   * which Hadoop copies the whole configuration.
   */
  private List<Object> summary() {
    List<Object> summary = new ArrayList<>();
    summary.add(conf.size());
    lastSeen.keySet().forEach(key -> summary.add(conf.get(key)));
    return summary;
  }

  /** After a reload that failed, Hadoop shows the keys as unset, and so at their defaults. */
  private boolean siteFilesAreReadable() {
    Configuration copy = new Configuration(conf);
    copy.reloadConfiguration();
    try {
      return copy.size() != 0;
    } catch (RuntimeException e) {
      LOG.error("rowcache keeps its settings, since a site file cannot be read: {}", e.toString());
      return false;
    }
  }
}
