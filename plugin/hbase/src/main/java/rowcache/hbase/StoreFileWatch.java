package rowcache.hbase;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.hadoop.hbase.client.CompactionState;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.HStore;
import org.apache.hadoop.hbase.regionserver.HStoreFile;
import org.apache.hadoop.hbase.regionserver.StoreFile;
import org.apache.hadoop.hbase.regionserver.StoreFileReader;
import org.apache.hadoop.hbase.util.EnvironmentEdgeManager;

/**
 * Follows a region's store files. No hook fires when HBase swaps them, but each swap replaces the
 * store's immutable file list, so every Get compares those lists with the ones last seen.
 *
 * <p>A swap changes the stamp. A swap that no flush or compaction announced (a bulk load by any
 * route, a refresh from the file system) also retires all the region's entries.
 */
final class StoreFileWatch {
  /** In place of a stamp: the region is closing, and its file lists mean nothing any more. */
  static final long CLOSING = -1;

  private final HRegion region;
  private final HStore[] stores;

  /** Files of the lists last seen, and files announced since. */
  private final Map<StoreFile, Known> known = new HashMap<>();

  private NativeRegion cache;
  private volatile View view;
  private volatile int memstoreCompactions;
  private volatile boolean flushing;
  private volatile boolean mayHoldTags;

  StoreFileWatch(HRegion region) {
    this.region = region;
    stores = region.getStores().toArray(new HStore[0]);
    view = new View(currentLists(), 0);
    adopt(view.lists);
  }

  /** Names the entries to retire. The cache opens the region only once it has the files' names. */
  synchronized void reportTo(NativeRegion cache) {
    this.cache = cache;
  }

  /** The files stamp for a Get, or {@link #CLOSING}. */
  long stamp() throws IOException {
    View seen = view;
    for (int i = 0; i < stores.length; i++) {
      if (stores[i].getStorefiles() != seen.lists.get(i)) {
        return catchUp();
      }
    }
    return memstoreCompactions == 0 ? seen.stamp : catchUp();
  }

  private synchronized long catchUp() throws IOException {
    List<Collection<HStoreFile>> lists = currentLists();
    // Tested after the lists were read, since closing empties them.
    if (!region.isAvailable()) {
      return CLOSING;
    }
    boolean swapped = false;
    for (int i = 0; i < stores.length; i++) {
      swapped |= lists.get(i) != view.lists.get(i);
    }
    if (swapped && !adopt(lists)) {
      cache.beforeBulkLoad();
      cache.afterBulkLoad();
    }
    // An in-memory compaction swaps its segments at an unknown moment, so no two Gets share a
    // stamp.
    if (swapped || memstoreCompactions != 0) {
      view = new View(lists, view.stamp + 1);
    }
    return view.stamp;
  }

  private List<Collection<HStoreFile>> currentLists() {
    List<Collection<HStoreFile>> lists = new ArrayList<>(stores.length);
    for (HStore store : stores) {
      lists.add(store.getStorefiles());
    }
    return lists;
  }

  /** Makes {@code lists} the known files. Returns whether every difference was expected. */
  private boolean adopt(List<Collection<HStoreFile>> lists) {
    boolean expected = true;
    Set<StoreFile> gone = new HashSet<>();
    view.lists.forEach(gone::addAll);
    for (int i = 0; i < stores.length; i++) {
      for (HStoreFile file : lists.get(i)) {
        gone.remove(file);
        if (!known.containsKey(file)) {
          learn(stores[i], file);
          expected = false;
        }
      }
    }
    for (StoreFile file : gone) {
      expected &= known.remove(file).mayGo();
    }
    return expected;
  }

  private void learn(HStore store, HStoreFile file) {
    // Null if the file has been compacted away and closed meanwhile.
    StoreFileReader reader = file.getReader();
    known.put(file, new Known(store, file, reader));
    mayHoldTags |= reader == null || reader.getHFileReader().getFileContext().isIncludesTags();
  }

  /** A flush or a compaction has written {@code file}, and is about to swap it in. */
  synchronized void expectNew(HStore store, HStoreFile file) throws IOException {
    stamp();
    learn(store, file);
  }

  /** A compaction is to replace {@code files}. */
  synchronized void expectGone(Collection<? extends StoreFile> files) throws IOException {
    // Before the files can vanish unseen, in case a bulk load has just added one of them.
    stamp();
    for (StoreFile file : files) {
      Known selected = known.get(file);
      if (selected != null) {
        selected.beingCompacted = true;
      }
    }
  }

  void setFlushing(boolean flushing) {
    this.flushing = flushing;
  }

  synchronized void beforeMemstoreCompaction() {
    memstoreCompactions++;
  }

  synchronized void afterMemstoreCompaction() {
    view = new View(view.lists, view.stamp + 1);
    memstoreCompactions--;
  }

  /** The memstore is getting a cell with tags. */
  void noteTags() {
    if (!mayHoldTags) {
      mayHoldTags = true;
    }
  }

  /**
   * Whether a flush or a compaction under way may drop a version that a read sees now. It judges
   * cell TTLs by the time it began, so it counts a version that has expired since, and discards as
   * surplus the older one that the expiry uncovered.
   */
  boolean mayDropVisibleCells() {
    return mayHoldTags
        && (flushing
            || memstoreCompactions != 0
            || region.getCompactionState() != CompactionState.NONE);
  }

  /**
   * The sorted names and sizes of the files that the cache's entries for {@code store} stand for.
   * This works after the store has closed, and then includes its last flush.
   */
  synchronized List<String> fileNames(HStore store) {
    List<String> names = new ArrayList<>();
    for (Known file : known.values()) {
      if (file.store == store && !(file.file.isCompactedAway() && file.mayGo())) {
        names.add(file.file.getPath().getName() + ":" + file.sizeBytes);
      }
    }
    Collections.sort(names);
    return names;
  }

  /** Each store's file list, and the stamp that stands for them. */
  private static final class View {
    final List<Collection<HStoreFile>> lists;
    final long stamp;

    View(List<Collection<HStoreFile>> lists, long stamp) {
      this.lists = lists;
      this.stamp = stamp;
    }
  }

  /** What must be remembered of a file, since its reader is gone once it is closed. */
  private static final class Known {
    final HStore store;
    final HStoreFile file;
    final long sizeBytes;
    final long newestCellMs;
    boolean beingCompacted;

    Known(HStore store, HStoreFile file, StoreFileReader reader) {
      this.store = store;
      this.file = file;
      sizeBytes = reader == null ? -1 : reader.length();
      newestCellMs = reader == null ? Long.MAX_VALUE : reader.getMaxTimestamp();
    }

    /** HBase also drops, with no hook, a file whose cells have all outlived the family's TTL. */
    boolean mayGo() {
      return beingCompacted
          || newestCellMs < EnvironmentEdgeManager.currentTime() - store.getStoreFileTtl();
    }
  }
}
