package rowcache.hbase.local.workloads;

import java.util.EnumSet;
import java.util.List;
import java.util.Set;

/** One line of the {@link Matrix}: rows, the traffic on them, and the speed-up to reach. */
final class Workload {
  /** No traffic may run slower than this with the cache on. */
  static final double FLOOR = 0.9;

  /** In place of a number of rows: as many as it takes to read none twice. Otherwise Zipf 0.99. */
  static final int EACH_ONCE = 0;

  enum Trait {
    /** The tables must take the same steps, to stay the same. */
    WRITES,
    /** The server stamps the cells, so the tables' timestamps differ. */
    SERVER_TIME,
    /** Answers are meant to be empty. In other workloads an empty answer fails the run. */
    FINDS_NOTHING,
    /** The table has the observer and no attribute, which shows what HBase takes to call hooks. */
    NO_ATTRIBUTE,
    /**
     * The target holds over RPC too. For other workloads the RPC hides the gain, so FLOOR holds.
     */
    TARGET_OVER_RPC
  }

  final String name;
  final String description;
  final double target;
  final int rows;
  final Shape shape;
  final Call call;

  private final Set<Trait> traits = EnumSet.noneOf(Trait.class);

  Workload(
      String name,
      String description,
      double target,
      int rows,
      Shape shape,
      Call call,
      Trait... traits) {
    this.name = name;
    this.description = description;
    this.target = target;
    this.rows = rows;
    this.shape = shape;
    this.call = call;
    this.traits.addAll(List.of(traits));
  }

  boolean has(Trait trait) {
    return traits.contains(trait);
  }
}
