package rowcache.hbase;

import java.io.IOException;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.hadoop.hbase.DoNotRetryIOException;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.coprocessor.ObserverContext;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessorEnvironment;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.regionserver.FlushLifeCycleTracker;
import org.apache.hadoop.hbase.regionserver.MiniBatchOperationInProgress;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.regionserver.StoreFile;
import org.apache.hadoop.hbase.regionserver.compactions.CompactionLifeCycleTracker;
import org.apache.hadoop.hbase.regionserver.compactions.CompactionRequest;
import org.apache.hadoop.hbase.wal.WALEdit;
import org.apache.hadoop.hbase.wal.WALKey;
import org.junit.jupiter.api.function.ThrowingConsumer;

/** Someone else's observer, which runs before the cache and does once what a test tells it to. */
public class Meddler implements RegionCoprocessor, RegionObserver {
  enum Moment {
    BEFORE_BATCH,
    /** The cache has heard of the batch, and HBase is about to log it. */
    LOGGING,
    /** The cells are in the memstore, and not yet visible. */
    BATCH_APPLIED,
    /** The cells are visible, and the cache has not been told. */
    PUT_VISIBLE,
    /** The new file is written, and not yet swapped in. */
    COMPACTED,
    /** The same, for a flush. */
    FLUSHED,
    /** The flush's file is swapped in, and the cache has not been told. */
    FLUSH_ENDED
  }

  private static final Map<Moment, ThrowingConsumer<MiniBatchOperationInProgress<Mutation>>> PLANS =
      new ConcurrentHashMap<>();

  /** The batch is null at a moment that has none. What {@code plan} throws reaches the client. */
  static void once(Moment moment, ThrowingConsumer<MiniBatchOperationInProgress<Mutation>> plan) {
    PLANS.put(moment, plan);
  }

  static void reset() {
    PLANS.clear();
  }

  private static void at(Moment moment, MiniBatchOperationInProgress<Mutation> batch)
      throws IOException {
    ThrowingConsumer<MiniBatchOperationInProgress<Mutation>> plan = PLANS.remove(moment);
    try {
      if (plan != null) {
        plan.accept(batch);
      }
    } catch (Throwable e) {
      throw new DoNotRetryIOException(e);
    }
  }

  @Override
  public Optional<RegionObserver> getRegionObserver() {
    return Optional.of(this);
  }

  @Override
  public void preBatchMutate(
      ObserverContext<RegionCoprocessorEnvironment> context,
      MiniBatchOperationInProgress<Mutation> batch)
      throws IOException {
    at(Moment.BEFORE_BATCH, batch);
  }

  @Override
  public void preWALAppend(
      ObserverContext<RegionCoprocessorEnvironment> context, WALKey key, WALEdit edit)
      throws IOException {
    at(Moment.LOGGING, null);
  }

  @Override
  public void postBatchMutate(
      ObserverContext<RegionCoprocessorEnvironment> context,
      MiniBatchOperationInProgress<Mutation> batch)
      throws IOException {
    at(Moment.BATCH_APPLIED, batch);
  }

  @Override
  public void postPut(ObserverContext<RegionCoprocessorEnvironment> context, Put put, WALEdit edit)
      throws IOException {
    at(Moment.PUT_VISIBLE, null);
  }

  @Override
  public void postCompact(
      ObserverContext<RegionCoprocessorEnvironment> context,
      Store store,
      StoreFile file,
      CompactionLifeCycleTracker tracker,
      CompactionRequest request)
      throws IOException {
    at(Moment.COMPACTED, null);
  }

  @Override
  public void postFlush(
      ObserverContext<RegionCoprocessorEnvironment> context,
      Store store,
      StoreFile file,
      FlushLifeCycleTracker tracker)
      throws IOException {
    at(Moment.FLUSHED, null);
  }

  @Override
  public void postFlush(
      ObserverContext<RegionCoprocessorEnvironment> context, FlushLifeCycleTracker tracker)
      throws IOException {
    at(Moment.FLUSH_ENDED, null);
  }
}
