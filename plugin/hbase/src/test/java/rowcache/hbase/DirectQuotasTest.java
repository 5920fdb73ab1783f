package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;

import org.junit.jupiter.api.Test;

/** All the tests of quotas again, with the cache's scheduler. */
class DirectQuotasTest extends QuotasTest {
  @Test
  void hitsAreDirectOnAServerWithQuotas() throws Exception {
    TestTable table = TestTable.create(cluster, builder -> {});
    table.warm("row", "value");
    assertEquals(1, table.count("direct_hits"));
  }
}
