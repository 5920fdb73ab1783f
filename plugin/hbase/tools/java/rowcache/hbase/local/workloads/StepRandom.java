package rowcache.hbase.local.workloads;

import java.util.SplittableRandom;

/** Random numbers that follow from the step, so that both tables and all threads choose alike. */
public final class StepRandom {
  private StepRandom() {}

  /** A number below {@code bound} that depends on {@code seed} alone. */
  public static int below(long seed, int bound) {
    return new SplittableRandom(seed).nextInt(bound);
  }
}
