package rowcache.hbase.internals;

import java.util.Collections;
import java.util.Optional;

/**
 * The parts that the cache can run without. Each is one class, which is used only if it links
 * against the running HBase.
 */
public enum Feature {
  METRICS("Gauges", "the statistics are not among HBase's metrics"),
  READ_REQUESTS("ReadRequests", "hits are not among a region's read requests"),
  SCANNERS("Scanners", "Scans and most filters pass through"),
  DIRECT_CALLS("DirectCalls", "every call waits for a handler"),
  BATCH_FETCH("BatchCall", "a batch reads its misses in turn"),
  WARM_OPENING("SequenceIdFile", "regions open cold"),
  ENDPOINT("Endpoint", "Admin cannot ask this server"),
  WEB("WebUi", "the web UI has no /rowcache"),
  WARMUP("WarmupHost", "rowcache.warmup does nothing");

  final String className;
  private final Optional<String> loss;

  Feature(String simpleName, String without) {
    className = "rowcache.hbase.internals." + simpleName;
    loss = fault(className).map(fault -> without + ": " + fault);
  }

  /** A class looks for the private members that it needs as it is initialised. */
  private static Optional<String> fault(String className) {
    Optional<String> fault = Linkage.fault(className, Collections.emptySet());
    try {
      Class.forName(className, !fault.isPresent(), Feature.class.getClassLoader());
      return fault;
    } catch (ClassNotFoundException | LinkageError e) {
      return Optional.of(fault.orElse("it lacks " + e.getMessage()));
    }
  }

  public boolean isOn() {
    return !loss.isPresent();
  }

  /** What is lost, and why, if the feature is off. */
  Optional<String> loss() {
    return loss;
  }
}
