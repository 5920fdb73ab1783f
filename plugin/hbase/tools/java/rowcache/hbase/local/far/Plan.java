package rowcache.hbase.local.far;

import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;
import rowcache.hbase.local.CommandLines;

/** What the command line asks of all scenarios. */
final class Plan {
  /** The most clients. Each server has as many handlers, so that no call waits for one. */
  static final int MAX_CLIENTS = 128;

  private static final int MIN_CLIENTS = 4;

  /** About as many more as keep two cores busy while the others wait for the store. */
  private static final int CLIENTS_PER_MILLISECOND = 12;

  /** The least of a row cache, and enough for each size class of a BucketCache. */
  private static final long MIN_PART_BYTES = 2 << 20;

  final List<Side> sides = new ArrayList<>();
  final List<Duration> latencies = new ArrayList<>();
  final long memoryBytes;
  final boolean bucketCache;
  final long millis;
  final long warmUpCalls;

  /** 0 if their number follows the store's latency. */
  private final long clients;

  static Options addOptions(Options options) {
    return options
        .addOption(null, "store-latency", true, "a comma list of delays (default: 0ms,1ms,20ms)")
        .addOption(null, "memory", true, "each server's, for blocks and rows (default: 32m)")
        .addOption(null, "row-share", true, "each server's percent of it for rows (default: 0,75)")
        .addOption(null, "bucket-cache", false, "keep data blocks in an off-heap BucketCache")
        .addOption(null, "millis", true, "time for each line of Zipf traffic (default: 1000)")
        .addOption(null, "warm-up", true, "calls before Zipf traffic is timed (default: 300000)")
        .addOption(null, "clients", true, "threads (default: 4, and 12 more for each ms of delay)");
  }

  Plan(CommandLine line) throws ParseException {
    memoryBytes = CommandLines.memory(line.getOptionValue("memory", "32m"));
    bucketCache = line.hasOption("bucket-cache");
    millis = CommandLines.positive(line, "millis", 1000);
    warmUpCalls = CommandLines.positive(line, "warm-up", 300_000);
    clients = line.hasOption("clients") ? CommandLines.positive(line, "clients", 1) : 0;
    if (clients > MAX_CLIENTS) {
      throw new ParseException("--clients takes at most " + MAX_CLIENTS + ", not " + clients);
    }
    // S3A makes the reads of one file in turn, so a delay on top of S3's own would take hours.
    String usual = line.hasOption("s3") ? "0ms" : "0ms,1ms,20ms";
    for (String text : list(line, "store-latency", usual.split(","))) {
      latencies.add(latency(text));
    }
    for (String text : list(line, "row-share", "0", "75")) {
      Side side = side(text);
      sides.add(side);
      if (side.cachesRows()) {
        sides.add(side.refreshing());
      }
    }
  }

  private static Iterable<String> list(CommandLine line, String option, String... fallback) {
    return new LinkedHashSet<>(
        line.hasOption(option) ? CommandLines.list(line, option) : List.of(fallback));
  }

  private static Duration latency(String text) throws ParseException {
    if (!text.matches("0|[0-9]{1,3}ms")) {
      throw new ParseException("--store-latency needs 0ms to 999ms, such as 20ms, not " + text);
    }
    return Duration.ofMillis(Long.parseLong(text.replace("ms", "")));
  }

  private Side side(String percent) throws ParseException {
    if (!percent.matches("0|[1-9][0-9]?")) {
      throw new ParseException("--row-share needs percents from 0 to 99, not " + percent);
    }
    Side side = Side.withRows(Integer.parseInt(percent));
    if (side.blockBytes(memoryBytes) < MIN_PART_BYTES
        || side.cachesRows() && side.rowBytes(memoryBytes) < MIN_PART_BYTES) {
      throw new ParseException(
          "--row-share " + percent + " leaves blocks or rows less than 2m; raise --memory");
    }
    return side;
  }

  int clients(Duration latency) {
    long usual = MIN_CLIENTS + CLIENTS_PER_MILLISECOND * latency.toMillis();
    return (int) (clients > 0 ? clients : Math.min(usual, MAX_CLIENTS));
  }
}
