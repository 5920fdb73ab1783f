// The rowcache observer ABI. SPDX-License-Identifier: Apache-2.0
//
// An observer is a shared library that a region server trusts as its own code. It exports one
// function, rowcache_observer, which returns its table of hooks. Whoever allocates, frees.
// docs/abi.md describes the cell list and the JSON.
//
// Generated from abi/src. To update: UPDATE_HEADER=1 cargo test -p rowcache-abi

#ifndef ROWCACHE_H
#define ROWCACHE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A host loads only tables of its own major version.
#define RC_ABI_MAJOR 1

// Rises when hooks are appended to the table.
#define RC_ABI_MINOR 3

// The client wants to know only whether there is a cell, so an answer may stop at the first.
#define RC_GET_EXISTENCE_ONLY 1

// The client asked that this read not be cached.
#define RC_GET_NO_CACHING 2

// The Get has a filter.
#define RC_GET_FILTER 4

// The Get may see writes that are not yet complete.
#define RC_GET_READ_UNCOMMITTED 8

// The Get has attributes that may change its answer.
#define RC_GET_ATTRIBUTES 16

// The store holds cells that will show with no write, as when its read point lags a store file.
#define RC_GET_HIDDEN_CELLS 32

// Writes may be under way whose start the observer was not told of.
#define RC_GET_WRITES_UNSEEN 64

// Since 1.2, like the next two, which a host sets only for such an observer. The host can hand over
// the Get's own answer for a fill: see `TICKET_AS_ASKED`.
#define RC_GET_CAN_READ_AS_ASKED 128

// Blooms or a time bound may keep the Get from store files that a whole read would open.
#define RC_GET_SKIPS_FILES 256

// The host is timing this Get, and may call `took`.
#define RC_GET_TIMED 512

// Since 1.2, like all that follow. The Get names its families, and each has two `qualifiers`: its
// columns are those from the first up to, but not including, the second. An empty second is no bound.
#define RC_GET_COLUMN_RANGE 1024

// The answer stands for the cells that a filter would see.
#define RC_GET_FILTERED 2048

// That filter may seek into the middle of a column, where the store shows what it otherwise hides.
#define RC_GET_SEEKS_VERSIONS 4096

// The host will run its own scanner over the answer, and may need only a little of it. After
// `STATUS_VERIFY` it compares what that makes with the store's answer, and calls `report`.
#define RC_GET_FOR_SCANNER 8192

// An upper time bound shows the store no cell that a whole read would not meet.
#define RC_GET_CAN_BOUND_TIME 16384

// This stands for a Scan that cannot be put as a Get, and is only to be counted.
#define RC_GET_SCAN 32768

// No client asked: the host is warming one family of a row that was hot before the region opened.
// Unless the status is `STATUS_FILL`, it does not read the store. It sets this only for an observer
// that has the `hot_keys` operation.
#define RC_GET_WARMING 65536

// The host has just offered this Get. It is to be answered or passed, and not counted again.
#define RC_GET_REPEATED 131072

// Since 1.3. The host could not take the read apart, so this is only to be counted.
#define RC_GET_MALFORMED 262144

// Since 1.3. The host may yet discard the answer. After `STATUS_ANSWERED` or `STATUS_VERIFY` it calls
// `settle`, and only then is the Get counted.
#define RC_GET_UNCOUNTED 524288

// Since 1.3. The thread must not wait. The Get is answered from memory, or passed with no count, and
// is never verified: ask `can_answer_now` first.
#define RC_GET_NO_WAIT 1048576

// Since 1.3. The thread may wait, for a second at most, for another's read of the same row. After
// `STATUS_FILL` the host reads at once, and calls `fill` even if that read fails.
#define RC_GET_MAY_WAIT 2097152

// Since 1.3. The host is fetching the row ahead of a client's Get. With `STATUS_FILL` that Get is
// counted as a miss, and is to be offered with `GET_REPEATED`. Any other status counts nothing.
#define RC_GET_AHEAD 4194304

// After `GET_CAN_READ_AS_ASKED`, this byte of a ticket's `max_family_bytes` may be one of the next
// two values, and is then no part of the size.
#define RC_TICKET_KIND_MASK 18374686479671623680ull

