package rowcache.hbase.local.far;

import java.io.IOException;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.KeyValue;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptorBuilder;
import org.apache.hadoop.hbase.io.encoding.DataBlockEncoding;
import org.apache.hadoop.hbase.util.Bytes;
import rowcache.hbase.local.StoreFiles;
import rowcache.hbase.local.workloads.Values;

/** A table's rows of text, and their store files. A cell follows from its place and version. */
final class Layout {
  static final byte[] FAMILY = Bytes.toBytes("f");
  static final int BLOCK_BYTES = 16 << 10;

  /** The time of version 0, which is the loaded one. Each version is a millisecond newer. */
  static final long LOADED_AT = 1_700_000_000_000L;

  final int rows;
  final int columns;
  final ColumnFamilyDescriptor family;

  private final int valueBytes;
  private final byte[][] names;

  private Layout(int rows, int columns, int valueBytes, ColumnFamilyDescriptorBuilder family) {
    this.rows = rows;
    this.columns = columns;
    this.valueBytes = valueBytes;
    this.family = family.setBlocksize(BLOCK_BYTES).setEvictBlocksOnClose(true).build();
    names =
        IntStream.range(0, columns)
            .mapToObj(column -> Bytes.toBytes(String.format("c%04d", column)))
            .toArray(byte[][]::new);
  }

  /** Blocks compete with rows for memory, in an encoding that packs them closely. */
  static Layout blocksCached(int rows, int columns, int valueBytes) {
    return new Layout(rows, columns, valueBytes, family(DataBlockEncoding.FAST_DIFF));
  }

  /** As in a table far larger than the block cache, each read of a data block is a file's. */
  static Layout blocksNotCached(int rows, int columns, int valueBytes) {
    return new Layout(
        rows,
        columns,
        valueBytes,
        family(DataBlockEncoding.ROW_INDEX_V1).setBlockCacheEnabled(false));
  }

  private static ColumnFamilyDescriptorBuilder family(DataBlockEncoding encoding) {
    return ColumnFamilyDescriptorBuilder.newBuilder(FAMILY).setDataBlockEncoding(encoding);
  }

  /** Keys sort as the rows' numbers do. */
  static byte[] key(int row) {
    return Bytes.toBytes("row" + (1_000_000_000 + row));
  }

  byte[] name(int column) {
    return names[column];
  }

  Cell cell(int row, int column, int version) {
    long seed = ((long) version * rows + row) * columns + column;
    return new KeyValue(
        key(row), FAMILY, names[column], LOADED_AT + version, Values.TEXT.of(seed, valueBytes));
  }

  /** Writes all rows to one file, as a major compaction leaves them. */
  void write(StoreFiles into) throws IOException {
    Iterable<Cell> cells = IntStream.range(0, rows).boxed().flatMap(this::cells)::iterator;
    into.add(family, cells);
  }

  private Stream<Cell> cells(int row) {
    return IntStream.range(0, columns).mapToObj(column -> cell(row, column, 0));
  }
}
