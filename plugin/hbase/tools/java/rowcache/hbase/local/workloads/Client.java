package rowcache.hbase.local.workloads;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Increment;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.ResultScanner;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.regionserver.HRegion;
import org.apache.hadoop.hbase.regionserver.Region;
import org.apache.hadoop.hbase.regionserver.RegionCoprocessorHost;
import org.apache.hadoop.hbase.regionserver.RegionScanner;
import rowcache.hbase.local.ThinClient;
import rowcache.hbase.local.WireRequest;

/** One thread's way to a table: calls on its region, or RPCs. */
public abstract class Client {
  private long gets;

  public final Result get(Get get) throws IOException {
    gets++;
    return read(get);
  }

  /** The one row that the Scan finds. */
  final Result scan(Scan scan) throws IOException {
    gets++;
    return read(scan);
  }

  /** How many Gets and Scans it has made. */
  final long gets() {
    return gets;
  }

  abstract Result read(Get get) throws IOException;

  abstract Result read(Scan scan) throws IOException;

  public abstract void put(Put put) throws IOException;

  abstract Result increment(Increment increment) throws IOException;

  abstract boolean checkAndMutate(CheckAndMutate change) throws IOException;

  void close() throws IOException {}

  public static Client of(HRegion region) {
    return new Client() {
      @Override
      Result read(Get get) throws IOException {
        return region.get(get);
      }

      /** With the hooks that a client's Scan passes. */
      @Override
      Result read(Scan scan) throws IOException {
        RegionCoprocessorHost hooks = region.getCoprocessorHost();
        hooks.preScannerOpen(scan);
        try (RegionScanner scanner =
            hooks.postScannerOpen(scan, ((Region) region).getScanner(scan))) {
          List<Cell> cells = new ArrayList<>();
          scanner.next(cells);
          hooks.postScannerNext(scanner, List.of(), 1, true);
          cells.replaceAll(CellUtil::cloneIfNecessary);
          return Result.create(cells);
        }
      }

      @Override
      public void put(Put put) throws IOException {
        region.put(put);
      }

      @Override
      Result increment(Increment increment) throws IOException {
        return region.increment(increment);
      }

      @Override
      boolean checkAndMutate(CheckAndMutate change) throws IOException {
        return region.checkAndMutate(change).isSuccess();
      }
    };
  }

  public static Client of(ThinClient client, RegionInfo region) {
    return new Client() {
      @Override
      Result read(Get get) throws IOException {
        return client.call(WireRequest.get(region, get));
      }

      @Override
      Result read(Scan scan) throws IOException {
        return client.call(WireRequest.scanOneRow(region, scan));
      }

      @Override
      public void put(Put put) throws IOException {
        client.call(WireRequest.put(region, put));
      }

      @Override
      Result increment(Increment increment) throws IOException {
        return client.call(WireRequest.increment(region, increment));
      }

      @Override
      boolean checkAndMutate(CheckAndMutate change) throws IOException {
        return client.call(WireRequest.checkAndPut(region, change));
      }

      @Override
      void close() throws IOException {
        client.close();
      }
    };
  }

  public static Client of(Table table) {
    return new Client() {
      @Override
      Result read(Get get) throws IOException {
        return table.get(get);
      }

      @Override
      Result read(Scan scan) throws IOException {
        try (ResultScanner scanner = table.getScanner(scan)) {
          return scanner.next();
        }
      }

      @Override
      public void put(Put put) throws IOException {
        table.put(put);
      }

      @Override
      Result increment(Increment increment) throws IOException {
        return table.increment(increment);
      }

      @Override
      boolean checkAndMutate(CheckAndMutate change) throws IOException {
        return table.checkAndMutate(change).isSuccess();
      }
    };
  }
}
