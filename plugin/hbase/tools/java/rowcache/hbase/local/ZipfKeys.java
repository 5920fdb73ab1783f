package rowcache.hbase.local;

import java.util.Arrays;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntSupplier;
import java.util.stream.IntStream;
import org.apache.commons.lang3.ArrayUtils;
import org.apache.commons.math3.distribution.ZipfDistribution;
import org.apache.commons.math3.random.Well19937c;

/** Rows drawn by Zipf 0.99 ahead of time, so that a timed call pays nothing for its key. */
final class ZipfKeys {
  /** A thread takes this many draws at a time. */
  private static final int SHARE = 256;

  private final int[] rowsByRank;
  private final int[] rows;

  /** Copied in the order of use, so that a key is in the processor's cache, as a request's is. */
  private final byte[][] keys;

  /** {@code count} is a power of two. After that many, the draws repeat. */
  ZipfKeys(Rows all, int count) {
    rowsByRank = IntStream.range(0, all.keys.length).toArray();
    ArrayUtils.shuffle(rowsByRank, new Random(1));
    ZipfDistribution ranks = new ZipfDistribution(new Well19937c(1), rowsByRank.length, 0.99);
    rows = IntStream.generate(() -> rowsByRank[ranks.sample() - 1]).limit(count).toArray();
    keys = Arrays.stream(rows).mapToObj(row -> all.keys[row].clone()).toArray(byte[][]::new);
  }

  int rowOfRank(int rank) {
    return rowsByRank[rank];
  }

  Sequence sequence() {
    return new Sequence();
  }

  /** The draws in order from a random start, for one table. Each draw goes to one thread. */
  final class Sequence {
    private final AtomicInteger nextShare =
        new AtomicInteger(ThreadLocalRandom.current().nextInt(rows.length / SHARE));

    /** For one thread. */
    IntSupplier rows() {
      IntSupplier places = places();
      return () -> rows[places.getAsInt()];
    }

    /** For one thread. */
    Callable<byte[]> keys() {
      IntSupplier places = places();
      return () -> keys[places.getAsInt()];
    }

    private IntSupplier places() {
      int[] next = {0};
      return () -> {
        if (next[0] % SHARE == 0) {
          next[0] = nextShare.getAndIncrement() * SHARE & (rows.length - 1);
        }
        return next[0]++;
      };
    }
  }
}
