package rowcache.hbase;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CoprocessorEnvironment;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.CheckAndMutateResult;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.coprocessor.ObserverContext;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.regionserver.FlushLifeCycleTracker;
import org.apache.hadoop.hbase.regionserver.InternalScanner;
import org.apache.hadoop.hbase.regionserver.MiniBatchOperationInProgress;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.Region.Operation;
import org.apache.hadoop.hbase.regionserver.ScanOptions;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.regionserver.StoreFile;
import org.apache.hadoop.hbase.regionserver.compactions.CompactionLifeCycleTracker;
import org.apache.hadoop.hbase.regionserver.compactions.CompactionRequest;
import org.apache.hadoop.hbase.regionserver.querymatcher.DeleteTracker;
import org.apache.hadoop.hbase.util.Pair;
import org.apache.hadoop.hbase.wal.WALEdit;
import org.apache.hadoop.hbase.wal.WALKey;
import rowcache.hbase.read.DirectAnswers;
import rowcache.hbase.read.GetFailure;
import rowcache.hbase.read.OneRowScans;
import rowcache.hbase.read.StoreRead;

/**
 * The row cache's coprocessor. Set {@code hbase.coprocessor.user.region.classes} to {@code
 * rowcache.hbase.RowCacheObserver|2147483647}, and {@code ROW_CACHE} on a table or a family.
 *
 * <p>A hook throws only what the read would have met in HBase, or asks the client to try again. Any
 * other exception would abort the region server. After a fault the region's Gets pass through until
 * it opens again.
 */
// HBase marks some hooks as deprecated and offers nothing in their place.
@SuppressWarnings("deprecation")
public final class RowCacheObserver implements RegionCoprocessor, RegionObserver {

  private final Optional<RegionObserver> self = Optional.of(this);

  final ObserverBinding binding = new ObserverBinding(this);

  /** HBase makes a new observer whenever a region opens, and whenever its coprocessors change. */
  public RowCacheObserver() {}

  @Override
  public Optional<RegionObserver> getRegionObserver() {
    return self;
  }

  @Override
  @SuppressWarnings("rawtypes")
  public void start(CoprocessorEnvironment environment) {
    try {
      binding.observerStarted((RegionCoprocessorEnvironment) environment);
    } catch (Throwable e) {
      LOG.error("rowcache cannot start here; name it as a region coprocessor only", e);
    }
  }

  @Override
  public void postOpen(ObserverContext<RegionCoprocessorEnvironment> context) {
    try {
      binding.regionOpened(context.getEnvironment());
    } catch (Throwable e) {
      Region region = context.getEnvironment().getRegion();
      LOG.error("rowcache is off for region {}: {}", region, e.toString());
    }
  }

  @Override
  public void preClose(ObserverContext<RegionCoprocessorEnvironment> context, boolean abort) {
    forward(region -> region.files.check());
  }

  @Override
  public void postClose(ObserverContext<RegionCoprocessorEnvironment> context, boolean abort) {
    close(!abort);
  }

  /**
   * If {@link #postClose} has not run, HBase is removing this observer from a region that stays
   * open. The cache will miss later writes, so the region's entries are dropped.
   */
  @Override
  @SuppressWarnings("rawtypes")
  public void stop(CoprocessorEnvironment environment) {
    close(false);
  }

  private void close(boolean clean) {
    try {
      binding.close(clean);
    } catch (Throwable e) {
      LOG.error("rowcache could not keep the rows of a region that closed", e);
    }
  }

  @Override
  public void preGetOp(
      ObserverContext<RegionCoprocessorEnvironment> context, Get get, List<Cell> results)
      throws IOException {
    RegionState region = binding.state();
    // A call that began on a network thread before the pause must not go to the store there.
    if (region == null || region.isPaused() && !DirectAnswers.areInUse() && region.skipsRead()) {
      return;
    }
    int earlierCells = results.size();
    try {
      if (region.reads.answer(get, region.otherObservers(), results)) {
        context.bypass();
        return;
      }
    } catch (GetFailure e) {
      throw e.forTheClient();
    } catch (Throwable e) {
      readFailed(region, e);
    }
    while (results.size() > earlierCells) {
      results.remove(results.size() - 1);
    }
  }

