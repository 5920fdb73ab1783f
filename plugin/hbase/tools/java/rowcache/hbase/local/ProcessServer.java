package rowcache.hbase.local;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.Arrays;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonParser;

/**
 * A region server in a JVM of its own, which shares nothing with this one and can be killed. It
 * prints its name, answers each input line with its statistics, and ends when its input does.
 */
public final class ProcessServer implements Server {
  private final Process process;
  private final BufferedReader replies;
  private final ServerName name;
  private final Path log;

  ProcessServer(Configuration conf, Path directory, Path javaHome, String... jvmOptions)
      throws IOException {
    Path settings = Files.createTempFile(directory, "server", ".xml");
    log = Paths.get(settings + ".log");
    try (OutputStream out = Files.newOutputStream(settings)) {
      conf.writeXml(out);
    }
    List<String> command = Jvm.likeThisOne(javaHome);
    command.addAll(Arrays.asList("-Drowcache.log=" + log, "-cp", Jvm.classPath()));
    command.addAll(Arrays.asList(jvmOptions));
    command.addAll(Arrays.asList(getClass().getName(), settings.toString()));
    process = new ProcessBuilder(command).redirectError(Paths.get(log + ".err").toFile()).start();
    replies = new BufferedReader(new InputStreamReader(process.getInputStream(), UTF_8));
    name = ServerName.valueOf(reply());
  }

  public static void main(String[] arguments) throws Exception {
    try {
      Configuration conf = new Configuration();
      conf.addResource(new org.apache.hadoop.fs.Path(arguments[0]));
      ThreadServer server = new ThreadServer(conf);
      server.awaitOnline();
      System.out.println(server.name());
      BufferedReader input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
      while (input.readLine() != null) {
        System.out.println(server.statistics());
      }
    } catch (Exception e) {
      e.printStackTrace();
    }
    Runtime.getRuntime().halt(1);
  }

  private String reply() throws IOException {
    String line = replies.readLine();
    if (line == null) {
      throw new IOException("the region server has ended; see " + log);
    }
    return line;
  }

  @Override
  public ServerName name() {
    return name;
  }

  @Override
  public synchronized JsonObject statistics() throws IOException {
    process.getOutputStream().write('\n');
    process.getOutputStream().flush();
    return JsonParser.parseString(reply()).getAsJsonObject();
  }

  public long pid() {
    return process.pid();
  }

  public List<String> logLines() throws IOException {
    return Files.readAllLines(log);
  }

  /** Sends SIGTERM, as {@code hbase-daemon.sh stop} does. */
  public void beginStop() {
    // Unlike Process.destroy, this leaves the server's input open.
    process.toHandle().destroy();
  }

  @Override
  public void stop() throws InterruptedException {
    beginStop();
    process.waitFor();
  }

  void kill() throws InterruptedException {
    process.destroyForcibly().waitFor();
  }
}
