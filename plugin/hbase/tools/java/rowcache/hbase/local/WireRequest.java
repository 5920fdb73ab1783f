package rowcache.hbase.local;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.util.List;
import org.apache.hadoop.hbase.CellScanner;
import org.apache.hadoop.hbase.HConstants;
import org.apache.hadoop.hbase.client.CheckAndMutate;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Increment;
import org.apache.hadoop.hbase.client.Mutation;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.RegionInfo;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.filter.BinaryComparator;
import org.apache.hadoop.hbase.shaded.protobuf.ProtobufUtil;
import org.apache.hadoop.hbase.shaded.protobuf.RequestConverter;
import org.apache.hadoop.hbase.shaded.protobuf.ResponseConverter;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.MutateRequest;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.MutateResponse;
import org.apache.hadoop.hbase.shaded.protobuf.generated.ClientProtos.MutationProto.MutationType;
import org.apache.hadoop.hbase.shaded.protobuf.generated.HBaseProtos.CompareType;
import org.apache.hadoop.hbase.shaded.protobuf.generated.HBaseProtos.RegionSpecifier;
import org.apache.hadoop.hbase.shaded.protobuf.generated.RPCProtos.RequestHeader;
import org.apache.hbase.thirdparty.com.google.protobuf.ByteString;
import org.apache.hbase.thirdparty.com.google.protobuf.Message;

/**
 * A call for a {@link ThinClient}, encoded once. It may be sent any number of times.
 *
 * @param <T> what the server answers
 */
public final class WireRequest<T> {
  /** Call ids count up from here, so that each is a varint of the same five bytes. */
  static final int FIRST_ID = 1 << 28;

  /** The id is the header's first field: after the frame's length, the header's, and a tag. */
  private static final int ID_OFFSET = Integer.BYTES + 2;

  private static final int ID_BYTES = 5;

  private final byte[] frame;
  private final Decoder<T> decoder;

  private interface Decoder<T> {
    T decode(ByteString response, CellScanner cells) throws IOException;
  }

  private WireRequest(String method, Message request, Decoder<T> decoder) throws IOException {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    out.write(new byte[Integer.BYTES]);
    RequestHeader.newBuilder()
        .setCallId(FIRST_ID)
        .setMethodName(method)
        .setRequestParam(true)
        .build()
        .writeDelimitedTo(out);
    request.writeDelimitedTo(out);
    frame = out.toByteArray();
    ByteBuffer.wrap(frame).putInt(frame.length - Integer.BYTES);
    this.decoder = decoder;
  }

  public static WireRequest<Result> get(RegionInfo region, Get get) throws IOException {
    return new WireRequest<>(
        "Get",
        RequestConverter.buildGetRequest(region.getRegionName(), get),
        (response, cells) ->
            ProtobufUtil.toResult(ClientProtos.GetResponse.parseFrom(response).getResult(), cells));
  }

  /** The answer is in the order of the Gets. It throws if any Get failed. */
  public static WireRequest<Result[]> batch(RegionInfo region, List<Get> gets) throws IOException {
    ClientProtos.RegionAction.Builder actions =
        ClientProtos.RegionAction.newBuilder().setRegion(specifier(region));
    for (Get get : gets) {
      int index = actions.getActionCount();
      actions.addAction(
          ClientProtos.Action.newBuilder().setIndex(index).setGet(ProtobufUtil.toGet(get)));
    }
    return new WireRequest<>(
        "Multi",
        ClientProtos.MultiRequest.newBuilder().addRegionAction(actions).build(),
        WireRequest::batchResults);
  }

  private static Result[] batchResults(ByteString response, CellScanner cells) throws IOException {
    ClientProtos.RegionActionResult region =
        ClientProtos.MultiResponse.parseFrom(response).getRegionActionResult(0);
    if (region.hasException()) {
      throw new IOException(ProtobufUtil.toException(region.getException()));
    }
    Result[] results = new Result[region.getResultOrExceptionCount()];
    for (ClientProtos.ResultOrException each : region.getResultOrExceptionList()) {
      if (each.hasException()) {
        throw new IOException(ProtobufUtil.toException(each.getException()));
      }
      results[each.getIndex()] = ProtobufUtil.toResult(each.getResult(), cells);
    }
    return results;
  }

