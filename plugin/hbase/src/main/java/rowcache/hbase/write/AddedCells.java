package rowcache.hbase.write;

import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.hbase.util.Pair;
import rowcache.hbase.jni.Abi;

/**
 * Which cells HBase is about to add for a mutation. A Put has them itself. Those of an Increment or
 * an Append show only in an earlier hook, so each thread notes them until its operation ends.
 */
final class AddedCells {
  private static final ThreadLocal<Map<Mutation, Map<byte[], List<Cell>>>> NOTES =
      ThreadLocal.withInitial(IdentityHashMap::new);

  private AddedCells() {}

  /** HBase applies the map that a Put has now, even if an observer gives it another later. */
  static void noteMapOf(Put put) {
    NOTES.get().put(put, put.getFamilyCellMap());
  }

  /** The second of each pair is a result of an Increment or an Append. */
  static void noteResults(Mutation mutation, List<Pair<Cell, Cell>> results) {
    Map<byte[], List<Cell>> families =
        NOTES.get().computeIfAbsent(mutation, unused -> new TreeMap<>(Bytes.BYTES_COMPARATOR));
    for (Pair<Cell, Cell> result : results) {
      Cell cell = result.getSecond();
      families.computeIfAbsent(CellUtil.cloneFamily(cell), unused -> new ArrayList<>()).add(cell);
    }
  }

  /** A map that a large batch has grown would be slow to clear for ever after. */
  static void forget() {
    if (!NOTES.get().isEmpty()) {
      NOTES.remove();
    }
  }

  /**
   * By family, and empty unless they are sure, and all that the mutation does.
   *
   * @param mapWasNoted whether another observer may have changed a Put since {@link #noteMapOf}
   */
  static Optional<Map<byte[], List<Cell>>> of(Mutation mutation, boolean mapWasNoted) {
    Map<byte[], List<Cell>> families;
    if (mutation instanceof Put) {
      families = mutation.getFamilyCellMap();
      if (mapWasNoted && NOTES.get().get(mutation) != families) {
        return Optional.empty();
      }
    } else if (mutation instanceof Delete || mutation.getTTL() != Long.MAX_VALUE) {
      // HBase tags the results of a mutation with a TTL once more, where no hook sees it.
      return Optional.empty();
    } else {
      families = NOTES.get().get(mutation);
    }
    return Optional.ofNullable(families).filter(found -> arePlainPuts(found, mutation));
  }

  private static boolean arePlainPuts(Map<byte[], List<Cell>> families, Mutation mutation) {
    long bytes = 0;
    int count = 0;
    for (Map.Entry<byte[], List<Cell>> family : families.entrySet()) {
      for (Cell cell : family.getValue()) {
        bytes += cell.getQualifierLength() + cell.getValueLength() + Long.BYTES;
        count++;
        if (bytes > Abi.MAX_PUT_BYTES
            || !CellUtil.isPut(cell)
            || !CellUtil.matchingRows(cell, mutation.getRow())
            || !CellUtil.matchingFamily(cell, family.getKey())) {
          return false;
        }
      }
    }
    return count == mutation.size();
  }
}
