package rowcache.hbase.local;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.regionserver.HRegion;

/**
 * What a full cache keeps resident inside a JVM: what the process gives back when the cache is
 * cleared, and what the cache still counts after that, which lies in the heap that both share.
 */
final class ResidentMemory {
  /** The JVM takes and frees megabytes of its own at any moment, so the median counts. */
  private static final int ROUNDS = 7;

  private static final double MAX_SHARE_OF_BUDGET = 1.05;

  /** A cache that holds less than this did not fill, so its measurement would prove nothing. */
  private static final double MIN_SHARE_OF_BUDGET = 0.5;

  private static final int GROUP_ROWS = 100;
  private static final int READS_OF_A_ROW = 3;

  /** Longer than the cache waits between rounds of its background work. */
  private static final long MAINTENANCE_MILLIS = 150;

  private ResidentMemory() {}

  /** {@code server} must hold every region of a table of {@link VersionedRows}. */
  static void check(ThreadServer server, TableName table, int rows) throws Exception {
    double budget = server.count("capacity_bytes");
    double[] shares = new double[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
      fill(server, table, rows);
      settledBytes(server);
      long whenFull = residentBytes();
      server.bean().clear();
      long kept = settledBytes(server);
      shares[round] = (whenFull - residentBytes() + kept) / budget;
    }
    Arrays.sort(shares);
    String result =
        String.format(
            "a full cache keeps %.1f%% of its budget resident (%.1f%% to %.1f%% in %d rounds)",
            shares[ROUNDS / 2] * 100, shares[0] * 100, shares[ROUNDS - 1] * 100, ROUNDS);
    if (shares[ROUNDS / 2] > MAX_SHARE_OF_BUDGET || shares[ROUNDS / 2] < MIN_SHARE_OF_BUDGET) {
      throw new AssertionError(result);
    }
    System.out.println("  " + result);
  }

  /** Reads each group of rows several times, since the cache turns away rows that are read once. */
  private static void fill(ThreadServer server, TableName table, int rows) throws IOException {
    for (HRegion region : server.hbase.getRegions(table)) {
      for (int first = 0; first < rows; first += GROUP_ROWS) {
        for (int read = 0; read < GROUP_ROWS * READS_OF_A_ROW; read++) {
          byte[] key = VersionedRows.key((first + read % GROUP_ROWS) % rows);
          if (region.getRegionInfo().containsRow(key)) {
            region.get(new Get(key));
          }
        }
      }
    }
  }

  /** The cache's count of its memory, once its background work has stopped changing it. */
  private static long settledBytes(Server server) throws Exception {
    long before;
    long after = server.count("bytes");
    do {
      before = after;
      Thread.sleep(MAINTENANCE_MILLIS);
      after = server.count("bytes");
    } while (after != before);
    return after;
  }

  private static long residentBytes() throws IOException {
    for (String line : Files.readAllLines(Path.of("/proc/self/status"))) {
      if (line.startsWith("RssAnon:")) {
        return Long.parseLong(line.replaceAll("\\D", "")) << 10;
      }
    }
    throw new IOException("/proc/self/status has no RssAnon");
  }
}
