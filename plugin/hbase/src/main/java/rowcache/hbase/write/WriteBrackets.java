package rowcache.hbase.write;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.function.BooleanSupplier;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.HConstants.OperationStatusCode;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Durability;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.regionserver.MiniBatchOperationInProgress;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.util.Pair;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.internals.ServerCells;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.jni.Requests;

/**
 * Tells the plugin of each write twice: before HBase applies it, and after it is visible. The two
 * calls are a <i>bracket</i>. The first evicts the row, and no fill of that row is kept in between.
 *
 * <p>HBase may call a batch's last hook without its first, or the first without the last, and a
 * hook may itself write. So each thread keeps a stack of the brackets that it has opened, closes
 * only those, and closes any that are left when the region operation ends.
 *
 * <p>Where rows are refreshed, the second call carries the cells that were added. They are copied
 * at the first, since a later hook may change a mutation that HBase has already applied.
 */
public final class WriteBrackets {
  private static final ThreadLocal<Deque<Bracket>> STACK = ThreadLocal.withInitial(ArrayDeque::new);

  /** On the stack: where a region operation began. */
  private final Bracket operationStart = new Bracket(null, null, null);

  private final Region region;
  private final NativeRegion cache;
  private final StoreFileWatch files;
  private final UnseenWrites unseen;
  private final boolean mayHoldTies;
  private final boolean givesCells;
  private final BooleanSupplier isClosed;
  private volatile boolean cellsMayMove;

  public WriteBrackets(Region region, NativeRegion cache, StoreFileWatch files, UnseenWrites unseen)
      throws IOException {
    this.unseen = unseen;
    this.region = region;
    this.cache = cache;
    isClosed = cache::isClosed;
    this.files = files;
    // Such a table gives its cells no sequence id, so of two with equal keys either may win.
    mayHoldTies = region.getTableDescriptor().getDurability() == Durability.SKIP_WAL;
    givesCells = cache.refreshesRows() && !mayHoldTies;
  }

  /** Another observer may move a mutation's cells to other families or rows. */
  public void expectCellsToMove() {
    cellsMayMove = true;
  }

  public void operationStarted() {
    stack().push(operationStart);
  }

  public void beforePut(Put put) {
    if (givesCells && cellsMayMove) {
      AddedCells.noteMapOf(put);
    }
  }

  /** HBase has worked out the new cells of one family of an Increment or an Append. */
  public void resultsComputed(Mutation mutation, List<Pair<Cell, Cell>> results) {
    if (givesCells) {
      AddedCells.noteResults(mutation, results);
    }
  }

  public void beforeBatch(MiniBatchOperationInProgress<Mutation> batch) throws IOException {
    boolean mayMove = cellsMayMove;
    List<Mutation> own = new ArrayList<>(batch.size());
    List<Mutation> added = new ArrayList<>();
    for (int i = 0; i < batch.size(); i++) {
      if (batch.getOperationStatus(i).getOperationStatusCode() == OperationStatusCode.NOT_RUN) {
        own.add(batch.getOperation(i));
        // This observer runs last, so no other can add to these any more.
        Mutation[] fromOthers = batch.getOperationsFromCoprocessors(i);
        if (fromOthers != null) {
          Collections.addAll(added, fromOthers);
        }
      }
    }
    Bracket bracket = new Bracket(batch, encode(own, added, mayMove), own);
    bracket.onlyAddsCells = added.isEmpty() && !mayHoldTies && !hasDelete(own);
    bracket.isSkipped = unseen.skipsWrite();
    boolean awaitsCells = !bracket.isSkipped && cache.beforeWrites(bracket.writes);
    stack().push(bracket);
    if (awaitsCells && givesCells) {
      List<Mutation> rest = new ArrayList<>();
      byte[] puts = encodePuts(own, mayMove, rest);
      bracket.cells = new Cells(puts, encode(rest, added, mayMove), mayMove);
    }
  }

  private static boolean hasDelete(List<Mutation> mutations) {
    for (Mutation mutation : mutations) {
      if (mutation instanceof Delete) {
        return true;
      }
    }
    return false;
  }

  private byte[] encode(List<Mutation> own, List<Mutation> added, boolean mayMove)
      throws IOException {
    CallBuffer out = CallBuffer.begin();
    for (Mutation mutation : own) {
      putWrites(out, mutation, mayMove);
    }
    for (Mutation mutation : added) {
      // HBase gives a Delete that names no family all of them, but only after this hook.
      Requests.putWrite(out, mutation.getRow(), HConstants.EMPTY_BYTE_ARRAY);
      putWrites(out, mutation, mayMove);
    }
    return out.take();
  }

