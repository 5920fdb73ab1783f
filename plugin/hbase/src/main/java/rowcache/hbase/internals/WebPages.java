package rowcache.hbase.internals;

import java.io.IOException;
import java.util.Optional;

/** What {@link WebUi} serves. It is apart from that class, which may not link on some release. */
public interface WebPages {
  String PATH = "/rowcache";

  /** The body of {@code /}, {@code /metrics} or {@code /stats.json}. Empty for any other. */
  Optional<String> body(String path, boolean isStill, boolean showsRows) throws IOException;
}
