package rowcache.hbase.write;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.commons.codec.digest.DigestUtils;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.Store;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.FileFacts;
import rowcache.hbase.internals.SequenceIdFile;

/**
 * A hash of each family's store files and settings. If it is equal at a close and at the next
 * opening, every Get has the same answer, and the cached rows can serve again. The ABI's JSON calls
 * it {@code proof}.
 *
 * <p>Release 0.1.0 cached rows while a store file had hidden cells (above the read point), and its
 * snapshots hold those rows. So a region whose files may have had hidden cells gets a marked
 * fingerprint, which no such snapshot has. Any other region gets the same fingerprint as in that
 * release, and comes back warm.
 */
public final class StoreFingerprint {
  public static final Map<String, String> NONE = Collections.emptyMap();

  private StoreFingerprint() {}

  public static Map<String, String> atOpening(Region region, StoreFileWatch watch)
      throws IOException {
    if (!Feature.WARM_OPENING.isOn()) {
      return NONE;
    }
    List<FileFacts> files = allFiles(region, watch);
    return !files.isEmpty() && raisedReadPoint(region, files) ? NONE : atClose(region, watch);
  }

  public static Map<String, String> atClose(Region region, StoreFileWatch watch) {
    if (region.getMemStoreDataSize() != 0 || watch.holdsHiddenCells()) {
      return NONE;
    }
    String mark = mayHaveHiddenCells(allFiles(region, watch)) ? "\nfilled with no cell hidden" : "";
    // Earlier releases kept rows through such compactions.
    mark += watch.compactionsDropCells() ? "\nno row outlived a compaction" : "";
    Map<String, String> fingerprints = new HashMap<>();
    for (Store store : region.getStores()) {
      List<String> names = new ArrayList<>();
      watch.files(store).forEach(file -> names.add(file.name + ":" + file.sizeBytes));
      Collections.sort(names);
      String maxRowBytes = store.getReadOnlyConfiguration().get(HConstants.TABLE_MAX_ROWSIZE_KEY);
      String facts = region.getTableDescriptor() + "\n" + maxRowBytes + "\n" + names + mark;
      fingerprints.put(store.getColumnFamilyName(), DigestUtils.sha256Hex(facts));
    }
    return fingerprints;
  }

  private static List<FileFacts> allFiles(Region region, StoreFileWatch watch) {
    List<FileFacts> files = new ArrayList<>();
    region.getStores().forEach(store -> files.addAll(watch.files(store)));
    return files;
  }

  /**
   * Whether HBase raised the read point as it opened the region, to reach a file whose sequence ids
   * were ahead of it. Cells that were hidden at the close are then visible.
   */
  private static boolean raisedReadPoint(Region region, List<FileFacts> files) throws IOException {
    long recorded = SequenceIdFile.read(region);
    return files.stream().anyMatch(f -> Math.max(f.sequenceId, f.highestCellId + 1) >= recorded);
  }

  /** Whether a file came with ids of its own, or had higher ids than a flush that came after it. */
  private static boolean mayHaveHiddenCells(List<FileFacts> files) {
    for (FileFacts file : files) {
      for (FileFacts later : files) {
        if (!file.isLoaded
            && later.isFlushed
            && later.createdMs > file.createdMs
            && later.sequenceId < file.highestCellId) {
          return true;
        }
      }
    }
    return files.stream().anyMatch(file -> file.isLoadedWithItsOwnIds);
  }
}
