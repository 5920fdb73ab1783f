package rowcache.hbase;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static rowcache.hbase.TestTable.F;
import static rowcache.hbase.TestTable.Q;
import static rowcache.hbase.TestTable.get;

import org.apache.hadoop.hbase.regionserver.SimpleRpcSchedulerFactory;
import org.apache.hadoop.hbase.security.access.Permission;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInfo;
import rowcache.hbase.config.SchedulerKeys;

/** All the security tests again, with the cache's scheduler on the region server and the master. */
class DirectSecurityTest extends SecurityTest {
  static String schedulerFor(TestInfo test) {
    return test.getTestClass().orElseThrow() == DirectSecurityTest.class
        ? SchedulerKeys.FACTORY
        : SimpleRpcSchedulerFactory.class.getName();
  }

  @Test
  void aUserWithAFamilyIsAnsweredDirectlyAndOneWithOnlyAColumnIsQueued() throws Exception {
    TestTable table = tableWithAccessControl(false);
    table.warm("row", "secret");
    long direct = table.count("direct_hits");
    cluster
        .admin()
        .grant(
            read("narrow", Permission.newBuilder(table.name).withFamily(F).withQualifier(Q)),
            false);
    assertSees("narrow", table, get("row").addColumn(F, Q), "secret");
    assertEquals(direct, table.count("direct_hits"));

    cluster.admin().grant(read("wide", Permission.newBuilder(table.name).withFamily(F)), false);
    assertSees("wide", table, get("row").addFamily(F), "secret");
    // A user's first Get is queued, so that a handler looks up the user's groups.
    assertEquals(direct + 2, table.count("direct_hits"));
  }
}
