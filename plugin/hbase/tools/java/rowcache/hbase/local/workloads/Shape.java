package rowcache.hbase.local.workloads;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.io.encoding.DataBlockEncoding;
import org.apache.hadoop.hbase.regionserver.BloomType;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.common.collect.Iterables;
import rowcache.hbase.local.StoreFiles;
import rowcache.hbase.local.workloads.Columns.Fate;

/** What every row of a table holds, and how it lies in the store files. */
final class Shape {
  static final byte[] FAMILY = Bytes.toBytes("f");

  /**
   * The time of the loaded cells. Those in a later file, or a later version, are a little newer.
   */
  static final long LOADED_AT = System.currentTimeMillis() - TimeUnit.HOURS.toMillis(1);

  static final long MILLIS_BETWEEN_FILES = 1000;

  private static final byte[] FAMILY_OFF = Bytes.toBytes("g");
  private static final int TTL_SECONDS = (int) TimeUnit.DAYS.toSeconds(7);
  private static final long EXPIRED_AT = 1000;

  private final List<Columns> groups = new ArrayList<>();

  /** Stock HBase at its fastest. */
  private final ColumnFamilyDescriptorBuilder family =
      ColumnFamilyDescriptorBuilder.newBuilder(FAMILY)
          .setDataBlockEncoding(DataBlockEncoding.ROW_INDEX_V1)
          .setBlocksize(16 << 10)
          .setEvictBlocksOnClose(true);

  private int versions = 1;
  private int files = 3;
  private boolean rowsSpanFiles;
  private boolean hasFamilyOff;

  private Shape() {}

  /** Rows of {@code count} columns of text. Gets of single columns, and writes, go to these. */
  static Shape text(int count, int valueBytes) {
    return new Shape().and(count, valueBytes, Values.TEXT, Fate.LIVE);
  }

  /** As {@link #text}, with values that do not compress. */
  static Shape noise(int count, int valueBytes) {
    return new Shape().and(count, valueBytes, Values.NOISE, Fate.LIVE);
  }

  Shape andText(int count, int valueBytes) {
    return and(count, valueBytes, Values.TEXT, Fate.LIVE);
  }

  Shape andDeleted(int count) {
    return and(count, 8, Values.TEXT, Fate.DELETED);
  }

  Shape andExpired(int count) {
    family.setTimeToLive(TTL_SECONDS);
    return and(count, 8, Values.TEXT, Fate.EXPIRED);
  }

  private Shape and(int count, int valueBytes, Values values, Fate fate) {
    groups.add(new Columns((char) ('a' + groups.size()), count, valueBytes, values, fate));
    return this;
  }

  Shape versions(int count) {
    versions = count;
    family.setMaxVersions(count);
    return this;
  }

  /** Spreads each row's columns over that many files. Otherwise a row is in one file of three. */
  Shape columnsInFiles(int count) {
    files = count;
    rowsSpanFiles = true;
    return this;
  }

  Shape bloom(BloomType type) {
    family.setBloomFilterType(type);
    return this;
  }

  Shape blocksNotCached() {
    family.setBlockCacheEnabled(false);
    return this;
  }

  /** Gives each row a second family, of one small cell, for which the row cache is off. */
  Shape andFamilyOff() {
    hasFamilyOff = true;
    return this;
  }

  List<ColumnFamilyDescriptor> families() {
    ColumnFamilyDescriptor main = family.build();
    ColumnFamilyDescriptorBuilder off = ColumnFamilyDescriptorBuilder.newBuilder(FAMILY_OFF);
    main.getValues().forEach(off::setValue);
    return hasFamilyOff ? List.of(main, off.setValue("ROW_CACHE", "false").build()) : List.of(main);
  }

  /** The columns that the traffic names. */
  Columns columns() {
    return groups.get(0);
  }

  /** Keys sort as the rows' numbers do. */
  static byte[] key(int row) {
    return Bytes.toBytes("row" + (1_000_000_000 + row));
  }

  void write(int rows, StoreFiles into) throws IOException {
    for (int i = 0; i < Math.min(files, rowsSpanFiles ? files : rows); i++) {
      int file = i;
      Iterable<List<Cell>> cells =
          () ->
              IntStream.range(0, rows)
                  .filter(row -> rowsSpanFiles || row % files == file)
                  .mapToObj(row -> cells(row, file))
                  .iterator();
      into.add(family.build(), Iterables.concat(cells));
    }
    if (hasFamilyOff) {
      IntFunction<Cell> cell = row -> new KeyValue(key(row), FAMILY_OFF, FAMILY, LOADED_AT, FAMILY);
      into.add(families().get(1), () -> IntStream.range(0, rows).mapToObj(cell).iterator());
    }
  }

  private List<Cell> cells(int row, int file) {
    List<Cell> cells = new ArrayList<>();
    byte[] key = key(row);
    long seed = ((long) row * files + file) << 24;
    for (Columns group : groups) {
      long oldest = group.fate == Fate.EXPIRED ? EXPIRED_AT : LOADED_AT;
      oldest += file * MILLIS_BETWEEN_FILES;
      int step = rowsSpanFiles ? files : 1;
      for (int column = file % step; column < group.count; column += step) {
        byte[] name = group.name(column);
        if (group.fate == Fate.DELETED) {
          cells.add(new KeyValue(key, FAMILY, name, oldest + versions, KeyValue.Type.DeleteColumn));
        }
        for (int version = versions - 1; version >= 0; version--) {
          cells.add(new KeyValue(key, FAMILY, name, oldest + version, group.value(seed++)));
        }
      }
    }
    return cells;
  }
}
