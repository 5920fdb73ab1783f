package rowcache.hbase;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static rowcache.hbase.TestTable.get;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.URI;
import java.net.URLEncoder;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.hadoop.hbase.client.IsolationLevel;
import org.apache.hadoop.hbase.metrics.MetricRegistries;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import rowcache.hbase.jni.Json;
import rowcache.hbase.local.ThreadServer;
import rowcache.hbase.local.Wait;

/** {@code /rowcache} in a region server's web UI, under a real browser and a real Prometheus. */
@Timeout(180)
class WebUiTest extends ClusterTest {
  private static final String MARKUP = "<img src=x onerror=alert(1)>";
  private static final Path MONITORING = Path.of("../../status/monitoring").toAbsolutePath();
  private static final HttpClient HTTP = HttpClient.newHttpClient();

  @TempDir Path directory;
  private ThreadServer server;
  private TestTable table;
  private String address;

  private void start(Map<String, String> more) throws Exception {
    Map<String, String> settings = new HashMap<>(more);
    settings.put("hbase.regionserver.info.port", "0");
    settings.put("hbase.regionserver.info.bindAddress", "127.0.0.1");
    server = cluster.startThread(settings);
    address = "127.0.0.1:" + server.hbase.getConfiguration().get("hbase.regionserver.info.port");
    table = table();
    cluster.move(table.name, server);
    table.warm(MARKUP, "value");
  }

  private static HttpResponse<String> fetch(String address, String path) throws Exception {
    HttpRequest request = HttpRequest.newBuilder(URI.create("http://" + address + path)).build();
    return HTTP.send(request, HttpResponse.BodyHandlers.ofString());
  }

  private String run(String input, String... command) throws Exception {
    Process process =
        new ProcessBuilder(command).redirectError(directory.resolve("errors").toFile()).start();
    process.getOutputStream().write(input.getBytes(UTF_8));
    process.getOutputStream().close();
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    assertEquals(0, process.waitFor(), output + Files.readString(directory.resolve("errors")));
    return output;
  }

  private static void assertHas(String text, String... phrases) {
    for (String phrase : phrases) {
      assertTrue(text.contains(phrase), () -> "'" + phrase + "' is not in: " + text);
    }
  }

  @Test
  void thePageShowsItsFiguresInABrowserAndKeepsRowKeysAsText() throws Exception {
    start(Map.of());
    server.bean().clear();
    String page =
        run(
            "",
            "chromium",
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--disable-component-update",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--user-data-dir=" + directory.resolve("profile"),
            "--dump-dom",
            "http://" + address + "/rowcache?paused");
    assertHas(
        page, "The row cache is serving", ">" + table.name + "</td>", "Last five minutes", "<svg");
    assertHas(page, "the cached rows were dropped", "&lt;img src=x", "href=\"/rowcache/metrics\"");
    assertFalse(page.contains("<img"), page);

    JsonObject statistics = Json.parse(fetch(address, "/rowcache/stats.json").body());
    assertEquals(1, Json.number(Json.object(statistics, "row_cache"), "hits"));
    for (String path : List.of("/rowcache/metrics", "/rowcache/stats.json", "/jmx")) {
      assertFalse(fetch(address, path).body().contains("onerror"), path);
    }
    assertEquals(404, fetch(address, "/rowcache/other").statusCode());
  }

  @Test
  void aCallerWhomJmxRefusesIsRefusedAndOnlyAnAdministratorSeesRowKeys() throws Exception {
    start(
        Map.of(
            "hbase.http.filter.initializers",
            NamedUserFilter.Initializer.class.getName(),
            "hbase.security.authorization",
            "true"));
    for (String path : List.of("/jmx", "/rowcache", "/rowcache/metrics", "/rowcache/stats.json")) {
      assertEquals(401, fetch(address, path).statusCode(), path);
      assertEquals(200, fetch(address, path + "?user=reader").statusCode(), path);
    }
    String page = fetch(address, "/rowcache?user=reader").body();
    assertTrue(page.contains("administrators only") && !page.contains("onerror"), page);
    assertHas(
        fetch(address, "/rowcache?user=" + System.getProperty("user.name")).body(), "onerror");
  }

  @Test
  void aCacheThatDidNotStartSaysSo() throws Exception {
    server =
        cluster.startThread(
            Map.of(
                "hbase.regionserver.info.port", "0",
                "hbase.regionserver.info.bindAddress", "127.0.0.1",
                "rowcache.memory.size", "plenty"));
    cluster.move(table().name, server);
    address = "127.0.0.1:" + server.hbase.getConfiguration().get("hbase.regionserver.info.port");
    assertHas(fetch(address, "/rowcache").body(), "The row cache is off", "rowcache.memory.size");
    assertHas(fetch(address, "/rowcache/metrics").body(), "\nrowcache_serving 0\n");
  }

