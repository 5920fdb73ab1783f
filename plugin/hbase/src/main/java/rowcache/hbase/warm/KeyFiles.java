package rowcache.hbase.warm;

import java.io.FileNotFoundException;
import java.io.IOException;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsPermission;
import rowcache.hbase.jni.NativeCache;

/**
 * The files of hot keys. Each lies in its region's directory, so HBase removes it with the region
 * and with the table. One thread at a time may use this.
 */
public final class KeyFiles implements AutoCloseable {
  public static final String NAME = ".rowcache-keys";

  /** A larger file is not read into the heap. The plugin makes none. */
  public static final int MAX_BYTES = 2 << 20;

  private static final String NEXT_NAME = NAME + ".new";
  private static final FsPermission OWNER_ONLY = new FsPermission((short) 0600);
  private static final int BUFFER_BYTES = 64 << 10;

  private final Configuration conf;
  private final NativeCache cache;
  private FileSystem fileSystem;

  public KeyFiles(Configuration serverConf, NativeCache cache) {
    this.cache = cache;
    conf = new Configuration(serverConf);
    // As the JVM exits, Hadoop closes the shared instance while the last keys are being saved.
    conf.setBoolean("fs.automatic.close", false);
  }

  private FileSystem fileSystem(Path path) throws IOException {
    if (fileSystem == null) {
      fileSystem = FileSystem.newInstance(path.toUri(), conf);
    }
    return fileSystem;
  }

  /** The directory's file, or the next one if its writer was killed before renaming that. */
  public Optional<FileStatus> find(Path directory) throws IOException {
    Optional<FileStatus> file = status(new Path(directory, NAME));
    return file.isPresent()
        ? file
        : status(new Path(directory, NEXT_NAME)).filter(next -> next.getLen() != 0);
  }

  private Optional<FileStatus> status(Path file) throws IOException {
    try {
      return Optional.of(fileSystem(file).getFileStatus(file));
    } catch (FileNotFoundException e) {
      return Optional.empty();
    }
  }

  public List<HotKey> read(FileStatus file) throws IOException {
    if (file.getLen() > MAX_BYTES) {
      throw new IOException("it is over " + MAX_BYTES + " bytes long");
    }
    byte[] bytes = new byte[(int) file.getLen()];
    try (FSDataInputStream in = fileSystem(file.getPath()).open(file.getPath())) {
      in.readFully(bytes);
    }
    return HotKey.decode(cache, bytes);
  }

  /** It makes no directory, and so cannot bring back that of a table that was just dropped. */
  public void write(Path directory, Collection<HotKey> keys) throws IOException {
    byte[] bytes = HotKey.encode(cache, keys);
    FileSystem files = fileSystem(directory);
    Path next = new Path(directory, NEXT_NAME);
    short copies = files.getDefaultReplication(next);
    long blockBytes = files.getDefaultBlockSize(next);
    try (FSDataOutputStream out =
        files.createNonRecursive(next, OWNER_ONLY, true, BUFFER_BYTES, copies, blockBytes, null)) {
      out.write(bytes);
    }
    Path file = new Path(directory, NAME);
    files.delete(file, false);
    if (!files.rename(next, file)) {
      throw new IOException("cannot rename " + next);
    }
  }

  public void delete(Path directory) throws IOException {
    fileSystem(directory).delete(new Path(directory, NAME), false);
    fileSystem(directory).delete(new Path(directory, NEXT_NAME), false);
  }

  public boolean exists(Path directory) throws IOException {
    return status(directory).isPresent();
  }

  @Override
  public void close() throws IOException {
    if (fileSystem != null) {
      fileSystem.close();
    }
  }
}
