package rowcache.hbase.internals;

import org.apache.hadoop.fs.FileSystem;

/**
 * Shows whether a thread has read a file. HBase counts block cache misses only for the whole
 * server, but each of Hadoop's file systems counts the bytes that each thread reads.
 */
public final class FileReads {
  private static volatile FileSystem.Statistics[] fileSystems = {};

  private FileReads() {}

  /** To be called when a region has opened, since its file system may be new to this process. */
  // The replacement, StorageStatistics, has no counts by thread.
  @SuppressWarnings("deprecation")
  public static synchronized void findFileSystems() {
    fileSystems = FileSystem.getAllStatistics().toArray(new FileSystem.Statistics[0]);
  }

  /** Differs between two calls on a thread if that thread has read a file in between. */
  public static long ofThisThread() {
    long bytes = 0;
    for (FileSystem.Statistics each : fileSystems) {
      bytes += each.getThreadStatistics().getBytesRead();
    }
    return bytes;
  }
}
