package rowcache.hbase.internals;

import static java.lang.invoke.MethodType.methodType;

import java.lang.invoke.MethodHandle;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.ipc.RpcCall;
import org.apache.hadoop.hbase.ipc.RpcServer;

/** The client's call that this thread is serving, if any. */
public final class Calls {
  // From 2.6 on, size quotas charge a batch of Gets by this count alone.
  private static final MethodHandle CHARGED =
      OptionalMethod.find(RpcCall.class, methodType(long.class), "getBlockBytesScanned");
  private static final MethodHandle CHARGE =
      OptionalMethod.find(
          RpcCall.class, methodType(void.class, long.class), "incrementBlockBytesScanned");

  private static final MethodHandle WANTS_METRICS =
      OptionalMethod.find(Get.class, methodType(boolean.class), "isQueryMetricsEnabled");

  private Calls() {}

  /** The current RPC call, only to be compared by identity. Null outside a call. */
  public static Object current() {
    return call();
  }

  private static RpcCall call() {
    return RpcServer.getCurrentCall().orElse(null);
  }

  /** Whether the call is one mutation, and so ends if that fails. */
  public static boolean isSingleMutation() {
    return isTo("Mutate");
  }

  /** Whether the call is a client's Get, or a batch that may hold some. */
  public static boolean mayBeOfGets() {
    return isTo("Get") || isTo("Multi");
  }

  public static boolean isToAnEndpoint() {
    return isTo("ExecService");
  }

  private static boolean isTo(String method) {
    RpcCall call = call();
    return call != null && call.getMethod() != null && call.getMethod().getName().equals(method);
  }

  /** The bytes that the call has read so far, as quotas count them. */
  public static long chargedBytes() {
    RpcCall call = CHARGED == null ? null : call();
    try {
      return call == null ? 0 : (long) CHARGED.invokeExact(call);
    } catch (Throwable e) {
      throw OptionalMethod.failure(e);
    }
  }

  /** Adds to {@link #chargedBytes}, or with a negative number takes back. */
  public static void charge(long bytes) {
    RpcCall call = CHARGE == null ? null : call();
    try {
      if (call != null) {
        CHARGE.invokeExact(call, bytes);
      }
    } catch (Throwable e) {
      throw OptionalMethod.failure(e);
    }
  }

  public static boolean wantsQueryMetrics(Get get) {
    try {
      return WANTS_METRICS != null && (boolean) WANTS_METRICS.invokeExact(get);
    } catch (Throwable e) {
      throw OptionalMethod.failure(e);
    }
  }
}
