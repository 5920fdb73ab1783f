package rowcache.hbase.warm;

/** When to look for a region's keys, and when to save them. Times are ms since it opened. */
public final class KeySchedule {
  /**
   * The region's previous server saves its keys after closing it, and HBase may reopen the region
   * here before that save ends. Each look is a request to the file system, so there are few.
   */
  public enum Look {
    /** For whatever was saved last, so that warming can begin. */
    FIRST(0),
    /** For what was saved at the close. Until then the region counts as warming. */
    MAIN(3_000),
    /** In case that save was slow. */
    LATE(15_000);

    private final long time;

    Look(long time) {
      this.time = time;
    }
  }

  private static final long SHORTEST_SAVE_PAUSE = 2_000;

  private final long interval;

  /** Null once there is to be no other. */
  private volatile Look next = Look.FIRST;

  private long lastSave;
  private long readsAtLastSave;

  public KeySchedule(long interval) {
    this.interval = interval;
  }

  public boolean lookIsDue(long now) {
    return next != null && now >= next.time;
  }

  /** The look to make now. The first is left out if it is overdue. */
  public Look nextLook(long now) {
    return next == Look.FIRST && now >= Look.MAIN.time ? Look.MAIN : next;
  }

  public void looked(Look look, boolean mayLookAgain) {
    boolean wasLast = look == Look.LATE || look == Look.MAIN && !mayLookAgain;
    next = wasLast ? null : Look.values()[look.ordinal() + 1];
  }

  public boolean expectsAFile() {
    Look look = next;
    return look == Look.FIRST || look == Look.MAIN;
  }

  /**
   * Once in each interval with reads, and sooner while most of the reads are new. Never before the
   * main look, since a save would replace the file that it is to find.
   */
  public boolean saveIsDue(long now, long reads) {
    long pause = reads >= 2 * readsAtLastSave ? Math.min(interval, SHORTEST_SAVE_PAUSE) : interval;
    return !expectsAFile() && reads != readsAtLastSave && now - lastSave >= pause;
  }

  public void saved(long now, long reads) {
    lastSave = now;
    readsAtLastSave = reads;
  }
}
