package rowcache.hbase.read;

import java.io.IOException;
import java.util.Arrays;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.Durability;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.regionserver.BloomType;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.write.StoreFileWatch;

/** What a region's schema and files mean for the cost of a read, and for what it can overlook. */
final class ReadTraits {
  /** With this, surplus versions go to files that only a read with an upper time bound opens. */
  private static final String HISTORICAL_FILES = "hbase.enable.historical.compaction.files";

  /** As in {@code key_values.rs}. */
  private static final long MAX_ANSWER_BYTES = 64 << 20;

  private final Region region;
  private final TableDescriptor table;
  private final StoreFileWatch files;
  private final Store[] stores;
  private final boolean hasColumnBlooms;
  private final boolean hasTtl;
  private final boolean skipsWal;
  private final long maxRowBytes;
  private final int standingFlags;
  private final Set<byte[]> held = new TreeSet<>(Bytes.BYTES_COMPARATOR);
  private final boolean mayMix;

  /** Null unless the table has just one. */
  private final byte[] onlyFamily;

  /** The {@code table} has the TTLs and VERSIONS that reads are given. */
  ReadTraits(
      Region region,
      TableDescriptor table,
      StoreFileWatch files,
      NativeRegion cache,
      boolean isBeneathPhoenix)
      throws IOException {
    this.region = region;
    this.files = files;
    stores = region.getStores().toArray(new Store[0]);
    this.table = table;
    ColumnFamilyDescriptor[] families = table.getColumnFamilies();
    hasColumnBlooms =
        Arrays.stream(families).anyMatch(family -> family.getBloomFilterType() == BloomType.ROWCOL);
    hasTtl =
        Arrays.stream(families).anyMatch(family -> family.getTimeToLive() != HConstants.FOREVER);
    skipsWal = table.getDurability() == Durability.SKIP_WAL;
    maxRowBytes = Arrays.stream(stores).mapToLong(ReadTraits::maxRowBytes).min().orElse(0);
    // Phoenix shows a read of a past time the cells that were deleted since.
    boolean hasHistory =
        isBeneathPhoenix
            || Arrays.stream(stores)
                .anyMatch(
                    store -> store.getReadOnlyConfiguration().getBoolean(HISTORICAL_FILES, false));
    standingFlags = Abi.GET_CAN_READ_AS_ASKED | (hasHistory ? 0 : Abi.GET_CAN_BOUND_TIME);
    for (ColumnFamilyDescriptor family : families) {
      if (cache.holdsFamily(family.getName())) {
        held.add(family.getName());
      }
    }
    onlyFamily = families.length == 1 ? families[0].getName() : null;
    mayMix = !held.isEmpty() && held.size() < families.length && Feature.SCANNERS.isOn();
  }

  private static long maxRowBytes(Store store) {
    return store
        .getReadOnlyConfiguration()
        .getLong(HConstants.TABLE_MAX_ROWSIZE_KEY, HConstants.TABLE_MAX_ROWSIZE_DEFAULT);
  }

  /** Whether HBase may refuse an answer of this size, though it gave each of its columns. */
  boolean mayBeRefused(long answerBytes) {
    return answerBytes > maxRowBytes;
  }

  /** Whether that can happen to any answer that the JNI library gives. */
  boolean mayRefuseAnswers() {
    return mayBeRefused(MAX_ANSWER_BYTES);
  }

  /** The ABI's flags for what a fill could do, and what it would cost. */
  int flags(Selection asked) {
    boolean narrows = asked.hasLowerTimeBound() || hasColumnBlooms && asked.namesColumns();
    return standingFlags | (narrows && hasSeveralFiles() ? Abi.GET_SKIPS_FILES : 0);
  }

  boolean isHeld(byte[] family) {
    return held.contains(family);
  }

  /** The first of the families that the cache holds, or the first of all if it holds none. */
  byte[] first(Map<byte[], ?> families) {
    if (onlyFamily != null) {
      return onlyFamily;
    }
    byte[] first = null;
    for (byte[] family : families.keySet()) {
      if (isHeld(family)) {
        return family;
      }
      first = first == null ? family : first;
    }
    return first == null ? HConstants.EMPTY_BYTE_ARRAY : first;
  }

  /** Whether some of the families are the cache's, and others can come only from the store. */
  boolean isMixed(Selection asked) {
    if (!mayMix) {
      return false;
    }
    int cached = 0;
    for (byte[] family : asked.columns().keySet()) {
      if (isHeld(family)) {
        cached++;
      } else if (region.getStore(family) == null) {
        // HBase has yet to check the families, and the plugin passes on one that is unknown.
        return false;
      }
    }
    return cached != 0 && cached != asked.columns().size();
  }

  private boolean hasSeveralFiles() {
    for (Store store : stores) {
      if (store.getStorefiles().size() > 1) {
        return true;
      }
    }
    return false;
  }

  /** Whether a read may pass over cells that have outlived a TTL. No delete tracker sees those. */
  boolean mayHoldExpiredCells() {
    return hasTtl || files.mayHoldTags();
  }

  /**
   * Whether two cells may have the same key and sequence id, with no fixed winner. A table that
   * skips the WAL gives its memstore's cells no id.
   */
  boolean mayHoldTies() {
    return skipsWal && region.getMemStoreDataSize() != 0;
  }

  /** What a quota charges a read of a few cells: one block of each family. */
  long oneBlockOfEach(Selection asked) {
    long bytes = 0;
    for (byte[] family : asked.columns().keySet()) {
      bytes += region.getStore(family).getColumnFamilyDescriptor().getBlocksize();
    }
    return bytes;
  }

  /** Whether that is every column and version of its families. */
  boolean readsAll(Selection asked) {
    for (byte[] family : asked.columns().keySet()) {
      if (asked.versions() < table.getColumnFamily(family).getMaxVersions()) {
        return false;
      }
    }
    return !asked.hasLowerTimeBound() && !asked.namesColumns();
  }
}
