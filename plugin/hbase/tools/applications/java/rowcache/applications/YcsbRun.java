package rowcache.applications;

import java.io.IOException;
import java.util.List;
import java.util.Properties;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.HBaseConfiguration;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Admin;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.client.ConnectionFactory;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import site.ycsb.WorkloadException;
import site.ycsb.measurements.Measurements;
import site.ycsb.workloads.CoreWorkload;

/** YCSB's core workloads, from its own generator. */
final class YcsbRun {
  /** In the order that YCSB advises: those that insert come last. */
  private enum Mix {
    A("50% updates", "zipfian", "read=0.5 update=0.5"),
    B("5% updates", "zipfian", "read=0.95 update=0.05"),
    C("reads only", "zipfian", "read=1"),
    F("read, modify, write", "zipfian", "read=0.5 readmodifywrite=0.5"),
    D("latest rows", "latest", "read=0.95 insert=0.05"),
    E("short scans", "zipfian", "scan=0.95 insert=0.05");

    final String title;
    final String keys;
    final String shares;

    Mix(String title, String keys, String shares) {
      this.title = title;
      this.keys = keys;
      this.shares = shares;
    }
  }

  private YcsbRun() {}

  static void run(StepRunner runner, int port, int rows, int operations)
      throws IOException, WorkloadException, WrongAnswer {
    Configuration conf = HBaseConfiguration.create();
    conf.set("hbase.zookeeper.quorum", "127.0.0.1:" + port);
    Measurements.setProperties(new Properties());
    try (Connection connection = ConnectionFactory.createConnection(conf);
        Table off = create(connection, runner.offTable);
        Table on = create(connection, runner.onTable)) {
      YcsbRecorder recorder = new YcsbRecorder();
      CoreWorkload loader = workload(Mix.C, rows, operations);
      for (int row = 0; row < rows; row++) {
        loader.doInsert(recorder, null);
      }
      recorder.drain();
      recorder.loadInto(List.of(off, on));
      runner.loaded();
      // The first two lines compare: both start with an empty cache, and make as many reads.
      runner.time("YCSB C, from empty", record(Mix.C, recorder, operations), off, on);
      runner.clearCache();
      for (Mix mix : Mix.values()) {
        int count = mix == Mix.A ? 2 * operations : operations;
        runner.time("YCSB " + mix + ", " + mix.title, record(mix, recorder, count), off, on);
      }
    }
  }

  private static List<Step<Table>> record(Mix mix, YcsbRecorder recorder, int operations)
      throws WorkloadException {
    CoreWorkload workload = workload(mix, recorder.rows(), operations);
    for (int operation = 0; operation < operations; operation++) {
      workload.doTransaction(recorder, null);
    }
    return recorder.drain();
  }

  private static Table create(Connection connection, String name) throws IOException {
    try (Admin admin = connection.getAdmin()) {
      admin.createTable(
          TableDescriptorBuilder.newBuilder(TableName.valueOf(name))
              .setColumnFamily(ColumnFamilyDescriptorBuilder.of(YcsbRecorder.FAMILY))
              .build());
    }
    return connection.getTable(TableName.valueOf(name));
  }

  private static CoreWorkload workload(Mix mix, int rows, int operations) throws WorkloadException {
    Properties properties = new Properties();
    properties.setProperty("recordcount", String.valueOf(rows));
    properties.setProperty("operationcount", String.valueOf(operations));
    properties.setProperty("requestdistribution", mix.keys);
    properties.setProperty("maxscanlength", "100");
    for (String share : ("read=0 update=0 " + mix.shares).split(" ")) {
      String[] parts = share.split("=");
      properties.setProperty(parts[0] + "proportion", parts[1]);
    }
    CoreWorkload workload = new CoreWorkload();
    workload.init(properties);
    return workload;
  }
}