// Instead of whole families, the host is to read what the Get asks for, and hand that over with
// `READ_AS_ASKED`.
#define RC_TICKET_AS_ASKED 11601272640106397696ull

// If a family proves too large, the host may call `fill` once more, as for `TICKET_AS_ASKED`.
#define RC_TICKET_ELSE_AS_ASKED 11673330234144325632ull

// Since 1.3, and only after `GET_MAY_WAIT`. This bit of `max_family_bytes` is no part of the size. It
// says that the family's reads are slow, so that fetching a batch's misses side by side would pay.
#define RC_TICKET_SLOW_STORE 36028797018963968

// The read met a delete marker, or the host cannot tell.
#define RC_READ_DELETE_MARKERS 1

// The host stopped reading at the ticket's `max_family_bytes`, and `cells` is empty.
#define RC_READ_TOO_LARGE 2

// Since 1.2. `cells` is the Get's own answer, which the host keeps: `fill` appends nothing.
#define RC_READ_AS_ASKED 4

// Since 1.2. The store may answer Gets on this family in ways that no one list of cells explains, so
// `cells` is empty, and the family may be handed over alone.
#define RC_READ_AMBIGUOUS 8

// Since 1.2. The family holds no delete marker and no version beyond those in `cells`.
#define RC_READ_HIDES_NOTHING 16

// Since 1.3. Beside `READ_AS_ASKED`: the host is to run a filter or a scanner over these cells, so
// they need the proof that a hit needs. `fill` appends them and returns true only if they pass it.
#define RC_READ_TO_PROVE 32

// Since 1.3. The read found all that it needed in memory. Without this it is taken to have read a
// file, and to have lasted from the Get's `now_ms` to that of the `StoreRead`.
#define RC_READ_FROM_MEMORY 64

// Since 1.3. The store failed, so `cells` is empty, and the family is handed over alone.
#define RC_READ_FAILED 128

// Since 1.2. The bits from this one up count the cells that the read examined and left out, such as
// markers and what they hide, as far as they can.
#define RC_READ_HIDDEN_CELLS_SHIFT 8

// A whole read may also stop with `READ_TOO_LARGE` once it has left out a cell for every so many
// bytes of the ticket's `max_family_bytes`.
#define RC_BYTES_PER_HIDDEN_CELL 32

// Since 1.3. A host need not give the cells of a write that has more bytes than this.
#define RC_MAX_PUT_BYTES 16384

// How much a log line matters.
enum RcLogLevel
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Normal operation.
  RcLogLevelInfo = 0,
  // Something costs hits, or a setting is ignored.
  RcLogLevelWarning = 1,
  // The observer has stopped doing its job.
  RcLogLevelError = 2,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum RcLogLevel RcLogLevel;
#else
typedef uint32_t RcLogLevel;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// What a hook made of a call: one of the `STATUS_` values.
typedef uint32_t RcStatus;

// Since 1.2. What a host did with an answer: one of the `REPORT_` values.
typedef uint32_t RcReport;

// The start of every table, in every version.
typedef struct RcTableHeader {
  // The size of the whole table. Hooks beyond it count as null.
  uint32_t size;
  // `ABI_MAJOR` as the observer was built.
  uint16_t major;
  // `ABI_MINOR` as the observer was built.
  uint16_t minor;
} RcTableHeader;

// `len` items at `ptr`, which the caller owns and keeps unchanged until the call returns.
// `ptr` may be null when `len` is 0.
typedef struct RcSliceU8 {
  const uint8_t *ptr;
  size_t len;
} RcSliceU8;

// Borrowed bytes. Text is UTF-8, with no terminator.
typedef struct RcSliceU8 RcBytes;

// What a host offers an observer. The host owns it until `release` returns.
typedef struct RcHost {
  // The size of this struct, which only grows at the end.
  uint32_t size;
  // The host's own, for the functions below.
  void *context;
  // Writes one line to the host's log, from any thread. It must not call the observer.
  void (*log)(void *context, RcLogLevel level, RcBytes line);
  // Since 1.3. Called during a `start` that is about to fail only because another instance holds
  // something that this one needs. The host may try again later.
  void (*start_is_blocked)(void *context);
} RcHost;

