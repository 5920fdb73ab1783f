package rowcache.hbase.internals;

import java.io.IOException;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.apache.hadoop.hbase.Abortable;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.ipc.CallRunner;
import org.apache.hadoop.hbase.ipc.RpcCall;
import org.apache.hadoop.hbase.ipc.RpcServer;
import org.apache.hadoop.hbase.master.MasterServices;
import org.apache.hadoop.hbase.monitoring.MonitoredRPCHandler;
import org.apache.hadoop.hbase.monitoring.TaskMonitor;
import org.apache.hadoop.hbase.quotas.QuotaCache;
import org.apache.hadoop.hbase.quotas.RegionServerRpcQuotaManager;
import org.apache.hadoop.hbase.regionserver.HRegionServer;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.shaded.protobuf.ProtobufUtil;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.GetRequest;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.MultiRequest;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.RegionAction;
import org.apache.hadoop.hbase.shaded.protobuf.generated.HBaseProtos.RegionSpecifier;

/**
 * {@link Feature#DIRECT_CALLS}: taking a call apart on the network thread, and running it there.
 */
public final class DirectCalls {
  // A network thread serves many connections, so these bound what one call can ask of it.
  private static final int MAX_GETS = 256;
  private static final int MAX_REQUEST_BYTES = 64 << 10;
  private static final int MAX_ROW_KEY_BYTES = 1 << 10;

  private static final Field QUOTA_CACHE =
      Fields.require(RegionServerRpcQuotaManager.class, "quotaCache");
  private static final Field THROTTLES =
      Fields.require(RegionServerRpcQuotaManager.class, "rpcThrottleEnabled");

  /** Null on releases whose first quota check does not read the quota table. */
  private static final Field QUOTAS_LOADED = Fields.find(QuotaCache.class, "initialized");

  /** What the task list shows of a thread that serves calls. HBase's handlers each have one too. */
  private static final ThreadLocal<MonitoredRPCHandler> STATUS =
      ThreadLocal.withInitial(
          () -> TaskMonitor.get().createRPCStatus(Thread.currentThread().getName()));

  private final HRegionServer server;

  public DirectCalls(Abortable server) {
    this.server = (HRegionServer) server;
  }

  /** A master is a region server by its class, and falls back to the same key for its scheduler. */
  public static boolean isRegionServer(Abortable server) {
    return server instanceof HRegionServer && !(server instanceof MasterServices);
  }

  /** By region. Empty unless the call is a few simple Gets of open regions, and nothing else. */
  public List<RegionGets> getsOf(CallRunner runner) {
    RpcCall call = runner.getRpcCall();
    Object request = call.getParam();
    List<RegionGets> parts = new ArrayList<>(1);
    boolean isSimple = false;
    if (call.getSize() <= MAX_REQUEST_BYTES && request instanceof GetRequest) {
      GetRequest single = (GetRequest) request;
      isSimple =
          isSimple(single.getGet())
              && add(parts, call, single.getRegion(), Collections.singletonList(single.getGet()));
    } else if (call.getSize() <= MAX_REQUEST_BYTES && request instanceof MultiRequest) {
      isSimple = addBatch(parts, call, (MultiRequest) request);
    }
    return isSimple ? parts : Collections.emptyList();
  }

  // A condition on the whole batch is deprecated, but older clients send it.
  @SuppressWarnings("deprecation")
  private boolean addBatch(List<RegionGets> parts, RpcCall call, MultiRequest batch) {
    int count = 0;
    for (RegionAction actions : batch.getRegionActionList()) {
      count += Math.max(1, actions.getActionCount());
      if (count > MAX_GETS
          || batch.hasCondition()
          || actions.hasCondition()
          || actions.getAtomic()) {
        return false;
      }
      List<ClientProtos.Get> gets = new ArrayList<>(actions.getActionCount());
      for (ClientProtos.Action action : actions.getActionList()) {
        if (!action.hasGet() || !isSimple(action.getGet())) {
          return false;
        }
        gets.add(action.getGet());
      }
      if (!add(parts, call, actions.getRegion(), gets)) {
        return false;
      }
    }
    return true;
  }

  private static boolean isSimple(ClientProtos.Get get) {
    return get.getRow().size() <= MAX_ROW_KEY_BYTES
        && !get.getClosestRowBefore()
        && (!get.hasFilter() || QuickFilters.isQuick(get.getFilter()));
  }

  /** HBase may refuse one part of a batch, so answers could be mixed up if two had one region. */
  private boolean add(
      List<RegionGets> parts, RpcCall call, RegionSpecifier name, List<ClientProtos.Get> gets) {
    Region region = server.getOnlineRegion(name.getValue().toByteArray());
    for (int i = 0; i < parts.size(); i++) {
      if (parts.get(i).region() == region) {
        return false;
      }
    }
    return region != null && parts.add(new Part(call, region, gets));
  }

  /** From 2.6.4 on, a server's first quota check reads the quota table, over RPC. */
  public boolean quotasAreLoaded() {
    Object manager = server.getRegionServerRpcQuotaManager();
    Object quotas = manager == null ? null : Fields.get(QUOTA_CACHE, manager);
    return quotas == null
        || QUOTAS_LOADED == null
        || (Boolean) Fields.get(QUOTAS_LOADED, quotas)
        || !(Boolean) Fields.get(THROTTLES, manager);
  }

  /** To be called before {@link #run}. After a fault here, the call can still be queued. */
  public static void prepareToRun(CallRunner runner) {
    runner.setStatus(STATUS.get());
    ReplyBatching.enableFor(runner.getRpcCall());
  }

  /** Does all that a handler would, the reply included. */
  public static void run(CallRunner runner) {
    runner.run();
  }

  /** Equal for two Gets only if they ask for the same. */
  public static Object contentOf(Get get) throws IOException {
    return ProtobufUtil.toGet(get);
  }

  /** A Get of the present call has passed the security observers on a handler. */
  public static void noteCaller() {
    RpcServer.getRequestUser().ifPresent(ReadPermissions::noteGroupsKnown);
  }

  private static final class Part implements RegionGets {
    private final RpcCall call;
    private final Region region;
    private final List<ClientProtos.Get> gets;

    Part(RpcCall call, Region region, List<ClientProtos.Get> gets) {
      this.call = call;
      this.region = region;
      this.gets = gets;
    }

    @Override
    public Region region() {
      return region;
    }

    @Override
    public int size() {
      return gets.size();
    }

    @Override
    public byte[] row(int index) {
      return gets.get(index).getRow().toByteArray();
    }

    @Override
    public byte[] firstFamily(int index) {
      return MultiCall.firstFamily(gets.get(index));
    }

    @Override
    public Get parse(int index) throws IOException {
      return ProtobufUtil.toGet(gets.get(index));
    }

    @Override
    public boolean isRestrictedBy(RegionObserver observer, Get get) {
      return ReadPermissions.restricts(observer, call.getRequestUser().orElse(null), region, get);
    }
  }
}
