package rowcache.hbase.local;

import java.io.IOException;
import java.net.URI;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.BiConsumer;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FilterFileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.util.Progressable;

/**
 * The local disk, noting each call that the cache's threads make for key files. As on S3, a write
 * makes every directory above its file.
 */
public final class KeyRequests extends FilterFileSystem {
  /** Each is an operation, a space and a path. */
  public static final List<String> MADE = new CopyOnWriteArrayList<>();

  /** Runs before each request. */
  public static volatile BiConsumer<String, Path> hook = (operation, path) -> {};

  public KeyRequests() {
    super(new PlainFileSystem());
  }

  public static void reset() {
    hook = (operation, path) -> {};
    MADE.clear();
  }

  private static void note(String operation, Path path) {
    if (Thread.currentThread().getName().matches("rowcache-(keys|sweeper).*")) {
      MADE.add(operation + " " + path);
      hook.accept(operation, path);
    }
  }

  @Override
  public void initialize(URI name, Configuration conf) throws IOException {
    setConf(conf);
    super.initialize(name, conf);
  }

  @Override
  public String getScheme() {
    return "file";
  }

  @Override
  public FSDataInputStream open(Path path, int bufferSize) throws IOException {
    note("read", path);
    return super.open(path, bufferSize);
  }

  @Override
  public FSDataOutputStream createNonRecursive(
      Path path,
      FsPermission permission,
      boolean overwrite,
      int bufferSize,
      short copies,
      long blockSize,
      Progressable progress)
      throws IOException {
    note("write", path);
    return create(path, permission, overwrite, bufferSize, copies, blockSize, progress);
  }

  @Override
  public FileStatus getFileStatus(Path path) throws IOException {
    note("status", path);
    return super.getFileStatus(path);
  }

  @Override
  public FileStatus[] listStatus(Path path) throws IOException {
    note("list", path);
    return super.listStatus(path);
  }

  @Override
  public boolean rename(Path from, Path to) throws IOException {
    note("rename", from);
    return super.rename(from, to);
  }

  @Override
  public boolean delete(Path path, boolean recursive) throws IOException {
    note("delete", path);
    return super.delete(path, recursive);
  }
}
