package rowcache.hbase.internals;

import com.google.protobuf.BlockingRpcChannel;
import com.google.protobuf.DescriptorProtos.FileDescriptorProto;
import com.google.protobuf.DescriptorProtos.ServiceDescriptorProto;
import com.google.protobuf.Descriptors.DescriptorValidationException;
import com.google.protobuf.Descriptors.FileDescriptor;
import com.google.protobuf.Descriptors.ServiceDescriptor;
import com.google.protobuf.Message;
import com.google.protobuf.ServiceException;
import java.io.IOException;
import org.apache.hadoop.hbase.protobuf.generated.HBaseProtos;
import org.apache.hadoop.hbase.protobuf.generated.HBaseProtos.NameStringPair;
import org.apache.hadoop.ipc.RemoteException;

/**
 * The calls that {@code Admin} makes to a server. Requests and replies are JSON in one of HBase's
 * own messages, so the jar has no generated code to keep in step with a release's protobuf.
 */
public final class EndpointProtocol {
  public static final String STATUS = "Status";
  public static final String CLEAR = "Clear";
  public static final String PAUSE = "Pause";
  public static final String RESUME = "Resume";
  public static final String TOP = "Top";

  static final Message PROTOTYPE = NameStringPair.getDefaultInstance();
  static final ServiceDescriptor SERVICE = describe();

  private EndpointProtocol() {}

  private static ServiceDescriptor describe() {
    String type = "." + NameStringPair.getDescriptor().getFullName();
    FileDescriptor[] imports = {HBaseProtos.getDescriptor()};
    ServiceDescriptorProto.Builder service =
        ServiceDescriptorProto.newBuilder().setName("RowCache");
    for (String method : new String[] {STATUS, CLEAR, PAUSE, RESUME, TOP}) {
      service.addMethodBuilder().setName(method).setInputType(type).setOutputType(type);
    }
    FileDescriptorProto.Builder file = FileDescriptorProto.newBuilder().addService(service);
    file.setName("RowCache.proto").setPackage("rowcache.v1").addDependency(imports[0].getName());
    try {
      return FileDescriptor.buildFrom(file.build(), imports).getServices().get(0);
    } catch (DescriptorValidationException e) {
      throw new IllegalStateException(e);
    }
  }

  static Message wrap(String json) {
    return NameStringPair.newBuilder().setName("json").setValue(json).build();
  }

  static String unwrap(Message message) {
    return ((NameStringPair) message).getValue();
  }

  /** Throws what the server threw. */
  public static String call(BlockingRpcChannel channel, String method, String json)
      throws IOException {
    try {
      return unwrap(
          channel.callBlockingMethod(
              SERVICE.findMethodByName(method), null, wrap(json), PROTOTYPE));
    } catch (ServiceException e) {
      Throwable cause = e;
      while (!(cause instanceof IOException) && cause.getCause() != null) {
        cause = cause.getCause();
      }
      if (cause instanceof RemoteException) {
        throw ((RemoteException) cause).unwrapRemoteException();
      }
      throw cause instanceof IOException ? (IOException) cause : new IOException(cause);
    }
  }
}
