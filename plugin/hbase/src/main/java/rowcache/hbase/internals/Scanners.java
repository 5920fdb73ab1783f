package rowcache.hbase.internals;

import java.io.IOException;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.util.AbstractMap;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeMap;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellComparator;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.PrivateCellUtil;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.PackagePrivateFieldAccessor;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.filter.FilterWrapper;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.KeyValueHeap;
import org.apache.hadoop.hbase.regionserver.KeyValueScanner;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import org.apache.hadoop.hbase.regionserver.ScanInfo;
import org.apache.hadoop.hbase.regionserver.Store;
import org.apache.hadoop.hbase.regionserver.StoreScanner;
import org.apache.hadoop.hbase.util.Bytes;

/**
 * {@link Feature#SCANNERS}: HBase's own scanners over cached cells. A region's scanner is opened on
 * no family, and then given one store scanner for each, over the cache or over the store.
 */
public final class Scanners {
  private static final Class<?> CORE = coreClass();
  private static final MethodHandle OVER_CELLS = storelessConstructor();
  private static final Field STORE_LIMIT = Fields.require(StoreScanner.class, "storeLimit");
  private static final Field STORE_OFFSET = Fields.require(StoreScanner.class, "storeOffset");
  private static final Field STORE_HEAP = Fields.require(CORE, "storeHeap");
  private static final Field JOINED_HEAP = Fields.require(CORE, "joinedHeap");
  private static final Field FILTER = Fields.require(CORE, "filter");
  private static final Field WRAPPED = Fields.require(FilterWrapper.class, "filter");
  private static final Field OPEN_SCANNERS = Fields.require(HRegion.class, "scannerReadPoints");

  /** A region would give a Scan with an empty map all its families. */
  private static final Map<byte[], NavigableSet<byte[]>> NO_FAMILIES =
      new AbstractMap<byte[], NavigableSet<byte[]>>() {
        @Override
        public boolean isEmpty() {
          return false;
        }

        @Override
        public Set<Entry<byte[], NavigableSet<byte[]>>> entrySet() {
          return Collections.emptySet();
        }
      };

  private final HRegion region;
  private final CellComparator order;

  /** With no TTL: the cache has applied that, at the moment of its answer. */
  private final Map<byte[], ScanInfo> rules = new TreeMap<>(Bytes.BYTES_COMPARATOR);

  /** The cached part of one row. */
  public interface Source {
    /** In the order of a result. */
    List<Cell> cells();

    boolean holds(byte[] family);

    /** The time by which TTLs were applied to them. */
    long nowMs();

    /**
     * Whether the cells are still current. Asked once the scanners have their read point and their
     * clock. If false, the store is read.
     */
    boolean isStillGood() throws IOException;
  }

  /** The {@code table} has the VERSIONS that reads are given. */
  public Scanners(Region region, TableDescriptor table) {
    this.region = (HRegion) region;
    order = region.getCellComparator();
    for (Store store : region.getStores()) {
      ColumnFamilyDescriptor family =
          table.getColumnFamily(store.getColumnFamilyDescriptor().getName());
      rules.put(
          family.getName(),
          new ScanInfo(store.getReadOnlyConfiguration(), family, Long.MAX_VALUE, 0, order));
    }
  }

  /** Whether the Scan resumes an earlier one, and must see the store as that did. */
  public static boolean hasReadPoint(Scan scan) {
    return PackagePrivateFieldAccessor.getMvccReadPoint(scan) > 0;
  }

  public static void setReadPoint(Scan scan, long readPoint) {
    PackagePrivateFieldAccessor.setMvccReadPoint(scan, readPoint);
  }

  /**
   * Gives back the blocks of the cells read so far, and seeks forward. HBase's {@code reseek}
   * begins an operation of no kind, which the cache would have to take for a possible write.
   */
  public static void skipTo(Region region, RegionScanner core, byte[] row) throws IOException {
    region.startRegionOperation(Region.Operation.SCAN);
    try {
      KeyValueHeap stores = (KeyValueHeap) Fields.get(STORE_HEAP, core);
      stores.shipped();
      stores.reseek(PrivateCellUtil.createFirstOnRow(row));
    } finally {
      region.closeRegionOperation(Region.Operation.SCAN);
    }
  }

  /** Makes a region open no store for the Scan. */
  public static void removeFamilies(Scan scan) {
    scan.setFamilyMap(NO_FAMILIES);
  }

  /** The answer to a Get with a filter, of which the source holds every family. */
  public List<Cell> match(Scan scan, Source source) throws IOException {
    return new Matching(scan, rules, order, source.nowMs()).run(byFamily(scan, source));
  }

  public RegionScanner open(Scan scan, Source source) throws IOException {
    Map<byte[], NavigableSet<byte[]>> families = scan.getFamilyMap();
    removeFamilies(scan);
    RegionScanner core = ((Region) region).getScanner(scan);
    try {
      populate(core, scan.setFamilyMap(families), source);
      return core;
    } catch (Throwable e) {
      core.close();
      throw e;
    }
  }