  /** The writes of {@link #putWrites} with their cells. The {@code rest} are those with none. */
  private static byte[] encodePuts(List<Mutation> own, boolean mayMove, List<Mutation> rest)
      throws IOException {
    CallBuffer out = CallBuffer.begin();
    for (Mutation mutation : own) {
      Map<byte[], List<Cell>> cells = AddedCells.of(mutation, mayMove).orElse(null);
      if (cells == null || !cells.keySet().equals(mutation.getFamilyCellMap().keySet())) {
        rest.add(mutation);
      } else if (mayMove) {
        Requests.putWrite(out, mutation.getRow(), HConstants.EMPTY_BYTE_ARRAY);
        Requests.putAdded(out, cells);
      } else {
        cells.forEach(
            (family, added) -> {
              Requests.putWrite(out, mutation.getRow(), family);
              Requests.putAdded(out, Collections.singletonMap(family, added));
            });
      }
    }
    return out.take();
  }

  private void putWrites(CallBuffer out, Mutation mutation, boolean mayMove) {
    byte[] row = mutation.getRow();
    if (mayMove) {
      Requests.putWrite(out, row, HConstants.EMPTY_BYTE_ARRAY);
    } else {
      mutation.getFamilyCellMap().keySet().forEach(family -> Requests.putWrite(out, row, family));
    }
    boolean tagged = mutation.getTTL() != Long.MAX_VALUE;
    for (List<Cell> cells : mutation.getFamilyCellMap().values()) {
      for (Cell cell : cells) {
        tagged |= ServerCells.tagsLength(cell) != 0;
        if (mayMove && !CellUtil.matchingRows(cell, row)) {
          Requests.putWrite(out, CellUtil.cloneRow(cell), HConstants.EMPTY_BYTE_ARRAY);
        }
      }
    }
    if (tagged) {
      files.noteTags();
    }
  }

  public void afterBatch(MiniBatchOperationInProgress<Mutation> batch, boolean success)
      throws IOException {
    Deque<Bracket> stack = stack();
    if (!stack.isEmpty() && stack.peek().batch == batch) {
      stack.pop().close(success);
    }
  }

  /**
   * Closes the brackets that a region operation has left open. The observer may have missed the
   * operation's start, and another region's write may be open around it, so only this region's
   * brackets are taken off the stack.
   */
  public void operationEnded() throws IOException {
    Deque<Bracket> stack = stack();
    while (!stack.isEmpty() && stack.peek().owner() == this) {
      Bracket top = stack.pop();
      if (top == operationStart) {
        break;
      }
      top.close(false);
    }
    if (givesCells) {
      AddedCells.forget();
    }
  }

  /**
   * This thread's stack, after dropping the brackets of regions that lost their observer in the
   * middle of a write.
   */
  private static Deque<Bracket> stack() {
    Deque<Bracket> stack = STACK.get();
    while (!stack.isEmpty() && stack.peek().owner().isClosed.getAsBoolean()) {
      stack.pop();
    }
    return stack;
  }

  /** A batch's writes in two parts: those whose cells are known, with them, and the rest. */
  private static final class Cells {
    final byte[] puts;
    final byte[] rest;
    final boolean mayMove;

    Cells(byte[] puts, byte[] rest, boolean mayMove) {
      this.puts = puts;
      this.rest = rest;
      this.mayMove = mayMove;
    }
  }

  private final class Bracket {
    final MiniBatchOperationInProgress<Mutation> batch;
    final byte[] writes;
    final List<Mutation> mutations;
    boolean onlyAddsCells;

    /** It began during a pause, so the plugin has not heard of it. */
    boolean isSkipped;

    /** Null unless the plugin awaits them. */
    Cells cells;

    Bracket(MiniBatchOperationInProgress<Mutation> batch, byte[] writes, List<Mutation> mutations) {
      this.batch = batch;
      this.writes = writes;
      this.mutations = mutations;
    }

    WriteBrackets owner() {
      return WriteBrackets.this;
    }

    void close(boolean knownVisible) throws IOException {
      if (!knownVisible) {
        // A failed write may have reached the memstore, and shows once earlier writes complete.
        Regions.awaitWrites(region);
      }
      if (isSkipped) {
        unseen.skippedWriteEnded();
      } else if (!knownVisible) {
        cache.afterWrites(writes);
      } else if (cells != null && cellsAreUnchanged()) {
        if (cells.rest.length != 0) {
          cache.afterWrites(cells.rest);
        }
        cache.afterPutsWithCells(cells.puts);
      } else if (onlyAddsCells) {
        cache.afterPuts(writes);
      } else {
        cache.afterWrites(writes);
      }
    }

    /** An unknown observer may alter a cell in place, as late as on its way to the WAL. */
    private boolean cellsAreUnchanged() throws IOException {
      return !cells.mayMove
          || Arrays.equals(cells.puts, encodePuts(mutations, true, new ArrayList<>()));
    }
  }
}
