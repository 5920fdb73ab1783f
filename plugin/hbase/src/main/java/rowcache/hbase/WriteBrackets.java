package rowcache.hbase;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.HConstants.OperationStatusCode;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.MiniBatchOperationInProgress;
import org.apache.hadoop.hbase.regionserver.Region.Operation;

/**
 * Brackets a region's writes, from before they are applied until after they are visible.
 *
 * <p>HBase may call a batch's last hook without its first, or the first without the last, and a
 * hook may itself write. So each thread keeps a stack of what it has opened, closes only that, and
 * closes what is left over when the region operation ends.
 */
final class WriteBrackets {
  private static final ThreadLocal<Deque<Bracket>> STACK = ThreadLocal.withInitial(ArrayDeque::new);

  /** On the stack: where a region operation began. */
  private static final Bracket BATCH_OPERATION = new Bracket(null, null, null);

  private final HRegion region;
  private final NativeRegion cache;
  private final StoreFileWatch files;

  /** Whether another observer may move a mutation's cells to other families or rows. */
  private final boolean cellsMayMove;

  WriteBrackets(HRegion region, NativeRegion cache, StoreFileWatch files, boolean cellsMayMove) {
    this.region = region;
    this.cache = cache;
    this.files = files;
    this.cellsMayMove = cellsMayMove;
  }

  void beforeBatch(MiniBatchOperationInProgress<Mutation> batch) throws IOException {
    Exchange out = Exchange.begin();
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
    STACK.get().push(new Bracket(this, batch, writes));
  }

  private void putWrites(Exchange out, Mutation mutation) {
    byte[] row = mutation.getRow();
    if (cellsMayMove) {
      Requests.putWrite(out, row, HConstants.EMPTY_BYTE_ARRAY);
    } else {
      mutation.getFamilyCellMap().keySet().forEach(family -> Requests.putWrite(out, row, family));
    }
    boolean tagged = mutation.getTTL() != Long.MAX_VALUE;
    for (List<Cell> cells : mutation.getFamilyCellMap().values()) {
      for (Cell cell : cells) {
        tagged |= ServerCells.tagsLength(cell) != 0;
        if (cellsMayMove && !CellUtil.matchingRows(cell, row)) {
          Requests.putWrite(out, CellUtil.cloneRow(cell), HConstants.EMPTY_BYTE_ARRAY);
        }
      }
    }
    if (tagged) {
      files.noteTags();
    }
  }

  void afterBatch(MiniBatchOperationInProgress<Mutation> batch, boolean success)
      throws IOException {
    Deque<Bracket> stack = STACK.get();
    if (!stack.isEmpty() && stack.peek().batch == batch) {
      stack.pop().close(success);
    }
  }

  void operationStarted(Operation operation) throws IOException {
    if (operation == Operation.BATCH_MUTATE) {
      STACK.get().push(BATCH_OPERATION);
    } else if (operation == Operation.ANY && calledByRowProcessor()) {
      cache.beforeBulkLoad();
      STACK.get().push(new Bracket(this, null, null));
    }
  }

  void operationEnded(Operation operation) throws IOException {
    if (operation == Operation.BATCH_MUTATE) {
      Deque<Bracket> stack = STACK.get();
      for (Bracket top = stack.poll(); top != null && top != BATCH_OPERATION; top = stack.poll()) {
        top.close(false);
      }
    } else if (operation == Operation.ANY) {
      Deque<Bracket> stack = STACK.get();
      Bracket top = stack.peek();
      if (top != null && top.owner == this && top.batch == null && calledByRowProcessor()) {
        stack.pop().close(false);
      }
    }
  }

  /**
   * A row processor writes the memstore without any write hook, and its region operation has no
   * name of its own. Only the caller tells it from a check-and-mutate.
   */
  private static boolean calledByRowProcessor() {
    for (StackTraceElement frame : new Throwable().getStackTrace()) {
      String method = frame.getMethodName();
      if (frame.getClassName().equals(HRegion.class.getName())
          && !method.endsWith("RegionOperation")) {
        return method.equals("processRowsWithLocks") || method.equals("preProcess");
      }
    }
    return false;
  }

  /** An open bracket: around a batch, or with no batch around the whole region. */
  private static final class Bracket {
    final WriteBrackets owner;
    final MiniBatchOperationInProgress<Mutation> batch;
    final byte[] writes;

    Bracket(WriteBrackets owner, MiniBatchOperationInProgress<Mutation> batch, byte[] writes) {
      this.owner = owner;
      this.batch = batch;
      this.writes = writes;
    }

    void close(boolean knownVisible) throws IOException {
      if (!knownVisible) {
        // A failed write may have reached the memstore, and shows once earlier writes complete.
        owner.region.getMVCC().await();
      }
      if (batch == null) {
        owner.cache.afterBulkLoad();
      } else {
        owner.cache.afterWrites(writes);
      }
    }
  }
}
