package rowcache.hbase.read;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.RowTooBigException;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.apache.hadoop.hbase.regionserver.querymatcher.DeleteTracker;
import rowcache.hbase.internals.DeleteTap;
import rowcache.hbase.internals.FileReads;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.internals.Scanners;
import rowcache.hbase.internals.ServerCells;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.Requests;

/**
 * One read of a row from the store, for a fill. It passes no Get hook, so it checks no permission:
 * the client's Get has been through those checks already.
 *
 * <p>The cells point into HBase's pooled buffers, and are valid only until {@link #close}.
 */
public final class StoreRead implements AutoCloseable {
  private static final int MAX_MASKED_CELLS = -1 >>> Abi.READ_HIDDEN_CELLS_SHIFT;

  private static final ThreadLocal<StoreRead> BEING_OPENED = new ThreadLocal<>();

  /**
   * How many threads have one. Every read of a cached table asks, and this is the faster to ask.
   */
  private static final AtomicInteger OPENING = new AtomicInteger();

  private final Scan scan;
  private final ReadLimits cells;
  private final long maxFamilyBytes;
  private final ReadTraits traits;
  private final boolean isForScanner;

  /** Null for a read of whole families. */
  private final Selection asked;

  private final List<MarkerWatch> watches = new ArrayList<>(2);
  private RegionScanner scanner;

  /** Null unless this reads several rows in turn. */
  private RowGate gate;

  private boolean mayMeetTies;
  private boolean readAFile;

  /** Null unless the store failed. */
  private Exception failure;

  /** Null unless the read was cut short. */
  private byte[] largeFamily;

  private StoreRead(
      Scan scan, Selection asked, long maxFamilyBytes, boolean mayStop, ReadTraits traits) {
    this.scan = scan;
    this.asked = asked;
    this.maxFamilyBytes = maxFamilyBytes;
    this.traits = traits;
    isForScanner = asked != null && mayStop;
    cells = new ReadLimits(mayStop ? maxFamilyBytes : Long.MAX_VALUE);
    if (mayStop && traits.mayHoldExpiredCells()) {
      scan.setFilter(cells.counter());
    }
  }

  /** A read of every column and version of the families, unless that is too much work. */
  static StoreRead ofWholeFamilies(CacheRequest request, long maxFamilyBytes, ReadTraits traits) {
    Selection asked = request.selection;
    Scan scan = new Scan().withStartRow(asked.row()).withStopRow(asked.row(), true);
    asked.columns().keySet().forEach(scan::addFamily);
    return new StoreRead(
        scan.readAllVersions().setCacheBlocks(request.cachesBlocks()),
        null,
        maxFamilyBytes,
        true,
        traits);
  }

  /**
   * Reads of a whole family in rows from {@code first} to {@code last}, each by {@link #runFor}.
   * They add no block of cells to the block cache. The scanner keeps its present block of each
   * file, so it reads none twice, and it seeks over the rows between.
   */
  static StoreRead toWarm(
      byte[] family, byte[] first, byte[] last, long maxFamilyBytes, ReadTraits traits) {
    Scan scan = new Scan().withStartRow(first).withStopRow(last, true).addFamily(family);
    scan.readAllVersions().setCacheBlocks(false).setReadType(Scan.ReadType.PREAD);
    StoreRead read = new StoreRead(scan, null, maxFamilyBytes, true, traits);
    read.gate = new RowGate(scan.getFilter());
    scan.setFilter(read.gate);
    return read;
  }

  /**
   * The read that HBase would make for a Get. One of cells for a scanner stops if it is too much
   * work, since the client may want only a few of them.
   */
  static StoreRead asAsked(CacheRequest request, long maxFamilyBytes, ReadTraits traits)
      throws IOException {
    boolean isForScanner = request.finish() != CacheRequest.Finish.NOTHING;
    Scan scan = new Scan(isForScanner ? request.selection.toGet() : (Get) request.query);
    scan.setCacheBlocks(request.cachesBlocks());
    return new StoreRead(scan, request.selection, maxFamilyBytes, isForScanner, traits);
  }

  /** The tracker for a store scanner that HBase is making on this thread, for any read. */
  public static DeleteTracker watch(DeleteTracker tracker) {
    StoreRead read = OPENING.get() == 0 ? null : BEING_OPENED.get();
    if (read == null || !DeleteTap.canReplace(tracker)) {
      return tracker;
    }
    MarkerWatch watch = new MarkerWatch(tracker, read.cells);
    read.watches.add(watch);
    return watch;
  }

  /** Returns false if the store failed. */
  public boolean run(Region region) {
    long fileBytes = FileReads.ofThisThread();
    try {
      mayMeetTies = traits.mayHoldTies();
      if (scanner == null) {
        open(region);
      } else {
        Scanners.skipTo(region, scanner, gate.row());
      }
      scanner.next(cells);
      return true;
    } catch (ReadLimits.Exceeded e) {
      largeFamily = familyOf(e.cell);
      return true;
    } catch (RowTooBigException e) {
      largeFamily = familyOf(cells.isEmpty() ? null : cells.get(cells.size() - 1));
      failure = asked == null ? null : e;
      return failure == null;
    } catch (IOException | RuntimeException e) {
      failure = e;
      return false;
    } finally {
      readAFile = FileReads.ofThisThread() != fileBytes;
    }
  }

