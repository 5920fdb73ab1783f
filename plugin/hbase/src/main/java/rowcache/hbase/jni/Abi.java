package rowcache.hbase.jni;

/**
 * Every number that the jar shares with the plugin. {@code rowcache.h} explains each under the same
 * name, and a test compares the two. An enum's constants stand in the order of their numbers.
 */
public final class Abi {
  public static final int GET_EXISTENCE_ONLY = 1;
  public static final int GET_NO_CACHING = 1 << 1;
  public static final int GET_FILTER = 1 << 2;
  public static final int GET_READ_UNCOMMITTED = 1 << 3;
  public static final int GET_ATTRIBUTES = 1 << 4;
  public static final int GET_HIDDEN_CELLS = 1 << 5;
  public static final int GET_WRITES_UNSEEN = 1 << 6;
  public static final int GET_CAN_READ_AS_ASKED = 1 << 7;
  public static final int GET_SKIPS_FILES = 1 << 8;
  public static final int GET_TIMED = 1 << 9;
  public static final int GET_COLUMN_RANGE = 1 << 10;
  public static final int GET_FILTERED = 1 << 11;
  public static final int GET_SEEKS_VERSIONS = 1 << 12;
  public static final int GET_FOR_SCANNER = 1 << 13;
  public static final int GET_CAN_BOUND_TIME = 1 << 14;
  public static final int GET_SCAN = 1 << 15;
  public static final int GET_WARMING = 1 << 16;
  public static final int GET_REPEATED = 1 << 17;
  public static final int GET_MALFORMED = 1 << 18;
  public static final int GET_UNCOUNTED = 1 << 19;
  public static final int GET_NO_WAIT = 1 << 20;
  public static final int GET_MAY_WAIT = 1 << 21;
  public static final int GET_AHEAD = 1 << 22;

  public static final int READ_DELETE_MARKERS = 1;
  public static final int READ_TOO_LARGE = 1 << 1;
  public static final int READ_AS_ASKED = 1 << 2;
  public static final int READ_AMBIGUOUS = 1 << 3;
  public static final int READ_HIDES_NOTHING = 1 << 4;
  public static final int READ_TO_PROVE = 1 << 5;
  public static final int READ_FROM_MEMORY = 1 << 6;
  public static final int READ_FAILED = 1 << 7;
  public static final int READ_HIDDEN_CELLS_SHIFT = 8;
  public static final int BYTES_PER_HIDDEN_CELL = 32;

  public static final int MAX_PUT_BYTES = 16 << 10;

  public static final long TICKET_KIND_MASK = 0xffL << 56;
  public static final long TICKET_AS_ASKED = 0xa1L << 56;
  public static final long TICKET_ELSE_AS_ASKED = 0xa2L << 56;
  public static final long TICKET_SLOW_STORE = 1L << 55;

  /** What the jar is to do after it has offered a read, or handed over a fill. */
  public enum Status {
    PASS,
    ANSWERED,
    FILL,
    VERIFY,
    REFUSED,
    /** Only from the JNI library: a fill's answer is every cell that the jar has just read. */
    ANSWERED_AS_READ
  }

  /** What became of cells that the plugin gave out. */
  public enum Report {
    UNFIT_FOR_FILTER,
    TOO_LARGE,
    OVERTAKEN,
    AGREED,
    DIFFERED,
    SERVED,
    SERVED_DIRECT
  }

  /** How much a line of the plugin's log matters. */
  public enum LogLevel {
    INFO,
    WARNING,
    ERROR
  }

  private Abi() {}
}
