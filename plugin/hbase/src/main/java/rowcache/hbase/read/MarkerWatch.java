package rowcache.hbase.read;

import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.regionserver.querymatcher.DeleteTracker;
import rowcache.hbase.internals.DeleteTap;
import rowcache.hbase.internals.ServerCells;

/** HBase's delete tracker for one family of a fill, noting what the read's result does not show. */
final class MarkerWatch extends DeleteTap {
  private final ReadLimits limits;
  private boolean metMarker;
  private boolean metFamilyMarker;
  private long validUntilMs;
  private int cells;
  private int unnamedCells;
  private long newestUnnamedMs;
  private boolean metOlderNamedCell;
  private Cell previous;
  private boolean metTie;

  MarkerWatch(DeleteTracker replaced, ReadLimits limits) {
    super(replaced);
    this.limits = limits;
    restart();
  }

  /** Forgets all that it has met, for the next row of the same scanner. */
  void restart() {
    metMarker = false;
    metFamilyMarker = false;
    validUntilMs = Long.MAX_VALUE;
    cells = 0;
    unnamedCells = 0;
    newestUnnamedMs = Long.MIN_VALUE;
    metOlderNamedCell = false;
    previous = null;
    metTie = false;
  }

  @Override
  protected void onMarker(Cell marker) {
    limits.noteTracked(marker);
    metMarker = true;
    Cell.Type type = marker.getType();
    metFamilyMarker |= type == Cell.Type.DeleteFamily || type == Cell.Type.DeleteFamilyVersion;
    validUntilMs = Math.min(validUntilMs, ServerCells.validUntilMs(marker));
  }

  @Override
  protected void onCell(Cell cell) {
    limits.noteTracked(cell);
    metTie |=
        previous != null
            && CellUtil.matchingQualifier(cell, previous)
            && cell.getTimestamp() == previous.getTimestamp()
            && ServerCells.sequenceId(cell) == ServerCells.sequenceId(previous);
    previous = cell;
    cells++;
    if (cell.getQualifierLength() == 0) {
      unnamedCells++;
      newestUnnamedMs = Math.max(newestUnnamedMs, cell.getTimestamp());
    } else if (unnamedCells != 0) {
      metOlderNamedCell |= cell.getTimestamp() < newestUnnamedMs;
    }
  }

  boolean metMarker() {
    return metMarker;
  }

  /** Whether it met no marker, and no more cells than the read returned. */
  boolean metOnly(int cellsReturned) {
    return !metMarker && cells == cellsReturned;
  }

  boolean metUnnamedCell() {
    return unnamedCells != 0;
  }

  /** When the first marker with a TTL of its own stops hiding cells. */
  long validUntilMs() {
    return validUntilMs;
  }

  /**
   * Whether HBase itself may answer two Gets on this family inconsistently, so that no entry can
   * stand for both. It does so in two cases:
   *
   * <ul>
   *   <li>Family markers sort among the cells with an empty qualifier. A Get that skips the rest of
   *       that column may skip a marker too, and then returns the older cells that the marker
   *       hides.
   *   <li>Two cells have the same key and sequence id, as on a table whose DURABILITY is SKIP_WAL.
   *       Which of them wins depends on the Get's columns, and changes at the next flush.
   * </ul>
   */
  boolean isAmbiguous(int unnamedCellsReturned) {
    return metTie || metOlderNamedCell && (metFamilyMarker || unnamedCells > unnamedCellsReturned);
  }
}
