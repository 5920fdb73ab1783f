package rowcache.hbase;

import java.io.IOException;
import java.util.Optional;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.internals.WebPages;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;

/** The web UI's pages. The native library draws them, with the code that the harness uses. */
final class Pages implements WebPages {
  private final Monitoring monitoring;

  Pages(Monitoring monitoring) {
    this.monitoring = monitoring;
  }

  @Override
  public Optional<String> body(String path, boolean isStill, boolean showsRows) throws IOException {
    switch (path) {
      case "/":
        return Optional.of(page(isStill, showsRows));
      case "/metrics":
        return Optional.of(metrics());
      case "/stats.json":
        return Optional.of(Json.of("row_cache", monitoring.statistics()) + "\n");
      default:
        return Optional.empty();
    }
  }

  private String page(boolean isStill, boolean showsRows) throws IOException {
    if (!monitoring.hasStarted()) {
      throw new IOException("The row cache is " + monitoring.getStatus() + "\n");
    }
    JsonObject top = monitoring.control("top");
    if (!showsRows) {
      top.remove("rows");
    }
    JsonObject request = Json.of("path", PATH, "is_still", isStill, "top", top);
    request.add("statistics", monitoring.statistics());
    request.add("timeline", monitoring.control("timeline"));
    return NativeCache.render(request);
  }

  private String metrics() throws IOException {
    // The library itself may be what failed, and an alert must still fire.
    return monitoring.hasStarted()
        ? NativeCache.render(Json.of("statistics", monitoring.statistics()))
        : "# HELP rowcache_serving The serving statistic of the row cache.\n"
            + "# TYPE rowcache_serving gauge\nrowcache_serving 0\n";
  }
}
