package rowcache.hbase.internals;

import org.apache.hadoop.hbase.io.hfile.HFileContext;
import org.apache.hadoop.hbase.regionserver.HStoreFile;
import org.apache.hadoop.hbase.regionserver.StoreFile;
import org.apache.hadoop.hbase.regionserver.StoreFileReader;

/** What must be remembered of a store file, since its reader is gone once it is closed. */
public final class FileFacts {
  /** A list of no files still has the four bytes that start any protobuf of HBase's. */
  private static final int EMPTY_LIST_BYTES = 4;

  public final String name;
  public final long sizeBytes;
  public final long createdMs;
  public final long newestCellMs;
  public final boolean mayHoldTags;

  /** The file's own sequence id. That of a flush is above those of its cells. */
  public final long sequenceId;

  /** The read point from which a read sees all of the file. */
  public final long highestCellId;

  /** Whether a flush wrote it, though perhaps one of another table. */
  public final boolean isFlushed;

  /** Whether it is marked as bulk loaded. A load that assigns no id leaves no mark. */
  public final boolean isLoaded;

  /** Whether the file is marked as bulk loaded, but its cells keep their original sequence ids. */
  public final boolean isLoadedWithItsOwnIds;

  private final HStoreFile file;

  public FileFacts(StoreFile storeFile) {
    file = (HStoreFile) storeFile;
    // Null if the file has been compacted away and closed meanwhile.
    StoreFileReader reader = file.getReader();
    HFileContext context = reader == null ? null : reader.getHFileReader().getFileContext();
    name = file.getPath().getName();
    sizeBytes = reader == null ? -1 : reader.length();
    createdMs = context == null ? 0 : context.getFileCreateTime();
    newestCellMs = reader == null ? Long.MAX_VALUE : reader.getMaxTimestamp();
    mayHoldTags = context == null || context.isIncludesTags();
    sequenceId = file.getMaxSequenceId();

    isLoaded = file.isBulkLoadResult();
    byte[] skipReset = file.getMetadataValue(HStoreFile.SKIP_RESET_SEQ_ID);
    boolean cellsKeepTheirIds =
        !isLoaded || skipReset != null && skipReset.length == 1 && skipReset[0] != 0;
    highestCellId = cellsKeepTheirIds ? file.getMaxMemStoreTS() : sequenceId;
    isLoadedWithItsOwnIds =
        isLoaded && highestCellId > 0 && (cellsKeepTheirIds || !name.contains("_SeqId_"));
    byte[] compactedFiles = file.getMetadataValue(HStoreFile.COMPACTION_EVENT_KEY);
    isFlushed = !isLoaded && (compactedFiles == null || compactedFiles.length <= EMPTY_LIST_BYTES);
  }

  /** Whether the file has been in its store's list, and has been taken out by any means. */
  public boolean isRemoved() {
    return file.isCompactedAway();
  }
}
