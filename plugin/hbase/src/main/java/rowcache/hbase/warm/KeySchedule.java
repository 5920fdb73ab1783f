package rowcache.hbase.warm;

/** When to look for a region's file of keys, and when to save one. Times are ms since it opened. */
public final class KeySchedule {
  /**
   * The region's previous server saves its keys after closing it, and HBase may reopen the region
   * here before that save ends.
   */
  private static final long USUAL_WAIT_FOR_A_FILE = 3_000;

  private static final long LONGEST_WAIT_FOR_A_FILE = 30_000;
  private static final long FIRST_PAUSE = 200;
  private static final long SHORTEST_SAVE_PAUSE = 2_000;

  private final long interval;
  private volatile long lastLook = -1;
  private long lastSave;
  private long readsAtLastSave;

  public KeySchedule(long interval) {
    this.interval = interval;
  }

  public boolean lookIsDue(long now) {
    long next = 2 * lastLook + FIRST_PAUSE;
    return lastLook < 0
        || mayStillFindAFile()
            && now >= (expectsAFile() ? Math.min(next, USUAL_WAIT_FOR_A_FILE) : next);
  }

  public void looked(long now) {
    lastLook = now;
  }

  public boolean expectsAFile() {
    return lastLook < USUAL_WAIT_FOR_A_FILE;
  }

  boolean mayStillFindAFile() {
    return lastLook < LONGEST_WAIT_FOR_A_FILE;
  }

  /** Once in each interval with reads, and sooner while most of the reads are new. */
  public boolean saveIsDue(long now, long reads) {
    long pause = reads >= 2 * readsAtLastSave ? Math.min(interval, SHORTEST_SAVE_PAUSE) : interval;
    return reads != readsAtLastSave && now - lastSave >= pause;
  }

  public void saved(long now, long reads) {
    lastSave = now;
    readsAtLastSave = reads;
  }
}
