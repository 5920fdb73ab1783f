package rowcache.hbase.admin;

import org.apache.hbase.thirdparty.com.google.gson.JsonObject;

/** What came of asking one server. */
public final class Reply {
  public enum Outcome {
    ANSWERED,
    /** The server has opened no region with the observer. */
    NO_ENDPOINT,
    FAILED
  }

  public final Outcome outcome;

  /** Empty unless the server answered. */
  public final JsonObject json;

  /** Empty unless the call failed. */
  public final String error;

  Reply(Outcome outcome, JsonObject json, String error) {
    this.outcome = outcome;
    this.json = json;
    this.error = error;
  }

  static Reply of(JsonObject json) {
    return new Reply(Outcome.ANSWERED, json, "");
  }

  static Reply failed(String error) {
    return new Reply(Outcome.FAILED, new JsonObject(), error);
  }
}
