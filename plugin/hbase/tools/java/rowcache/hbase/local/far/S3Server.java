package rowcache.hbase.local.far;

import java.io.Closeable;
import java.io.File;
import java.io.IOException;
import java.lang.ProcessBuilder.Redirect;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.commons.io.FileUtils;
import rowcache.hbase.local.Wait;

/** A throwaway SeaweedFS on loopback, with one bucket, behind an {@link S3Relay}. */
final class S3Server implements Closeable {
  private static final String BUCKET = "far";
  private static final String ACCESS_KEY = "dummy";
  private static final String SECRET_KEY = "dummydummy";
  private static final String IDENTITIES =
      "{\"identities\":[{\"name\":\"far\","
          + "\"credentials\":[{\"accessKey\":\"%s\",\"secretKey\":\"%s\"}],"
          + "\"actions\":[\"Admin\",\"Read\",\"Write\",\"List\",\"Tagging\"]}]}";

  final S3Relay relay;

  private final Path directory;
  private final Path log = Paths.get(System.getProperty("rowcache.log")).resolveSibling("s3.log");
  private final Map<String, Integer> ports = freePorts();
  private final Process process;
  private final Thread stopAtExit = new Thread(this::stop);

  /** {@code weed} is SeaweedFS's program. */
  S3Server(String weed) throws Exception {
    directory = Files.createTempDirectory("rowcache-s3");
    process = start(weed);
    Runtime.getRuntime().addShutdownHook(stopAtExit);
    Wait.until("the S3 server has made a bucket", () -> !process.isAlive() || makeBucket());
    if (!process.isAlive()) {
      throw new IOException("SeaweedFS did not start; see " + log);
    }
    relay = new S3Relay(ports.get("s3.port"));
  }

  /** By the name of its option. Each is held until all are chosen, so that they differ. */
  private static Map<String, Integer> freePorts() throws IOException {
    Map<String, Integer> ports = new LinkedHashMap<>();
    List<ServerSocket> held = new ArrayList<>();
    for (String part : List.of("master", "volume", "filer", "s3")) {
      for (String option : List.of(part + ".port", part + ".port.grpc")) {
        ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress());
        held.add(socket);
        ports.put(option, socket.getLocalPort());
      }
    }
    for (ServerSocket socket : held) {
      socket.close();
    }
    return ports;
  }

  private Process start(String weed) throws IOException {
    Path identities = directory.resolve("s3.json");
    Files.writeString(identities, String.format(IDENTITIES, ACCESS_KEY, SECRET_KEY));
    List<String> command =
        new ArrayList<>(
            List.of(
                weed,
                "server",
                "-dir=" + directory,
                "-ip=127.0.0.1",
                "-ip.bind=127.0.0.1",
                "-master.telemetry=false",
                "-master.volumeSizeLimitMB=1024",
                "-volume.max=32",
                "-s3",
                "-s3.port.iceberg=0",
                "-s3.config=" + identities));
    ports.forEach((option, port) -> command.add("-" + option + "=" + port));
    ProcessBuilder builder = new ProcessBuilder(command);
    builder.environment().put("TMPDIR", directory.toString());
    try {
      return builder.redirectErrorStream(true).redirectOutput(log.toFile()).start();
    } catch (IOException e) {
      FileUtils.deleteQuietly(directory.toFile());
      throw new IOException(
          "SeaweedFS's program '"
              + weed
              + "' cannot be run. Install it, as with `micromamba create -p DIR -c conda-forge"
              + " seaweedfs`, and pass --weed DIR/bin/weed",
          e);
    }
  }

  private boolean makeBucket() throws IOException, InterruptedException {
    String url = "http://127.0.0.1:" + ports.get("s3.port") + "/" + BUCKET;
    ProcessBuilder curl =
        new ProcessBuilder("curl", "--silent", "--fail", "--noproxy", "*", "-X", "PUT", url);
    curl.command().addAll(List.of("--aws-sigv4", "aws:amz:us-east-1:s3"));
    curl.command().addAll(List.of("--user", ACCESS_KEY + ":" + SECRET_KEY));
    curl.command().addAll(List.of("--header", "x-amz-content-sha256: UNSIGNED-PAYLOAD"));
    return curl.redirectOutput(Redirect.DISCARD).start().waitFor() == 0;
  }

  /** For a cluster whose files lie in that directory of the bucket. Its WALs stay on the disk. */
  Map<String, String> settings(String root) {
    Map<String, String> settings = new HashMap<>();
    settings.put("hbase.rootdir", "s3a://" + BUCKET + "/" + root);
    settings.put("hbase.wal.dir", "file://${local.directory}/wal");
    settings.put("hbase.store.file-tracker.impl", "FILE");
    settings.put("fs.s3a.endpoint", relay.url());
    settings.put("fs.s3a.endpoint.region", "us-east-1");
    settings.put("fs.s3a.path.style.access", "true");
    settings.put("fs.s3a.connection.ssl.enabled", "false");
    // To buffer uploads on disk, S3A needs Hadoop's own local file system and not the cluster's.
    settings.put("fs.s3a.fast.upload.buffer", "array");
    settings.put("fs.s3a.multipart.size", "8M");
    settings.put("fs.s3a.access.key", ACCESS_KEY);
    settings.put("fs.s3a.secret.key", SECRET_KEY);
    // S3A's default providers would go on to the machine's own credentials.
    settings.put(
        "fs.s3a.aws.credentials.provider", "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider");
    return settings;
  }

  private void stop() {
    process.destroyForcibly().onExit().join();
    FileUtils.deleteQuietly(directory.toFile());
    // SeaweedFS puts these in /tmp, whatever TMPDIR says.
    for (int port : ports.values()) {
      String pattern = "seaweedfs-.*-" + port + "\\.sock";
      for (File socket : new File("/tmp").listFiles((tmp, name) -> name.matches(pattern))) {
        FileUtils.deleteQuietly(socket);
      }
    }
  }

  @Override
  public void close() throws IOException {
    Runtime.getRuntime().removeShutdownHook(stopAtExit);
    relay.close();
    stop();
  }
}
