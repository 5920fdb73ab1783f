package rowcache.hbase.read;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.Supplier;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.config.TrustCheck;
import rowcache.hbase.config.TrustLists;
import rowcache.hbase.internals.BatchCall;
import rowcache.hbase.internals.DirectCalls;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.FileReads;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.Names;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.read.RowLookup.Outcome;
import rowcache.hbase.write.StoreFileWatch;
import rowcache.hbase.write.UnseenWrites;

/**
 * The reads of one open region. Each asks {@link RowLookup} for its row, and what follows only
 * finishes the answer: the cells as they are, a filter over them, or a scanner.
 */
public final class RegionReads {
  private final Region region;
  private final NativeRegion cache;
  private final Supplier<OtherObservers> observers;
  private final TrustCheck trust;
  private final ReadGuard guard;
  private final RowLookup lookup;
  private final Finisher finisher;
  private final Verifier verifier;
  private final OneRowScans scans;
  private final DirectReads direct;
  private final WarmingReads warming;

  public RegionReads(
      Region region,
      NativeRegion cache,
      StoreFileWatch files,
      UnseenWrites unseen,
      TrustLists lists,
      FetchPool pool,
      Supplier<OtherObservers> observers)
      throws IOException {
    this.region = region;
    this.cache = cache;
    this.observers = observers;
    boolean isBeneathPhoenix = observers.get().includePhoenix();
    TableDescriptor table = observers.get().asRead(region.getTableDescriptor());
    ReadTraits traits = new ReadTraits(region, table, files, cache, isBeneathPhoenix);
    trust = new TrustCheck(lists, isBeneathPhoenix);
    guard = new ReadGuard(region, cache, files, unseen);
    FileReads.findFileSystems();
    StoreLoader loader = new StoreLoader(region, cache, files, guard, traits);
    lookup = new RowLookup(region, cache, guard, traits, loader, trust, pool);
    finisher = new Finisher(region, table);
    verifier = new Verifier(region, cache, traits, finisher);
    scans = new OneRowScans(region, lookup, finisher);
    direct = new DirectReads(region, cache, lists, lookup, finisher);
    warming = new WarmingReads(region, cache, guard, traits, loader);
  }

  public WarmingReads warming() {
    return warming;
  }

  /** For the scheduler. */
  public DirectReads direct() {
    return direct;
  }

  /**
   * Appends the Get's answer and returns true, or leaves the Get to HBase. The caller must then
   * remove whatever was appended, as it must after an exception.
   */
  public boolean answer(Get get, OtherObservers others, List<Cell> results)
      throws IOException, GetFailure {
    ThreadState thread = ThreadState.own();
    DirectAnswers taken = thread.directAnswers;
    if (taken != null) {
      CacheRequest request = direct.answerTo(get, others, taken);
      lookup.settle(request, Outcome.HIT);
      return deliver(request, Outcome.HIT, results);
    } else if (!others.earlier().isEmpty() && Feature.DIRECT_CALLS.isOn()) {
      DirectCalls.noteCaller();
    }
    // An earlier observer may have put cells into the list.
    CacheRequest request =
        lookup.request(get, others, 0, results.isEmpty() ? results : new ArrayList<>());
    thread.batch.awaitFetch(this, get).ifPresent(request::noteFetched);
    Outcome outcome = lookup.find(request, thread);
    if (!hasCells(request, outcome)) {
      return false;
    }
    try {
      if (finisher.finish(request)) {
        return deliver(request, outcome, results);
      }
      request.quota.refund();
      return false;
    } finally {
      lookup.settle(request, outcome);
    }
  }

  /** Whether a Get that a batch has yet to reach is sure to pass this region's other observers. */
  boolean mayFetch(BatchCall call, Get get) {
    OtherObservers others = observers.get();
    return !others.mayRefuseGets()
        && region.getRegionInfo().containsRow(get.getRow())
        && call.mayRead(others.earlier(), region, get);
  }

  /**
   * Whether reads of one file cannot overlap. S3A makes them in turn on one stream, and starts a
   * new request whenever another thread has moved that stream, so overlapping reads cost more.
   */
  boolean readsFilesInTurn() {
    return Regions.fileSystemScheme(region).equals("s3a");
  }

  /** As {@link RowLookup#fetch}, for a thread of the pool. */
  boolean fetch(Get get) throws IOException, GetFailure {
    return lookup.fetch(lookup.request(get, observers.get(), Abi.GET_AHEAD, new ArrayList<>()));
  }

  private boolean deliver(CacheRequest request, Outcome outcome, List<Cell> results) {
    request.quota.charge(request.cellBytes());
    // A miss or a join has opened a scanner, which counted the read.
    if (outcome == Outcome.HIT && request.finish() != CacheRequest.Finish.JOIN) {
      Regions.countReadRequest(region);
    }
    if (request.cells() != results) {
      results.addAll(request.cells());
    }
    return true;
  }

  /** HBase is about to open a scanner. {@link OneRowScans#complete} must follow once it has. */
  public void beforeScan(Scan scan, OtherObservers others) throws IOException, GetFailure {
    boolean canServe = !others.keepScansFromHitting() && scans.canServe(scan);
    int flags = canServe ? GetFlags.of(scan, trust) : Abi.GET_SCAN;
    CacheRequest request =
        new CacheRequest(scan, new Selection(scan), flags, Collections.emptyList(), guard);
    Outcome outcome = lookup.find(request, ThreadState.own());
    if (hasCells(request, outcome)) {
      scans.hideStores(scan, request, outcome);
    }
  }

  /** Whether the request's cells are to make the answer. If not, HBase makes the client's read. */
  private boolean hasCells(CacheRequest request, Outcome outcome) throws IOException {
    if (outcome == Outcome.HIT || outcome == Outcome.FILLED) {
      return true;
    } else if (outcome == Outcome.TO_VERIFY) {
      verifier.verify(request);
    }
    request.quota.refund();
    return false;
  }

  /**
   * Counts a read whose contents made the jar's code throw. A read changes no entry before it is
   * complete, so the region can go on serving, and HBase refuses the read if it is wrong.
   */
  public void passMalformed(Throwable cause) throws IOException {
    Names.LOG.debug("A read passes through", cause);
    ThreadState.own().stopwatch.cancel();
    cache.pass(Abi.GET_MALFORMED);
  }

  /** HBase has answered a Get that the cache left to it, or has read from a client's scanner. */
  public void answeredByHBase() throws IOException {
    lookup.finishedByHBase();
  }
}
