package rowcache.hbase.config;

import java.util.Locale;
import java.util.stream.Stream;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.Names;

/** Why a region does not serve, where the plugin cannot know. Each is a {@code reason} in JSON. */
public enum Cause {
  CACHE_OFF(
      "the server's cache did not start",
      "correct that, run `Admin check` on the server, and restart it"),
  NO_OBSERVER(
      "the region has not loaded the observer",
      String.format(
          "add %s|%d to %s and restart the server",
          Names.OBSERVER, Integer.MAX_VALUE, SiteObservers.USER_KEY)),
  NO_ENDPOINT(
      "the server has not loaded the observer, or has one that is too old to be asked",
      "put this jar in lib/, " + NO_OBSERVER.fix),
  JAVA_ERROR("the cache failed in the region", "see the server's log, and reopen the region"),
  NOT_REOPENED("the region opened before ROW_CACHE was last altered", "run `Admin enable`"),
  TABLE_DISABLED("the table is disabled", "enable the table"),
  STARTING("the cache is taking up the region", "wait a moment"),
  NOT_OPEN("the region is not open on a live server", "wait, or see the master's page"),
  NO_ANSWER("the server could not be asked", "try again, or see its log");

  private final String text;
  private final String fix;

  Cause(String text, String fix) {
    this.text = text;
    this.fix = fix;
  }

  public String reason() {
    return name().toLowerCase(Locale.ROOT);
  }

  /** An element of a table's {@code not_serving}. The {@code detail} may be null or empty. */
  public JsonObject of(long regions, String detail) {
    String cause = detail == null || detail.isEmpty() ? text : text + ": " + detail;
    return Json.of("reason", reason(), "cause", cause, "fix", fix, "regions", regions);
  }

  /** Whether the reason may go away by itself, so that a command should wait. */
  public static boolean passes(String reason) {
    return Stream.of(STARTING, NOT_OPEN, NO_ANSWER).map(Cause::reason).anyMatch(reason::equals);
  }
}
