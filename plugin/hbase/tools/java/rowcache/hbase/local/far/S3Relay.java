package rowcache.hbase.local.far;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.BufferedInputStream;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.URI;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.hadoop.fs.Path;
import org.apache.hbase.thirdparty.com.google.common.io.ByteStreams;
import rowcache.hbase.local.StoreReads;

/**
 * Passes HTTP requests to an S3 server on loopback, and can delay them. Each GET of a store file
 * goes through {@link StoreReads}. The bytes pass unchanged, since the requests are signed.
 */
final class S3Relay implements Closeable {
  private static final int BACKLOG = 512;
  private static final String END_OF_HEAD = "\r\n\r\n";

  /** S3A would repeat a request that failed with a server's error for minutes. */
  private static final String REFUSAL =
      "HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\nConnection: close\r\n\r\n";

  private final ServerSocket listener;
  private final int serverPort;
  private volatile Duration delay = Duration.ZERO;
  private volatile Consumer<Request> watcher = request -> {};

  /** A request's line and headers. */
  static final class Request {
    private static final Pattern LENGTH = Pattern.compile("(?im)^content-length: *([0-9]+)");
    private static final Pattern FILE_SYSTEM = Pattern.compile("(?im)^referer:.*[?&]fs=([\\w-]+)");

    final String method;
    final URI target;

    private final String head;

    private Request(String head) {
      this.head = head;
      String[] line = head.split(" ", 3);
      method = line[0];
      target = URI.create(line[1]);
    }

    /** The id of the S3A file system object that made the request; empty for another client. */
    String fileSystem() {
      return find(FILE_SYSTEM, "");
    }

    private long bodyBytes() {
      return Long.parseLong(find(LENGTH, "0"));
    }

    private String find(Pattern header, String fallback) {
      Matcher found = header.matcher(head);
      return found.find() ? found.group(1) : fallback;
    }
  }

  S3Relay(int serverPort) throws IOException {
    this.serverPort = serverPort;
    listener = new ServerSocket(0, BACKLOG, InetAddress.getLoopbackAddress());
    inBackground(this::accept);
  }

  String url() {
    return "http://127.0.0.1:" + listener.getLocalPort();
  }

  /** Makes every request take that much longer. */
  void delay(Duration delay) {
    this.delay = delay;
  }

  /** The watcher is told of each request, on many threads. */
  void watch(Consumer<Request> watcher) {
    this.watcher = watcher;
  }

  private void accept() throws IOException {
    while (true) {
      Socket client = listener.accept();
      inBackground(() -> relay(client));
    }
  }

  private void relay(Socket client) throws IOException, InterruptedException {
    try (client;
        Socket server = new Socket(InetAddress.getLoopbackAddress(), serverPort)) {
      client.setTcpNoDelay(true);
      server.setTcpNoDelay(true);
      inBackground(
          () -> {
            try (client) {
              server.getInputStream().transferTo(client.getOutputStream());
            }
          });
      InputStream in = new BufferedInputStream(client.getInputStream());
      OutputStream out = server.getOutputStream();
      for (Request request = read(in); admit(request); request = read(in)) {
        out.write(request.head.getBytes(ISO_8859_1));
        ByteStreams.limit(in, request.bodyBytes()).transferTo(out);
      }
      client.getOutputStream().write(REFUSAL.getBytes(ISO_8859_1));
    }
  }

  /** Waits out the delays. Returns false if the request is to fail. */
  private boolean admit(Request request) throws InterruptedException {
    watcher.accept(request);
    TimeUnit.NANOSECONDS.sleep(delay.toNanos());
    try {
      if (request.method.equals("GET")) {
        StoreReads.beforeReadOf(new Path(request.target.getPath()));
      }
      return true;
    } catch (IOException madeToFail) {
      return false;
    }
  }

  private static Request read(InputStream in) throws IOException {
    StringBuilder head = new StringBuilder();
    while (head.indexOf(END_OF_HEAD, head.length() - END_OF_HEAD.length()) < 0) {
      int next = in.read();
      if (next < 0) {
        throw new EOFException();
      }
      head.append((char) next);
    }
    return new Request(head.toString());
  }

  private interface SocketWork {
    void run() throws IOException, InterruptedException;
  }

  private static void inBackground(SocketWork work) {
    Runnable untilClosed =
        () -> {
          try {
            work.run();
          } catch (IOException | InterruptedException e) {
            // One end has closed its socket. The other sees its own closed, as without a relay.
          }
        };
    Thread thread = new Thread(untilClosed, "s3-relay");
    thread.setDaemon(true);
    thread.start();
  }

  @Override
  public void close() throws IOException {
    listener.close();
  }
}
