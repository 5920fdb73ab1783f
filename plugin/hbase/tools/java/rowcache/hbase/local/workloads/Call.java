package rowcache.hbase.local.workloads;

import static rowcache.hbase.local.workloads.Shape.FAMILY;

import java.io.IOException;
import java.util.Arrays;
import java.util.function.BiFunction;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.Durability;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Increment;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.filter.Filter;
import org.apache.hadoop.hbase.util.Bytes;

/**
 * One step of a workload. What it does depends only on its arguments, so two tables that take the
 * same steps stay the same. Writes skip the WAL, whose cost would hide the cache's.
 */
interface Call {
  /** Returns the answer to compare with the other table's, or null if the step has none. */
  Result make(Client client, byte[] key, Columns columns, long step) throws IOException;

  Call WHOLE_ROW = (client, key, columns, step) -> client.get(new Get(key));

  Call ABSENT_ROW =
      (client, key, columns, step) -> client.get(new Get(Arrays.copyOf(key, key.length + 1)));

  Call ONE_COLUMN = columns(1);

  Call UNTIL_NOW =
      (client, key, columns, step) ->
          client.get(new Get(key).setTimeRange(0, System.currentTimeMillis()));

  /** The cache cannot know what an attribute means to other code, so it must pass this through. */
  Call UNKNOWN_ATTRIBUTE =
      (client, key, columns, step) -> client.get(new Get(key).setAttribute("purpose", key));

  Call PUT =
      (client, key, columns, step) -> {
        client.put(put(key, columns, step));
        return null;
      };

  Call INCREMENT =
      (client, key, columns, step) -> {
        Increment increment = new Increment(key).addColumn(FAMILY, any(columns, step), 1);
        return client.increment(increment.setDurability(Durability.SKIP_WAL));
      };

  Call FAILING_CHECK =
      (client, key, columns, step) -> {
        CheckAndMutate.Builder check =
            CheckAndMutate.newBuilder(key).ifEquals(FAMILY, any(columns, step), key);
        if (client.checkAndMutate(check.build(put(key, columns, step)))) {
          throw new IOException("A check matched a value that is not in " + Bytes.toString(key));
        }
        return null;
      };

  /** A Get with a filter, which is made for the step. */
  static Call filtered(BiFunction<Columns, Long, Filter> filter) {
    return (client, key, columns, step) ->
        client.get(new Get(key).setFilter(filter.apply(columns, step)));
  }

  /** A Scan from the key up to the next one that there could be. Its filter may be null. */
  static Call scan(BiFunction<Columns, Long, Filter> filter) {
    return (client, key, columns, step) -> {
      Scan scan = new Scan().withStartRow(key).withStopRow(Arrays.copyOf(key, key.length + 1));
      return client.scan(scan.addFamily(FAMILY).setFilter(filter.apply(columns, step)));
    };
  }

  /** A Get of what is older than the store file of that number. */
  static Call beforeFile(int file) {
    long before = Shape.LOADED_AT + file * Shape.MILLIS_BETWEEN_FILES;
    return (client, key, columns, step) -> client.get(new Get(key).setTimeRange(0, before));
  }

  /** A Get of that many columns, spread over the row from a random one. */
  static Call columns(int count) {
    return (client, key, columns, step) -> {
      Get get = new Get(key);
      int first = StepRandom.below(step, columns.count);
      for (int i = 0; i < count; i++) {
        get.addColumn(FAMILY, columns.name((first + i * (columns.count / count)) % columns.count));
      }
      return client.get(get);
    };
  }

  /** A Get of one column, out of that many that are ever read. */
  static Call oneColumnOutOf(int readColumns) {
    return (client, key, columns, step) -> {
      int column = StepRandom.below(step, readColumns) * (columns.count / readColumns);
      return client.get(new Get(key).addColumn(FAMILY, columns.name(column)));
    };
  }

  /** A Get of what is no older than the store file of that number. */
  static Call sinceFile(int file) {
    long since = Shape.LOADED_AT + file * Shape.MILLIS_BETWEEN_FILES;
    return (client, key, columns, step) ->
        client.get(new Get(key).setTimeRange(since, Long.MAX_VALUE));
  }

  /** This call, but {@code other} in that share of the steps. */
  default Call mixedWith(int percent, Call other) {
    return (client, key, columns, step) ->
        (StepRandom.below(~step, 100) < percent ? other : this).make(client, key, columns, step);
  }

  /** Both calls as one step. */
  default Call then(Call next) {
    return (client, key, columns, step) -> {
      make(client, key, columns, step);
      return next.make(client, key, columns, step);
    };
  }

  static byte[] any(Columns columns, long step) {
    return columns.name(StepRandom.below(step, columns.count));
  }

  /** Its timestamp grows with the step, so the order in which threads arrive does not matter. */
  private static Put put(byte[] key, Columns columns, long step) {
    long timestamp = Shape.LOADED_AT + 100 * Shape.MILLIS_BETWEEN_FILES + step;
    return new Put(key)
        .addColumn(FAMILY, any(columns, step), timestamp, columns.value(step))
        .setDurability(Durability.SKIP_WAL);
  }
}
