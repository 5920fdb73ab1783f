package rowcache.hbase.local;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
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
  private final Map<String, Hook> fileHooks = new ConcurrentHashMap<>();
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

  /** Sets a hook for one of the table's store files. It runs after the table's delay or hook. */
  public void setHook(Path file, Hook hook) {
    fileHooks.put(file.getName(), hook);
  }

  /** Makes each read of one store file wait that long and then fail, as a lost block's does. */
  public void stallAndFail(Path file, Duration stall) {
    setHook(
        file,
        () -> {
          TimeUnit.NANOSECONDS.sleep(stall.toNanos());
          throw new IOException("A read of " + file.getName() + " was made to fail");
        });
  }

  /** Ends the delay and all hooks. */
  public void restore() {
    hook = NOTHING;
    fileHooks.clear();
  }

  /** Counts and delays one read that is made some other way, if the path is a store file's. */
  public static void beforeReadOf(Path path) throws IOException {
    Optional<StoreReads> table = ofFile(path);
    if (table.isPresent()) {
      table.get().beforeRead(path.getName());
    }
  }

  /** The same stream, whose reads are counted if the path is a store file's. */
  static FSDataInputStream watch(Path path, FSDataInputStream in) {
    return ofFile(path)
        .map(table -> new FSDataInputStream(table.new Stream(path.getName(), in)))
        .orElse(in);
  }

  private static Optional<StoreReads> ofFile(Path path) {
    Matcher parts = STORE_FILE.matcher(path.toUri().getPath());
    return parts.find()
        ? Optional.of(of(TableName.valueOf(parts.group(1), parts.group(2))))
        : Optional.empty();
  }

  private void beforeRead(String file) throws IOException {
    count.increment();
    try {
      hook.beforeRead();
      fileHooks.getOrDefault(file, NOTHING).beforeRead();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("Interrupted in a delayed read of a store file");
    }
  }

  private final class Stream extends FSInputStream {
    private final String file;
    private final FSDataInputStream in;

    Stream(String file, FSDataInputStream in) {
      this.file = file;
      this.in = in;
    }

    @Override
    public int read() throws IOException {
      beforeRead(file);
      return in.read();
    }

    @Override
    public int read(byte[] buffer, int offset, int length) throws IOException {
      beforeRead(file);
      return in.read(buffer, offset, length);
    }

    @Override
    public int read(long position, byte[] buffer, int offset, int length) throws IOException {
      beforeRead(file);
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
