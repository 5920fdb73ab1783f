package rowcache.hbase.local;

/** The kinds of call that {@code compare} makes with the thin client. */
enum ThinCalls {
  ONE_AT_A_TIME("One Get at a time", 1, 1),
  PIPELINED("24 Gets in flight", 24, 1),
  BATCHES("Batches of 100, 4 in flight", 4, Clones.BATCH);

  final String title;
  final int depth;

  /** The Gets in one call. */
  final int batch;

  ThinCalls(String title, int depth, int batch) {
    this.title = title;
    this.depth = depth;
    this.batch = batch;
  }
}
