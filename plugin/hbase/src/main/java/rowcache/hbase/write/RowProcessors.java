package rowcache.hbase.write;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.internals.Calls;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.jni.NativeRegion;

/**
 * Brackets the whole region while a row processor runs, since HBase calls no write hook for one.
 *
 * <p>HBase starts both a row processor and a check-and-mutate as {@code Operation.ANY}. Only a
 * stack trace tells the two apart at the start, and that costs as much as the check itself. So such
 * an operation starts as <i>unknown</i>, which makes Gets pass through if anything is written
 * meanwhile. A check-and-mutate identifies itself with its next hook, and only the remaining
 * operations take a stack trace.
 */
public final class RowProcessors {
  private static final ThreadLocal<Operations> OWN = ThreadLocal.withInitial(Operations::new);

  private final Region region;
  private final NativeRegion cache;
  private final StoreFileWatch files;
  private final UnseenWrites unseen;

  public RowProcessors(
      Region region, NativeRegion cache, StoreFileWatch files, UnseenWrites unseen) {
    this.region = region;
    this.cache = cache;
    this.files = files;
    this.unseen = unseen;
  }

  /**
   * Notes that this thread's next operation is a client's check-and-mutate, so that Gets are still
   * served while it waits for its row lock.
   */
  public void checkAnnounced() {
    // Only for a single mutation: if a batch's check failed before its operation started, the
    // batch's next action would be mistaken for the check.
    OWN.get().announcingCall = Calls.isSingleMutation() ? Calls.current() : null;
  }

  public void anyOperationStarted() throws IOException {
    Operations own = OWN.get();
    Object announcingCall = own.announcingCall;
    own.announcingCall = null;
    own.resolve();
    if (announcingCall != null && announcingCall == Calls.current()) {
      return;
    }
    // An endpoint may keep its operation open for a long scan.
    if (own.running.isEmpty() && !Calls.isToAnEndpoint()) {
      unseen.unknownOperationStarted();
      own.unknown = this;
    } else if (Regions.isCalledByRowProcessor()) {
      open(own);
    }
  }

  public void checkLockedItsRow() {
    Operations own = OWN.get();
    if (own.unknown == this) {
      own.unknown = null;
      unseen.unknownOperationResolved();
    }
  }

  /**
   * HBase runs a requested flush inside an {@code Operation.ANY}. A flush takes long, so the
   * operation is identified now.
   */
  public void flushRequested() throws IOException {
    OWN.get().resolve();
  }

  /** HBase also ends some operations as {@code ANY} that it began under another name. */
  public void anyOperationEnded() throws IOException {
    Operations own = OWN.get();
    own.resolve();
    if (own.running.peek() == this && Regions.isCalledByRowProcessor()) {
      own.running.pop();
      // A failed write may have reached the memstore, and shows once earlier writes complete.
      Regions.awaitWrites(region);
      if (own.skipped.pop()) {
        unseen.skippedWriteEnded();
      } else {
        cache.afterBulkLoad();
      }
    }
  }

  private void open(Operations own) throws IOException {
    files.noteTags();
    boolean isSkipped = unseen.skipsWrite();
    if (!isSkipped) {
      cache.beforeBulkLoad();
    }
    own.skipped.push(isSkipped);
    own.running.push(this);
  }

  /** One thread's open {@code ANY} operations, each represented by its region's instance. */
  private static final class Operations {
    final Deque<RowProcessors> running = new ArrayDeque<>();

    /** For each of those, whether it began during a pause. */
    final Deque<Boolean> skipped = new ArrayDeque<>();

    /**
     * The operation that is not yet identified, or null. It is never inside a row processor of a
     * cached region, and is identified before another operation starts inside it.
     */
    RowProcessors unknown;

    Object announcingCall;

    void resolve() throws IOException {
      RowProcessors resolved = unknown;
      if (resolved != null) {
        unknown = null;
        if (Regions.isInsideRowProcessor()) {
          resolved.open(this);
        }
        resolved.unseen.unknownOperationResolved();
      }
    }
  }
}
