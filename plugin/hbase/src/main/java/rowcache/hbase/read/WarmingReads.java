package rowcache.hbase.read;

import java.io.IOException;
import java.util.ArrayList;
import java.util.OptionalLong;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.Abi.Status;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.NativeRegion;

/** Loads rows of one region that no client has asked for yet. */
public final class WarmingReads {
  private final Region region;
  private final NativeRegion cache;
  private final ReadGuard guard;
  private final ReadTraits traits;
  private final StoreLoader loader;

  WarmingReads(
      Region region, NativeRegion cache, ReadGuard guard, ReadTraits traits, StoreLoader loader) {
    this.region = region;
    this.cache = cache;
    this.guard = guard;
    this.traits = traits;
    this.loader = loader;
  }

  /** Whether a row that is read now could be kept. */
  public boolean allowsFills() throws IOException {
    return region.isAvailable() && guard.peekStamp().isPresent();
  }

  /** Loads a whole family. Returns whether the store was read. */
  public boolean warm(Get get) throws IOException {
    OptionalLong stamp = guard.peekStamp();
    if (!stamp.isPresent() || cache.isUnreachable()) {
      return false;
    }
    CacheRequest request =
        new CacheRequest(get, new Selection(get), Abi.GET_WARMING, new ArrayList<>(), guard);
    request.begin(stamp.getAsLong(), 0);
    CallBuffer buffer = request.putTo(CallBuffer.own());
    if (cache.get(buffer) != Status.FILL) {
      return false;
    }
    byte[] ticket = buffer.take();
    try (StoreRead read =
        StoreRead.ofWholeFamilies(request.selection, Bytes.toLong(ticket), traits)) {
      if (read.run(region)) {
        loader.handOver(read, request, ticket);
      }
    }
    return true;
  }
}
