package rowcache.hbase.read;

import rowcache.hbase.internals.Calls;

/**
 * What one read adds to its client's size quota. HBase charges a call for every block that is
 * scanned on its thread, whoever asked for the scan, and for nothing else. A client is to pay for
 * its own read of the store at most, and for the bytes that it gets at least.
 */
final class Quota {
  private boolean readsStore;
  private long chargedBefore;

  /** Must come before each scan of the store that the jar makes. */
  void beforeStoreRead() {
    if (!readsStore) {
      readsStore = true;
      chargedBefore = Calls.chargedBytes();
    }
  }

  private long chargedSince() {
    return readsStore ? Calls.chargedBytes() - chargedBefore : 0;
  }

  /** Takes back what the jar's scans were charged, since another read gives the answer. */
  void refund() {
    if (readsStore) {
      Calls.charge(-chargedSince());
    }
  }

  /** The jar has read more than its client's own read would have, which is at most this much. */
  void limitTo(long ownBytes) {
    Calls.charge(Math.min(0, ownBytes - chargedSince()));
  }

  /** Another thread has read this much for the client. */
  void chargeFetch(long bytes) {
    beforeStoreRead();
    Calls.charge(bytes);
  }

  /** The client gets an answer of this size. */
  void charge(long answerBytes) {
    Calls.charge(Math.max(0, answerBytes - chargedSince()));
  }
}
