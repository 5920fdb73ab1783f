package rowcache.hbase;

import java.util.Arrays;
import java.util.Map;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.IsolationLevel;
import org.apache.hadoop.hbase.client.OperationWithAttributes;
import org.apache.hadoop.hbase.client.Query;
import org.apache.hadoop.hbase.client.Scan;
import rowcache.hbase.internals.Calls;

/** The ABI's {@code GET_} flags, and those that follow from a request alone. */
final class GetFlags {
  static final int EXISTENCE_ONLY = 1;
  static final int NO_CACHING = 2;
  static final int FILTER = 4;
  static final int READ_UNCOMMITTED = 8;
  static final int ATTRIBUTES = 16;
  static final int HIDDEN_CELLS = 32;
  static final int WRITES_UNSEEN = 64;
  static final int CAN_READ_AS_ASKED = 128;
  static final int SKIPS_FILES = 256;
  static final int TIMED = 512;
  static final int COLUMN_RANGE = 1024;
  static final int FILTERED = 2048;
  static final int SEEKS_VERSIONS = 4096;
  static final int FOR_SCANNER = 8192;
  static final int CAN_BOUND_TIME = 16384;
  static final int SCAN = 32768;
  static final int WARMING = 65536;
  static final int REPEATED = 131072;

  /** No ABI has this flag, so the plugin counts the read under {@code unknown_option}. */
  static final int MALFORMED = 1 << 31;

  /** With one of these, the cache needs no more of a read to count it and pass it on. */
  static final int OBSTACLES =
      FILTER | READ_UNCOMMITTED | ATTRIBUTES | HIDDEN_CELLS | WRITES_UNSEEN | SCAN;

  private static final String ISOLATION_LEVEL = "_isolationlevel_";
  private static final byte[] COMMITTED = IsolationLevel.READ_COMMITTED.toBytes();

  /** Scan keeps its choice of raw cells and of metrics among its attributes. */
  private static final String RAW = "_raw_";

  private static final String SCAN_METRICS = "scan.attributes.";

  private GetFlags() {}

  static int of(Get get, Strangers strangers) {
    return (get.getCacheBlocks() ? 0 : NO_CACHING)
        // HBase attaches query metrics only to a result that it has read itself.
        | (Calls.wantsQueryMetrics(get) ? ATTRIBUTES : 0)
        | ofAttributes(get, strangers);
  }

  static int of(Scan scan, Strangers strangers) {
    return (scan.getCacheBlocks() ? 0 : NO_CACHING) | ofAttributes(scan, strangers);
  }

  private static int ofAttributes(Query query, Strangers strangers) {
    int flags = 0;
    for (Map.Entry<String, byte[]> attribute : query.getAttributesMap().entrySet()) {
      String name = attribute.getKey();
      if (name.equals(ISOLATION_LEVEL)) {
        flags |= Arrays.equals(attribute.getValue(), COMMITTED) ? 0 : READ_UNCOMMITTED;
      } else if (name.equals(RAW)) {
        flags |= query instanceof Scan && !((Scan) query).isRaw() ? 0 : ATTRIBUTES;
      } else if (!name.equals(OperationWithAttributes.ID_ATRIBUTE)
          && !(query instanceof Scan && name.startsWith(SCAN_METRICS))
          && !strangers.admitAttribute(name)) {
        flags |= ATTRIBUTES;
      }
    }
    return flags;
  }
}
