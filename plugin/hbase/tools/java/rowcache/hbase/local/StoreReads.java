package rowcache.hbase.local;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.LongAdder;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FSInputStream;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hbase.TableName;

/**
 * Counts the positional and streaming reads of one table's store files, and can delay them, as a
 * far store would. {@link PlainFileSystem} sends all reads of this JVM through here, so a change
 * applies at once, to files that are open too. A clone of a snapshot reads the files of the table
 * that the snapshot was taken of.
 */
public final class StoreReads {
  /** Namespace, table, region, family and file. A region's other directories hold no cells. */
  private static final Pattern STORE_FILE =
      Pattern.compile("/data/([^/]+)/([^/]+)/[0-9a-f]{32}/(?!\\.|recovered\\.)[^/]+/[^/]+$");

  private static final Map<TableName, StoreReads> TABLES = new ConcurrentHashMap<>();
  private static final Hook NOTHING = () -> {};

  private final LongAdder count = new LongAdder();
  private volatile Hook hook = NOTHING;

  /** Runs on the reading thread before each read. It may wait, or fail the read. */
  public interface Hook {
    void beforeRead() throws IOException, InterruptedException;
  }

  private StoreReads() {}

  public static StoreReads of(TableName table) {
    return TABLES.computeIfAbsent(table, any -> new StoreReads());
  }

  /** The reads that have begun so far. */
  public long count() {
    return count.sum();
  }

  /** Makes each read take that much longer, in place of any hook. */
  public void delay(Duration latency) {
    setHook(() -> TimeUnit.NANOSECONDS.sleep(latency.toNanos()));
  }

  /** Sets the hook, in place of any other hook or delay. */
  public void setHook(Hook hook) {
    this.hook = hook;
  }

  /** Ends the delay or the hook. */
  public void restore() {
    hook = NOTHING;
  }

  /** The same stream, whose reads are counted if the path is a store file's. */
  static FSDataInputStream watch(Path path, FSDataInputStream in) {
    Matcher parts = STORE_FILE.matcher(path.toUri().getPath());
    if (!parts.find()) {
      return in;
    }
    StoreReads table = of(TableName.valueOf(parts.group(1), parts.group(2)));
    return new FSDataInputStream(table.new Stream(in));
  }

  private void beforeRead() throws IOException {
    count.increment();
    try {
      hook.beforeRead();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("Interrupted in a delayed read of a store file");
    }
  }

  private final class Stream extends FSInputStream {
    private final FSDataInputStream in;

    Stream(FSDataInputStream in) {
      this.in = in;
    }

    @Override
    public int read() throws IOException {
      beforeRead();
      return in.read();
    }

    @Override
    public int read(byte[] buffer, int offset, int length) throws IOException {
      beforeRead();
      return in.read(buffer, offset, length);
    }

    @Override
    public int read(long position, byte[] buffer, int offset, int length) throws IOException {
      beforeRead();
      return in.read(position, buffer, offset, length);
    }

    @Override
    public void seek(long position) throws IOException {
      in.seek(position);
    }

    @Override
    public long getPos() throws IOException {
      return in.getPos();
    }

    @Override
    public boolean seekToNewSource(long position) throws IOException {
      return in.seekToNewSource(position);
    }

    @Override
    public int available() throws IOException {
      return in.available();
    }

    @Override
    public void close() throws IOException {
      in.close();
    }
  }
}
