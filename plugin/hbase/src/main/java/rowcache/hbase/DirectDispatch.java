package rowcache.hbase;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import org.apache.hadoop.hbase.ipc.CallRunner;
import rowcache.hbase.internals.DirectCalls;
import rowcache.hbase.internals.RegionGets;
import rowcache.hbase.jni.Names;
import rowcache.hbase.read.DirectAnswers;
import rowcache.hbase.read.GetFailure;

/**
 * Decides on the network thread whether a call can run there, and runs it. A call cannot be put
 * back once it has begun, so all of its answers are taken from the cache first.
 */
final class DirectDispatch {
  private final DirectCalls calls;
  private volatile boolean hasFailed;

  DirectDispatch(DirectCalls calls) {
    this.calls = calls;
  }

  /** Returns false if the call is untouched, and is to be queued. */
  boolean tryToRun(CallRunner runner) {
    Optional<DirectAnswers> answers;
    try {
      answers = hasFailed ? Optional.empty() : takeAnswers(calls.getsOf(runner));
      answers.ifPresent(taken -> DirectCalls.prepareToRun(runner));
    } catch (RuntimeException | GetFailure e) {
      // The request is at fault. A handler meets the same fault, and tells the client.
      return false;
    } catch (Throwable e) {
      hasFailed = true;
      Names.LOG.error("rowcache leaves every call to the handlers until a restart", e);
      return false;
    }
    answers.ifPresent(taken -> taken.during(() -> DirectCalls.run(runner)));
    return answers.isPresent();
  }

  private Optional<DirectAnswers> takeAnswers(List<RegionGets> parts)
      throws IOException, GetFailure {
    if (parts.isEmpty() || !calls.quotasAreLoaded()) {
      return Optional.empty();
    }
    // The cheap questions come first for all rows, so that a call with a miss wastes little.
    RegionState[] states = new RegionState[parts.size()];
    for (int i = 0; i < states.length; i++) {
      states[i] = ObserverBinding.attachedState(parts.get(i).region());
      if (states[i] == null
          || states[i].isPaused()
          || !states[i].reads.direct().mayAnswer(parts.get(i), states[i].otherObservers())) {
        return Optional.empty();
      }
    }
    DirectAnswers answers = new DirectAnswers();
    for (int i = 0; i < states.length; i++) {
      if (!states[i]
          .reads
          .direct()
          .takeAnswers(parts.get(i), states[i].otherObservers(), answers)) {
        return Optional.empty();
      }
    }
    return Optional.of(answers);
  }
}
