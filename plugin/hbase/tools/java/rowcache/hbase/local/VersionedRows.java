package rowcache.hbase.local;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Append;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Increment;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.ResultScanner;
import org.apache.hadoop.hbase.client.RowMutations;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptorBuilder;
import org.apache.hadoop.hbase.filter.ColumnRangeFilter;
import org.apache.hadoop.hbase.filter.PrefixFilter;
import org.apache.hadoop.hbase.util.Bytes;

/**
 * Rows whose content follows from a version number, so that any thread can check any answer: it
 * must be one whole version, no older than the last that was acknowledged before the Get began.
 *
 * <p>Families {@code a} and {@code b} are written together, with the version as their timestamp.
 * Family {@code c} holds a counter and a log, which only grow: a retry may apply those twice.
 */
public final class VersionedRows {
  private static final byte[] A = Bytes.toBytes("a");
  private static final byte[] B = Bytes.toBytes("b");
  private static final byte[] C = Bytes.toBytes("c");
  private static final byte[] VALUE = Bytes.toBytes("value");
  private static final byte[] BALLAST = Bytes.toBytes("ballast");
  private static final byte[] COUNTER = Bytes.toBytes("counter");
  private static final byte[] LOG = Bytes.toBytes("log");
  private static final int MAX_LOG_BYTES = 200;

  private enum State {
    DELETED,
    ONLY_A,
    BOTH
  }

  public final int count;

  private final Lock[] locks;
  private final AtomicLongArray started;
  private final AtomicLongArray acknowledged;
  private final AtomicLongArray counters;
  private final AtomicLongArray logLengths;

  public VersionedRows(int count) {
    this.count = count;
    locks = new Lock[count];
    Arrays.setAll(locks, row -> new ReentrantLock());
    started = new AtomicLongArray(count);
    acknowledged = new AtomicLongArray(count);
    counters = new AtomicLongArray(count);
    logLengths = new AtomicLongArray(count);
  }

  public static TableDescriptor descriptor(TableName name) {
    TableDescriptorBuilder table = TableDescriptorBuilder.newBuilder(name);
    List.of(A, B, C).forEach(f -> table.setColumnFamily(ColumnFamilyDescriptorBuilder.of(f)));
    table.setColumnFamily(
        ColumnFamilyDescriptorBuilder.newBuilder(Bytes.toBytes("off"))
            .setValue("ROW_CACHE", "false")
            .build());
    return table.setValue("ROW_CACHE", "true").build();
  }

  static byte[] key(int row) {
    return Bytes.toBytes("row" + (1_000_000_000 + row));
  }

  private static State state(int row, long version) {
    int pick = version == 0 ? 0 : (int) ((row * 31 + version) * 0x9E3779B97F4A7C15L >>> 61);
    return pick == 0 ? State.DELETED : pick == 1 ? State.ONLY_A : State.BOTH;
  }

  private static byte[] value(int row, long version) {
    String padding = "seat 12C, gate B" + version % 40 + "; ";
    return Bytes.toBytes(row + "@" + version + " " + padding.repeat((int) (row + version) % 12));
  }

  /** One write of a random kind. It returns once the write is acknowledged. */
  public void write(Table table, int row, Random random) throws Exception {
    locks[row].lock();
    try {
      int kind = random.nextInt(8);
      // The results are ignored: after a kill, HBase can answer a retry with an old row.
      if (kind == 0) {
        table.increment(new Increment(key(row)).addColumn(C, COUNTER, 1));
        counters.incrementAndGet(row);
      } else if (kind == 1 && logLengths.get(row) < MAX_LOG_BYTES) {
        table.append(new Append(key(row)).addColumn(C, LOG, new byte[] {'x'}));
        logLengths.incrementAndGet(row);
      } else {
        long version = started.incrementAndGet(row);
        writeVersion(table, row, version, random.nextInt(3));
        acknowledged.set(row, version);
      }
    } finally {
      locks[row].unlock();
    }
  }

  private static void writeVersion(Table table, int row, long version, int route)
      throws IOException, InterruptedException {
    byte[] key = key(row);
    State state = state(row, version);
    Put put = new Put(key, version).addColumn(A, VALUE, value(row, version));
    if (row % 64 == 0) {
      // Large enough for a directory, and often over the soak's size limit.
      put.addColumn(A, BALLAST, new byte[4700 + (int) (version * 977 % 3000)]);
    }
    if (state == State.DELETED) {
      table.delete(new Delete(key, version).addFamily(A).addColumns(B, VALUE));
    } else if (state == State.ONLY_A) {
      table.mutateRow(RowMutations.of(List.of(put, new Delete(key, version).addFamily(B))));
    } else {
      put.addColumn(B, VALUE, value(row, version));
      if (route == 0) {
        table.put(put);
      } else if (route == 1) {
        table.batch(List.of(put), new Object[1]);
      } else {
        table.checkAndMutate(CheckAndMutate.newBuilder(key).ifNotExists(A, LOG).build(put));
      }
    }
  }

