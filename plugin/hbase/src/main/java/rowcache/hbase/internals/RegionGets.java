package rowcache.hbase.internals;

import java.io.IOException;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.coprocessor.RegionObserver;
import org.apache.hadoop.hbase.regionserver.Region;

/** The Gets that one call makes of one region, as they came over the wire. */
public interface RegionGets {
  Region region();

  int size();

  byte[] row(int index);

  /** Empty if the Get names none. */
  byte[] firstFamily(int index);

  /** A copy of its own. HBase makes another when it runs the call. */
  Get parse(int index) throws IOException;

  /** Whether one of HBase's security observers would add a filter to the Get, or might wait. */
  boolean isRestrictedBy(RegionObserver observer, Get get);
}
