package rowcache.hbase.jni;

import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Names that operators rely on, for packages that must not import the observer. */
public final class Names {
  public static final String OBSERVER = "rowcache.hbase.RowCacheObserver";

  /** The jar logs under the observer's name, so that one line of log4j's settings covers it. */
  public static final Logger LOG = LoggerFactory.getLogger(OBSERVER);

  private Names() {}
}