  /**
   * Completes the scanner that was opened with no family and with {@code placeholder} as its
   * filter, or closes it on a failure. There is none if HBase refused to open it.
   */
  public void complete(Filter placeholder, Scan scan, Source source) throws IOException {
    for (Object open : ((Map<?, ?>) Fields.get(OPEN_SCANNERS, region)).keySet()) {
      Object filter = CORE.isInstance(open) ? Fields.get(FILTER, open) : null;
      if (filter != null && Fields.get(WRAPPED, filter) == placeholder) {
        RegionScanner core = (RegionScanner) open;
        try {
          populate(core, scan, source);
          set(FILTER, core, scan.hasFilter() ? new FilterWrapper(scan.getFilter()) : null);
          return;
        } catch (Throwable e) {
          core.close();
          throw e;
        }
      }
    }
  }

  private void populate(RegionScanner core, Scan scan, Source source) throws IOException {
    KeyValueScanner[] byFamily = overCache(scan, source);
    if (!source.isStillGood()) {
      byFamily = new KeyValueScanner[byFamily.length];
    }
    List<KeyValueScanner> essential = new ArrayList<>(byFamily.length);
    List<KeyValueScanner> joined = new ArrayList<>(0);
    boolean mayJoin = scan.hasFilter() && scan.doLoadColumnFamiliesOnDemand();
    try {
      int index = 0;
      for (Map.Entry<byte[], NavigableSet<byte[]>> family : scan.getFamilyMap().entrySet()) {
        byte[] name = family.getKey();
        List<KeyValueScanner> heap =
            mayJoin && !scan.getFilter().isFamilyEssential(name) ? joined : essential;
        KeyValueScanner cached = byFamily[index++];
        heap.add(
            cached != null
                ? cached
                : region
                    .getStore(name)
                    .getScanner(scan, family.getValue(), core.getMvccReadPoint()));
      }
      set(STORE_HEAP, core, new KeyValueHeap(essential, order));
      if (!joined.isEmpty()) {
        set(JOINED_HEAP, core, new KeyValueHeap(joined, order));
      }
    } catch (Throwable e) {
      essential.forEach(KeyValueScanner::close);
      joined.forEach(KeyValueScanner::close);
      throw e;
    }
  }

  /** The cells of each of the Scan's families, or null where the source does not hold one. */
  private CellScanner[] byFamily(Scan scan, Source source) {
    List<Cell> cells = source.cells();
    if (scan.numFamilies() == 1) {
      return new CellScanner[] {new CellScanner(cells, 0, cells.size(), order)};
    }
    CellScanner[] scanners = new CellScanner[scan.numFamilies()];
    int index = 0;
    int end = 0;
    for (byte[] family : scan.getFamilyMap().keySet()) {
      int start = end;
      while (end < cells.size() && CellUtil.matchingFamily(cells.get(end), family)) {
        end++;
      }
      scanners[index++] = source.holds(family) ? new CellScanner(cells, start, end, order) : null;
    }
    return scanners;
  }

  private KeyValueScanner[] overCache(Scan scan, Source source) throws IOException {
    CellScanner[] cells = byFamily(scan, source);
    KeyValueScanner[] scanners = new KeyValueScanner[cells.length];
    Scan.ReadType readType = scan.getReadType();
    // With any other read type, a long row makes the scanner reopen its store's files, and this
    // scanner has no store.
    scan.setReadType(Scan.ReadType.PREAD);
    int index = 0;
    for (Map.Entry<byte[], NavigableSet<byte[]>> family : scan.getFamilyMap().entrySet()) {
      scanners[index] = cells[index] == null ? null : overCells(scan, family, cells[index]);
      index++;
    }
    scan.setReadType(readType);
    return scanners;
  }

  private StoreScanner overCells(
      Scan scan, Map.Entry<byte[], NavigableSet<byte[]>> family, CellScanner cells)
      throws IOException {
    try {
      ScanInfo info = rules.get(family.getKey());
      List<CellScanner> only = Collections.singletonList(cells);
      StoreScanner scanner =
          (StoreScanner) OVER_CELLS.invokeExact(scan, info, family.getValue(), only);
      // That constructor leaves these two unset.
      STORE_LIMIT.setInt(scanner, scan.getMaxResultsPerColumnFamily());
      STORE_OFFSET.setInt(scanner, scan.getRowOffsetPerColumnFamily());
      return scanner;
    } catch (IOException | RuntimeException | Error e) {
      throw e;
    } catch (Throwable e) {
      throw OptionalMethod.failure(e);
    }
  }

  private static void set(Field field, Object owner, Object value) {
    try {
      field.set(owner, value);
    } catch (IllegalAccessException e) {
      throw OptionalMethod.failure(e);
    }
  }

  /** In some releases it is nested in {@link HRegion}. */
  private static Class<?> coreClass() {
    String outer = HRegion.class.getName();
    for (String start :
        new String[] {outer.substring(0, outer.lastIndexOf('.') + 1), outer + "$"}) {
      try {
        return Class.forName(start + "RegionScannerImpl");
      } catch (ClassNotFoundException absent) {
        // This release may have the class under the next name.
      }
    }
    throw new NoClassDefFoundError("RegionScannerImpl");
  }

  private static MethodHandle storelessConstructor() {
    MethodType type =
        MethodType.methodType(
            StoreScanner.class, Scan.class, ScanInfo.class, NavigableSet.class, List.class);
    try {
      Constructor<StoreScanner> constructor =
          StoreScanner.class.getDeclaredConstructor(type.parameterArray());
      constructor.setAccessible(true);
      return MethodHandles.lookup().unreflectConstructor(constructor);
    } catch (ReflectiveOperationException e) {
      throw new NoSuchMethodError(StoreScanner.class.getName() + type);
    }
  }
}
