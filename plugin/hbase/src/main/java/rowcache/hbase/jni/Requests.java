package rowcache.hbase.jni;

import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import rowcache.hbase.internals.ServerCells;

/** Writes HBase's types in the layout that {@code request.rs} documents and reads. */
public final class Requests {
  private Requests() {}

  /** After the Get of a fill or a verification: when the store was read. Families follow. */
  public static void putRead(CallBuffer out, byte[] ticket, long nowMs, long filesStamp) {
    out.putRaw(ticket, 0, ticket.length);
    out.putLong(nowMs);
    out.putLong(filesStamp);
  }

  public static void putFamily(
      CallBuffer out, byte[] name, long validUntilMs, int flags, List<Cell> cells) {
    out.putBytes(name);
    out.putLong(validUntilMs);
    out.putInt(flags);
    putCells(out, cells);
  }

  /** After {@link #putWrite}: the cells that the write added, by family. */
  public static void putAdded(CallBuffer out, Map<byte[], List<Cell>> families) {
    long validUntilMs = Long.MAX_VALUE;
    for (List<Cell> cells : families.values()) {
      for (Cell cell : cells) {
        validUntilMs = Math.min(validUntilMs, ServerCells.validUntilMs(cell));
      }
    }
    out.putLong(validUntilMs);
    int start = out.putRoomFor(0);
    families.forEach(
        (name, cells) -> {
          out.putBytes(name);
          putCells(out, cells);
        });
    out.endBytes(start);
  }

  private static void putCells(CallBuffer out, List<Cell> cells) {
    int start = out.putRoomFor(0);
    for (Cell cell : cells) {
      out.putLong(cell.getTimestamp());
      // Making room may replace the array, so it is fetched afterwards.
      int at = out.putRoomFor(cell.getQualifierLength());
      CellUtil.copyQualifierTo(cell, out.bytes(), at);
      at = out.putRoomFor(cell.getValueLength());
      CellUtil.copyValueTo(cell, out.bytes(), at);
      int tagsLength = ServerCells.tagsLength(cell);
      at = out.putRoomFor(tagsLength);
      if (tagsLength != 0) {
        ServerCells.copyTagsTo(cell, out.bytes(), at);
      }
    }
    out.endBytes(start);
  }

  /** One row of a write bracket, or to prefetch. An empty {@code family} means every family. */
  public static void putWrite(CallBuffer out, byte[] row, byte[] family) {
    out.putBytes(row);
    out.putBytes(family);
  }
}
