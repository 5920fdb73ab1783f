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

  double latencyMicros(int percentile) {
    return latencies.getPercentile(percentile) / 1000;
  }

  /** Allocated by the calling threads. */
  long heapBytesPerStep() {
    return heapBytes / steps;
  }
}
