package rowcache.hbase.local.far;

import static org.junit.jupiter.api.Assertions.assertEquals;

import com.sun.net.httpserver.HttpServer;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse;
import java.net.http.HttpResponse.BodyHandlers;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.TableName;
import org.junit.jupiter.api.Test;
import rowcache.hbase.local.StoreReads;

class S3RelayTest {
  private static final String FILE = "/b/data/default/relayed/" + "0".repeat(32) + "/f/file";

  private final HttpClient client =
      HttpClient.newBuilder()
          .version(HttpClient.Version.HTTP_1_1)
          .proxy(HttpClient.Builder.NO_PROXY)
          .build();

  @Test
  void passesBodiesAndCountsAndFailsOnlyTheGetsOfStoreFiles() throws Exception {
    HttpServer echo =
        HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
    echo.createContext(
        "/",
        exchange -> {
          byte[] body = exchange.getRequestBody().readAllBytes();
          exchange.sendResponseHeaders(200, 0);
          exchange.getResponseBody().write(body);
          exchange.close();
        });
    echo.start();
    StoreReads reads = StoreReads.of(TableName.valueOf("relayed"));
    List<String> seen = new CopyOnWriteArrayList<>();
    try (S3Relay relay = new S3Relay(echo.getAddress().getPort())) {
      relay.watch(request -> seen.add(request.method + " " + request.fileSystem()));
      String likeRequests = "GET / HTTP/1.1\r\n\r\n".repeat(10_000);
      assertEquals(likeRequests, send(relay, "PUT", FILE, likeRequests).body());
      assertEquals(200, send(relay, "GET", "/b?list-type=2", "").statusCode());
      assertEquals(200, send(relay, "GET", FILE, "").statusCode());
      assertEquals(1, reads.count());
      assertEquals(List.of("PUT a-1", "GET a-1", "GET a-1"), seen);

      reads.stallAndFail(new Path(FILE), Duration.ZERO);
      assertEquals(403, send(relay, "GET", FILE, "").statusCode());
      assertEquals(200, send(relay, "GET", FILE + "2", "").statusCode());
    } finally {
      echo.stop(0);
    }
  }

  private HttpResponse<String> send(S3Relay relay, String method, String path, String body)
      throws Exception {
    return client.send(
        HttpRequest.newBuilder(URI.create(relay.url() + path))
            .header("Referer", "audit?op=op_open&fs=a-1&t1=2")
            .method(method, BodyPublishers.ofString(body))
            .build(),
        BodyHandlers.ofString());
  }
}
