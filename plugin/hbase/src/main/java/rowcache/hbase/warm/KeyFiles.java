package rowcache.hbase.warm;

import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.hbase.TableName;
import org.apache.hbase.thirdparty.com.google.common.io.ByteStreams;
import rowcache.hbase.internals.WarmupHost;
import rowcache.hbase.jni.NativeCache;

/**
 * The files of hot keys: {@code ROOT/.rowcache-keys/NAMESPACE=TABLE/REGION}. They lie outside
 * HBase's directories because on S3 a write brings back every directory above it, even that of a
 * table that was just dropped. {@link KeySweeper} removes them.
 *
 * <p>On S3 a read or a write is one request. Any number of threads may use this.
 */
public final class KeyFiles implements AutoCloseable {
  /** Of the directory, and of the file that release 0.2.0 kept in each region's directory. */
  public static final String NAME = ".rowcache-keys";

  /** A larger file is not read into the heap. The plugin makes none. */
  public static final int MAX_BYTES = 2 << 20;

  private static final String DRAFT_SUFFIX = ".new";
  private static final FsPermission OWNER_ONLY = new FsPermission((short) 0600);
  private static final int BUFFER_BYTES = 64 << 10;

  private final Configuration conf;
  private final NativeCache cache;
  private final Path root;
  private final Path directory;

  /** Held while keys are JSON, which takes many times the file's size. */
  private final Object coding = new Object();

  private FileSystem fileSystem;

  public KeyFiles(Configuration serverConf, NativeCache cache) throws IOException {
    this.cache = cache;
    root = WarmupHost.root(serverConf);
    directory = new Path(root, NAME);
    conf = new Configuration(serverConf);
    // As the JVM exits, Hadoop closes the shared instance while the last keys are being saved.
    conf.setBoolean("fs.automatic.close", false);
    // Otherwise S3A asks before each write whether a directory has the file's name.
    conf.setBoolean("fs.s3a.create.performance", true);
  }

  private synchronized FileSystem fileSystem() throws IOException {
    if (fileSystem == null) {
      fileSystem = FileSystem.newInstance(root.toUri(), conf);
    }
    return fileSystem;
  }

  private Path directoryOf(TableName table) {
    return new Path(directory, table.getNamespaceAsString() + "=" + table.getQualifierAsString());
  }

  /** The {@code region} is an encoded name. */
  public Path fileOf(TableName table, String region) {
    return new Path(directoryOf(table), region);
  }

  /** Where release 0.2.0 kept the region's keys. */
  public Path oldFileOf(TableName table, String region) {
    return new Path(WarmupHost.tableDirectory(root, table), region + "/" + NAME);
  }

  /** Empty if there is no such file, or if its writer has only just created it. */
  public Optional<List<HotKey>> read(Path file) throws IOException {
    byte[] bytes;
    try (InputStream in = S3Reads.open(fileSystem(), file, MAX_BYTES + 1)) {
      bytes = ByteStreams.toByteArray(ByteStreams.limit(in, MAX_BYTES + 1));
    } catch (FileNotFoundException e) {
      return Optional.empty();
    }
    if (bytes.length > MAX_BYTES) {
      throw new IOException("it is over " + MAX_BYTES + " bytes long");
    }
    synchronized (coding) {
      return bytes.length == 0 ? Optional.empty() : Optional.of(HotKey.decode(cache, bytes));
    }
  }

  /**
   * Replaces a file in one step on HDFS, and on an object store, which shows it only once whole.
   * Elsewhere a reader may meet a part, which fails the checksum.
   */
  public void write(Path file, Collection<HotKey> keys) throws IOException {
    byte[] bytes;
    synchronized (coding) {
      bytes = HotKey.encode(cache, keys);
    }
    boolean drafts = WarmupHost.canReplace(fileSystem());
    Path target = drafts ? file.suffix(DRAFT_SUFFIX) : file;
    try (OutputStream out = createWithItsDirectory(target)) {
      out.write(bytes);
    }
    if (drafts) {
      WarmupHost.replace(fileSystem(), target, file);
    }
  }

  private OutputStream createWithItsDirectory(Path file) throws IOException {
    try {
      return create(file);
    } catch (IOException e) {
      // File systems differ in what they throw for a missing directory. The root is HBase's.
      if (!fileSystem().exists(root) || !fileSystem().mkdirs(file.getParent())) {
        throw e;
      }
      return create(file);
    }
  }

  private OutputStream create(Path file) throws IOException {
    FileSystem files = fileSystem();
    short copies = files.getDefaultReplication(file);
    long blockBytes = files.getDefaultBlockSize(file);
    return files.createNonRecursive(file, OWNER_ONLY, true, BUFFER_BYTES, copies, blockBytes, null);
  }

  void delete(Path file) throws IOException {
    fileSystem().delete(file, false);
  }

  /** The tables that have a directory of keys. */
  List<TableName> tables() throws IOException {
    List<TableName> tables = new ArrayList<>();
    for (String name : namesIn(directory)) {
      try {
        tables.add(TableName.valueOf(name.replace('=', TableName.NAMESPACE_DELIM)));
      } catch (IllegalArgumentException notATable) {
        // Somebody else has put it there.
      }
    }
    return tables;
  }

  void deleteAll(TableName table) throws IOException {
    fileSystem().delete(directoryOf(table), true);
  }

  /**
   * Deletes the keys of regions whose directories are gone. That of a split or merged region stays
   * for as long as its heirs refer to it, which is also how long they may look for its keys.
   */
  void deleteOrphans(TableName table) throws IOException {
    // In this order, a region that is made meanwhile is not taken for gone.
    Set<String> orphans = namesIn(directoryOf(table));
    Set<String> regions = namesIn(WarmupHost.tableDirectory(root, table));
    if (!orphans.removeIf(name -> regions.contains(name.replace(DRAFT_SUFFIX, "")))) {
      deleteAll(table);
      return;
    }
    for (String name : orphans) {
      delete(fileOf(table, name));
    }
  }

  private Set<String> namesIn(Path parent) throws IOException {
    Set<String> names = new TreeSet<>();
    try {
      for (FileStatus child : fileSystem().listStatus(parent)) {
        names.add(child.getPath().getName());
      }
    } catch (FileNotFoundException e) {
      names.clear();
    }
    return names;
  }

  @Override
  public synchronized void close() throws IOException {
    if (fileSystem != null) {
      fileSystem.close();
    }
  }
}
