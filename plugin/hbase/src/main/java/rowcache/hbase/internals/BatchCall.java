package rowcache.hbase.internals;

import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.List;
import java.util.Optional;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.ipc.RpcCall;
import org.apache.hadoop.hbase.ipc.RpcServer;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.security.User;
import org.apache.hadoop.hbase.shaded.protobuf.ProtobufUtil;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.Action;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.MultiRequest;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.RegionAction;
import org.apache.hbase.thirdparty.com.google.protobuf.ByteString;
import org.apache.hbase.thirdparty.com.google.protobuf.UnsafeByteOperations;

/**
 * {@link Feature#BATCH_FETCH}: walks through the Gets that a handler's batch has yet to reach, and
 * lets other threads read for its caller. Only the handler may walk, and only during the call,
 * since HBase reuses the request's buffer.
 */
public final class BatchCall {
  private final MultiRequest batch;
  private final RpcCall call;
  private int part;
  private int action = -1;

  private BatchCall(RpcCall call) {
    this.call = call;
    batch = (MultiRequest) call.getParam();
  }

  /** This thread's batch, standing at its first Get of that row. Empty outside a batch. */
  public static Optional<BatchCall> at(Region region, byte[] row) {
    ByteString name = UnsafeByteOperations.unsafeWrap(region.getRegionInfo().getRegionName());
    ByteString key = UnsafeByteOperations.unsafeWrap(row);
    return RpcServer.getCurrentCall()
        .filter(call -> call.getParam() instanceof MultiRequest)
        .map(BatchCall::new)
        .filter(walk -> walk.advanceTo(name, key));
  }

  private boolean advanceTo(ByteString region, ByteString row) {
    while (advance()) {
      if (actions().getRegion().getValue().equals(region)
          && actions().getAction(action).getGet().getRow().equals(row)) {
        return true;
      }
    }
    return false;
  }

  /** Moves to the next Get, and returns false if there is none. */
  public boolean advance() {
    while (part < batch.getRegionActionCount()) {
      List<Action> actions = actions().getActionList();
      if (++action >= actions.size()) {
        part++;
        action = -1;
      } else if (actions.get(action).hasGet()) {
        return true;
      }
    }
    return false;
  }

  private RegionAction actions() {
    return batch.getRegionAction(part);
  }

  public byte[] regionName() {
    return actions().getRegion().getValue().toByteArray();
  }

  /** A copy that outlives the call. Empty if HBase will refuse the Get. */
  public Optional<Get> parse() {
    try {
      return Optional.of(ProtobufUtil.toGet(actions().getAction(action).getGet()));
    } catch (IOException | RuntimeException e) {
      return Optional.empty();
    }
  }

  /** Whether HBase's security observers will let the caller read all of the Get's families. */
  public boolean mayRead(List<RegionObserver> observers, Region region, Get get) {
    User user = call.getRequestUser().orElse(null);
    return observers.stream().noneMatch(each -> ReadPermissions.restricts(each, user, region, get));
  }

  /** Whether two Gets ask for the same. */
  public static boolean areEqual(Get one, Get other) throws IOException {
    return ProtobufUtil.toGet(one).equals(ProtobufUtil.toGet(other));
  }

  /**
   * Runs a read on this thread under the caller's name, and returns what a quota would charge for
   * it. The call itself is not charged, since only its handler may change it.
   */
  public long runForCaller(Runnable read) {
    StandIn standIn = new StandIn();
    Class<?>[] types = {RpcCall.class};
    RpcServer.setCurrentCall(
        (RpcCall) Proxy.newProxyInstance(RpcCall.class.getClassLoader(), types, standIn));
    try {
      read.run();
      return standIn.chargedBytes;
    } finally {
      RpcServer.unsetCurrentCall();
    }
  }

  /** The call, with counts of its own. A proxy, because the interface differs between releases. */
  private final class StandIn implements InvocationHandler {
    long chargedBytes;

    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
      if (method.getName().equals("incrementBlockBytesScanned")) {
        chargedBytes += (Long) arguments[0];
        return null;
      } else if (method.getName().equals("getBlockBytesScanned")) {
        return chargedBytes;
      } else if (method.getReturnType() == void.class || method.getName().equals("getParam")) {
        return null;
      }
      try {
        return method.invoke(call, arguments);
      } catch (InvocationTargetException e) {
        throw e.getCause();
      }
    }
  }
}