// Memory that the host owns and lends for one call. An observer only appends: it writes at
// `data + len` and raises `len`, after calling `grow` if `capacity` is too small.
typedef struct RcBuffer {
  // Never null. `grow` may move it.
  uint8_t *data;
  size_t len;
  size_t capacity;
  // Makes room for `additional` bytes after `len`, or returns false.
  bool (*grow)(struct RcBuffer *buffer, size_t additional);
  // The host's own, for `grow`.
  void *owner;
  // Set by an observer that dropped bytes because `grow` refused.
  bool overflowed;
} RcBuffer;

// `len` items at `ptr`, which the caller owns and keeps unchanged until the call returns.
// `ptr` may be null when `len` is 0.
typedef struct RcSliceBytes {
  const RcBytes *ptr;
  size_t len;
} RcSliceBytes;

// Timestamps from `min` up to, but not including, `max`.
typedef struct RcTimeRange {
  // 0 for no lower bound.
  int64_t min;
  // `INT64_MAX` for no upper bound.
  int64_t max;
} RcTimeRange;

// What a Get asks of one family.
typedef struct RcFamilyQuery {
  // The family's name.
  RcBytes name;
  // Ascending and distinct. Empty means every column.
  struct RcSliceBytes qualifiers;
  // The family's own time range if the Get has one, else the Get's.
  struct RcTimeRange time_range;
} RcFamilyQuery;

// `len` items at `ptr`, which the caller owns and keeps unchanged until the call returns.
// `ptr` may be null when `len` is 0.
typedef struct RcSliceFamilyQuery {
  const struct RcFamilyQuery *ptr;
  size_t len;
} RcSliceFamilyQuery;

// A read of one row.
typedef struct RcGet {
  // The row key.
  RcBytes row;
  // Ascending by name and distinct. Empty means every column of every family.
  struct RcSliceFamilyQuery families;
  // Applies when `families` is empty.
  struct RcTimeRange time_range;
  // The host's clock.
  int64_t now_ms;
  // Changes when the region's store files do or its memstore is compacted, and never repeats
  // within one opening of the region. Read before the store is.
  uint64_t files_stamp;
  // At most this many versions of each column.
  uint32_t max_versions;
  // Cells to skip in each family.
  int32_t store_offset;
  // At most this many cells of each family; -1 for no limit.
  int32_t store_limit;
  // `GET_` flags.
  uint32_t flags;
} RcGet;

// Ties a `fill` or `verify` to the `get` that asked for it. It holds no resource, so a host may
// drop it.
typedef struct RcTicket {
  // The observer's own.
  uint64_t state[2];
  // The host may stop reading a family whose qualifiers and values come to more than this.
  uint64_t max_family_bytes;
} RcTicket;

// The read of the store that a ticket asked for.
typedef struct RcStoreRead {
  // As `get` returned it.
  struct RcTicket ticket;
  // The host's clock, no earlier than the time that the store applied TTLs with.
  int64_t now_ms;
  // The region's files stamp after the read.
  uint64_t files_stamp;
} RcStoreRead;

// One family of a row as the store has it: every column and every visible version.
typedef struct RcFamilyRead {
  // The family's name.
  RcBytes name;
  // A cell list of this family alone; empty if the row has no cell in it.
  RcBytes cells;
  // The last moment at which no cell has outlived its own TTL; `INT64_MAX` if none has one.
  int64_t valid_until_ms;
  // `READ_` flags.
  uint32_t flags;
} RcFamilyRead;

// `len` items at `ptr`, which the caller owns and keeps unchanged until the call returns.
// `ptr` may be null when `len` is 0.
typedef struct RcSliceFamilyRead {
  const struct RcFamilyRead *ptr;
  size_t len;
} RcSliceFamilyRead;

// One family of one row that a batch of mutations writes.
typedef struct RcRowWrite {
  // The row key.
  RcBytes row;
  // Empty means every family.
  RcBytes family;
} RcRowWrite;

// `len` items at `ptr`, which the caller owns and keeps unchanged until the call returns.
// `ptr` may be null when `len` is 0.
typedef struct RcSliceRowWrite {
  const struct RcRowWrite *ptr;
  size_t len;
} RcSliceRowWrite;

