package rowcache.hbase.local.applications;

import java.io.IOException;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.regionserver.HRegion;
import rowcache.hbase.local.LocalCluster;

/**
 * One thread's JDBC connection to two Phoenix tables, of which one has the cache on. In a
 * statement, {@code $T} stands for the table and {@code $C} for its {@code ROW_CACHE}.
 */
public final class PhoenixTwins implements AutoCloseable {
  public final TableName off;
  public final TableName on;

  private final LocalCluster cluster;
  private final Connection connection;

  public PhoenixTwins(LocalCluster cluster, String name) throws SQLException {
    this.cluster = cluster;
    off = TableName.valueOf(name + "_OFF");
    on = TableName.valueOf(name + "_ON");
    connection = DriverManager.getConnection(url(cluster));
    connection.setAutoCommit(true);
  }

  public static String url(LocalCluster cluster) {
    return "jdbc:phoenix:127.0.0.1:"
        + cluster.conf.get("hbase.zookeeper.property.clientPort")
        + ":/hbase";
  }

  public void create(PhoenixTable kind, String moreOptions) throws SQLException {
    for (String statement : kind.definition(moreOptions)) {
      update(statement);
    }
  }

  /** Makes the change on both tables. */
  public void update(String sql) throws SQLException {
    run(sql, off);
    run(sql, on);
  }

  void updateInOneCommit(List<String> changes) throws SQLException {
    connection.setAutoCommit(false);
    for (String change : changes) {
      update(change);
    }
    connection.commit();
    connection.setAutoCommit(true);
  }

  /** The rows, which must be the same in both tables. */
  public String query(String sql) throws SQLException {
    return expectEqual(sql, run(sql, off), run(sql, on));
  }

  static String expectEqual(String sql, String uncached, String cached) {
    if (!uncached.equals(cached)) {
      throw new AssertionError(
          String.format(
              "WRONG ANSWER to %s: %s with the cache, %s without", sql, cached, uncached));
    }
    return cached;
  }

  /** The rows of a query on one of the tables; or the count of changed rows. */
  String run(String sql, TableName table) throws SQLException {
    String own = sql.replace("$T", table.toString()).replace("$C", String.valueOf(table == on));
    try (Statement statement = connection.createStatement()) {
      if (!statement.execute(own)) {
        return String.valueOf(statement.getUpdateCount());
      }
      List<String> values = new ArrayList<>();
      try (ResultSet rows = statement.getResultSet()) {
        while (rows.next()) {
          for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) {
            values.add(rows.getString(column));
          }
        }
      }
      return values.toString();
    }
  }

  public void flush() throws IOException {
    for (HRegion region : regions()) {
      region.flush(true);
    }
  }

  public void compact() throws IOException {
    for (HRegion region : regions()) {
      region.compact(true);
    }
  }

  private List<HRegion> regions() {
    List<HRegion> regions = new ArrayList<>(cluster.first().hbase.getRegions(off));
    regions.addAll(cluster.first().hbase.getRegions(on));
    return regions;
  }

  @Override
  public void close() throws SQLException {
    connection.close();
  }
}
