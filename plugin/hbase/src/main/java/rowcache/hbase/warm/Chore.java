package rowcache.hbase.warm;

import java.io.IOException;

/** Work for one of the cache's background threads. */
public interface Chore {
  void run() throws IOException;
}