// `len` items at `ptr`, which the caller owns and keeps unchanged until the call returns.
// `ptr` may be null when `len` is 0.
typedef struct RcSliceGet {
  const struct RcGet *ptr;
  size_t len;
} RcSliceGet;

// What became of one Get of many.
typedef struct RcReply {
  // As `get` would return it.
  RcStatus status;
  // Set with `STATUS_FILL` and `STATUS_VERIFY`.
  struct RcTicket ticket;
  // Where in the buffer the answer or message starts.
  size_t start;
  // Where it ends.
  size_t end;
} RcReply;

// Since 1.3. The end of a write that succeeded, and that only added cells.
//
// Of two cells with equal keys, the store must return the one whose write began after the other's
// had ended.
typedef struct RcRowPut {
  // As it was given to `before_writes`.
  struct RcRowWrite write;
  // A cell list of all that the write added, exactly as a read would return it; or empty if the
  // host does not give them.
  RcBytes cells;
  // The last moment at which no cell has outlived its own TTL; `INT64_MAX` if none has one.
  int64_t valid_until_ms;
} RcRowPut;

// `len` items at `ptr`, which the caller owns and keeps unchanged until the call returns.
// `ptr` may be null when `len` is 0.
typedef struct RcSliceRowPut {
  const struct RcRowPut *ptr;
  size_t len;
} RcSliceRowPut;

// An observer's hooks. The table lives as long as the library, and only grows at the end.
//
// Any hook may be null. Hooks are called from many threads at once, and must not unwind. Their
// arguments are the host's, lent for the call. `observer` and `region` are the observer's own, and
// stay valid until they are released, also after `stop` and `close_region`.
typedef struct RcObserverTable {
  // Size and version.
  struct RcTableHeader header;
  // Names the observer in statistics and messages. Lives as long as the library.
  RcBytes name;
  // Starts an instance with a JSON object of settings, and stores it in `*observer`. On failure,
  // appends a message to `error` and returns false.
  bool (*start)(RcBytes settings, const struct RcHost *host, void **observer, struct RcBuffer *error);
  // The host is stopping cleanly, and has closed its regions. Called at most once.
  void (*stop)(void *observer);
  // Frees the instance, after `stop` and after all its regions are released.
  void (*release)(void *observer);
  // A region is about to serve; `descriptor` is JSON. Stores a handle in `*region`, or null to
  // hear no more of it. On failure, appends a message to `error` and returns false.
  bool (*open_region)(void *observer, RcBytes descriptor, void **region, struct RcBuffer *error);
  // The region takes no more writes; `proofs` is JSON. Called at most once.
  void (*close_region)(void *region, RcBytes proofs);
  // Frees the handle, after `close_region` and once no thread can call with it.
  void (*release_region)(void *region);
  // The host can no longer vouch for its calls on this region. `reason` is for the log.
  void (*fail_region)(void *region, RcBytes reason);
  // Before a Get reads the store. Sets `*ticket` with `STATUS_FILL` and `STATUS_VERIFY`.
  RcStatus (*get)(void *region,
                  const struct RcGet *get,
                  struct RcTicket *ticket,
                  struct RcBuffer *answer);
  // Hands over the Get's families, ascending by name and read at one moment after `get`
  // returned. Appends the Get's answer and returns true, or returns false, and then the host
  // runs the Get itself. A family with `READ_TOO_LARGE` may be handed over alone.
  bool (*fill)(void *region,
               const struct RcGet *get,
               const struct RcStoreRead *read,
               struct RcSliceFamilyRead families,
               struct RcBuffer *answer);
  // Before any of a batch's cells is applied.
  void (*before_writes)(void *region, struct RcSliceRowWrite writes);
  // After the batch is visible or has failed for good. Each write given to `before_writes` is
  // given once, here or to `after_puts`, in any grouping.
  void (*after_writes)(void *region, struct RcSliceRowWrite writes);
  // Before any change to the region's data that names no rows.
  void (*before_bulk_load)(void *region);
  // After that change is visible or has failed for good.
  void (*after_bulk_load)(void *region);
  // During a compaction: stores in `*value` the time, in milliseconds, by which a row of a
  // family ages. `cells` is a cell list. Returns false if the row has no such time.
  bool (*tiering_value)(void *region, RcBytes row, RcBytes family, RcBytes cells, int64_t *value);
  // Takes a JSON object whose `op` names an operation, such as `stats`. Appends a JSON reply and
  // returns true, or appends a message and returns false.
  bool (*control)(void *observer, RcBytes request, struct RcBuffer *reply);
  // Since 1.1. As `get` for each of `gets`, setting as many `replies`.
  void (*get_many)(void *region,
                   struct RcSliceGet gets,
                   struct RcReply *replies,
                   struct RcBuffer *answers);
  // Since 1.1. Hands over the store's answer, a cell list, to a Get that got `STATUS_VERIFY`.
  void (*verify)(void *region,
                 const struct RcGet *get,
                 const struct RcStoreRead *read,
                 RcBytes answer);
  // Since 1.2. This thread is likely to offer these Gets next, one at a time. Only their rows and
  // families need be set.
  void (*prefetch)(void *region, struct RcSliceGet gets);
  // Since 1.2. The Get that this thread last offered, with `GET_TIMED`, has its answer after so
  // many nanoseconds, whether from the observer or from the store.
  void (*took)(void *region, uint64_t nanos);
  // Since 1.2. Whether the observer may answer for a family. A host can then split a read, and
  // take the other families from its store.
  bool (*holds_family)(void *region, RcBytes family);
  // Since 1.2. If two calls return the same number, and it is not 0, no change to the row's held
  // families was under way between them.
  uint64_t (*row_version)(void *region, RcBytes row);
  // Since 1.2. What became of the answer that this thread last had from `get`.
  void (*report)(void *region, RcBytes row, RcReport report);
  // Since 1.2. A host for which offers are dear may ask this first, with the Get's row and its first
  // held family, or any if none is. After false, the Get counts as offered and passed.
  bool (*wants)(void *region, const struct RcRowWrite *read);
  // Since 1.3. Counts a Get that had `GET_UNCOUNTED`: as a hit with `REPORT_SERVED`, and otherwise
  // as the pass-through that it became.
  void (*settle)(void *region, RcReport report);
  // Since 1.3. As `prefetch`, before Gets with `GET_NO_WAIT`. It never waits either. After false the
  // host offers them from a thread that may wait: a row is not in memory, or is to be verified.
  bool (*can_answer_now)(void *region, struct RcSliceGet gets);
  // Since 1.3. After `before_writes`: whether `after_puts` has a use for the cells of any of these
  // writes. With no writes, whether it ever may have in this region.
  bool (*awaits_cells)(void *region, struct RcSliceRowWrite writes);
  // Since 1.3. In place of `after_writes`, for writes that are visible and only added cells. If it
  // is null, they go to `after_writes`.
  void (*after_puts)(void *region, struct RcSliceRowPut puts);
} RcObserverTable;

