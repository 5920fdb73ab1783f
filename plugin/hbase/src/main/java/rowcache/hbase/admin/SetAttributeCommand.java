package rowcache.hbase.admin;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.stream.Collectors;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.ColumnFamilyDescriptor;
import org.apache.hadoop.hbase.client.TableDescriptor;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import rowcache.hbase.config.CacheAttribute;
import rowcache.hbase.config.Cause;
import rowcache.hbase.jni.Json;

/** {@code Admin enable}, {@code observe} and {@code disable}. */
public final class SetAttributeCommand {
  private static final long REOPEN_SECONDS = 600;
  private static final long PROGRESS_SECONDS = 5;

  private final ClusterClient cluster;
  private final PrintStream out;
  private final PrintStream errors;
  private long reopenSeconds;

  public SetAttributeCommand(ClusterClient cluster, PrintStream out, PrintStream errors) {
    this.cluster = cluster;
    this.out = out;
    this.errors = errors;
  }

  /** Sets ROW_CACHE on the table, or on the {@code family}. Returns whether that took effect. */
  public boolean set(TableName name, String family, String value, long timeoutSeconds)
      throws IOException {
    // For the other two commands, the timeout is that of the wait after the regions have reopened.
    reopenSeconds =
        value.equals("false") ? timeoutSeconds : Math.max(timeoutSeconds, REOPEN_SECONDS);
    alter(cluster.hbase.getDescriptor(name), family, value);
    TableDescriptor table = cluster.hbase.getDescriptor(name);
    JsonObject explained = cluster.explain(table);
    JsonObject families = Json.object(explained, "families");
    new StatusText(out).families(families);
    new StatusText(errors).warnings(explained);
    JsonObject status = statusOf(name);
    if (reasons(status).contains(Cause.NOT_REOPENED.reason())) {
      errors.printf("Reopening the regions of %s, which an earlier alter did not.%n", name);
      await(name, () -> cluster.hbase.modifyTableAsync(table));
      status = statusOf(name);
    }
    if (value.equals("false")) {
      return true;
    }
    List<String> asked = new ArrayList<>(families.keySet());
    asked.removeIf(each -> family != null && !family.equals(each));
    if (asked.stream().allMatch(each -> refusal(families, each, value).isPresent())) {
      errors.println("No Get will use the cache:");
      asked.forEach(
          each -> errors.printf("  %s: %s%n", each, refusal(families, each, value).get()));
      return false;
    }
    Backoff backoff = new Backoff(timeoutSeconds);
    while (!works(status)
        && reasons(status).stream().allMatch(Cause::passes)
        && backoff.lastsThroughAPause()) {
      status = statusOf(name);
    }
    return report(name, status);
  }

  private void alter(TableDescriptor table, String name, String value) throws IOException {
    // A change reopens every region of the table, which also empties their caches.
    if (name == null) {
      if (!CacheAttribute.with(table, value).equals(table)) {
        await(
            table.getTableName(),
            () -> cluster.hbase.modifyTableAsync(CacheAttribute.with(table, value)));
      }
      return;
    }
    ColumnFamilyDescriptor family = table.getColumnFamily(Bytes.toBytes(name));
    if (family == null) {
      List<String> names = new ArrayList<>();
      table.getColumnFamilyNames().forEach(each -> names.add(Bytes.toString(each)));
      throw new IllegalArgumentException(
          String.format(
              "%s has no family %s; it has %s.",
              table.getTableName(), name, String.join(", ", names)));
    }
    if (!CacheAttribute.with(family, value).equals(family)) {
      ColumnFamilyDescriptor changed = CacheAttribute.with(family, value);
      await(
          table.getTableName(),
          () -> cluster.hbase.modifyColumnFamilyAsync(table.getTableName(), changed));
    }
  }

  /**
   * Waits until HBase has reopened the regions. The wait is another thread's, because the master
   * may hold even the call that starts an alter until the alter has ended.
   */
  private void await(TableName name, Callable<Future<Void>> alter) throws IOException {
    FutureTask<Void> ended = new FutureTask<>(() -> alter.call().get());
    Thread waiter = new Thread(ended, "rowcache-alter");
    waiter.setDaemon(true);
    waiter.start();
    try {
      for (long waited = 1; !endsInASecond(ended); waited++) {
        if (waited >= reopenSeconds) {
          throw new IOException(
              String.format(
                  "The regions of %s have not all reopened after %s; HBase goes on with that. To"
                      + " stop serving at once, run `pause %1$s`.",
                  name, StatusText.count(waited, "second")));
        } else if (waited % PROGRESS_SECONDS == 0) {
          errors.printf("Waiting for HBase to reopen the regions of %s (%d s).%n", name, waited);
        }
      }
    } finally {
      waiter.interrupt();
    }
  }

  private static boolean endsInASecond(Future<Void> alter) throws IOException {
    try {
      alter.get(1, TimeUnit.SECONDS);
      return true;
    } catch (TimeoutException e) {
      return false;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting for the alter");
    } catch (ExecutionException e) {
      Throwable cause = e;
      while (cause instanceof ExecutionException) {
        cause = cause.getCause();
      }
      throw cause instanceof IOException ? (IOException) cause : new IOException(cause);
    }
  }

  private JsonObject statusOf(TableName name) throws IOException {
    return Json.object(Json.object(cluster.report(name), "tables"), name.toString());
  }

  /** Why the family does not have the value, or cannot use it. */
  private static Optional<String> refusal(JsonObject families, String name, String value) {
    JsonObject family = families.getAsJsonObject(name);
    if (!StatusText.switchOf(family).equals(value)) {
      return Optional.of("Its own ROW_CACHE wins. Name the family in the command.");
    }
    return Optional.of(Json.text(family, "fix")).filter(fix -> !fix.isEmpty());
  }

  private static List<String> reasons(JsonObject status) {
    return Json.objects(status, "not_serving").stream()
        .map(cause -> Json.text(cause, "reason"))
        // Replicas never serve, and are no fault.
        .filter(reason -> !reason.equals("replica"))
        .collect(Collectors.toList());
  }

  private static boolean works(JsonObject status) {
    return Json.number(status, "regions_stopped") + Json.number(status, "regions_unknown") == 0
        && !reasons(status).contains(Cause.NOT_REOPENED.reason());
  }

  private boolean report(TableName name, JsonObject status) {
    long regions = Json.number(status, "regions");
    if (Json.number(status, "regions_paused") > 0) {
      errors.printf("ROW_CACHE is set on %s, but the cache is paused; see `resume`.%n", name);
      return false;
    } else if (works(status)) {
      String state = Json.number(status, "regions_serving") == 0 ? "observed" : "serving";
      errors.printf("%s: %s %s.%n", name, StatusText.count(regions, "region"), state);
      return true;
    }
    errors.printf(
        "ROW_CACHE is set on %s, but the cache is not at work in all of its regions:%n", name);
    new StatusText(errors).causes(status);
    return false;
  }
}
