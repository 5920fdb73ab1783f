package rowcache.hbase;

import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.PrivateCellUtil;
import org.apache.hadoop.hbase.Tag;
import org.apache.hadoop.hbase.TagType;

/** What only a server sees of a cell. */
// Deprecated for clients only. The subtype that servers are to use is not on every cell.
@SuppressWarnings("deprecation")
final class ServerCells {
  private ServerCells() {}

  static long sequenceId(Cell cell) {
    return cell.getSequenceId();
  }

  static int tagsLength(Cell cell) {
    return cell.getTagsLength();
  }

  /** The last moment at which the cell has not outlived its own TTL, summed as HBase does. */
  static long validUntilMs(Cell cell) {
    if (tagsLength(cell) == 0) {
      return Long.MAX_VALUE;
    }
    return PrivateCellUtil.getTag(cell, TagType.TTL_TAG_TYPE)
        .map(ttl -> cell.getTimestamp() + Tag.getValueAsLong(ttl))
        .orElse(Long.MAX_VALUE);
  }
}
