package rowcache.hbase.write;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.HConstants.OperationStatusCode;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.regionserver.MiniBatchOperationInProgress;
import org.apache.hadoop.hbase.regionserver.Region;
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
 */
public final class WriteBrackets {
  private static final ThreadLocal<Deque<Bracket>> STACK = ThreadLocal.withInitial(ArrayDeque::new);

  /** On the stack: where a region operation began. */
  private final Bracket operationStart = new Bracket(null, null);

  private final Region region;
  private final NativeRegion cache;
  private final StoreFileWatch files;
  private volatile boolean cellsMayMove;

  public WriteBrackets(Region region, NativeRegion cache, StoreFileWatch files) {
    this.region = region;
    this.cache = cache;
    this.files = files;
  }

  /** Another observer may move a mutation's cells to other families or rows. */
  public void expectCellsToMove() {
    cellsMayMove = true;
  }

  public void operationStarted() {
    stack().push(operationStart);
  }

  public void beforeBatch(MiniBatchOperationInProgress<Mutation> batch) throws IOException {
    CallBuffer out = CallBuffer.begin();
    for (int i = 0; i < batch.size(); i++) {
      if (batch.getOperationStatus(i).getOperationStatusCode() != OperationStatusCode.NOT_RUN) {
        continue;
      }
      putWrites(out, batch.getOperation(i));
      // This observer runs last, so no other can add to these any more.
      Mutation[] added = batch.getOperationsFromCoprocessors(i);
      for (int j = 0; added != null && j < added.length; j++) {
        // HBase gives a Delete that names no family all of them, but only after this hook.
        Requests.putWrite(out, added[j].getRow(), HConstants.EMPTY_BYTE_ARRAY);
        putWrites(out, added[j]);
      }
    }
    byte[] writes = out.take();
    cache.beforeWrites(writes);
    stack().push(new Bracket(batch, writes));
  }

  private void putWrites(CallBuffer out, Mutation mutation) {
    byte[] row = mutation.getRow();
    boolean mayMove = cellsMayMove;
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
        return;
      }
      top.close(false);
    }
  }

  /**
   * This thread's stack, after dropping the brackets of regions that lost their observer in the
   * middle of a write.
   */
  private static Deque<Bracket> stack() {
    Deque<Bracket> stack = STACK.get();
    while (!stack.isEmpty() && stack.peek().owner().cache.isClosed()) {
      stack.pop();
    }
    return stack;
  }

  private final class Bracket {
    final MiniBatchOperationInProgress<Mutation> batch;
    final byte[] writes;

    Bracket(MiniBatchOperationInProgress<Mutation> batch, byte[] writes) {
      this.batch = batch;
      this.writes = writes;
    }

    WriteBrackets owner() {
      return WriteBrackets.this;
    }

    void close(boolean knownVisible) throws IOException {
      if (!knownVisible) {
        // A failed write may have reached the memstore, and shows once earlier writes complete.
        Regions.awaitWrites(region);
      }
      cache.afterWrites(writes);
    }
  }
}
