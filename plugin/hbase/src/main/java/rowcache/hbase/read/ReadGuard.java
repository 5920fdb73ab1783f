package rowcache.hbase.read;

import java.io.IOException;
import java.util.OptionalLong;
import org.apache.hadoop.hbase.regionserver.Region;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.write.StoreFileWatch;
import rowcache.hbase.write.UnseenWrites;

/** Whether a region is in a state in which cached cells can stand for its store. */
final class ReadGuard {
  private final Region region;
  private final NativeRegion cache;
  private final StoreFileWatch files;
  private final UnseenWrites unseen;

  ReadGuard(Region region, NativeRegion cache, StoreFileWatch files, UnseenWrites unseen) {
    this.region = region;
    this.cache = cache;
    this.files = files;
    this.unseen = unseen;
  }

  /** The files stamp for a read with these flags. If there is none, the read has been counted. */
  OptionalLong enter(int flags) throws IOException {
    StoreFileWatch.View view = files.check();
    // A batch of Gets keeps its region, even once that has closed and must refuse them.
    if (view.state == StoreFileWatch.State.CLOSING
        || !region.isAvailable()
        || cache.isUnreachable()) {
      return OptionalLong.empty();
    }
    flags |= view.state == StoreFileWatch.State.HIDDEN_CELLS ? Abi.GET_HIDDEN_CELLS : 0;
    flags |= unseen.arePossible() ? Abi.GET_WRITES_UNSEEN : 0;
    if ((flags & GetFlags.NEVER_SERVED) != 0) {
      cache.pass(flags);
      return OptionalLong.empty();
    }
    return OptionalLong.of(view.stamp);
  }

  /** The files stamp, unless the store may change with no hook at present. It counts no read. */
  OptionalLong peekStamp() throws IOException {
    StoreFileWatch.View view = files.check();
    return view.state != StoreFileWatch.State.READY || unseen.arePossible()
        ? OptionalLong.empty()
        : OptionalLong.of(view.stamp);
  }

  long rowVersion(byte[] row) throws IOException {
    return cache.rowVersion(row);
  }

  /** Whether the row and the store files are as they were when these two numbers were taken. */
  boolean isUnchanged(byte[] row, long rowVersion, long filesStamp) throws IOException {
    return rowVersion != 0
        && cache.rowVersion(row) == rowVersion
        && peekStamp().equals(OptionalLong.of(filesStamp));
  }
}