  @Test
  void theGaugesOfEachTableCanBeLeftOut() throws Exception {
    start(Map.of("rowcache.metrics.tables", "false"));
    TestTable shown = table();
    cluster.move(shown.name, cluster.first());
    Wait.until("the first server's table has gauges", () -> hasGauges(shown));
    Wait.until("the other has none", () -> !hasGauges(table));
    assertHas(
        fetch(address, "/rowcache/metrics").body(),
        "rowcache_table_hits_total{table=\"" + table.name + "\"} 1");
  }

  private static boolean hasGauges(TestTable table) {
    String name = "Namespace_default_table_" + table.name + "_metric_hits";
    return MetricRegistries.global().getMetricRegistries().stream()
        .anyMatch(registry -> registry.get(name).isPresent());
  }

  @Test
  void prometheusTakesTheMetricsAndTheRulesAndAnswersEveryQuery() throws Exception {
    start(Map.of());
    String tools = run("", "../../tests/fetch-prometheus").trim();
    String metrics = fetch(address, "/rowcache/metrics").body();
    assertHas(metrics, "# TYPE rowcache_table_hits_total counter", "# TYPE rowcache_paused gauge");
    run(metrics, tools + "/promtool", "check", "metrics");
    run("", tools + "/promtool", "check", "rules", MONITORING + "/alerts.yml");
    run("", tools + "/promtool", "test", "rules", MONITORING + "/alerts-test.yml");

    String own = "127.0.0.1:" + freePort();
    Process prometheus = startPrometheus(tools, own);
    try {
      for (String query : queries()) {
        Wait.until("Prometheus has an answer to " + query, () -> readsAndAsks(own, query));
      }
      String rules = fetch(own, "/api/v1/rules").body();
      assertTrue(
          rules.contains("\"health\":\"ok\"") && !rules.contains("\"health\":\"err\""), rules);
    } finally {
      prometheus.destroyForcibly().waitFor();
    }
  }

  private static int freePort() throws IOException {
    try (ServerSocket socket = new ServerSocket(0, 0, InetAddress.getLoopbackAddress())) {
      return socket.getLocalPort();
    }
  }

  private Process startPrometheus(String tools, String own) throws IOException {
    Path settings = directory.resolve("prometheus.yml");
    Files.writeString(
        settings,
        String.join(
            "\n",
            "global: {scrape_interval: 1s, evaluation_interval: 1s}",
            "rule_files: ['" + MONITORING + "/alerts.yml']",
            "scrape_configs:",
            "  - {job_name: hbase, metrics_path: /rowcache/metrics, static_configs: [targets: ['"
                + address
                + "']]}"));
    return new ProcessBuilder(
            tools + "/prometheus",
            "--config.file=" + settings,
            "--storage.tsdb.path=" + directory.resolve("data"),
            "--web.listen-address=" + own)
        .redirectErrorStream(true)
        .redirectOutput(directory.resolve("prometheus.log").toFile())
        .start();
  }

  /**
   * The dashboard's, as Grafana would send them, and each metric that a rule or a variable names.
   */
  private static List<String> queries() throws IOException {
    String dashboard = Files.readString(MONITORING.resolve("dashboard.json"));
    List<String> queries = new ArrayList<>();
    for (JsonObject panel : Json.objects(Json.parse(dashboard), "panels")) {
      for (JsonObject target : Json.objects(panel, "targets")) {
        String query = Json.text(target, "expr").replace("$__rate_interval", "1m");
        queries.add(query.replaceAll("\\$instance|\\$table", ".*"));
      }
    }
    Pattern.compile("rowcache_\\w+")
        .matcher(dashboard + Files.readString(MONITORING.resolve("alerts.yml")))
        .results()
        .forEach(name -> queries.add(name.group()));
    return queries;
  }

  /** Makes some hits, misses and pass-throughs. Returns whether the query then has a number. */
  private boolean readsAndAsks(String prometheus, String query) throws Exception {
    for (int read = 0; read < 20; read++) {
      table.region().get(get(read % 2 == 0 ? MARKUP : "row" + System.nanoTime()));
    }
    table.region().get(get(MARKUP).setIsolationLevel(IsolationLevel.READ_UNCOMMITTED));
    try {
      HttpResponse<String> reply =
          fetch(prometheus, "/api/v1/query?query=" + URLEncoder.encode(query, UTF_8));
      assertTrue(reply.statusCode() == 200 || reply.statusCode() == 503, reply.body());
      return reply.body().contains("\"value\"") && !reply.body().contains("NaN");
    } catch (IOException notListeningYet) {
      return false;
    }
  }
}