  /** Opens, reads and closes a scanner in one call. The answer is its first row, or is empty. */
  public static WireRequest<Result> scanOneRow(RegionInfo region, Scan scan) throws IOException {
    return new WireRequest<>(
        "Scan",
        RequestConverter.buildScanRequest(region.getRegionName(), scan, 1, true),
        (response, cells) -> {
          Result[] rows =
              ResponseConverter.getResults(cells, ClientProtos.ScanResponse.parseFrom(response));
          return rows.length == 0 ? Result.EMPTY_RESULT : rows[0];
        });
  }

  /** The answer is whether the server applied the Put. */
  public static WireRequest<Boolean> put(RegionInfo region, Put put) throws IOException {
    return new WireRequest<>(
        "Mutate", mutate(region, MutationType.PUT, put).build(), WireRequest::processed);
  }

  public static WireRequest<Result> increment(RegionInfo region, Increment increment)
      throws IOException {
    return new WireRequest<>(
        "Mutate",
        RequestConverter.buildMutateRequest(
            region.getRegionName(), increment, HConstants.NO_NONCE, HConstants.NO_NONCE),
        (response, cells) ->
            ProtobufUtil.toResult(MutateResponse.parseFrom(response).getResult(), cells));
  }

  /** Takes a check of one column, with a Put. The answer is whether the check matched. */
  public static WireRequest<Boolean> checkAndPut(RegionInfo region, CheckAndMutate check)
      throws IOException {
    if (check.hasFilter() || !(check.getAction() instanceof Put)) {
      throw new IllegalArgumentException("The thin client only checks a column before a Put");
    }
    // Built by hand, since HBase's own helpers for a condition differ between 2.4 and 2.6.
    ClientProtos.Condition.Builder condition =
        ClientProtos.Condition.newBuilder()
            .setRow(ByteString.copyFrom(check.getRow()))
            .setFamily(ByteString.copyFrom(check.getFamily()))
            .setQualifier(ByteString.copyFrom(check.getQualifier()))
            .setCompareType(CompareType.valueOf(check.getCompareOp().name()))
            .setComparator(ProtobufUtil.toComparator(new BinaryComparator(check.getValue())))
            .setTimeRange(ProtobufUtil.toTimeRange(check.getTimeRange()));
    return new WireRequest<>(
        "Mutate",
        mutate(region, MutationType.PUT, (Put) check.getAction()).setCondition(condition).build(),
        WireRequest::processed);
  }

  private static MutateRequest.Builder mutate(
      RegionInfo region, MutationType type, Mutation mutation) throws IOException {
    return MutateRequest.newBuilder()
        .setRegion(specifier(region))
        .setMutation(ProtobufUtil.toMutation(type, mutation));
  }

  private static Boolean processed(ByteString response, CellScanner cells) throws IOException {
    return MutateResponse.parseFrom(response).getProcessed();
  }

  private static RegionSpecifier specifier(RegionInfo region) {
    return RequestConverter.buildRegionSpecifier(
        RegionSpecifier.RegionSpecifierType.REGION_NAME, region.getRegionName());
  }

  void writeTo(OutputStream out, int id) throws IOException {
    out.write(frame, 0, ID_OFFSET);
    for (int i = 0; i < ID_BYTES; i++) {
      out.write((id >>> 7 * i & 0x7f) | (i < ID_BYTES - 1 ? 0x80 : 0));
    }
    out.write(frame, ID_OFFSET + ID_BYTES, frame.length - ID_OFFSET - ID_BYTES);
  }

  T decode(ByteString response, CellScanner cells) throws IOException {
    return decoder.decode(response, cells);
  }
}
