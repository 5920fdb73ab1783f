package rowcache.hbase.write;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.hadoop.hbase.client.CompactionState;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.regionserver.StoreFile;
import rowcache.hbase.internals.FileFacts;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.jni.NativeRegion;

/**
 * Follows a region's store files. No hook fires when HBase swaps them, but each swap replaces the
 * store's immutable file list, so every Get compares those lists with the ones last seen.
 *
 * <p>A swap changes the files stamp. A swap that no flush or compaction announced (a bulk load by
 * any route, a refresh from the file system) also retires all the region's entries.
 *
 * <p>A file from elsewhere may have sequence ids above the region's read point. Its cells then show
 * as other rows are written, so there is no files stamp until the read point has passed them.
 */
public final class StoreFileWatch {
  /** Whether cached cells can stand for the store's files. */
  public enum State {
    READY,
    /** The region is closing, which empties its file lists. */
    CLOSING,
    /** A file holds cells above the read point, which will show with no write to their rows. */
    HIDDEN_CELLS
  }

  private static final long NOTHING_HIDDEN = 0;

  private static final View CLOSING = new View(null, 0, NOTHING_HIDDEN);

  private final Region region;
  private final Store[] stores;
  private final boolean compactionsDropCells;

  /** Files of the lists last seen, and files announced since. */
  private final Map<StoreFile, Known> known = new HashMap<>();

  private NativeRegion cache;
  private volatile View view;
  private volatile int memstoreCompactions;
  private volatile boolean flushing;
  private volatile boolean mayHoldTags;

  /** Where {@code compactionsDropCells} that reads see, as Phoenix's do, none is expected. */
  public StoreFileWatch(Region region, boolean compactionsDropCells) {
    this.compactionsDropCells = compactionsDropCells;
    this.region = region;
    stores = region.getStores().toArray(new Store[0]);
    List<Collection<? extends StoreFile>> lists = currentLists();
    adopt(lists);
    view = new View(lists, 0, highestHiddenId());
  }

  /**
   * Sets the plugin's handle of the region. The constructor cannot take it, because the plugin
   * opens a region with a fingerprint that is made from this watch's files.
   */
  public synchronized void reportTo(NativeRegion cache) {
    this.cache = cache;
  }

  /** Looks for a swap, and returns how the files stand now. */
  public View check() throws IOException {
    View seen = view;
    for (int i = 0; i < stores.length; i++) {
      if (stores[i].getStorefiles() != seen.lists.get(i)) {
        return catchUp();
      }
    }
    if (seen.highestHiddenId != NOTHING_HIDDEN) {
      return Regions.readPoint(region) < seen.highestHiddenId ? seen : catchUp();
    }
    return memstoreCompactions == 0 ? seen : catchUp();
  }

  private synchronized View catchUp() throws IOException {
    List<Collection<? extends StoreFile>> lists = currentLists();
    // A closing region empties its file lists, so availability is tested after reading them.
    if (!region.isAvailable()) {
      return CLOSING;
    }
    boolean swapped = false;
    for (int i = 0; i < stores.length; i++) {
      swapped |= lists.get(i) != view.lists.get(i);
    }
    if (swapped || holdsHiddenCells()) {
      try {
        follow(lists);
      } catch (RuntimeException | StackOverflowError e) {
        // The observer keeps serving after an unchecked exception in a read. Here entries may not
        // have been retired, so an IOException makes it stop the region.
        throw new IOException("the store files could not be followed: " + e, e);
      }
    } else if (memstoreCompactions != 0) {
      // An in-memory compaction swaps its segments at an unknown moment, so no two Gets share a
      // files stamp.
      view = view.restamped();
    }
    return view;
  }

  private void follow(List<Collection<? extends StoreFile>> lists) throws IOException {
    boolean expected = adopt(lists);
    long hiddenId = highestHiddenId();
    // Entries are retired also when the last hidden cell becomes visible, since a fill that read
    // the store before then may still be under way.
    if (!expected || holdsHiddenCells() != (hiddenId != NOTHING_HIDDEN)) {
      cache.retire();
    }
    view = new View(lists, view.stamp + 1, hiddenId);
  }

  private List<Collection<? extends StoreFile>> currentLists() {
    List<Collection<? extends StoreFile>> lists = new ArrayList<>(stores.length);
    for (Store store : stores) {
      lists.add(store.getStorefiles());
    }
    return lists;
  }

  /** Makes {@code lists} the known files. Returns whether every difference was expected. */
  private boolean adopt(List<Collection<? extends StoreFile>> lists) {
    boolean expected = true;
    Set<StoreFile> listed = new HashSet<>();
    for (int i = 0; i < stores.length; i++) {
      for (StoreFile file : lists.get(i)) {
        listed.add(file);
        if (!known.containsKey(file)) {
          learn(stores[i], file);
          expected = false;
        }
        known.get(file).wasListed = true;
      }
    }
    for (Iterator<Known> files = known.values().iterator(); files.hasNext(); ) {
      Known file = files.next();
      // An announced file may have come and gone since the last look.
      if (!listed.contains(file.file) && (file.wasListed || file.facts.isRemoved())) {
        expected &= wasExpectedToGo(file) && (listed.contains(file.successor) || file.hasExpired());
        files.remove();
      }
    }
    if (!expected) {
      // A compaction's output would bring back the cells of an input that has been lost.
      known.values().removeIf(file -> !file.wasListed);
    }
    return expected;
  }

