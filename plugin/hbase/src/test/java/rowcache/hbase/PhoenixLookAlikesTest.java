package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.InputStream;
import java.nio.file.Path;
import java.security.CodeSigner;
import java.security.CodeSource;
import java.security.SecureClassLoader;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.omid.LikeOmid;
import org.apache.phoenix.LikePhoenix;
import org.junit.jupiter.api.Test;
import rowcache.hbase.config.OtherObservers;
import rowcache.hbase.config.TrustLists;

/** What an operator is told of the observers that {@link PhoenixTest} cannot run. */
class PhoenixLookAlikesTest {
  private static final String FIX = "; switch ROW_CACHE off for this table";

  private static String conflictWith(RegionCoprocessor observer, String trusted) {
    Map<String, String> site =
        Map.of(TrustLists.PHOENIX_KEY, "true", TrustLists.OBSERVERS_KEY, trusted);
    return new OtherObservers(List.of(observer), null, new TrustLists(site::get), site::get)
        .conflict()
        .orElse("none");
  }

  private static RegionCoprocessor loadedFrom(String jar) throws Exception {
    byte[] code;
    try (InputStream file = LikePhoenix.class.getResourceAsStream("LikePhoenix.class")) {
      code = file.readAllBytes();
    }
    CodeSource source = new CodeSource(Path.of("/lib", jar).toUri().toURL(), (CodeSigner[]) null);
    Class<?> type =
        new SecureClassLoader(LikePhoenix.class.getClassLoader()) {
          final Class<?> own = defineClass(null, code, 0, code.length, source);
        }.own;
    return (RegionCoprocessor) type.getConstructor().newInstance();
  }

  @Test
  void aPhoenixThatWasNotRunIsNamedAndNoListOverrulesThat() throws Exception {
    assertEquals(
        "this is Phoenix of an unknown release, and the cache serves only 5.2.1" + FIX,
        conflictWith(new LikePhoenix(), LikePhoenix.class.getName()));
    assertEquals(
        "this is Phoenix 5.3.0, and the cache serves only 5.2.1" + FIX,
        conflictWith(loadedFrom("phoenix-server-hbase-2.6-5.3.0.jar"), ""));
    assertEquals(
        "the cache does not know what Phoenix's observer org.apache.phoenix.LikePhoenix does" + FIX,
        conflictWith(loadedFrom("phoenix-server-hbase-2.6-5.2.1.jar"), ""));
  }

  @Test
  void transactionsAreRefusedWithNoInvitationToTrustThem() {
    assertEquals(
        "org.apache.omid.LikeOmid keeps transactions, which the cache does not serve" + FIX,
        conflictWith(new LikeOmid(), ""));
    assertEquals(
        "the cache does not serve Phoenix's transactional tables" + FIX,
        conflictWith(new LikePhoenix.Transactional(), ""));
  }
}