  /**
   * Whether a client's request could have caused the exception. Such a read passes through, since
   * no client may turn the cache off for a region. Filters can nest deeply enough to exhaust a
   * stack.
   */
  private static boolean mayBeTheRequestsFault(Throwable cause) {
    return cause instanceof RuntimeException || cause instanceof StackOverflowError;
  }

  private static void readFailed(RegionState region, Throwable cause) {
    try {
      if (mayBeTheRequestsFault(cause)) {
        region.reads.passMalformed(cause);
      } else {
        fail(region, cause);
      }
    } catch (Throwable e) {
      fail(region, e);
    }
  }

  @Override
  public void postGetOp(
      ObserverContext<RegionCoprocessorEnvironment> context, Get get, List<Cell> results) {
    forward(region -> region.reads.answeredByHBase());
  }

  @Override
  public void preScannerOpen(ObserverContext<RegionCoprocessorEnvironment> context, Scan scan) {
    RegionState region = binding.state();
    try {
      if (region != null && !region.skipsRead()) {
        region.reads.beforeScan(scan, region.otherObservers());
      }
    } catch (Throwable e) {
      readFailed(region, e);
    }
  }

  private void completeScanner() throws IOException {
    try {
      OneRowScans.complete();
    } catch (IOException e) {
      throw e;
    } catch (Throwable e) {
      if (mayBeTheRequestsFault(e)) {
        // As HBase's RPC server wraps what the opening of a scanner throws.
        throw new IOException(e.getMessage(), e);
      }
      forward(region -> fail(region, e));
      throw new IOException("rowcache could not complete this scanner; open it again", e);
    }
  }

  @Override
  public boolean postScannerNext(
      ObserverContext<RegionCoprocessorEnvironment> context,
      InternalScanner scanner,
      List<Result> results,
      int limit,
      boolean hasNext) {
    forward(region -> region.reads.answeredByHBase());
    return hasNext;
  }

  @Override
  public DeleteTracker postInstantiateDeleteTracker(
      ObserverContext<RegionCoprocessorEnvironment> context, DeleteTracker tracker) {
    RegionState region = binding.state();
    try {
      return region == null ? tracker : StoreRead.watch(tracker);
    } catch (Throwable e) {
      fail(region, e);
      return tracker;
    }
  }

  @Override
  public void postStartRegionOperation(
      ObserverContext<RegionCoprocessorEnvironment> context, Operation operation) {
    if (operation == Operation.BATCH_MUTATE) {
      forward(region -> region.writes.operationStarted());
    } else if (operation == Operation.ANY) {
      forward(region -> region.processors.anyOperationStarted());
    }
  }

  @Override
  public CheckAndMutateResult preCheckAndMutate(
      ObserverContext<RegionCoprocessorEnvironment> context,
      CheckAndMutate check,
      CheckAndMutateResult result) {
    forward(region -> region.processors.checkAnnounced());
    return result;
  }

  @Override
  public CheckAndMutateResult preCheckAndMutateAfterRowLock(
      ObserverContext<RegionCoprocessorEnvironment> context,
      CheckAndMutate check,
      CheckAndMutateResult result) {
    forward(region -> region.processors.checkLockedItsRow());
    return result;
  }

  @Override
  public void prePut(ObserverContext<RegionCoprocessorEnvironment> context, Put put, WALEdit edit) {
    forward(region -> region.writes.beforePut(put));
  }

  @Override
  public List<Pair<Cell, Cell>> postIncrementBeforeWAL(
      ObserverContext<RegionCoprocessorEnvironment> context,
      Mutation mutation,
      List<Pair<Cell, Cell>> results) {
    forward(region -> region.writes.resultsComputed(mutation, results));
    return results;
  }

  @Override
  public List<Pair<Cell, Cell>> postAppendBeforeWAL(
      ObserverContext<RegionCoprocessorEnvironment> context,
      Mutation mutation,
      List<Pair<Cell, Cell>> results) {
    return postIncrementBeforeWAL(context, mutation, results);
  }

