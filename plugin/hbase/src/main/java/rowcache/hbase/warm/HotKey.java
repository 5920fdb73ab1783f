package rowcache.hbase.warm;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.gson.JsonElement;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.jni.Json;
import rowcache.hbase.jni.NativeCache;

/** One family of one row, which is worth reading before a client asks. */
public final class HotKey {
  /** This object, its arrays' headers and an entry in a linked set. */
  private static final int OVERHEAD_BYTES = 112;

  final byte[] row;
  public final byte[] family;

  public HotKey(byte[] row, byte[] family) {
    this.row = row;
    this.family = family;
  }

  /** The {@code keys} of a reply of the plugin: pairs of a row in hexadecimal and a family. */
  static List<HotKey> listedIn(JsonObject reply) {
    List<HotKey> keys = new ArrayList<>();
    for (JsonElement key : Json.array(reply, "keys")) {
      byte[] row = Bytes.fromHex(key.getAsJsonArray().get(0).getAsString());
      keys.add(new HotKey(row, Bytes.toBytes(key.getAsJsonArray().get(1).getAsString())));
    }
    return keys;
  }

  /** The keys in a file's bytes. Only the plugin knows the format. */
  public static List<HotKey> decode(NativeCache cache, byte[] file) throws IOException {
    return listedIn(cache.control("decode_keys", "file", Bytes.toHex(file)));
  }

  /** The bytes of a file of keys. The plugin leaves out the last keys if there is no room. */
  public static byte[] encode(NativeCache cache, Collection<HotKey> keys) throws IOException {
    List<String[]> pairs = new ArrayList<>();
    keys.forEach(key -> pairs.add(new String[] {Bytes.toHex(key.row), Bytes.toString(key.family)}));
    return Bytes.fromHex(Json.text(cache.control("encode_keys", "keys", pairs), "file"));
  }

  public int heapBytes() {
    return OVERHEAD_BYTES + row.length + family.length;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof HotKey
        && Arrays.equals(row, ((HotKey) other).row)
        && Arrays.equals(family, ((HotKey) other).family);
  }

  @Override
  public int hashCode() {
    // Spread out, since the codes of a file's keys are added up to see whether it has changed.
    long mixed = (Arrays.hashCode(row) * 257L + Arrays.hashCode(family)) * 0x9e3779b97f4a7c15L;
    return Long.hashCode(mixed);
  }
}
