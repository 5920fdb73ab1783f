package rowcache.hbase.internals;

import java.util.Set;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.security.User;
import org.apache.hadoop.hbase.security.access.AccessChecker;
import org.apache.hadoop.hbase.security.access.AccessController;
import org.apache.hadoop.hbase.security.access.AuthManager;
import org.apache.hadoop.hbase.security.access.Permission;
import org.apache.hadoop.hbase.security.visibility.VisibilityController;
import org.apache.hbase.thirdparty.com.google.common.cache.Cache;
import org.apache.hbase.thirdparty.com.google.common.cache.CacheBuilder;

/**
 * Foresees what HBase's security observers will do to a Get. It grants nothing: they still check
 * every call themselves.
 */
final class ReadPermissions {
  /**
   * Users whose groups Hadoop has looked up lately. A permission check needs them, and a lookup may
   * start a process or ask a directory, which a network thread must not wait for.
   */
  private static final Cache<String, Boolean> GROUPS_KNOWN =
      CacheBuilder.newBuilder().maximumSize(10_000).expireAfterAccess(2, TimeUnit.MINUTES).build();

  private ReadPermissions() {}

  static void noteGroupsKnown(User user) {
    if (GROUPS_KNOWN.getIfPresent(user.getName()) == null) {
      GROUPS_KNOWN.put(user.getName(), true);
    }
  }

  static boolean restricts(RegionObserver observer, User user, Region region, Get get) {
    if (observer instanceof VisibilityController) {
      // It adds its filter for every user but the superusers, whether or not there are labels.
      return AccessChecker.isAuthorizationSupported(region.getReadOnlyConfiguration());
    } else if (!(observer instanceof AccessController)) {
      return false;
    } else if (user == null || GROUPS_KNOWN.getIfPresent(user.getName()) == null) {
      return true;
    }
    AuthManager grants = ((AccessController) observer).getAuthManager();
    TableName table = region.getRegionInfo().getTable();
    if (!AccessChecker.isAuthorizationSupported(region.getReadOnlyConfiguration())
        || grants.authorizeUserTable(user, table, Permission.Action.READ)) {
      return false;
    } else if (get.isCheckExistenceOnly() && !get.hasFamilies()) {
      // HBase checks this before it fills in the families, so only a grant of the table counts.
      return true;
    }
    Set<byte[]> families =
        get.hasFamilies() ? get.familySet() : region.getTableDescriptor().getColumnFamilyNames();
    return !families.stream()
        .allMatch(family -> grants.authorizeUserTable(user, table, family, Permission.Action.READ));
  }
}
