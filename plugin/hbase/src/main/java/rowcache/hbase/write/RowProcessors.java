package rowcache.hbase.write;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.internals.Calls;
import rowcache.hbase.internals.Regions;
import rowcache.hbase.jni.NativeRegion;

/**
 * Brackets the whole region while a row processor runs, since that writes with no write hook.
 *
 * <p>Its region operation has no name, like that of a check-and-mutate, and only a stack trace
 * tells the two apart at the start. That costs as much as the check. So a nameless operation starts
 * as unknown, which makes Gets pass through if anything is written meanwhile. A check-and-mutate
 * ends that with its next hook, and only what is left takes a stack trace.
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

  /** A client's check-and-mutate is next, and need not be unknown while it waits for its row. */
  public void checkAnnounced() {
    // A batch would go on to other actions if this one failed before it started.
    OWN.get().announcingCall = Calls.isSingleMutation() ? Calls.current() : null;
  }

  public void namelessOperationStarted() throws IOException {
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

  /** A flush that an operator has asked for runs inside a nameless operation, and takes long. */
  public void flushRequested() throws IOException {
    OWN.get().resolve();
  }

  /** HBase also ends operations under no name that it began with one. */
  public void namelessOperationEnded() throws IOException {
    Operations own = OWN.get();
    own.resolve();
    if (own.running.peek() == this && Regions.isCalledByRowProcessor()) {
      own.running.pop();
      // A failed write may have reached the memstore, and shows once earlier writes complete.
      Regions.awaitWrites(region);
      cache.afterBulkLoad();
    }
  }

  private void open(Operations own) throws IOException {
    files.noteTags();
    cache.beforeBulkLoad();
    own.running.push(this);
  }

  /** One thread's nameless operations, each as the region that it is on. */
  private static final class Operations {
    final Deque<RowProcessors> running = new ArrayDeque<>();

    /** It has no row processor of a cached region around it, and no other operation inside it. */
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