  private void open(Region region) throws IOException {
    BEING_OPENED.set(this);
    OPENING.incrementAndGet();
    try {
      scanner = region.getScanner(scan);
    } finally {
      OPENING.decrementAndGet();
      BEING_OPENED.set(null);
    }
  }

  /**
   * As {@link #run}, for the first row or a later one than last time. The last row's cells become
   * invalid. A read that failed or was cut short cannot go on.
   */
  boolean runFor(Region region, byte[] row) {
    cells.restart();
    watches.forEach(MarkerWatch::restart);
    gate.admit(row);
    return run(region);
  }

  /** Whether the scanner sees every write that one opened now would see. */
  boolean isUpToDate(Region region) {
    return scanner.getMvccReadPoint() == Regions.readPoint(region);
  }

  Optional<Exception> failure() {
    return Optional.ofNullable(failure);
  }

  private byte[] familyOf(Cell cell) {
    return cell == null ? scan.getFamilies()[0] : CellUtil.cloneFamily(cell);
  }

  boolean wasCutShort() {
    return largeFamily != null;
  }

  /**
   * Appends the families to a fill's request, or just one that cannot be kept.
   *
   * @param untilFilesChange whether every family is to be valid for today's store files only
   */
  void putFamilies(CallBuffer out, boolean untilFilesChange) {
    int kind = asked == null ? 0 : Abi.READ_AS_ASKED | (isForScanner ? Abi.READ_TO_PROVE : 0);
    kind |= readAFile ? 0 : Abi.READ_FROM_MEMORY;
    if (failure != null) {
      putUnfit(out, familyOf(null), kind | Abi.READ_FAILED);
      return;
    }
    // HBase makes one tracker for each family, in the order of the families.
    if (wasCutShort() || watches.size() != scan.numFamilies()) {
      putUnfit(
          out,
          wasCutShort() ? largeFamily : familyOf(null),
          kind | (wasCutShort() ? Abi.READ_TOO_LARGE : Abi.READ_AMBIGUOUS));
      return;
    }
    int masked =
        (int) Math.min(cells.maskedCells(), MAX_MASKED_CELLS) << Abi.READ_HIDDEN_CELLS_SHIFT;
    int index = 0;
    int start = 0;
    for (byte[] family : scan.getFamilyMap().keySet()) {
      MarkerWatch watch = watches.get(index);
      List<Cell> own = cellsOf(family, start);
      long validUntilMs = watch.validUntilMs();
      long bytes = 0;
      int unnamedCells = 0;
      boolean exact = true;
      for (Cell cell : own) {
        validUntilMs = Math.min(validUntilMs, ServerCells.validUntilMs(cell));
        bytes += ReadLimits.payload(cell);
        unnamedCells += cell.getQualifierLength() == 0 ? 1 : 0;
        // A bulk load or an observer can store timestamps that HBase's time ranges disagree on.
        exact &= cell.getTimestamp() >= 0 && cell.getTimestamp() != Long.MAX_VALUE;
      }
      exact &= !watch.isAmbiguous(unnamedCells) && !mayHaveOverlookedAmbiguity(watch);
      if (!exact || bytes > maxFamilyBytes) {
        putUnfit(out, family, kind | (exact ? Abi.READ_TOO_LARGE : Abi.READ_AMBIGUOUS));
        return;
      }
      int flags = kind | (watch.metMarker() || untilFilesChange ? Abi.READ_DELETE_MARKERS : 0);
      flags |= watch.metOnly(own.size()) ? Abi.READ_HIDES_NOTHING : 0;
      Requests.putFamily(out, family, validUntilMs, flags | (index++ == 0 ? masked : 0), own);
      start += own.size();
    }
  }

  /** A read of a part stops at the versions that it wants, so it cannot rule that out. */
  private boolean mayHaveOverlookedAmbiguity(MarkerWatch watch) {
    return asked != null && (mayMeetTies || watch.metUnnamedCell()) && !traits.readsAll(asked);
  }

  private static void putUnfit(CallBuffer out, byte[] family, int flags) {
    Requests.putFamily(out, family, Long.MAX_VALUE, flags, Collections.emptyList());
  }

  private List<Cell> cellsOf(byte[] family, int start) {
    if (scan.numFamilies() == 1) {
      return cells;
    }
    int end = start;
    while (end < cells.size() && CellUtil.matchingFamily(cells.get(end), family)) {
      end++;
    }
    return cells.subList(start, end);
  }

  List<Cell> cells() {
    return cells;
  }

  @Override
  public void close() throws IOException {
    if (scanner != null) {
      scanner.close();
    }
  }
}
