package rowcache.hbase.warm;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/** The keys of a region whose rows have yet to be read, hottest first. */
public final class KeyQueue {
  private Deque<HotKey> keys = new ArrayDeque<>();
  private long heapBytes;

  /** Deals the {@code lists} in among the keys, one from each in turn, and returns them all. */
  public synchronized List<HotKey> merge(List<List<HotKey>> lists) {
    List<List<HotKey>> all = new ArrayList<>(lists);
    all.add(copy());
    int longest = all.stream().mapToInt(List::size).max().orElse(0);
    Set<HotKey> merged = new LinkedHashSet<>();
    for (int rank = 0; rank < longest; rank++) {
      for (List<HotKey> list : all) {
        if (rank < list.size()) {
          merged.add(list.get(rank));
        }
      }
    }
    keys = new ArrayDeque<>(merged);
    heapBytes = merged.stream().mapToLong(HotKey::heapBytes).sum();
    return copy();
  }

  /** Null if there is none. It stays until it is {@link #done}, so that a close can save it. */
  public synchronized HotKey next() {
    return keys.peek();
  }

  public synchronized void done(HotKey key) {
    if (keys.remove(key)) {
      heapBytes -= key.heapBytes();
    }
    if (keys.isEmpty()) {
      clear();
    }
  }

  public synchronized void clear() {
    keys = new ArrayDeque<>();
    heapBytes = 0;
  }

  public synchronized List<HotKey> copy() {
    return new ArrayList<>(keys);
  }

  public synchronized long heapBytes() {
    return heapBytes;
  }
}
