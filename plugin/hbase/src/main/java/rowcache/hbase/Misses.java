package rowcache.hbase;

import java.io.IOException;
import java.util.List;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.internals.Calls;
import rowcache.hbase.internals.HostServer;

/** The reads of a region's store that the cache asks for: fills and verifications. */
final class Misses {
  // The ABI's TICKET_ values.
  private static final long KIND = 0xffL << 56;
  private static final long AS_ASKED = 0xa1L << 56;
  private static final long ELSE_AS_ASKED = 0xa2L << 56;

  private final Region region;
  private final NativeRegion cache;
  private final StoreFileWatch files;
  private final Gate gate;
  private final ReadTraits traits;

  Misses(Region region, NativeRegion cache, StoreFileWatch files, Gate gate, ReadTraits traits) {
    this.region = region;
    this.cache = cache;
    this.files = files;
    this.gate = gate;
    this.traits = traits;
  }

  /**
   * Appends the Get's answer and returns true, or leaves the Get to HBase. The client pays for one
   * read of the store, and at least for the bytes that it gets.
   */
  boolean answer(Offer offer, boolean isFill, byte[] ticket, List<Cell> results)
      throws IOException {
    long chargedBefore = Calls.chargedBytes();
    int earlierCells = results.size();
    boolean answered = isFill ? fill(offer, ticket, results) : verify(offer, ticket, results);
    long read = Calls.chargedBytes() - chargedBefore;
    long returned = 0;
    for (int i = earlierCells; offer.get != null && i < results.size(); i++) {
      returned += Integer.BYTES + results.get(i).getSerializedSize();
    }
    Calls.charge(answered ? Math.max(0, returned - read) : -read);
    return answered;
  }

  private boolean fill(Offer offer, byte[] ticket, List<Cell> results) throws IOException {
    long kind = Bytes.toLong(ticket) & KIND;
    long maxFamilyBytes = Bytes.toLong(ticket) & ~KIND;
    if (kind == AS_ASKED) {
      return fillAsAsked(offer, ticket, maxFamilyBytes, results);
    }
    long chargedBefore = Calls.chargedBytes();
    try (StoreRead read = StoreRead.ofWholeFamilies(offer.selection, maxFamilyBytes, traits)) {
      if (read.run(region) && fillAndAnswer(read, offer, ticket, results)) {
        return true;
      } else if (kind != ELSE_AS_ASKED || !read.wasCutShort()) {
        return false;
      }
    }
    Calls.charge(chargedBefore - Calls.chargedBytes());
    return fillAsAsked(offer, ticket, maxFamilyBytes, results);
  }

  private boolean fillAsAsked(Offer offer, byte[] ticket, long maxFamilyBytes, List<Cell> results)
      throws IOException {
    try (StoreRead read = StoreRead.asAsked(offer, maxFamilyBytes, traits)) {
      if (!read.run(region)) {
        return false;
      }
      boolean isProved = fillAndAnswer(read, offer, ticket, results);
      if (offer.get == null) {
        return isProved;
      }
      // This was the client's own read, so its cells need no proof.
      read.copyTo(results);
      return true;
    }
  }

  /** Hands a read to the plugin, and appends the answer if the plugin finds that it proves one. */
  private boolean fillAndAnswer(StoreRead read, Offer offer, byte[] ticket, List<Cell> results)
      throws IOException {
    Exchange exchange = handOver(read, offer, ticket);
    int next = exchange == null ? Exchange.PASS : cache.fill(exchange);
    if (next == Exchange.ANSWER) {
      exchange.takeCells(results, offer.get == null);
    } else if (next == Exchange.ANSWER_AS_READ) {
      read.copyTo(results);
    }
    return next != Exchange.PASS;
  }

  private boolean verify(Offer offer, byte[] ticket, List<Cell> results) throws IOException {
    try (StoreRead read = StoreRead.asAsked(offer, Long.MAX_VALUE, traits)) {
      if (!read.run(region)) {
        // A page may have begun to count.
        if (offer.get.getFilter() != null) {
          offer.get.getFilter().reset();
        }
        return false;
      }
      Exchange exchange = beginHandOver(offer, ticket, gate.quietStamp());
      if (exchange != null) {
        read.putAnswer(exchange);
        cache.verify(exchange);
      }
      read.copyTo(results);
      return true;
    }
  }

  /** The request that hands a read over for a fill, or null if the region allows none now. */
  private Exchange handOver(StoreRead read, Offer offer, byte[] ticket) throws IOException {
    // In this order, a rewrite that ends after the read shows in one of the two.
    boolean rewriting = files.mayDropVisibleCells();
    long stampAfter = gate.quietStamp();
    Exchange exchange = beginHandOver(offer, ticket, stampAfter);
    if (exchange != null) {
      read.putFamilies(exchange, rewriting || stampAfter != offer.filesStamp);
    }
    return exchange;
  }

  private Exchange beginHandOver(Offer offer, byte[] ticket, long stampAfter) {
    if (stampAfter == Gate.SHUT) {
      return null;
    }
    Exchange exchange = Exchange.begin();
    offer.putTo(exchange);
    Requests.putRead(exchange, ticket, HostServer.currentTime(), stampAfter);
    return exchange;
  }
}
