package rowcache.hbase.read;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import org.apache.hadoop.hbase.client.Get;
import rowcache.hbase.internals.DirectCalls;

/**
 * The answers to one call's Gets, taken before the call runs on a network thread. The call had
 * arrived by then, so they stay right whatever is written before HBase asks for them.
 */
public final class DirectAnswers {
  /** Bounds the copying and encoding that one call costs its network thread. */
  private static final long MAX_BYTES = 256 << 10;

  private final List<Answer> answers = new ArrayList<>();
  private long bytes;
  private int next;

  /** Whether this thread is running a call whose answers were taken beforehand. */
  public static boolean areInUse() {
    return ThreadState.own().directAnswers != null;
  }

  /** Runs the call. Meanwhile no Get of a cached region may read the store on this thread. */
  public void during(Runnable call) {
    ThreadState thread = ThreadState.own();
    thread.directAnswers = this;
    try {
      call.run();
    } finally {
      thread.directAnswers = null;
    }
  }

  /**
   * Returns false if the call has become too large. The {@code content} is that of the Get as it
   * arrived, or null if no observer can change it.
   */
  boolean add(DirectReads owner, CacheRequest request, Object content) {
    answers.add(new Answer(owner, request, content));
    bytes += request.examinedBytes();
    return bytes <= MAX_BYTES;
  }

  /** HBase asks in the order of the call, but skips the Gets that it or an observer refuses. */
  Optional<CacheRequest> take(DirectReads owner, Get get) throws IOException {
    Object content = null;
    for (int i = next; i < answers.size(); i++) {
      Answer answer = answers.get(i);
      if (answer.owner == owner && Arrays.equals(answer.request.selection.row(), get.getRow())) {
        content = content == null && answer.content != null ? DirectCalls.contentOf(get) : content;
        if (Objects.equals(content, answer.content)) {
          next = i + 1;
          return Optional.of(answer.request);
        }
      }
    }
    return Optional.empty();
  }

  private static final class Answer {
    final DirectReads owner;
    final CacheRequest request;
    final Object content;

    Answer(DirectReads owner, CacheRequest request, Object content) {
      this.owner = owner;
      this.request = request;
      this.content = content;
    }
  }
}
