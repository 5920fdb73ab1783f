package rowcache.hbase.warm;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.util.Bytes;

/**
 * The keys of a region whose rows have yet to be read, hottest first. They are read in bands, each
 * in the store's order, so that the rows of one block are read together.
 */
public final class KeyQueue {
  /** Every band may read every block again, so bands are wide: about a second's rows at first. */
  private static final int FIRST_BAND = 4096;

  private static final int LATER_BANDS = 4 * FIRST_BAND;

  private static final Comparator<HotKey> STORE_ORDER =
      Comparator.<HotKey, byte[]>comparing(key -> key.family, Bytes.BYTES_COMPARATOR)
          .thenComparing(key -> key.row, Bytes.BYTES_COMPARATOR);

  private Set<HotKey> keys = new LinkedHashSet<>();
  private long heapBytes;

  /** How many of the first keys are left of the present band. */
  private int leftOfBand;

  /** Deals the {@code lists} in among the keys, one from each in turn. */
  public synchronized void merge(List<List<HotKey>> lists) {
    List<List<HotKey>> all = new ArrayList<>(lists);
    all.add(copy());
    int longest = all.stream().mapToInt(List::size).max().orElse(0);
    keys = new LinkedHashSet<>();
    for (int rank = 0; rank < longest; rank++) {
      for (List<HotKey> list : all) {
        if (rank < list.size()) {
          keys.add(list.get(rank));
        }
      }
    }
    heapBytes = keys.stream().mapToLong(HotKey::heapBytes).sum();
    leftOfBand = FIRST_BAND;
  }

  public synchronized boolean isEmpty() {
    return keys.isEmpty();
  }

  /**
   * The rest of the band. Keys stay until they are {@link #done}, so that a close can save them.
   */
  public synchronized List<HotKey> band() {
    leftOfBand = leftOfBand > 0 ? leftOfBand : LATER_BANDS;
    return keys.stream().limit(leftOfBand).sorted(STORE_ORDER).collect(Collectors.toList());
  }

  public synchronized void done(Collection<HotKey> read) {
    for (HotKey key : read) {
      if (keys.remove(key)) {
        heapBytes -= key.heapBytes();
        leftOfBand--;
      }
    }
    if (keys.isEmpty()) {
      clear();
    }
  }

  /** Returns how many keys there were. */
  public synchronized int clear() {
    int size = keys.size();
    keys = new LinkedHashSet<>();
    heapBytes = 0;
    return size;
  }

  public synchronized List<HotKey> copy() {
    return new ArrayList<>(keys);
  }

  public synchronized long heapBytes() {
    return heapBytes;
  }
}
