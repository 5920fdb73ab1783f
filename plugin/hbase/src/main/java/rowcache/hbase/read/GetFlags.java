package rowcache.hbase.read;

import java.util.Arrays;
import java.util.Map;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.IsolationLevel;
import org.apache.hadoop.hbase.client.OperationWithAttributes;
import org.apache.hadoop.hbase.client.Query;
import org.apache.hadoop.hbase.client.Scan;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.config.TrustCheck;
import rowcache.hbase.internals.Calls;
import rowcache.hbase.jni.Abi;

/** Those of the ABI's {@code GET_} flags that follow from a request alone. */
final class GetFlags {
  /** With one of these, the plugin needs no more of a read to count it and pass it on. */
  static final int NEVER_SERVED =
      Abi.GET_READ_UNCOMMITTED
          | Abi.GET_ATTRIBUTES
          | Abi.GET_HIDDEN_CELLS
          | Abi.GET_WRITES_UNSEEN
          | Abi.GET_SCAN;

  private static final String ISOLATION_LEVEL = "_isolationlevel_";
  private static final byte[] COMMITTED = IsolationLevel.READ_COMMITTED.toBytes();

  /** Scan keeps its choice of raw cells and of metrics among its attributes. */
  private static final String RAW = "_raw_";

  private static final String SCAN_METRICS = "scan.attributes.";

  private GetFlags() {}

  static int of(Get get, boolean isDirect, OtherObservers others, TrustCheck trust) {
    // A coprocessor that asks whether a row exists is given all of its cells, and may look at them.
    boolean needsOneCell =
        get.isCheckExistenceOnly()
            && !others.includeAnUnknownObserver()
            && (isDirect || Calls.mayBeOfGets());
    return (needsOneCell ? Abi.GET_EXISTENCE_ONLY : 0)
        | (get.getCacheBlocks() ? 0 : Abi.GET_NO_CACHING)
        // HBase attaches query metrics only to a result that it has read itself.
        | (Calls.wantsQueryMetrics(get) ? Abi.GET_ATTRIBUTES : 0)
        | ofAttributes(get, trust);
  }

  static int of(Scan scan, TrustCheck trust) {
    return (scan.getCacheBlocks() ? 0 : Abi.GET_NO_CACHING) | ofAttributes(scan, trust);
  }

  private static int ofAttributes(Query query, TrustCheck trust) {
    int flags = 0;
    for (Map.Entry<String, byte[]> attribute : query.getAttributesMap().entrySet()) {
      String name = attribute.getKey();
      if (name.equals(ISOLATION_LEVEL)) {
        flags |= Arrays.equals(attribute.getValue(), COMMITTED) ? 0 : Abi.GET_READ_UNCOMMITTED;
      } else if (name.equals(RAW)) {
        flags |= query instanceof Scan && !((Scan) query).isRaw() ? 0 : Abi.GET_ATTRIBUTES;
      } else if (!name.equals(OperationWithAttributes.ID_ATRIBUTE)
          && !(query instanceof Scan && name.startsWith(SCAN_METRICS))
          && !trust.admitAttribute(name)) {
        flags |= Abi.GET_ATTRIBUTES;
      }
    }
    return flags;
  }
}
