package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.regionserver.StoreFile;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.read.WarmingReads;
import rowcache.hbase.warm.KeySchedule.Look;

/**
 * The hot keys of one opening of a region: those that it inherits, and those that it leaves. {@link
 * HotKeySaver} has one thread at a time read and write its files.
 */
public final class RegionKeys {

  /** A reference is named {@code FILE.REGION}, and a link {@code TABLE=REGION-FILE}. */
  private static final Pattern REFERENCE = Pattern.compile(".*\\.([0-9a-f]{32})");

  private static final Pattern LINK = Pattern.compile("(.*)=([0-9a-f]{32})-.*");

  /** The reads of files that an opening may cost. Only a merge of many regions takes more. */
  private static final int MOST_READS = 3;

  static final Comparator<RegionKeys> LONGEST_UNSAVED_FIRST =
      Comparator.comparingLong(keys -> keys.savedNanos);

  public final Region region;
  final WarmingReads gets;
  final KeyQueue unread = new KeyQueue();
  final Path file;

  /** Rows that warming has left out: for lack of room, and because they could not be read. */
  final AtomicLong rowsWithoutRoom = new AtomicLong();

  final AtomicLong rowsNotRead = new AtomicLong();

  private final KeyFiles files;
  private final Path oldFile;
  private final Set<Path> parents = new LinkedHashSet<>();
  private final KeySchedule schedule;
  private final long openedNanos = System.nanoTime();
  private final long readsBefore;
  private final boolean hadStoreFiles;

  /** The hash of the keys of each file, as it was last read or written. */
  private final Map<Path, Long> seen = new HashMap<>();

  private int fileReads;
  private long savedNanos = openedNanos;
  private volatile boolean foundKeys;
  private volatile boolean metUnreadableFile;
  private volatile boolean closed;

  /** It touches no file, and must run before a compaction has removed the references. */
  RegionKeys(Region region, WarmingReads gets, KeyFiles files, long intervalMs) {
    this.region = region;
    this.gets = gets;
    this.files = files;
    TableName table = region.getRegionInfo().getTable();
    file = files.fileOf(table, region.getRegionInfo().getEncodedName());
    oldFile = files.oldFileOf(table, region.getRegionInfo().getEncodedName());
    schedule = new KeySchedule(intervalMs);
    readsBefore = region.getReadRequestsCount();
    hadStoreFiles = region.getStores().stream().anyMatch(store -> store.getStorefilesCount() != 0);
    for (Store store : region.getStores()) {
      for (StoreFile each : store.getStorefiles()) {
        parentOf(each.getPath().getName(), table)
            .ifPresent(parent -> parents.add(files.fileOf(table, parent)));
      }
    }
    parents.remove(file);
  }

  private static Optional<String> parentOf(String storeFile, TableName table) {
    Matcher reference = REFERENCE.matcher(storeFile);
    if (reference.matches()) {
      return Optional.of(reference.group(1));
    }
    // The links of a snapshot's clone name another table.
    Matcher link = LINK.matcher(storeFile);
    return link.matches() && link.group(1).equals(table.getNameAsString().replace(':', '='))
        ? Optional.of(link.group(2))
        : Optional.empty();
  }

  public void close() {
    closed = true;
  }

  public boolean isClosed() {
    return closed;
  }

  boolean isWarming() {
    return !closed && (schedule.expectsAFile() || !unread.isEmpty());
  }

  /** Whether the region opened with rows, and nobody had saved keys for it. */
  boolean lacksKeys() {
    return hadStoreFiles && !schedule.expectsAFile() && !foundKeys && !metUnreadableFile;
  }

  boolean hasUnreadableKeys() {
    return metUnreadableFile;
  }

  public long reads() {
    return region.getReadRequestsCount() - readsBefore;
  }

