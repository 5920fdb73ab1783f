package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;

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

  @Test
  void aPhoenixThatWasNotRunIsNamedAndNoListOverrulesThat() {
    assertEquals(
        "this is Phoenix of an unknown release, and the cache serves only 5.2.1" + FIX,
        conflictWith(new LikePhoenix(), LikePhoenix.class.getName()));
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
