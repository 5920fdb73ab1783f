package rowcache.hbase.local.far;

/** A kind of traffic, which runs on every side at every latency of the store and reports itself. */
abstract class Scenario {
  final String name;
  final String description;

  Scenario(String name, String description) {
    this.name = name;
    this.description = description;
  }

  abstract void run(Stage stage) throws Exception;
}
