package rowcache.hbase.internals;

import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.regionserver.querymatcher.DeleteTracker;
import org.apache.hadoop.hbase.regionserver.querymatcher.ScanDeleteTracker;

/** HBase's usual delete tracker, showing a subclass every marker and every cell that it meets. */
public abstract class DeleteTap extends ScanDeleteTracker {
  protected DeleteTap(DeleteTracker replaced) {
    super(replaced.getCellComparator());
  }

  public static boolean canReplace(DeleteTracker tracker) {
    return tracker.getClass() == ScanDeleteTracker.class;
  }

  protected abstract void onMarker(Cell marker);

  protected abstract void onCell(Cell cell);

  @Override
  public final void add(Cell marker) {
    onMarker(marker);
    super.add(marker);
  }

  /**
   * Always false: HBase skips {@link #isDeleted} for an empty tracker, and the subclass must see
   * every cell.
   */
  @Override
  public final boolean isEmpty() {
    return false;
  }

  @Override
  public final DeleteResult isDeleted(Cell cell) {
    onCell(cell);
    return super.isEmpty() ? DeleteResult.NOT_DELETED : super.isDeleted(cell);
  }
}
