package rowcache.hbase.warm;

import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.zip.CRC32;
import org.apache.hadoop.hbase.util.Bytes;

/**
 * A file of hot keys, big-endian: {@code RCKY}, a version in four bytes, the keys, hottest first,
 * and a CRC-32 of all that. A key is a row and a family, each after its length in two bytes.
 */
public final class KeyFormat {
  public static final int MAX_BYTES = 2 << 20;

  private static final int MAGIC = 0x52434b59;
  private static final int VERSION = 1;
  private static final int FRAME_BYTES = 3 * Integer.BYTES;

  private KeyFormat() {}

  /** Leaves out the last keys if there is no room for them. */
  public static byte[] encode(Collection<HotKey> keys) {
    long size = FRAME_BYTES + keys.stream().mapToLong(KeyFormat::size).sum();
    ByteBuffer out = ByteBuffer.allocate((int) Math.min(size, MAX_BYTES));
    out.putInt(MAGIC).putInt(VERSION);
    for (HotKey key : keys) {
      if (size(key) + Integer.BYTES > out.remaining()) {
        break;
      }
      out.putShort((short) key.row.length).put(key.row);
      out.putShort((short) key.family.length).put(key.family);
    }
    out.putInt(checksum(out.array(), out.position()));
    return Arrays.copyOf(out.array(), out.position());
  }

  private static int size(HotKey key) {
    return 2 * Short.BYTES + key.row.length + key.family.length;
  }

  public static List<HotKey> decode(byte[] file) throws IOException {
    if (file.length < FRAME_BYTES || Bytes.toInt(file) != MAGIC) {
      throw new IOException("it is not a file of keys");
    }
    int version = Bytes.toInt(file, Integer.BYTES);
    if (version != VERSION) {
      throw new IOException("it has version " + version + ", and this release reads " + VERSION);
    }
    int end = file.length - Integer.BYTES;
    if (Bytes.toInt(file, end) != checksum(file, end)) {
      throw new IOException("it is damaged");
    }
    ByteBuffer in = ByteBuffer.wrap(file, 2 * Integer.BYTES, file.length - FRAME_BYTES);
    List<HotKey> keys = new ArrayList<>();
    try {
      while (in.hasRemaining()) {
        keys.add(new HotKey(field(in), field(in)));
      }
    } catch (BufferUnderflowException e) {
      throw new IOException("it ends inside a key", e);
    }
    return keys;
  }

  private static byte[] field(ByteBuffer in) {
    byte[] field = new byte[Short.toUnsignedInt(in.getShort())];
    in.get(field);
    return field;
  }

  private static int checksum(byte[] bytes, int length) {
    CRC32 crc = new CRC32();
    crc.update(bytes, 0, length);
    return (int) crc.getValue();
  }
}
