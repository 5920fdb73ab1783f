package rowcache.hbase.internals;

import java.util.function.BiConsumer;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.ipc.RpcCall;
import org.apache.hadoop.hbase.ipc.RpcServer;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.Get;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.MultiRequest;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.RegionAction;
import org.apache.hbase.thirdparty.com.google.protobuf.ByteString;
import org.apache.hbase.thirdparty.com.google.protobuf.UnsafeByteOperations;

/** A client's batch, as it came over the wire. */
public final class MultiCall {
  /** Finding a region among more than this would cost more than it saves. */
  private static final int MAX_REGIONS = 16;

  private MultiCall() {}

  /** The batch that this thread is serving, or null. */
  public static Object current() {
    RpcCall call = RpcServer.getCurrentCall().orElse(null);
    Object request = call == null ? null : call.getParam();
    return request instanceof MultiRequest ? request : null;
  }

  /**
   * Shows the row and the first family, if it names one, of each Get among {@code count} of a
   * region's actions. It shows nothing unless there are several.
   */
  public static void forEachGet(
      Object batch, Region region, int first, int count, BiConsumer<byte[], byte[]> visitor) {
    RegionAction actions = actionsOf((MultiRequest) batch, region);
    int end = actions == null ? 0 : Math.min(actions.getActionCount(), first + count);
    for (int i = first; i < end && end - first > 1; i++) {
      if (actions.getAction(i).hasGet()) {
        Get get = actions.getAction(i).getGet();
        visitor.accept(get.getRow().toByteArray(), firstFamily(get));
      }
    }
  }

  static byte[] firstFamily(Get get) {
    return get.getColumnCount() == 0
        ? HConstants.EMPTY_BYTE_ARRAY
        : get.getColumn(0).getFamily().toByteArray();
  }

  private static RegionAction actionsOf(MultiRequest batch, Region region) {
    int regions = batch.getRegionActionCount();
    if (regions == 1) {
      return batch.getRegionAction(0);
    }
    ByteString name = UnsafeByteOperations.unsafeWrap(region.getRegionInfo().getRegionName());
    for (int i = 0; i < regions && regions <= MAX_REGIONS; i++) {
      if (batch.getRegionAction(i).getRegion().getValue().equals(name)) {
        return batch.getRegionAction(i);
      }
    }
    return null;
  }
}
