package rowcache.hbase.jni;

import java.io.IOException;

/** The native library throws this if a cache cannot start because another holds its directory. */
public final class DirectoryLockedException extends IOException {
  private static final long serialVersionUID = 1;

  DirectoryLockedException(String message) {
    super(message);
  }
}
