package rowcache.hbase.local;

import java.io.IOException;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RawLocalFileSystem;
import org.apache.hadoop.fs.permission.FsPermission;

/**
 * The local disk without checksum files, behind which Hadoop buffers a WAL so that a killed server
 * loses writes, and without permissions, for which it starts a {@code chmod} for every file. Reads
 * of store files are counted, and can be delayed, by {@link StoreReads}.
 */
public final class PlainFileSystem extends RawLocalFileSystem {
  @Override
  public String getScheme() {
    return "file";
  }

  @Override
  public FSDataInputStream open(Path path, int bufferSize) throws IOException {
    return StoreReads.watch(path, super.open(path, bufferSize));
  }

  @Override
  public void setPermission(Path path, FsPermission permission) {}
}
