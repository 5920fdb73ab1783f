package rowcache.hbase.read;

import static rowcache.hbase.jni.Names.LOG;

import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.regionserver.BloomType;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.internals.Feature;
import rowcache.hbase.jni.Abi;
import rowcache.hbase.jni.Abi.Status;
import rowcache.hbase.jni.CallBuffer;
import rowcache.hbase.jni.NativeRegion;

/** Loads rows of one region that no client has asked for yet. */
public final class WarmingReads {
  /** The plugin watches only some hundreds of rows for writes at once, clients' misses included. */
  public static final int MOST_ROWS_A_BATCH = 64;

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

  /** Begins to load a family of about that many {@code rows}, of which {@code last} is the last. */
  public Pass begin(byte[] family, int rows, byte[] last) {
    return new Pass(family, scanningPays(region.getStore(family), rows) ? last : null);
  }

  /**
   * A scanner reads no block twice, but it seeks each row in every file, where a Get asks the Bloom
   * filters. So Gets read less if the rows lie far apart in several files.
   */
  private static boolean scanningPays(Store store, int rows) {
    ColumnFamilyDescriptor family = store.getColumnFamilyDescriptor();
    int seeksARow = family.getBloomFilterType() == BloomType.ROW ? store.getStorefilesCount() : 1;
    double blocks = 1 + (double) store.getStoreSizeUncompressed() / family.getBlocksize();
    double blocksMet = blocks * (1 - Math.exp(-(double) rows * seeksARow / blocks));
    return Feature.SCANNERS.isOn() && blocksMet <= rows;
  }

  /**
   * One pass over a family in the order of its rows.
   *
   * <p>A ticket vouches only for a read point that is not older than the ticket. So the tickets of
   * a batch are taken first, and the last batch's scanner goes on only if the region's read point
   * and files are still its own.
   */
  public final class Pass implements AutoCloseable {
    private final byte[] family;

    /** Null if each row is read as a Get. */
    private final byte[] last;

    /** Null between scanners. */
    private StoreRead read;

    private long filesStamp;
    private int failures;

    private Pass(byte[] family, byte[] last) {
      this.family = family;
      this.last = last;
    }

    /**
     * Loads at most {@link #MOST_ROWS_A_BATCH} rows, which must follow those of the last call in
     * rising order. Returns for how many the store was read.
     */
    public int warm(List<byte[]> rows) throws IOException {
      OptionalLong stamp = guard.peekStamp();
      if (!stamp.isPresent() || cache.isUnreachable()) {
        return 0;
      }
      Map<CacheRequest, byte[]> tickets = takeTickets(rows, stamp.getAsLong());
      if (read != null && (filesStamp != stamp.getAsLong() || !read.isUpToDate(region))) {
        close();
      }
      filesStamp = stamp.getAsLong();
      for (Map.Entry<CacheRequest, byte[]> each : tickets.entrySet()) {
        load(each.getKey(), each.getValue());
      }
      return tickets.size();
    }

    private Map<CacheRequest, byte[]> takeTickets(List<byte[]> rows, long stamp)
        throws IOException {
      Map<CacheRequest, byte[]> tickets = new LinkedHashMap<>();
      for (byte[] row : rows) {
        Get get = new Get(row).addFamily(family);
        CacheRequest request =
            new CacheRequest(get, new Selection(get), Abi.GET_WARMING, new ArrayList<>(), guard);
        request.begin(stamp, 0);
        CallBuffer buffer = request.putTo(CallBuffer.own());
        if (cache.get(buffer) == Status.FILL) {
          tickets.put(request, buffer.take());
        }
      }
      return tickets;
    }

    private void load(CacheRequest request, byte[] ticket) throws IOException {
      byte[] row = request.selection.row();
      if (read == null) {
        read =
            StoreRead.toWarm(family, row, last == null ? row : last, Bytes.toLong(ticket), traits);
      }
      boolean isRead = read.runFor(region, row);
      if (isRead) {
        loader.handOver(read, request, ticket);
      } else if (region.isAvailable() && failures++ == 0) {
        LOG.warn(
            "rowcache could not warm a row of {}: {}", region, read.failure().get().toString());
      }
      if (last == null || !isRead || read.wasCutShort()) {
        close();
      }
    }

    /** How many rows the store has failed to give. */
    public int failures() {
      return failures;
    }

    @Override
    public void close() throws IOException {
      StoreRead open = read;
      read = null;
      if (open != null) {
        open.close();
      }
    }
  }
}