  private boolean wasExpectedToGo(Known file) {
    return !compactionsDropCells && (file.successor != null || file.hasExpired());
  }

  boolean compactionsDropCells() {
    return compactionsDropCells;
  }

  private void learn(Store store, StoreFile file) {
    Known learned = new Known(store, file);
    known.put(file, learned);
    mayHoldTags |= learned.facts.mayHoldTags;
  }

  private long highestHiddenId() {
    long highest = NOTHING_HIDDEN;
    for (Known file : known.values()) {
      highest = file.wasListed ? Math.max(highest, file.facts.highestCellId) : highest;
    }
    return highest > Regions.readPoint(region) ? highest : NOTHING_HIDDEN;
  }

  /** As of the last {@link #check}. */
  boolean holdsHiddenCells() {
    return view.highestHiddenId != NOTHING_HIDDEN;
  }

  public void flushStarted() {
    flushing = true;
  }

  /** A flush has written {@code file}, and is about to swap it in. */
  public synchronized void flushed(Store store, StoreFile file) throws IOException {
    check();
    learn(store, file);
  }

  public void flushEnded() throws IOException {
    flushing = false;
    check();
  }

  /** A compaction of {@code files} is queued. It may yet be cancelled, or fail. */
  public synchronized void selected(Collection<? extends StoreFile> files) throws IOException {
    check();
    for (StoreFile file : files) {
      Known input = known.get(file);
      if (input != null) {
        input.wasSelected = true;
      }
    }
  }

  /** A compaction has written {@code output}, and is about to swap it for {@code inputs}. */
  public synchronized void compacted(
      Store store, Collection<? extends StoreFile> inputs, StoreFile output) throws IOException {
    check();
    // The output is expected only if all inputs were seen to be selected. Otherwise an input has
    // been lost, or the compaction began beside observers that the cache did not check.
    if (!compactionsDropCells
        && inputs.stream().map(known::get).allMatch(input -> input != null && input.wasSelected)) {
      learn(store, output);
      inputs.forEach(input -> known.get(input).successor = output);
    }
  }

  public synchronized void beforeMemstoreCompaction() {
    memstoreCompactions++;
  }

  public synchronized void afterMemstoreCompaction() {
    view = view.restamped();
    memstoreCompactions--;
  }

  /** Notes that a cell with tags, and so perhaps with its own TTL, may reach the memstore. */
  void noteTags() {
    if (!mayHoldTags) {
      mayHoldTags = true;
    }
  }

  public boolean mayHoldTags() {
    return mayHoldTags;
  }

  /**
   * Whether a flush or a compaction under way may drop a version that a read sees now. HBase judges
   * cell TTLs there by the time at which the rewrite began. It therefore counts a version that has
   * expired since, and discards as surplus the older version that reads now return.
   */
  public boolean mayDropVisibleCells() {
    return mayHoldTags
        && (flushing
            || memstoreCompactions != 0
            || region.getCompactionState() != CompactionState.NONE);
  }

  /**
   * The files that the cache's entries for {@code store} stand for. This works after the store has
   * closed, and then includes its last flush.
   */
  public synchronized List<FileFacts> files(Store store) {
    List<FileFacts> files = new ArrayList<>();
    for (Known file : known.values()) {
      boolean went = file.facts.isRemoved() && wasExpectedToGo(file);
      if (file.store == store && !went) {
        files.add(file.facts);
      }
    }
    return files;
  }

  /** Each store's file list, and the files stamp that stands for them. */
  public static final class View {
    public final State state;
    public final long stamp;
    private final List<Collection<? extends StoreFile>> lists;
    private final long highestHiddenId;

    View(List<Collection<? extends StoreFile>> lists, long stamp, long highestHiddenId) {
      state =
          lists == null
              ? State.CLOSING
              : highestHiddenId == NOTHING_HIDDEN ? State.READY : State.HIDDEN_CELLS;
      this.lists = lists;
      this.stamp = stamp;
      this.highestHiddenId = highestHiddenId;
    }

    View restamped() {
      return new View(lists, stamp + 1, highestHiddenId);
    }
  }

  private static final class Known {
    final Store store;
    final StoreFile file;
    final FileFacts facts;
    boolean wasListed;
    boolean wasSelected;

    /**
     * The output of this file's compaction. The file is expected to leave the store's list only in
     * the swap that adds that output.
     */
    StoreFile successor;

    Known(Store store, StoreFile file) {
      this.store = store;
      this.file = file;
      facts = new FileFacts(file);
    }

    /** HBase also drops, with no hook, a file whose cells have all outlived the family's TTL. */
    boolean hasExpired() {
      return facts.newestCellMs < HostServer.currentTime() - Regions.fileTtlMs(store);
    }
  }
}
