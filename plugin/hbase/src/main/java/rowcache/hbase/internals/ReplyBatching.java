package rowcache.hbase.internals;

import java.lang.reflect.Field;
import org.apache.hadoop.hbase.ipc.RpcCall;
import org.apache.hadoop.hbase.ipc.ServerCall;
import org.apache.hbase.thirdparty.io.netty.channel.Channel;
import org.apache.hbase.thirdparty.io.netty.handler.flush.FlushConsolidationHandler;

/**
 * HBase flushes each reply to the socket by itself, and that system call costs more than a hit. So
 * the direct replies to calls that arrived in one read of the socket leave in one write.
 */
final class ReplyBatching {
  /** Bounds how long the first reply of a read waits for the others. */
  private static final int MAX_REPLIES = 16;

  private static final String HANDLER = "rowcache-reply-batching";
  private static final Field CONNECTION = Fields.require(ServerCall.class, "connection");

  /** Null for a connection that is not Netty's. */
  private static final ClassValue<Field> CHANNEL =
      new ClassValue<Field>() {
        @Override
        protected Field computeValue(Class<?> connection) {
          return Fields.find(connection, "channel");
        }
      };

  private ReplyBatching() {}

  /** Handlers' replies are not held back, since Netty never sends one in the midst of a read. */
  static void enableFor(RpcCall call) {
    Object connection = Fields.get(CONNECTION, call);
    Object channel = Fields.get(CHANNEL.get(connection.getClass()), connection);
    if (channel instanceof Channel && ((Channel) channel).pipeline().get(HANDLER) == null) {
      ((Channel) channel).pipeline().addFirst(HANDLER, new FlushConsolidationHandler(MAX_REPLIES));
    }
  }
}