// The host carries on as if the observer were not there. Nothing was appended.
#define RC_STATUS_PASS 0

// The whole answer was appended, as a cell list. Later observers and the store are skipped.
#define RC_STATUS_ANSWERED 1

// Unless a later observer answers, the host reads the Get's families whole and calls `fill`.
#define RC_STATUS_FILL 2

// Unless a later observer answers, the host runs the Get on its store and calls `verify`.
#define RC_STATUS_VERIFY 3

// The call fails. A message for the user was appended.
#define RC_STATUS_REFUSED 4

// The store answered after all, since the filter cannot be run over these cells.
#define RC_REPORT_UNFIT_FOR_FILTER 0

// The store answered after all, since it may refuse so large an answer.
#define RC_REPORT_TOO_LARGE 1

// The store answered after all, since the row changed before the rest of it was read.
#define RC_REPORT_OVERTAKEN 2

// What the host made of the answer is what the store gave at the same moment.
#define RC_REPORT_AGREED 3

// It is not.
#define RC_REPORT_DIFFERED 4

// Since 1.3. For `settle`: the answer was used.
#define RC_REPORT_SERVED 5

// Since 1.3. The same, on a network thread, so that the call waited in no queue.
#define RC_REPORT_SERVED_DIRECT 6

#endif  /* ROWCACHE_H */

#ifdef __cplusplus
extern "C"
#endif
const RcObserverTable *rowcache_observer(void);
