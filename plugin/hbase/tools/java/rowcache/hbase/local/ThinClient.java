package rowcache.hbase.local;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.ServerName;
import org.apache.hadoop.hbase.codec.KeyValueCodec;
import org.apache.hadoop.hbase.shaded.protobuf.ProtobufUtil;
import org.apache.hadoop.hbase.shaded.protobuf.generated.RPCProtos.ConnectionHeader;
import org.apache.hadoop.hbase.shaded.protobuf.generated.RPCProtos.ResponseHeader;
import org.apache.hadoop.hbase.shaded.protobuf.generated.RPCProtos.UserInformation;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.ipc.RemoteException;
import org.apache.hbase.thirdparty.com.google.protobuf.ByteString;
import org.apache.hbase.thirdparty.com.google.protobuf.CodedInputStream;

/**
 * One socket to a region server on loopback, which speaks HBase's wire protocol with any number of
 * calls in flight. HBase's own client takes as much CPU as the server, so on a shared machine it
 * hides the server's speed. This one has no threads, no retries and no lookup of regions.
 *
 * <p>Only one thread may use a client at a time.
 */
public final class ThinClient implements Closeable {
  /** The magic word, the protocol's version, and the code of simple authentication. */
  private static final byte[] PREAMBLE = {'H', 'B', 'a', 's', 0, 0x50};

  private static final int TIMEOUT_MILLIS = 120_000;
  private static final int BUFFER_BYTES = 64 << 10;

  private final Socket socket;
  private final DataInputStream in;
  private final DataOutputStream out;
  private final Map<Integer, Reply<?>> inFlight = new HashMap<>();
  private int sent;

  public ThinClient(ServerName server) throws IOException {
    this(server, System.getProperty("user.name"));
  }

  /** Connects as that user, whom a server without Kerberos takes on trust. */
  public ThinClient(ServerName server, String user) throws IOException {
    socket = new Socket(InetAddress.getLoopbackAddress(), server.getPort());
    socket.setTcpNoDelay(true);
    socket.setSoTimeout(TIMEOUT_MILLIS);
    in = new DataInputStream(new BufferedInputStream(socket.getInputStream(), BUFFER_BYTES));
    out = new DataOutputStream(new BufferedOutputStream(socket.getOutputStream(), BUFFER_BYTES));
    ConnectionHeader header =
        ConnectionHeader.newBuilder()
            .setUserInfo(UserInformation.newBuilder().setEffectiveUser(user))
            .setServiceName("ClientService")
            .setCellBlockCodecClass(KeyValueCodec.class.getName())
            // Without a version, the server would send a Get's cells as protobuf messages.
            .setVersionInfo(ProtobufUtil.getVersionInfo())
            .build();
    out.write(PREAMBLE);
    out.writeInt(header.getSerializedSize());
    header.writeTo(out);
  }

  /** Sends the request, and waits for its answer. */
  public <T> T call(WireRequest<T> request) throws IOException {
    return send(request).get();
  }

  /** Sends the request, and does not wait. */
  public <T> Reply<T> send(WireRequest<T> request) throws IOException {
    int id = WireRequest.FIRST_ID + (sent++ & (WireRequest.FIRST_ID - 1));
    Reply<T> reply = new Reply<>(request);
    inFlight.put(id, reply);
    request.writeTo(out, id);
    out.flush();
    return reply;
  }

  /** The calls that were sent, and whose responses have not been received. */
  public int inFlight() {
    return inFlight.size();
  }

  /** Waits for the next response. The server answers in any order. */
  public Reply<?> receive() throws IOException {
    byte[] frame = new byte[in.readInt()];
    in.readFully(frame);
    CodedInputStream parts = CodedInputStream.newInstance(frame);
    ResponseHeader header = ResponseHeader.parseFrom(parts.readBytes());
    Reply<?> reply = inFlight.remove(header.getCallId());
    if (reply == null) {
      throw new IOException("The server refused the connection or answered no call: " + header);
    }
    reply.latencyNanos = System.nanoTime() - reply.sentNanos;
    reply.header = header;
    reply.message = header.hasException() ? ByteString.EMPTY : parts.readBytes();
    reply.frame = frame;
    return reply;
  }

  @Override
  public void close() throws IOException {
    socket.close();
  }

  /** The answer to one call, which may still be on its way. */
  public final class Reply<T> {
    private final WireRequest<T> request;
    private final long sentNanos = System.nanoTime();
    private long latencyNanos;
    private ResponseHeader header;
    private ByteString message;
    private byte[] frame;

    private Reply(WireRequest<T> request) {
      this.request = request;
    }

    /** Waits for the response, and decodes it. Throws what the server threw. */
    public T get() throws IOException {
      while (header == null) {
        receive();
      }
      if (header.hasException()) {
        throw new RemoteException(
                header.getException().getExceptionClassName(),
                header.getException().getStackTrace())
            .unwrapRemoteException();
      }
      // The frame ends with the cells, each a length and a KeyValue.
      List<Cell> cells = new ArrayList<>();
      for (int at = frame.length - header.getCellBlockMeta().getLength(); at < frame.length; ) {
        int length = Bytes.toInt(frame, at);
        cells.add(new KeyValue(frame, at + Integer.BYTES, length));
        at += Integer.BYTES + length;
      }
      return request.decode(message, CellUtil.createCellScanner(cells));
    }

    /** From sending the request to receiving its response. */
    public long latencyNanos() {
      return latencyNanos;
    }
  }
}
