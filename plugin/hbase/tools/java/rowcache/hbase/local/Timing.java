package rowcache.hbase.local;

import java.util.ArrayList;
import java.util.List;
import org.apache.commons.math3.stat.descriptive.DescriptiveStatistics;

/** What one side of a {@link PairedBenchmark} took in its turns. */
public final class Timing {
  private final DescriptiveStatistics latencies = new DescriptiveStatistics();
  private final List<Double> turnSpeeds = new ArrayList<>();
  private long steps;
  private long nanos;
  private long heapBytes;
  private long serverNanos;
  private long storeReads;

  void addTurn(long turnSteps, long turnNanos) {
    steps += turnSteps;
    nanos += turnNanos;
    turnSpeeds.add((double) turnSteps / turnNanos);
  }

  synchronized void addLatency(long callNanos) {
    latencies.addValue(callNanos);
  }

  synchronized void addHeapBytes(long bytes) {
    heapBytes += bytes;
  }

  void addServerNanos(long cpuNanos) {
    serverNanos += cpuNanos;
  }

  void addStoreReads(long reads) {
    storeReads += reads;
  }

  long steps() {
    return steps;
  }

  /** The server's CPU time, or 0 if the benchmark did not count it. */
  public double serverMicrosPerStep() {
    return serverNanos / 1000.0 / steps;
  }

  double storeReadsPerStep() {
    return (double) storeReads / steps;
  }

  public double stepsPerSecond() {
    return 1e9 * steps / nanos;
  }

  /** This side's speed over the other's, in the median round. One long pause does not move it. */
  public double medianRatioTo(Timing other) {
    DescriptiveStatistics ratios = new DescriptiveStatistics();
    for (int round = 0; round < turnSpeeds.size(); round++) {
      ratios.addValue(turnSpeeds.get(round) / other.turnSpeeds.get(round));
    }
    return ratios.getPercentile(50);
  }

  public double latencyMicros(int percentile) {
    return latencies.getPercentile(percentile) / 1000;
  }

  /** Allocated by the calling threads. */
  long heapBytesPerStep() {
    return heapBytes / steps;
  }
}
