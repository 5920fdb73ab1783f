package rowcache.hbase.warm;

import static rowcache.hbase.jni.Names.LOG;

import java.io.FileNotFoundException;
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
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.regionserver.StoreFile;
import rowcache.hbase.internals.WarmupHost;
import rowcache.hbase.read.WarmingReads;

/**
 * The hot keys of one {@link RegionState}: those that it inherits, and those that it leaves. Only
 * the thread of {@link HotKeySaver} reads and writes its files.
 */
public final class RegionKeys {

  /** A reference is named {@code FILE.REGION}, and a link {@code TABLE=REGION-FILE}. */
  private static final Pattern PARENT = Pattern.compile("[.=]([0-9a-f]{32})(?:-|$)");

  static final Comparator<RegionKeys> LONGEST_UNSAVED_FIRST =
      Comparator.comparingLong(keys -> keys.savedNanos);

  public final Region region;
  final WarmingReads gets;
  final KeyQueue unread = new KeyQueue();

  private final Path directory;
  private final Set<Path> parents = new LinkedHashSet<>();
  private final KeySchedule schedule;
  private final long openedNanos = System.nanoTime();
  private final long readsBefore;

  /** The version of each directory's file that was last read or written. */
  private final Map<Path, String> seen = new HashMap<>();

  private boolean hasLooked;
  private long savedNanos = openedNanos;
  private long savedHash;
  private volatile boolean closed;

  /** It touches no file, and must run before a compaction has removed the references. */
  RegionKeys(Region region, WarmingReads gets, long intervalMs) {
    this.region = region;
    this.gets = gets;
    directory = WarmupHost.directory(region);
    schedule = new KeySchedule(intervalMs);
    readsBefore = region.getReadRequestsCount();
    for (Store store : region.getStores()) {
      for (StoreFile file : store.getStorefiles()) {
        for (Matcher parent = PARENT.matcher(file.getPath().getName()); parent.find(); ) {
          parents.add(new Path(directory.getParent(), parent.group(1)));
        }
      }
    }
  }

  public void close() {
    closed = true;
  }

  public boolean isClosed() {
    return closed;
  }

  boolean isWarming() {
    return !closed && (schedule.expectsAFile() || unread.next() != null);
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
    return schedule.saveIsDue(age(), reads());
  }

  /** Queues the keys of the files that are new since the last look. */
  void look(KeyFiles files) throws IOException {
    long now = age();
    try {
      List<List<HotKey>> found = new ArrayList<>();
      boolean hasOwnFile = take(files, directory, found);
      if (hasOwnFile && !hasLooked) {
        // An earlier opening has inherited already.
        parents.clear();
      }
      for (Path parent : parents) {
        take(files, parent, found);
      }
      List<HotKey> all = found.isEmpty() ? new ArrayList<>() : unread.merge(found);
      if (!hasOwnFile && !all.isEmpty()) {
        // The parents' files go with their directories.
        write(files, all);
      }
    } finally {
      hasLooked = true;
      schedule.looked(now);
    }
  }

  /** Adds the keys of a directory's file if that is new, and returns whether it has a file. */
  private boolean take(KeyFiles files, Path source, List<List<HotKey>> found) throws IOException {
    Optional<FileStatus> file = files.find(source);
    if (!file.isPresent() || version(file.get()).equals(seen.put(source, version(file.get())))) {
      return file.isPresent();
    }
    List<HotKey> keys;
    try {
      keys = files.read(file.get());
    } catch (FileNotFoundException beingReplaced) {
      seen.remove(source);
      return true;
    } catch (IOException e) {
      LOG.warn("rowcache ignores {}: {}", file.get().getPath(), e.getMessage());
      return true;
    }
    found.add(keys.stream().filter(this::belongs).collect(Collectors.toList()));
    if (source == directory && !keys.stream().allMatch(this::belongs)) {
      // Its family has been dropped, or encrypted, since.
      files.delete(directory);
      return false;
    }
    return true;
  }

  private static String version(FileStatus file) {
    return file.getModificationTime() + ":" + file.getLen();
  }

  private boolean belongs(HotKey key) {
    ColumnFamilyDescriptor family = region.getTableDescriptor().getColumnFamily(key.family);
    return family != null
        && family.getEncryptionType() == null
        && key.row.length != 0
        && key.row.length <= HConstants.MAX_ROW_LENGTH
        && region.getRegionInfo().containsRow(key.row);
  }

  /** To be called before the plugin is asked, so that each key is in its answer or in this. */
  List<HotKey> beginSave(KeyFiles files) throws IOException {
    savedNanos = System.nanoTime();
    schedule.saved(age(), reads());
    if (schedule.mayStillFindAFile()) {
      look(files);
    }
    return unread.copy();
  }

  /** Saves at most {@code limit} keys. With none, the last file stays. */
  void save(KeyFiles files, List<HotKey> hottest, List<HotKey> inherited, int limit)
      throws IOException {
    Set<HotKey> all = new LinkedHashSet<>(hottest);
    all.addAll(inherited);
    List<HotKey> keys = all.stream().limit(limit).collect(Collectors.toList());
    if (!keys.isEmpty() && (closed || hash(keys) != savedHash)) {
      write(files, keys);
    }
  }

  private void write(KeyFiles files, List<HotKey> keys) throws IOException {
    try {
      files.write(directory, keys);
    } catch (IOException e) {
      if (files.exists(directory)) {
        throw e;
      }
      return;
    }
    savedHash = hash(keys);
    files.find(directory).ifPresent(file -> seen.put(directory, version(file)));
  }

  private static long hash(List<HotKey> keys) {
    return keys.stream().mapToLong(HotKey::hashCode).sum();
  }
}
