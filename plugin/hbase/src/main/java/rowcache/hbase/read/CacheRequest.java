package rowcache.hbase.read;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.client.Query;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.filter.Filter;
import rowcache.hbase.config.TrustCheck;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.internals.Scanners;
import rowcache.hbase.internals.ServerCells;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.Abi.Report;
import rowcache.hbase.jni.CallBuffer;

/** One Get or Scan on its way through the cache: what the plugin is asked, and what it gave. */
final class CacheRequest implements Scanners.Source {
  /** What is left to do once the cache has given its cells. */
  enum Finish {
    /** Nothing: the cells are the Get's answer. */
    NOTHING,
    /** Running the Get's filter over them. */
    FILTER,
    /** Joining them with the Get's other families, which only the store has. */
    JOIN,
    /** Putting them under the scanner that HBase opens for a Scan. */
    SCANNER
  }

  final Query query;
  final Selection selection;
  final Quota quota = new Quota();
  private final ReadGuard guard;
  private Finish finish = Finish.NOTHING;
  private FilterTraits filterTraits = FilterTraits.NO_FILTER;
  private int flags;
  private long nowMs;
  private long filesStamp;
  private long rowVersion;
  private List<Cell> cells;
  private long cellBytes;
  private long examinedBytes;
  private Report report = Report.SERVED;

  /** An answer that needs no finishing is put straight into {@code answer}, an empty list. */
  CacheRequest(Query query, Selection selection, int flags, List<Cell> answer, ReadGuard guard) {
    this.query = query;
    this.selection = selection;
    this.flags = flags;
    this.guard = guard;
    cells = answer;
  }

  /**
   * Chooses the cells to ask for. Returns false if the filter cannot run over cached cells, or if a
   * thread that must not wait would have to read the store.
   */
  boolean plan(ReadTraits traits, TrustCheck trust) {
    Filter filter = query.getFilter();
    boolean isMixed = traits.isMixed(selection);
    finish = query instanceof Scan ? Finish.SCANNER : isMixed ? Finish.JOIN : Finish.NOTHING;
    if (isMixed && hasFlag(Abi.GET_NO_WAIT) || filter != null && !planFilter(filter, trust)) {
      return false;
    }
    if (isMixed) {
      selection.keepFamilies(traits::isHeld);
    }
    if (finish != Finish.NOTHING) {
      flags = flags & ~Abi.GET_EXISTENCE_ONLY | Abi.GET_FOR_SCANNER;
      cells = new ArrayList<>();
    }
    // Any other hit is final as it leaves the JNI library, which then counts it.
    boolean mayBeDiscarded =
        finish != Finish.NOTHING || hasFlag(Abi.GET_NO_WAIT) || traits.mayRefuseAnswers();
    flags |= traits.flags(selection) | (mayBeDiscarded ? Abi.GET_UNCOUNTED : 0);
    return true;
  }

  private boolean planFilter(Filter filter, TrustCheck trust) {
    flags |= Abi.GET_FILTERED;
    Optional<ColumnSlice> slice = ColumnSlice.of(filter, selection);
    if (finish == Finish.NOTHING && slice.isPresent() && selection.canTake(slice.get())) {
      selection.take(slice.get());
      return true;
    }
    finish = finish == Finish.NOTHING ? Finish.FILTER : finish;
    filterTraits = FilterTraits.of(filter, selection.row(), trust);
    flags |= filterTraits.seeksVersions() ? Abi.GET_SEEKS_VERSIONS : 0;
    selection.widenForFilter();
    slice.ifPresent(selection::narrowTo);
    return filterTraits.isExact() && Feature.SCANNERS.isOn();
  }

  /** Notes how things stand just before the plugin is asked. */
  void begin(long stamp, int moreFlags) throws IOException {
    filesStamp = stamp;
    flags |= moreFlags;
    if (finish == Finish.JOIN || finish == Finish.SCANNER || moreFlags == Abi.GET_REPEATED) {
      // These cells will meet a scanner of the store, and must be those of its read point.
      rowVersion = guard.rowVersion(selection.row());
    }
    nowMs = HostServer.currentTime();
  }