  @Override
  public void preBatchMutate(
      ObserverContext<RegionCoprocessorEnvironment> context,
      MiniBatchOperationInProgress<Mutation> batch) {
    forward(region -> region.writes.beforeBatch(batch));
  }

  @Override
  public void postBatchMutateIndispensably(
      ObserverContext<RegionCoprocessorEnvironment> context,
      MiniBatchOperationInProgress<Mutation> batch,
      boolean success) {
    forward(region -> region.writes.afterBatch(batch, success));
  }

  @Override
  public void postCloseRegionOperation(
      ObserverContext<RegionCoprocessorEnvironment> context, Operation operation)
      throws IOException {
    if (operation == Operation.SCAN) {
      completeScanner();
    } else if (operation == Operation.BATCH_MUTATE) {
      forward(region -> region.writes.operationEnded());
    } else if (operation == Operation.ANY) {
      forward(region -> region.processors.anyOperationEnded());
    }
  }

  @Override
  public void preWALRestore(
      ObserverContext<? extends RegionCoprocessorEnvironment> context,
      RegionInfo info,
      WALKey key,
      WALEdit edit) {
    binding.editsReplayed();
    forward(region -> region.fail("edits are being replayed into the open region"));
  }

  /**
   * A bulk load retires the region's entries. The next Get would notice the new files too, but
   * checking now frees the memory at once.
   */
  @Override
  public void postBulkLoadHFile(
      ObserverContext<RegionCoprocessorEnvironment> context,
      List<Pair<byte[], String>> staged,
      Map<byte[], List<Path>> loaded) {
    forward(
        region -> {
          if (!region.isPaused()) {
            region.files.check();
          }
        });
  }

  @Override
  public void preFlush(
      ObserverContext<RegionCoprocessorEnvironment> context, FlushLifeCycleTracker tracker) {
    forward(region -> region.processors.flushRequested());
  }

  @Override
  public void preFlushScannerOpen(
      ObserverContext<RegionCoprocessorEnvironment> context,
      Store store,
      ScanOptions options,
      FlushLifeCycleTracker tracker) {
    forward(region -> region.files.flushStarted());
  }

  @Override
  public void postFlush(
      ObserverContext<RegionCoprocessorEnvironment> context,
      Store store,
      StoreFile file,
      FlushLifeCycleTracker tracker) {
    forward(region -> region.files.flushed(store, file));
  }

  @Override
  public void postFlush(
      ObserverContext<RegionCoprocessorEnvironment> context, FlushLifeCycleTracker tracker) {
    forward(region -> region.files.flushEnded());
  }

  @Override
  public void postCompactSelection(
      ObserverContext<RegionCoprocessorEnvironment> context,
      Store store,
      List<? extends StoreFile> selected,
      CompactionLifeCycleTracker tracker,
      CompactionRequest request) {
    forward(region -> region.files.selected(selected));
  }

  @Override
  public void postCompact(
      ObserverContext<RegionCoprocessorEnvironment> context,
      Store store,
      StoreFile file,
      CompactionLifeCycleTracker tracker,
      CompactionRequest request) {
    forward(region -> region.files.compacted(store, request.getFiles(), file));
  }

  @Override
  public void preMemStoreCompaction(
      ObserverContext<RegionCoprocessorEnvironment> context, Store store) {
    forward(region -> region.files.beforeMemstoreCompaction());
  }

  @Override
  public void postMemStoreCompaction(
      ObserverContext<RegionCoprocessorEnvironment> context, Store store) {
    forward(region -> region.files.afterMemstoreCompaction());
  }

  private interface Event {
    void applyTo(RegionState region) throws IOException;
  }

  private void forward(Event event) {
    RegionState region = binding.state();
    if (region != null) {
      try {
        event.applyTo(region);
      } catch (Throwable e) {
        fail(region, e);
      }
    }
  }

  private static void fail(RegionState region, Throwable cause) {
    region.fail(cause.toString());
    LOG.debug("The fault that turned rowcache off for a region", cause);
  }
}
