package rowcache.hbase.local.far;

import java.io.IOException;
import java.util.concurrent.atomic.AtomicIntegerArray;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.client.Durability;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import rowcache.hbase.local.workloads.Client;

/**
 * What one table must answer while many threads write it. Each row has one column that is written.
 * A Get must show a version of it that was begun, and none older than one acknowledged before.
 */
final class Answers {
  /** In place of a column. */
  static final int WHOLE_ROW = -1;

  private final Layout layout;
  private final AtomicIntegerArray begun;
  private final AtomicIntegerArray acknowledged;

  /** Unchecked, so that no scenario takes it for a failed call. */
  @SuppressWarnings("serial")
  static final class Wrong extends AssertionError {
    private Wrong(Get get, Result result) {
      super("WRONG ANSWER to " + get + ": " + result);
    }
  }

  Answers(Layout layout) {
    this.layout = layout;
    begun = new AtomicIntegerArray(layout.rows);
    acknowledged = new AtomicIntegerArray(layout.rows);
  }

  int writtenColumn(int row) {
    return row % layout.columns;
  }

  /** The WAL is skipped, since its cost would hide the store's. */
  void put(Client client, int row) throws IOException {
    int version = begun.incrementAndGet(row);
    Put put = new Put(Layout.key(row)).add(layout.cell(row, writtenColumn(row), version));
    client.put(put.setDurability(Durability.SKIP_WAL));
    acknowledged.accumulateAndGet(row, version, Math::max);
  }

  /** To be called before the Get is sent. */
  Question ask(int row, int column) {
    return new Question(row, column);
  }

  /** A Get, and the check of its answer. */
  final class Question {
    final Get get;

    private final int row;
    private final int firstColumn;
    private final int columns;
    private final int oldestVersion;

    private Question(int row, int column) {
      this.row = row;
      get = new Get(Layout.key(row));
      if (column != WHOLE_ROW) {
        get.addColumn(Layout.FAMILY, layout.name(column));
      }
      firstColumn = column == WHOLE_ROW ? 0 : column;
      columns = column == WHOLE_ROW ? layout.columns : 1;
      oldestVersion = acknowledged.get(row);
    }

    void check(Result result) {
      boolean isRight = result.size() == columns;
      for (int i = 0; isRight && i < columns; i++) {
        isRight = isRight(result.rawCells()[i], firstColumn + i);
      }
      if (!isRight) {
        throw new Wrong(get, result);
      }
    }

    private boolean isRight(Cell cell, int column) {
      long version = cell.getTimestamp() - Layout.LOADED_AT;
      boolean isCurrent =
          column == writtenColumn(row)
              ? version >= oldestVersion && version <= begun.get(row)
              : version == 0;
      Cell expected = layout.cell(row, column, (int) version);
      return isCurrent && CellUtil.equals(cell, expected) && CellUtil.matchingValue(cell, expected);
    }
  }
}
