package rowcache.hbase.read;

import java.io.IOException;

/**
 * A Get has failed, and cannot be left to HBase: its own read of the store has failed, its filter
 * has state and has begun to run, or it is on a network thread.
 */
@SuppressWarnings("serial")
public final class GetFailure extends Exception {
  GetFailure(Throwable cause) {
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
