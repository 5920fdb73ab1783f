package rowcache.hbase.read;

import java.util.ArrayList;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterBase;
import rowcache.hbase.jni.Abi;

/**
 * The cells of a read, which ends once a family is too large or too many cells have been examined
 * in vain. HBase's own scanner limits count the row key in every cell and span families, so they
 * cannot say which family is too large, and they do not count what is deleted or has expired.
 */
@SuppressWarnings("serial")
final class ReadLimits extends ArrayList<Cell> {
  private static final int USUAL_CELLS = 32;

  private final long maxFamilyBytes;
  private long bytes;
  private long examined;
  private boolean countsByFilter;

  /** Ends a read from inside HBase's scanner. */
  static final class Exceeded extends RuntimeException {
    /** Of the family to blame; null if that is not known. */
    final transient Cell cell;

    private Exceeded(Cell cell) {
      super(null, null, false, false);
      this.cell = cell;
    }
  }

  ReadLimits(long maxFamilyBytes) {
    super(USUAL_CELLS);
    this.maxFamilyBytes = maxFamilyBytes;
  }

  @Override
  public boolean add(Cell cell) {
    super.add(cell);
    bytes += payload(cell);
    if (bytes > maxFamilyBytes) {
      // Earlier families were counted too, which saves comparing families for every cell.
      bytes = 0;
      for (int i = size() - 1; i >= 0 && CellUtil.matchingFamily(get(i), cell); i--) {
        bytes += payload(get(i));
      }
      if (bytes > maxFamilyBytes) {
        throw new Exceeded(cell);
      }
    }
    return true;
  }

  /** For the next row of the same scanner. */
  void restart() {
    clear();
    bytes = 0;
    examined = 0;
  }

  static long payload(Cell cell) {
    return (long) cell.getQualifierLength() + cell.getValueLength();
  }

  /** The cells that were examined and left out. */
  long maskedCells() {
    return Math.max(0, examined - size());
  }

  /** A delete tracker has met a cell or a marker. */
  void noteTracked(Cell cell) {
    if (!countsByFilter) {
      noteExamined(cell);
    }
  }

  private void noteExamined(Cell cell) {
    if (examined++ - size() > maxFamilyBytes / Abi.BYTES_PER_HIDDEN_CELL) {
      throw new Exceeded(cell);
    }
  }

  /** A filter that passes everything. HBase asks it about every cell, even before any TTL. */
  Filter counter() {
    countsByFilter = true;
    return new FilterBase() {
      @Override
      public boolean filterAllRemaining() {
        noteExamined(null);
        return false;
      }
    };
  }
}
