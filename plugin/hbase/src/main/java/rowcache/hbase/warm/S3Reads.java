package rowcache.hbase.warm;

import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;

/**
 * Reads a small file from S3 in one request. S3A's {@code open} first asks for the file's length,
 * unless {@code openFile} is told a bound. Hadoop 2 lacks that method, hence the reflection.
 */
final class S3Reads {
  private S3Reads() {}

  /** If the file is missing, either this or the first read throws {@code FileNotFoundException}. */
  static InputStream open(FileSystem files, Path file, int maxBytes) throws IOException {
    if (!"s3a".equals(files.getUri().getScheme())) {
      return files.open(file);
    }
    try {
      Class<?> type = Class.forName("org.apache.hadoop.fs.FSBuilder");
      Object builder = FileSystem.class.getMethod("openFile", Path.class).invoke(files, file);
      Method option = type.getMethod("opt", String.class, String.class);
      option.invoke(builder, "fs.option.openfile.length", String.valueOf(maxBytes));
      option.invoke(builder, "fs.option.openfile.read.policy", "whole-file");
      return (InputStream) ((CompletableFuture<?>) type.getMethod("build").invoke(builder)).join();
    } catch (InvocationTargetException | CompletionException e) {
      throw e.getCause() instanceof IOException ? (IOException) e.getCause() : new IOException(e);
    } catch (ReflectiveOperationException olderHadoop) {
      return files.open(file);
    }
  }
}
