package rowcache.hbase.local.workloads;

import java.util.Arrays;
import java.util.Random;
import java.util.SplittableRandom;
import org.apache.hadoop.hbase.util.Bytes;

/** What cells hold. A value is a slice of a long text, so making one costs a copy and no more. */
public enum Values {
  /** Made-up words of skewed frequency, which compress about as prose does. */
  TEXT {
    @Override
    byte[] source() {
      Random random = new Random(1);
      String letters = "eeeeetttaaaooiinnsshhrrdlcumwfgypbvk";
      String[] words = new String[5000];
      for (int i = 0; i < words.length; i++) {
        char[] word = new char[2 + random.nextInt(8)];
        for (int place = 0; place < word.length; place++) {
          word[place] = letters.charAt(random.nextInt(letters.length()));
        }
        words[i] = new String(word);
      }
      StringBuilder text = new StringBuilder();
      while (text.length() < SOURCE_BYTES) {
        text.append(words[(int) Math.pow(words.length, random.nextDouble())]).append(' ');
      }
      return Bytes.toBytes(text.toString());
    }
  },

  /** Bytes that do not compress. */
  NOISE {
    @Override
    byte[] source() {
      byte[] noise = new byte[SOURCE_BYTES];
      new SplittableRandom(1).nextBytes(noise);
      return noise;
    }
  };

  /** Far more than a compression dictionary can learn. */
  private static final int SOURCE_BYTES = 8 << 20;

  private final byte[] source = source();

  abstract byte[] source();

  public byte[] of(long seed, int length) {
    int start = StepRandom.below(seed, SOURCE_BYTES - length);
    return Arrays.copyOfRange(source, start, start + length);
  }
}
