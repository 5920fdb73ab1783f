package rowcache.hbase.read;

import java.io.IOException;

/**
 * A Get has failed as it would have in HBase's hands. Its filter has state and has begun to run, so
 * the Get cannot be left to HBase any more.
 */
@SuppressWarnings("serial")
public final class FilterFailure extends Exception {
  FilterFailure(Throwable cause) {
    super(null, cause, false, false);
  }

  /** As HBase's RPC server would wrap it. Any other exception from a hook aborts the server. */
  public IOException forTheClient() {
    Throwable cause = getCause();
    return cause instanceof IOException
        ? (IOException) cause
        : new IOException(cause.getMessage(), cause);
  }
}
