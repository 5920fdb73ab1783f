package rowcache.hbase.local.far;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import rowcache.hbase.local.LocalCluster;
import rowcache.hbase.local.Server;
import rowcache.hbase.local.workloads.Client;

/** A cached table whose regions are all on one server, and of which one row in five is read. */
final class HotTable {
  private static final int ROWS_PER_HOT_ROW = 5;
  private static final int HOT_ROWS_PER_WRITTEN_ROW = 10;
  private static final int HEATING_READS = 3;

  final TableName name;
  final int regions;
  final int hotRowsPerRegion;

  private final LocalCluster cluster;
  private final Layout layout;
  private final Answers answers;

  /** Creates the table, with no rows. */
  HotTable(LocalCluster cluster, TableName name, int regions, int hotRowsPerRegion)
      throws IOException {
    this.cluster = cluster;
    this.name = name;
    this.regions = regions;
    this.hotRowsPerRegion = hotRowsPerRegion;
    layout = Layout.blocksCached(firstRow(regions), 3, 30);
    answers = new Answers(layout);
    TableDescriptor table =
        TableDescriptorBuilder.newBuilder(name)
            .setColumnFamily(layout.family)
            .setValue("ROW_CACHE", "true")
            .build();
    byte[][] splits =
        IntStream.range(1, regions)
            .map(this::firstRow)
            .mapToObj(Layout::key)
            .toArray(byte[][]::new);
    cluster.admin().createTable(table, splits);
  }

  private int firstRow(int region) {
    return region * hotRowsPerRegion * ROWS_PER_HOT_ROW;
  }

  int hotRows() {
    return regions * hotRowsPerRegion;
  }

  byte[] middleKey() {
    return Layout.key(layout.rows / 2);
  }

  /** Writes the rows and some hot ones anew, and reads all hot ones a few times. */
  void fillAndHeat() throws Exception {
    try (Table table = cluster.connection().getTable(name)) {
      List<Put> puts = new ArrayList<>();
      for (int row = 0; row < layout.rows; row++) {
        puts.add(new Put(Layout.key(row)));
        for (int column = 0; column < layout.columns; column++) {
          puts.get(row).add(layout.cell(row, column, 0));
        }
      }
      table.put(puts);
      for (int row = 0; row < layout.rows; row += ROWS_PER_HOT_ROW * HOT_ROWS_PER_WRITTEN_ROW) {
        answers.put(Client.of(table), row);
      }
    }
    // With nothing left to flush, regions close at once, which leaves the least time for saving.
    cluster.admin().flush(name);
    for (int read = 0; read < HEATING_READS; read++) {
      readHotRows();
    }
  }

  /** Reads and checks each hot row once. Returns the hits of each region that it was made with. */
  long[] readHotRows() throws Exception {
    Server server = cluster.serverOf(name);
    String counter = "tables/" + name + "/hits";
    long[] hits = new long[regions];
    try (Table table = cluster.connection().getTable(name)) {
      for (int region = 0; region < regions; region++) {
        long before = server.count(counter);
        read(table, region);
        hits[region] = server.count(counter) - before;
      }
    }
    return hits;
  }

  private void read(Table table, int region) throws IOException {
    List<Answers.Question> questions = new ArrayList<>();
    List<Get> gets = new ArrayList<>();
    for (int i = 0; i < hotRowsPerRegion; i++) {
      questions.add(answers.ask(firstRow(region) + i * ROWS_PER_HOT_ROW, Answers.WHOLE_ROW));
      gets.add(questions.get(i).get);
    }
    Result[] results = table.get(gets);
    for (int i = 0; i < results.length; i++) {
      questions.get(i).check(results[i]);
    }
  }
}
