package rowcache.hbase.local.applications;

import java.util.List;
import java.util.Random;

/** Random SQL on one row of the table {@code $T}. */
final class PhoenixStatements {
  private static final List<String> PROJECTIONS =
      List.of(
          "*", "*", "*", "A", "B", "K", "N, B", "UPPER(A), N + 1", "COUNT(*)", "MAX(N), MIN(B)");
  private static final List<String> CONDITIONS =
      List.of(
          "A = 'a1'",
          "A IS NULL",
          "B IS NOT NULL",
          "N > 4",
          "A = 'a1' OR N < 5",
          "A <> 'a0' AND B LIKE 'b1%'",
          "COALESCE(B, 'none') < 'c' OR N IN (1, 2)",
          "LENGTH(K) > 2");
  private static final List<String> LIMITS = List.of(" LIMIT 1", " LIMIT 5");

  private final PhoenixTable table;
  private final Random random;

  PhoenixStatements(PhoenixTable table, Random random) {
    this.table = table;
    this.random = random;
  }

  String lookup(int row) {
    // Left to itself, Phoenix may answer a condition on A from the index's table.
    return String.format(
        "SELECT /*+ NO_INDEX */ %s FROM $T WHERE %s%s%s",
        any(PROJECTIONS),
        table.keyCondition(row),
        random.nextBoolean() ? " AND (" + any(CONDITIONS) + ")" : "",
        random.nextInt(4) == 0 ? any(LIMITS) : "");
  }

  /** One that the cache leaves to the store: a list of keys, or a condition for the index. */
  String otherQuery(int row) {
    return random.nextBoolean()
        ? String.format("SELECT * FROM $T WHERE K IN ('k%d', 'k%d')", row, row + 1)
        : "SELECT COUNT(*), SUM(N) FROM $T WHERE A = " + text("a");
  }

  String upsert(int row) {
    String values = String.format("%s, %s, %d", text("a"), longText(), random.nextInt(10));
    return upsert(row, "A, B, N", values);
  }

  String write(int row) {
    switch (random.nextInt(8)) {
      case 0:
        return "DELETE FROM $T WHERE " + table.keyCondition(row);
      case 1:
        return String.format("DELETE FROM $T WHERE %s AND N > 6", table.keyCondition(row));
      case 2:
        return upsert(row, "N", "0") + " ON DUPLICATE KEY UPDATE N = N + 1";
      case 3:
        return upsert(row, "A", text("a"));
      case 4:
        return upsert(row, "B", longText());
      default:
        return upsert(row);
    }
  }

  private String upsert(int row, String columns, String values) {
    return String.format(
        "UPSERT INTO $T (%s, %s) VALUES (%s, %s)",
        table.keyColumns(), columns, table.keyValues(row), values);
  }

  private String longText() {
    return text("b").replaceFirst("'$", " " + Long.toHexString(random.nextLong()).repeat(5) + "'");
  }

  private String text(String start) {
    return random.nextInt(6) == 0 ? "NULL" : "'" + start + random.nextInt(3) + "'";
  }

  private String any(List<String> choices) {
    return choices.get(random.nextInt(choices.size()));
  }
}
