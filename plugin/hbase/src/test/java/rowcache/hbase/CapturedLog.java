package rowcache.hbase;

import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Collectors;
import org.apache.log4j.AppenderSkeleton;
import org.apache.log4j.Logger;
import org.apache.log4j.spi.LoggingEvent;
import rowcache.hbase.local.Wait;

/** What the jar logs in this JVM while this is open. */
final class CapturedLog extends AppenderSkeleton implements AutoCloseable {
  private final List<String> lines = new CopyOnWriteArrayList<>();

  CapturedLog() {
    Logger.getLogger("rowcache").addAppender(this);
  }

  /** The lines that have all the {@code words}, once there is one. */
  List<String> await(String... words) throws Exception {
    Wait.until("the log says " + List.of(words), () -> !having(words).isEmpty());
    return having(words);
  }

  private List<String> having(String... words) {
    return lines.stream()
        .filter(line -> List.of(words).stream().allMatch(line::contains))
        .collect(Collectors.toList());
  }

  @Override
  protected void append(LoggingEvent event) {
    lines.add(event.getLevel() + " " + event.getRenderedMessage());
  }

  @Override
  public boolean requiresLayout() {
    return false;
  }

  @Override
  public void close() {
    Logger.getLogger("rowcache").removeAppender(this);
  }
}
