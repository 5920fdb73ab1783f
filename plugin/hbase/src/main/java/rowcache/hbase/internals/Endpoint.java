package rowcache.hbase.internals;

import com.google.protobuf.Descriptors.MethodDescriptor;
import com.google.protobuf.Descriptors.ServiceDescriptor;
import com.google.protobuf.Message;
import com.google.protobuf.RpcCallback;
import com.google.protobuf.RpcController;
import com.google.protobuf.Service;
import java.io.IOException;
import java.lang.reflect.Field;
import java.util.Map;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.ipc.CoprocessorRpcUtils;
import org.apache.hadoop.hbase.ipc.RpcServer;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.HRegionServer;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionServerServices;
import org.apache.hadoop.hbase.security.User;
import org.apache.hadoop.hbase.security.access.Permission.Action;

/**
 * {@link Feature#ENDPOINT}. A server's endpoint is for global administrators, which HBase checks by
 * itself. A region's is for those of its table.
 */
public final class Endpoint implements Service {
  /** HBase has no method that withdraws a server's endpoint, or says whether it has one. */
  private static final Field SERVICES = servicesField();

  private static final String NAME = CoprocessorRpcUtils.getServiceName(EndpointProtocol.SERVICE);

  private final RegionServerServices server;
  private final Responder responder;

  /** Null for the server's endpoint. */
  private final TableName table;

  /** Answers the calls of {@link EndpointProtocol}, once the caller's permission is checked. */
  public interface Responder {
    /** The caller may see and steer only the {@code permitted} table, or any if that is null. */
    String answer(String method, String json, TableName permitted) throws IOException;
  }

  private Endpoint(HostServer server, Responder responder, TableName table) {
    this.server = (RegionServerServices) server.hbase();
    this.responder = responder;
    this.table = table;
  }

  private static Field servicesField() {
    try {
      Field field = HRegionServer.class.getDeclaredField("coprocessorServiceHandlers");
      field.setAccessible(true);
      return field;
    } catch (NoSuchFieldException e) {
      throw new NoSuchFieldError(HRegionServer.class.getName() + "." + e.getMessage());
    }
  }

  private static Map<?, ?> servicesOf(HostServer server) {
    try {
      return (Map<?, ?>) SERVICES.get(server.hbase());
    } catch (IllegalAccessException e) {
      throw new IllegalStateException(e);
    }
  }

  /** Returns false if another cache has the server's endpoint. */
  public static boolean addTo(HostServer server, Responder responder) {
    Endpoint endpoint = new Endpoint(server, responder, null);
    Map<?, ?> services = servicesOf(server);
    synchronized (services) {
      return !services.containsKey(NAME) && endpoint.server.registerService(endpoint);
    }
  }

  /** Removes the server's endpoint. Only the cache that added it may call this. */
  public static void removeFrom(HostServer server) {
    Map<?, ?> services = servicesOf(server);
    synchronized (services) {
      services.remove(NAME);
    }
  }

  public static void addTo(Region region, HostServer server, Responder responder) {
    TableName table = region.getRegionInfo().getTable();
    ((HRegion) region).registerService(new Endpoint(server, responder, table));
  }

  @Override
  public void callMethod(
      MethodDescriptor method, RpcController controller, Message json, RpcCallback<Message> done) {
    String reply = "";
    try {
      checkPermission(method.getName());
      reply = responder.answer(method.getName(), EndpointProtocol.unwrap(json), table);
    } catch (IOException e) {
      CoprocessorRpcUtils.setControllerException(controller, e);
    }
    done.run(EndpointProtocol.wrap(reply));
  }

  /** Reading a table's status needs the same permission as HBase's {@code describe}. */
  private void checkPermission(String method) throws IOException {
    if (table == null) {
      return;
    }
    Action[] anyOf =
        method.equals(EndpointProtocol.STATUS)
            ? new Action[] {Action.ADMIN, Action.CREATE}
            : new Action[] {Action.ADMIN};
    User user = RpcServer.getRequestUser().orElse(User.getCurrent());
    server
        .getAccessChecker()
        .requirePermission(user, "rowCache" + method, table, null, null, null, anyOf);
  }

  @Override
  public ServiceDescriptor getDescriptorForType() {
    return EndpointProtocol.SERVICE;
  }

  @Override
  public Message getRequestPrototype(MethodDescriptor method) {
    return EndpointProtocol.PROTOTYPE;
  }

  @Override
  public Message getResponsePrototype(MethodDescriptor method) {
    return EndpointProtocol.PROTOTYPE;
  }
}