  /** Gives the rows from {@code first} up to {@code end} a new version by one bulk load. */
  void bulkLoad(LocalCluster cluster, TableName table, int first, int end) throws IOException {
    Arrays.stream(locks, first, end).forEach(Lock::lock);
    try {
      for (int row = first; row < end; row++) {
        do {
          started.incrementAndGet(row);
        } while (state(row, started.get(row)) != State.BOTH);
      }
      StoreFiles files = new StoreFiles(cluster);
      for (byte[] family : List.of(A, B)) {
        List<Cell> cells = new ArrayList<>();
        for (int row = first; row < end; row++) {
          long version = started.get(row);
          cells.add(new KeyValue(key(row), family, VALUE, version, value(row, version)));
        }
        files.add(ColumnFamilyDescriptorBuilder.of(family), cells);
      }
      files.loadInto(table);
      for (int row = first; row < end; row++) {
        acknowledged.set(row, started.get(row));
      }
    } finally {
      Arrays.stream(locks, first, end).forEach(Lock::unlock);
    }
  }

  /** Reads the rows in one call, and throws if any answer is wrong. */
  public void readAndCheck(Table table, int[] rows, boolean bypassCache) throws IOException {
    List<Get> gets = new ArrayList<>(rows.length);
    long[][] least = new long[rows.length][];
    for (int i = 0; i < rows.length; i++) {
      int row = rows[i];
      least[i] = new long[] {acknowledged.get(row), counters.get(row), logLengths.get(row)};
      Get get = anyGet(row);
      gets.add(bypassCache ? get.setAttribute("uncached", new byte[0]) : get);
    }
    Result[] answers = rows.length == 1 ? new Result[] {read(table, gets.get(0))} : table.get(gets);
    for (int i = 0; i < rows.length; i++) {
      if (!isRight(rows[i], answers[i], least[i][0], least[i][1], least[i][2])) {
        throw new AssertionError(
            String.format(
                "wrong answer for row %d: its version, counter and log length were at least %s,"
                    + " but the Get gave %s",
                rows[i], Arrays.toString(least[i]), answers[i]));
      }
    }
  }

  /** Every kind of read returns all the cells that the check needs. */
  private static Get anyGet(int row) throws IOException {
    Get get = new Get(key(row));
    int kind = ThreadLocalRandom.current().nextInt(12);
    if (row % 128 == 0 || kind < 3) {
      return get.addColumn(A, VALUE).addColumn(B, VALUE).addFamily(C);
    } else if (kind == 3) {
      // With no family named, it also reads the one that has the cache off.
      return get;
    }
    get.addFamily(A).addFamily(B).addFamily(C);
    if (kind == 4) {
      return get.setFilter(new ColumnRangeFilter(COUNTER, true, null, false));
    } else if (kind == 5) {
      return get.setFilter(new PrefixFilter(key(row)));
    }
    return kind == 6 ? get.setTimeRange(0, Long.MAX_VALUE - 1) : get;
  }

  private static Result read(Table table, Get get) throws IOException {
    if (ThreadLocalRandom.current().nextInt(4) != 0) {
      return table.get(get);
    }
    try (ResultScanner scanner = table.getScanner(new Scan(get))) {
      Result row = scanner.next();
      return row == null ? Result.EMPTY_RESULT : row;
    }
  }

  private boolean isRight(int row, Result answer, long version, long counter, long logLength) {
    byte[] counted = answer.getValue(C, COUNTER);
    byte[] logged = answer.getValue(C, LOG);
    if ((counted == null ? 0 : Bytes.toLong(counted)) < counter
        || (logged == null ? 0 : logged.length) < logLength) {
      return false;
    }
    for (long candidate = version; candidate <= started.get(row); candidate++) {
      State state = state(row, candidate);
      byte[] value = value(row, candidate);
      if (Arrays.equals(answer.getValue(A, VALUE), state == State.DELETED ? null : value)
          && Arrays.equals(answer.getValue(B, VALUE), state == State.BOTH ? value : null)) {
        return true;
      }
    }
    return false;
  }
}
