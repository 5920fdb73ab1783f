package rowcache.hbase;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.jni.Descriptors;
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
 * One opening of a region that has ROW_CACHE on, from its proofs at the start to those at the
 * close. It outlives its observer when a configuration update replaces that.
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
  private final List<String> firstNeighbours;

  /** Null without {@code rowcache.warmup}. */
  private final RegionKeys keys;

  private volatile OtherObservers neighbours;
  private boolean neighboursChanged;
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
  static RegionState begin(
      Region region, ServerCache server, OtherObservers neighbours, Start start)
      throws IOException {
    StoreFileWatch files = new StoreFileWatch(region);
    boolean provable = start != Start.AFTER_REPLAY && !neighbours.conflict().isPresent();
    Map<String, String> proofs =
        provable ? StoreFingerprint.atOpening(region, files) : StoreFingerprint.NONE;
    NativeRegion cache =
        server.open(
            Descriptors.region(region.getRegionInfo(), region.getTableDescriptor(), proofs));
    return cache == null ? null : new RegionState(region, server, cache, files, neighbours, start);
  }

  private RegionState(
      Region region,
      ServerCache server,
      NativeRegion cache,
      StoreFileWatch files,
      OtherObservers neighbours,
      Start start)
      throws IOException {
    this.region = region;
    this.server = server;
    this.cache = cache;
    this.files = files;
    files.reportTo(cache);
    writes = new WriteBrackets(region, cache, files);
    late = start == Start.LATE ? new LateStart(region, cache, files) : null;
    unseen = new UnseenWrites(region, late);
    processors = new RowProcessors(region, cache, files, unseen);
    reads = new RegionReads(region, cache, files, unseen, server.trusted);
    firstNeighbours = neighbours.names();
    meet(neighbours);
    boolean isReplica = region.getRegionInfo().getReplicaId() != RegionInfo.DEFAULT_REPLICA_ID;
    keys =
        server.warmup == null || isReplica || inConflict
            ? null
            : server.warmup.opened(region, reads);
  }

  /** Takes a new observer's neighbours into account. Returns false if it must start afresh. */
  synchronized boolean passTo(OtherObservers neighbours) {
    if (closed || inConflict) {
      return false;
    }
    neighboursChanged |= !neighbours.names().equals(firstNeighbours);
    meet(neighbours);
    return true;
  }

  private synchronized void meet(OtherObservers neighbours) {
    this.neighbours = neighbours;
    if (neighbours.includeAnUnknownObserver()) {
      writes.expectCellsToMove();
    }
    Optional<String> conflict = neighbours.conflict();
    inConflict = conflict.isPresent();
    conflict.ifPresent(this::fail);
  }

  /** Stops if an observer has lost its trust. Returns true if a fresh opening could now serve. */
  private synchronized boolean followTrust() {
    if (!inConflict) {
      meet(neighbours);
    }
    return inConflict && !neighbours.conflict().isPresent();
  }

  /** Whether the plugin could not even be told that the region has failed. */
  boolean isUnreachable() {
    return cache.isUnreachable();
  }

  /** The region's other observers, as they are now. */
  OtherObservers neighbours() {
    return neighbours;
  }

  /** To be called now and then, on the cache's thread. Returns as {@link #followTrust} does. */
  boolean doChores() throws IOException {
    if (late != null) {
      late.lookAtThreads();
    }
    int edition = server.trusted.edition();
    boolean changed = edition != trustEdition;
    trustEdition = edition;
    return changed && followTrust();
  }

  /** Stops serving until the region opens again. It throws nothing. */
  void fail(String reason) {
    cache.stopServing(region, reason);
  }

  /** Only the first call counts. With {@code clean}, the entries may return at a later opening. */
  synchronized void close(boolean clean) throws IOException {
    if (closed) {
      return;
    }
    closed = true;
    Map<String, String> proofs = StoreFingerprint.NONE;
    try {
      if (clean && !neighboursChanged && !cache.isUnreachable() && !unseen.arePossible()) {
        proofs = StoreFingerprint.atClose(region, files);
      }
    } finally {
      closeInThePlugin(proofs);
    }
  }

  private void closeInThePlugin(Map<String, String> proofs) throws IOException {
    try {
      server.close(cache, Descriptors.closeProofs(proofs));
    } finally {
      if (keys != null) {
        server.warmup.closed(keys);
      }
    }
  }
}