  private long age() {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - openedNanos);
  }

  boolean lookIsDue() {
    return schedule.lookIsDue(age());
  }

  boolean saveIsDue() {
    return schedule.saveIsDue(age(), activity());
  }

  /** Inherited keys count too, since the files of parents and of 0.2.0 do not last. */
  private long activity() {
    return reads() + (foundKeys ? 1 : 0);
  }

  /** Makes the look that is due. */
  void look() throws IOException {
    look(schedule.nextLook(age()));
  }

  /** Queues the keys of the files that are new since the last look. */
  private void look(Look look) throws IOException {
    List<List<HotKey>> found = new ArrayList<>();
    boolean hadOwnFile = seen.containsKey(file);
    try {
      metUnreadableFile = false;
      // No server is about to save a file for the heir of a split or a merge.
      if (look != Look.MAIN || hadOwnFile || parents.isEmpty() || fileReads == 0) {
        take(file, found);
      }
      if (look == Look.MAIN && seen.isEmpty()) {
        for (Path parent : parents) {
          take(parent, found);
        }
        if (seen.isEmpty() && !metUnreadableFile) {
          take(oldFile, found);
        }
      }
    } finally {
      if (!found.isEmpty()) {
        foundKeys = true;
        rowsWithoutRoom.set(0);
        rowsNotRead.set(0);
        unread.merge(found);
      }
      boolean sawTheSave = hadOwnFile && !found.isEmpty();
      schedule.looked(look, fileReads < MOST_READS && !sawTheSave);
    }
  }

  /** Adds the keys of a file, unless they have been seen. */
  private void take(Path source, List<List<HotKey>> found) throws IOException {
    Optional<List<HotKey>> keys;
    try {
      fileReads++;
      keys = files.read(source);
    } catch (IOException e) {
      metUnreadableFile = true;
      LOG.warn("rowcache ignores {}: {}", source, e.getMessage());
      return;
    }
    if (!keys.isPresent() || hash(keys.get()).equals(seen.put(source, hash(keys.get())))) {
      return;
    }
    List<HotKey> own = ownOf(keys.get());
    found.add(own);
    if (source == file && own.size() != keys.get().size()) {
      // A family has been dropped or encrypted since, or has lost ROW_CACHE.
      if (own.isEmpty()) {
        files.delete(file);
      } else {
        write(own);
      }
    }
  }

  private List<HotKey> ownOf(List<HotKey> keys) {
    TableDescriptor table = region.getTableDescriptor();
    Set<String> families =
        Stream.of(table.getColumnFamilies())
            .filter(family -> family.getEncryptionType() == null)
            .filter(family -> CacheAttribute.askForTheCache(table, family))
            .map(family -> family.getNameAsString())
            .collect(Collectors.toSet());
    return keys.stream()
        .filter(key -> families.contains(Bytes.toString(key.family)))
        .filter(key -> key.row.length != 0 && key.row.length <= HConstants.MAX_ROW_LENGTH)
        .filter(key -> region.getRegionInfo().containsRow(key.row))
        .collect(Collectors.toList());
  }

  /** To be called before the plugin is asked, so that each key is in its answer or in this. */
  List<HotKey> beginSave() throws IOException {
    savedNanos = System.nanoTime();
    schedule.saved(age(), activity());
    if (schedule.expectsAFile()) {
      look(Look.MAIN);
    }
    return unread.copy();
  }

  /** Saves at most {@code limit} keys. With none, the last file stays. */
  void save(List<HotKey> hottest, List<HotKey> inherited, int limit) throws IOException {
    Set<HotKey> all = new LinkedHashSet<>(hottest);
    all.addAll(inherited);
    List<HotKey> keys = all.stream().limit(limit).collect(Collectors.toList());
    // The hash ignores the order, which only a close is worth saving for.
    if (!keys.isEmpty() && (closed && reads() != 0 || !hash(keys).equals(seen.get(file)))) {
      write(keys);
    }
    if (!closed && seen.containsKey(file) && seen.remove(oldFile) != null) {
      deleteOldFile();
    }
  }

  private void write(List<HotKey> keys) throws IOException {
    files.write(file, keys);
    seen.put(file, hash(keys));
  }

  /** S3A may write a directory's marker after a delete, so the region must not go meanwhile. */
  private void deleteOldFile() throws IOException {
    try {
      region.startRegionOperation(Region.Operation.SCAN);
    } catch (IOException closing) {
      return;
    }
    try {
      files.delete(oldFile);
    } finally {
      region.closeRegionOperation(Region.Operation.SCAN);
    }
  }

  private static Long hash(List<HotKey> keys) {
    return keys.stream().mapToLong(HotKey::hashCode).sum();
  }
}
