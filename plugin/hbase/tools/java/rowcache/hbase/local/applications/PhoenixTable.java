package rowcache.hbase.local.applications;

import java.util.List;

/** A kind of Phoenix table. Each has a key, the columns A and B of text, and a number N. */
public enum PhoenixTable {
  ONE_FAMILY("one family", "", ""),
  TWO_FAMILIES("two families", "X. Y.", ""),
  PLAIN_NAMES("columns not encoded", "", "COLUMN_ENCODED_BYTES=0,"),
  PLAIN_FAMILIES("the same, two families", "X. Y.", "COLUMN_ENCODED_BYTES=0,"),
  COMPOSITE("composite key", "", ""),
  /** Where the cache does worst: with a limit or an aggregate, Phoenix scans a range of keys. */
  ENDS_IN_A_NUMBER("key ends in a number", "", ""),
  SALTED("salted", "", "SALT_BUCKETS=3,"),
  INDEXED("global index", "", ""),
  REFRESHED("refreshed on write", "X. Y.", "ROW_CACHE_ON_WRITE='refresh',"),
  /** {@link PhoenixRun} moves the clock by whole hours, so no row expires between two reads. */
  EXPIRING("TTL", "", "TTL=9000,");

  public final String title;
  private final String[] families;
  private final String options;

  PhoenixTable(String title, String families, String options) {
    this.title = title;
    this.families = families.isEmpty() ? new String[] {"", ""} : families.split(" ");
    this.options = options;
  }

  /** With {@code $T} for the table's name, and {@code $C} for its {@code ROW_CACHE}. */
  List<String> definition(String moreOptions) {
    String table =
        String.format(
            "CREATE TABLE $T (%s, %sA VARCHAR, %sB VARCHAR, %2$sN INTEGER"
                + " CONSTRAINT PK PRIMARY KEY (%s)) %s%s UPDATE_CACHE_FREQUENCY='NEVER', ROW_CACHE='$C'",
            isComposite()
                ? (this == COMPOSITE
                    ? "J INTEGER NOT NULL, K VARCHAR NOT NULL"
                    : "K VARCHAR NOT NULL, J INTEGER NOT NULL")
                : "K VARCHAR NOT NULL",
            families[0],
            families[1],
            keyColumns(),
            options,
            moreOptions);
    return this == INDEXED
        ? List.of(table, "CREATE INDEX $T_BY_A ON $T (A) INCLUDE (N)")
        : List.of(table);
  }

  private boolean isComposite() {
    return this == COMPOSITE || this == ENDS_IN_A_NUMBER;
  }

  String keyColumns() {
    return this == COMPOSITE ? "J, K" : isComposite() ? "K, J" : "K";
  }

  String keyValues(int row) {
    if (this == COMPOSITE) {
      return row % 4 + ", 'k" + row / 4 + "'";
    }
    return isComposite() ? "'k" + row / 4 + "', " + row % 4 : "'k" + row + "'";
  }

  String keyCondition(int row) {
    return isComposite() ? "K = 'k" + row / 4 + "' AND J = " + row % 4 : "K = 'k" + row + "'";
  }
}