  /** Makes this a request for the same cells again, to compare with the store's. */
  void repeat() throws IOException {
    flags &= ~Abi.GET_EXISTENCE_ONLY;
    cells = new ArrayList<>();
    begin(filesStamp, Abi.GET_REPEATED);
  }

  /** The row was fetched for this request, and counted then. Must come before {@link #plan}. */
  void noteFetched(long chargedBytes) {
    flags |= Abi.GET_REPEATED;
    quota.chargeFetch(chargedBytes);
  }

  /** Starts a native call with this request. */
  CallBuffer putTo(CallBuffer out) {
    out.empty().putLong(nowMs);
    out.putLong(filesStamp);
    selection.putTo(out, flags);
    return out;
  }

  /** Takes the cells that a native call has left in the buffer. */
  void takeCells(CallBuffer in) throws IOException {
    cellBytes = in.takeCells(cells, finish != Finish.NOTHING);
    examinedBytes = cellBytes;
  }

  /** Takes cells of the store, in a form that outlives their scanner, as HBase's own Get does. */
  void takeCells(List<Cell> read) {
    for (int i = 0; i < read.size(); i++) {
      cells.add(CellUtil.cloneIfNecessary(read.get(i)));
    }
    cellBytes = sizeInReply(cells);
  }

  /** Replaces the cached cells with the answer that was made of them. */
  void finishWith(List<Cell> answer) {
    cells = answer;
    cellBytes = sizeInReply(answer);
  }

  private static long sizeInReply(List<Cell> cells) {
    long bytes = 0;
    for (int i = 0; i < cells.size(); i++) {
      bytes += Integer.BYTES + cells.get(i).getSerializedSize();
    }
    return bytes;
  }

  /**
   * The jar's part of the proof, for cells from an entry and from a miss alike. The plugin has
   * checked what an entry knows, and this checks what only HBase's classes can tell.
   */
  boolean prove(ReadTraits traits) {
    if (traits.mayBeRefused(cellBytes)) {
      report = Report.TOO_LARGE;
    } else if (!filterTraits.canRunOver(cells)) {
      report = Report.UNFIT_FOR_FILTER;
    }
    return report == Report.SERVED;
  }

  /** Whether no write or change of store files has come since {@link #begin}. */
  boolean isUnchanged() throws IOException {
    return guard.isUnchanged(selection.row(), rowVersion, filesStamp);
  }

  /**
   * HBase's scanner would skip a cell whose own TTL has run out since the lookup, and the cached
   * cells lack the older version that the store would then show.
   */
  @Override
  public boolean isStillGood() throws IOException {
    boolean isGood = isUnchanged();
    long laterMs = HostServer.currentTime();
    for (int i = 0; laterMs != nowMs && i < cells.size(); i++) {
      isGood &= ServerCells.validUntilMs(cells.get(i)) >= laterMs;
    }
    report = isGood ? report : Report.OVERTAKEN;
    return isGood;
  }

  @Override
  public List<Cell> cells() {
    return cells;
  }

  @Override
  public boolean holds(byte[] family) {
    return selection.columns().containsKey(family);
  }

  @Override
  public long nowMs() {
    return nowMs;
  }

  Finish finish() {
    return finish;
  }

  int flags() {
    return flags;
  }

  boolean hasFlag(int flag) {
    return (flags & flag) != 0;
  }

  /**
   * The client's wish for the block cache holds even where ROW_CACHE_FILL overrules it for rows.
   */
  boolean cachesBlocks() {
    return !hasFlag(Abi.GET_NO_CACHING);
  }

  long filesStamp() {
    return filesStamp;
  }

  long cellBytes() {
    return cellBytes;
  }

  /** The size of the cells that the plugin gave, before any filter. */
  long examinedBytes() {
    return examinedBytes;
  }

  boolean hasRandomFilter() {
    return filterTraits.isRandom();
  }

  /** {@link Report#SERVED}, or why the store had to answer after all. */
  Report report() {
    return report;
  }
}
