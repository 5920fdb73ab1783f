package rowcache.hbase;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.jni.Descriptors;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.read.RegionReads;
import rowcache.hbase.warm.RegionKeys;
import rowcache.hbase.write.LateStart;
import rowcache.hbase.write.RowProcessors;
import rowcache.hbase.write.StoreFileWatch;
import rowcache.hbase.write.StoreFingerprint;
import rowcache.hbase.write.UnseenWrites;
import rowcache.hbase.write.WriteBrackets;

/**
 * What the jar keeps for a cached region, from its opening to its close. The state outlives its
 * observer when a configuration update replaces the region's coprocessors.
 */
final class RegionState {
  final StoreFileWatch files;
  final WriteBrackets writes;
  final RowProcessors processors;
  final RegionReads reads;

  private final Region region;
  private final ServerCache server;
  private final NativeRegion cache;
  private final LateStart late;
  private final UnseenWrites unseen;
  private final List<String> observersAtOpen;

  /** Null without {@code rowcache.warmup}. */
  private final RegionKeys keys;

  private volatile OtherObservers others;
  private boolean observersChanged;
  private boolean inConflict;
  private boolean closed;
  private int trustEdition = -1;

  /** How much of the region's past the observer has missed. */
  enum Start {
    CLEAN,
    AFTER_REPLAY,
    /** The region is open already, and writes may be under way. */
    LATE
  }

  /** Returns null if the cache has no interest in the region. */
  static RegionState begin(Region region, ServerCache server, OtherObservers others, Start start)
      throws IOException {
    StoreFileWatch files = new StoreFileWatch(region, others.includePhoenix());
    boolean canKeepRows = start != Start.AFTER_REPLAY && !others.conflict().isPresent();
    Map<String, String> fingerprints =
        canKeepRows ? StoreFingerprint.atOpening(region, files) : StoreFingerprint.NONE;
    TableDescriptor table = others.asRead(region.getTableDescriptor());
    NativeRegion cache =
        server.open(Descriptors.region(region.getRegionInfo(), table, fingerprints));
    return cache == null ? null : new RegionState(region, server, cache, files, others, start);
  }

  private RegionState(
      Region region,
      ServerCache server,
      NativeRegion cache,
      StoreFileWatch files,
      OtherObservers others,
      Start start)
      throws IOException {
    this.region = region;
    this.server = server;
    this.cache = cache;
    this.files = files;
    files.reportTo(cache);
    late = start == Start.LATE ? new LateStart(region, cache, files) : null;
    unseen = new UnseenWrites(region, cache, late, server.pause);
    writes = new WriteBrackets(region, cache, files, unseen);
    processors = new RowProcessors(region, cache, files, unseen);
    this.others = others;
    reads =
        new RegionReads(
            region, cache, files, unseen, server.trusted, server.fetches, this::otherObservers);
    observersAtOpen = others.names();
    setObservers(others);
    boolean isReplica = region.getRegionInfo().getReplicaId() != RegionInfo.DEFAULT_REPLICA_ID;
    boolean warms = server.warmup != null && !isReplica && !inConflict;
    keys = warms ? server.warmup.opened(region, reads.warming()) : null;
  }

  /**
   * Hands this state to a new observer, beside which the {@code others} run. Returns false if the
   * state has stopped, so that the new observer needs its own.
   */
  synchronized boolean handOver(OtherObservers others) {
    if (closed || inConflict || others.includePhoenix() != this.others.includePhoenix()) {
      return false;
    }
    observersChanged |= !others.names().equals(observersAtOpen);
    setObservers(others);
    return true;
  }

  private synchronized void setObservers(OtherObservers others) {
    this.others = others;
    if (others.includeAnUnknownObserver()) {
      writes.expectCellsToMove();
    }
    Optional<String> conflict = others.conflict();
    inConflict = conflict.isPresent();
    conflict.ifPresent(this::fail);
  }

  /**
   * Stops the region if another observer is no longer trusted. Returns true if the region was
   * stopped for an observer that is trusted now, so that a new state could serve.
   */
  private synchronized boolean recheckTrust() {
    if (!inConflict) {
      setObservers(others);
    }
    return inConflict && !others.conflict().isPresent();
  }

  /** Whether the whole cache is paused. If it is, the caller's read has been counted. */
  boolean skipsRead() {
    boolean isPaused = isPaused();
    if (isPaused) {
      server.pause.countRead(region.getRegionInfo().getTable());
    }
    return isPaused;
  }

  boolean isPaused() {
    return server.pause.isOn();
  }

  /** Whether the plugin could not even be told that the region has failed. */
  boolean isUnreachable() {
    return cache.isUnreachable();
  }

  /** The region's other observers, as they are now. */
  OtherObservers otherObservers() {
    return others;
  }

  /** Periodic work, for the cache's thread. Returns true if this state should be replaced. */
  boolean doChores() throws IOException {
    if (late != null) {
      late.sampleThreads();
    }
    int edition = server.trusted.edition();
    boolean changed = edition != trustEdition;
    trustEdition = edition;
    return changed && recheckTrust();
  }

  /** Stops serving until the region opens again. Never throws. */
  void fail(String reason) {
    cache.stopServing(region, reason);
  }

  /**
   * Only the first call counts. After a {@code clean} close the plugin gets the store's
   * fingerprints, and the entries serve again if the region reopens with equal ones.
   */
  synchronized void close(boolean clean) throws IOException {
    if (closed) {
      return;
    }
    closed = true;
    Map<String, String> fingerprints = StoreFingerprint.NONE;
    try {
      if (clean && !observersChanged && !cache.isUnreachable() && !unseen.arePossible()) {
        fingerprints = StoreFingerprint.atClose(region, files);
      }
    } finally {
      try {
        server.close(cache, Json.of("proofs", fingerprints));
      } finally {
        if (keys != null) {
          server.warmup.closed(keys);
        }
      }
    }
  }
}
