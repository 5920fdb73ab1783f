package rowcache.hbase.internals;

import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.coprocessor.RegionCoprocessor;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.HStore;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionCoprocessorHost;
import org.apache.hadoop.hbase.regionserver.Store;

/** What the {@link Region} and {@link Store} interfaces do not show. */
public final class Regions {
  private static final boolean COUNTS_READ_REQUESTS = Feature.READ_REQUESTS.isOn();

  private static final String ROW_PROCESSOR = "processRowsWithLocks";

  /** The methods of {@link HRegion} that are looked for in stack traces. */
  private static final List<String> WRITING_METHODS =
      Arrays.asList("doMiniBatchMutate", "internalFlushcache", ROW_PROCESSOR);

  private Regions() {}

  /** Reads see the cells whose sequence ids are at most this. */
  public static long readPoint(Region region) {
    return ((HRegion) region).getMVCC().getReadPoint();
  }

  /** The last sequence id given out. A write takes one before its cells reach the memstore. */
  public static long writePoint(Region region) {
    return ((HRegion) region).getMVCC().getWritePoint();
  }

  /** Waits until every write that has a sequence id is visible. */
  public static void awaitWrites(Region region) {
    ((HRegion) region).getMVCC().await();
  }

  /** Whether no write, read or flush is under way at this moment. */
  public static boolean isIdle(Region region) {
    return ((HRegion) region).getReadLockCount() == 0;
  }

  /**
   * Counts a hit as a read request, as HBase's scanner would have. The balancer weighs regions by
   * this count.
   */
  public static void countReadRequest(Region region) {
    if (COUNTS_READ_REQUESTS) {
      ReadRequests.addOne(region);
    }
  }

  /** Of the file system that holds the region's store files, such as {@code hdfs}. */
  public static String fileSystemScheme(Region region) {
    return ((HRegion) region).getFilesystem().getUri().getScheme();
  }

  /** Whether a read that does not say loads a filter's inessential families only when needed. */
  public static boolean loadsFamiliesOnDemand(Region region) {
    return ((HRegion) region).isLoadingCfsOnDemandDefault();
  }

  /** How long HBase keeps a family's cells. {@link Long#MAX_VALUE} is for ever. */
  public static long cellTtlMs(ColumnFamilyDescriptor family) {
    return HStore.determineTTLFromFamily(family);
  }

  /** How long HBase keeps a file after its newest cell. {@link Long#MAX_VALUE} is for ever. */
  public static long fileTtlMs(Store store) {
    return ((HStore) store).getStoreFileTtl();
  }

  /** Stands for the region's set of coprocessors, and is null until the first set is loaded. */
  public static Object coprocessorSet(Region region) {
    return ((HRegion) region).getCoprocessorHost();
  }

  /** The members of a {@link #coprocessorSet}, in the order in which they run. */
  public static List<RegionCoprocessor> coprocessors(Object set) {
    return ((RegionCoprocessorHost) set).findCoprocessors(RegionCoprocessor.class);
  }

  /** Whether a row processor is starting or ending this operation. It takes a stack trace. */
  public static boolean isCalledByRowProcessor() {
    boolean inOperation = false;
    for (StackTraceElement frame : new Throwable().getStackTrace()) {
      String method = frame.getMethodName();
      if (method.equals("startRegionOperation") || method.equals("closeRegionOperation")) {
        inOperation = true;
      } else if (inOperation) {
        return isIn(frame, ROW_PROCESSOR) || isIn(frame, "preProcess");
      }
    }
    return false;
  }

  /** Whether this thread is running a row processor. It takes a stack trace. */
  public static boolean isInsideRowProcessor() {
    return Arrays.stream(new Throwable().getStackTrace()).anyMatch(f -> isIn(f, ROW_PROCESSOR));
  }

  /** The threads that are inside a write or a flush, of any region. */
  public static Set<Thread> writingThreads() {
    Map<Thread, StackTraceElement[]> threads = new HashMap<>(Thread.getAllStackTraces());
    threads.values().removeIf(stack -> Arrays.stream(stack).noneMatch(Regions::isWriting));
    return new HashSet<>(threads.keySet());
  }

  /** A method that is looked for in stack traces, and that this release does not have. */
  static Optional<String> missingFrame() {
    Set<String> methods = new HashSet<>();
    Arrays.stream(HRegion.class.getDeclaredMethods()).forEach(each -> methods.add(each.getName()));
    return WRITING_METHODS.stream()
        .filter(method -> !methods.contains(method))
        .findAny()
        .map(method -> "it lacks " + HRegion.class.getName() + "." + method);
  }

  private static boolean isWriting(StackTraceElement frame) {
    return WRITING_METHODS.stream().anyMatch(method -> isIn(frame, method));
  }

  private static boolean isIn(StackTraceElement frame, String regionMethod) {
    return frame.getMethodName().equals(regionMethod)
        && frame.getClassName().equals(HRegion.class.getName());
  }
}
