package rowcache.hbase.read;

import java.io.IOException;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterBase;

/**
 * Lets a scanner read one row, and stops it before it takes a cell of any other. Left to itself,
 * HBase would go on from a row that is absent or deleted until it had found one that is not.
 */
final class RowGate extends FilterBase {
  /** Null, or {@link ReadLimits#counter}. */
  private final Filter counter;

  private byte[] row;
  private boolean isPast;

  RowGate(Filter counter) {
    this.counter = counter;
  }

  void admit(byte[] row) {
    this.row = row;
    isPast = false;
  }

  byte[] row() {
    return row;
  }

  @Override
  public boolean filterRowKey(Cell first) {
    isPast = !CellUtil.matchingRows(first, row);
    return isPast;
  }

  @Override
  public boolean filterAllRemaining() throws IOException {
    return isPast || counter != null && counter.filterAllRemaining();
  }
}
