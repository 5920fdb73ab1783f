package rowcache.hbase.read;

import java.io.IOException;
import java.util.OptionalLong;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.internals.HostServer;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.Abi.Status;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.NativeRegion;
import rowcache.hbase.jni.Requests;
import rowcache.hbase.write.StoreFileWatch;

/** Reads from a region's store what a miss lacks, and hands it to the plugin. */
final class StoreLoader {
  private final Region region;
  private final NativeRegion cache;
  private final StoreFileWatch files;
  private final ReadGuard guard;
  private final ReadTraits traits;

  StoreLoader(
      Region region, NativeRegion cache, StoreFileWatch files, ReadGuard guard, ReadTraits traits) {
    this.region = region;
    this.cache = cache;
    this.files = files;
    this.guard = guard;
    this.traits = traits;
  }

  /** Whether the ticket says that the family's reads are slow. */
  static boolean saysSlow(byte[] ticket) {
    return (Bytes.toLong(ticket) & Abi.TICKET_SLOW_STORE) != 0;
  }

  /**
   * Makes the read that the {@code ticket} asks for. Returns whether the request got its cells.
   *
   * @throws GetFailure if that was the client's own read, so that HBase would only fail again
   */
  boolean fill(CacheRequest request, byte[] ticket) throws IOException, GetFailure {
    long kind = Bytes.toLong(ticket) & Abi.TICKET_KIND_MASK;
    long maxFamilyBytes = Bytes.toLong(ticket) & ~(Abi.TICKET_KIND_MASK | Abi.TICKET_SLOW_STORE);
    request.quota.beforeStoreRead();
    if (kind != Abi.TICKET_AS_ASKED) {
      try (StoreRead read = StoreRead.ofWholeFamilies(request, maxFamilyBytes, traits)) {
        read.run(region);
        if (handOver(read, request, ticket)) {
          chargeOwnRead(request);
          return true;
        } else if (kind != Abi.TICKET_ELSE_AS_ASKED || !read.wasCutShort()) {
          return false;
        }
      }
      request.quota.refund();
    }
    try (StoreRead read = StoreRead.asAsked(request, maxFamilyBytes, traits)) {
      read.run(region);
      boolean isProved = handOver(read, request, ticket);
      if (request.finish() != CacheRequest.Finish.NOTHING) {
        chargeOwnRead(request);
        return isProved;
      }
      // This was the very read that HBase would have made for the client.
      Exception failure = read.failure().orElse(null);
      if (failure instanceof IOException) {
        throw new GetFailure(failure);
      } else if (failure == null) {
        request.takeCells(read.cells());
      }
      return failure == null;
    }
  }

  /** HBase counts every block of the fill, while a read of some cells would have sought them. */
  private void chargeOwnRead(CacheRequest request) {
    if (request.query.getFilter() != null || !request.selection.asksForEveryColumn()) {
      request.quota.limitTo(traits.oneBlockOfEach(request.selection));
    }
  }

  /** Returns whether the plugin has proved an answer from the read, which the request then has. */
  boolean handOver(StoreRead read, CacheRequest request, byte[] ticket) throws IOException {
    // In this order, a flush or a compaction that ends after the read shows in one of the two.
    boolean rewriting = files.mayDropVisibleCells();
    OptionalLong stampAfter = guard.peekStamp();
    if (!stampAfter.isPresent()) {
      return false;
    }
    CallBuffer buffer = request.putTo(CallBuffer.own());
    Requests.putRead(buffer, ticket, HostServer.currentTime(), stampAfter.getAsLong());
    read.putFamilies(buffer, rewriting || stampAfter.getAsLong() != request.filesStamp());
    Status status = cache.fill(buffer);
    if (status == Status.ANSWERED) {
      request.takeCells(buffer);
    } else if (status == Status.ANSWERED_AS_READ) {
      request.takeCells(read.cells());
    }
    return status != Status.PASS;
  }
}
