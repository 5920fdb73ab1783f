//! The table of hooks that an observer exports.

use std::ffi::{CStr, c_void};

use crate::call::{Report, Status};
use crate::{Buffer, Bytes, FamilyRead, Get, Reply, RowPut, RowWrite, Slice, StoreRead, Ticket};

/// A host loads only tables of its own major version.
pub const ABI_MAJOR: u16 = 1;
/// Rises when hooks are appended to the table.
pub const ABI_MINOR: u16 = 3;

/// The one symbol that an observer exports: a function that returns its table.
/// cbindgen:ignore
pub const ENTRY_SYMBOL: &CStr = c"rowcache_observer";

/// How much a log line matters.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LogLevel {
    /// Normal operation.
    Info = 0,
    /// Something costs hits, or a setting is ignored.
    Warning = 1,
    /// The observer has stopped doing its job.
    Error = 2,
}

/// What a host offers an observer. The host owns it until `release` returns.
#[repr(C)]
pub struct Host {
    /// The size of this struct, which only grows at the end.
    pub size: u32,
    /// The host's own, for the functions below.
    pub context: *mut c_void,
    /// Writes one line to the host's log, from any thread. It must not call the observer.
    pub log: unsafe extern "C" fn(context: *mut c_void, level: LogLevel, line: Bytes),
    /// Since 1.3. Called during a `start` that is about to fail only because another instance holds
    /// something that this one needs. The host may try again later.
    pub start_is_blocked: Option<unsafe extern "C" fn(context: *mut c_void)>,
}

/// The start of every table, in every version.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct TableHeader {
    /// The size of the whole table. Hooks beyond it count as null.
    pub size: u32,
    /// `ABI_MAJOR` as the observer was built.
    pub major: u16,
    /// `ABI_MINOR` as the observer was built.
    pub minor: u16,
}

/// An observer's hooks. The table lives as long as the library, and only grows at the end.
///
/// Any hook may be null. Hooks are called from many threads at once, and must not unwind. Their
/// arguments are the host's, lent for the call. `observer` and `region` are the observer's own, and
/// stay valid until they are released, also after `stop` and `close_region`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct ObserverTable {
    /// Size and version.
    pub header: TableHeader,
    /// Names the observer in statistics and messages. Lives as long as the library.
    pub name: Bytes<'static>,

    /// Starts an instance with a JSON object of settings, and stores it in `*observer`. On failure,
    /// appends a message to `error` and returns false.
    pub start: Option<
        unsafe extern "C" fn(
            settings: Bytes,
            host: *const Host,
            observer: *mut *mut c_void,
            error: *mut Buffer,
        ) -> bool,
    >,
    /// The host is stopping cleanly, and has closed its regions. Called at most once.
    pub stop: Option<unsafe extern "C" fn(observer: *mut c_void)>,
    /// Frees the instance, after `stop` and after all its regions are released.
    pub release: Option<unsafe extern "C" fn(observer: *mut c_void)>,

    /// A region is about to serve; `descriptor` is JSON. Stores a handle in `*region`, or null to
    /// hear no more of it. On failure, appends a message to `error` and returns false.
    pub open_region: Option<
        unsafe extern "C" fn(
            observer: *mut c_void,
            descriptor: Bytes,
            region: *mut *mut c_void,
            error: *mut Buffer,
        ) -> bool,
    >,
    /// The region takes no more writes; `proofs` is JSON. Called at most once.
    pub close_region: Option<unsafe extern "C" fn(region: *mut c_void, proofs: Bytes)>,
    /// Frees the handle, after `close_region` and once no thread can call with it.
    pub release_region: Option<unsafe extern "C" fn(region: *mut c_void)>,
    /// The host can no longer vouch for its calls on this region. `reason` is for the log.
    pub fail_region: Option<unsafe extern "C" fn(region: *mut c_void, reason: Bytes)>,

    /// Before a Get reads the store. Sets `*ticket` with `STATUS_FILL` and `STATUS_VERIFY`.
    pub get: Option<
        unsafe extern "C" fn(
            region: *mut c_void,
            get: *const Get,
            ticket: *mut Ticket,
            answer: *mut Buffer,
        ) -> Status,
    >,
    /// Hands over the Get's families, ascending by name and read at one moment after `get`
    /// returned. Appends the Get's answer and returns true, or returns false, and then the host
    /// runs the Get itself. A family with `READ_TOO_LARGE` may be handed over alone.
    pub fill: Option<
        unsafe extern "C" fn(
            region: *mut c_void,
            get: *const Get,
            read: *const StoreRead,
            families: Slice<FamilyRead>,
            answer: *mut Buffer,
        ) -> bool,
    >,

    /// Before any of a batch's cells is applied.
    pub before_writes: Option<unsafe extern "C" fn(region: *mut c_void, writes: Slice<RowWrite>)>,
    /// After the batch is visible or has failed for good. Each write given to `before_writes` is
    /// given once, here or to `after_puts`, in any grouping.
    pub after_writes: Option<unsafe extern "C" fn(region: *mut c_void, writes: Slice<RowWrite>)>,
    /// Before any change to the region's data that names no rows.
    pub before_bulk_load: Option<unsafe extern "C" fn(region: *mut c_void)>,
    /// After that change is visible or has failed for good.
    pub after_bulk_load: Option<unsafe extern "C" fn(region: *mut c_void)>,

    /// During a compaction: stores in `*value` the time, in milliseconds, by which a row of a
    /// family ages. `cells` is a cell list. Returns false if the row has no such time.
    pub tiering_value: Option<
        unsafe extern "C" fn(
            region: *mut c_void,
            row: Bytes,
            family: Bytes,
            cells: Bytes,
            value: *mut i64,
        ) -> bool,
    >,
    /// Takes a JSON object whose `op` names an operation, such as `stats`. Appends a JSON reply and
    /// returns true, or appends a message and returns false.
    pub control: Option<
        unsafe extern "C" fn(observer: *mut c_void, request: Bytes, reply: *mut Buffer) -> bool,
    >,

    /// Since 1.1. As `get` for each of `gets`, setting as many `replies`.
    pub get_many: Option<
        unsafe extern "C" fn(
            region: *mut c_void,
            gets: Slice<Get>,
            replies: *mut Reply,
            answers: *mut Buffer,
        ),
    >,
    /// Since 1.1. Hands over the store's answer, a cell list, to a Get that got `STATUS_VERIFY`.
    pub verify: Option<
        unsafe extern "C" fn(
            region: *mut c_void,
            get: *const Get,
            read: *const StoreRead,
            answer: Bytes,
        ),
    >,

    /// Since 1.2. This thread is likely to offer these Gets next, one at a time. Only their rows and
    /// families need be set.
    pub prefetch: Option<unsafe extern "C" fn(region: *mut c_void, gets: Slice<Get>)>,
    /// Since 1.2. The Get that this thread last offered, with `GET_TIMED`, has its answer after so
    /// many nanoseconds, whether from the observer or from the store.
    pub took: Option<unsafe extern "C" fn(region: *mut c_void, nanos: u64)>,
    /// Since 1.2. Whether the observer may answer for a family. A host can then split a read, and
    /// take the other families from its store.
    pub holds_family: Option<unsafe extern "C" fn(region: *mut c_void, family: Bytes) -> bool>,
    /// Since 1.2. If two calls return the same number, and it is not 0, no change to the row's held
    /// families was under way between them.
    pub row_version: Option<unsafe extern "C" fn(region: *mut c_void, row: Bytes) -> u64>,
    /// Since 1.2. What became of the answer that this thread last had from `get`.
    pub report: Option<unsafe extern "C" fn(region: *mut c_void, row: Bytes, report: Report)>,
    /// Since 1.2. A host for which offers are dear may ask this first, with the Get's row and its first
    /// held family, or any if none is. After false, the Get counts as offered and passed.
    pub wants: Option<unsafe extern "C" fn(region: *mut c_void, read: *const RowWrite) -> bool>,
    /// Since 1.3. Counts a Get that had `GET_UNCOUNTED`: as a hit with `REPORT_SERVED`, and otherwise
    /// as the pass-through that it became.
    pub settle: Option<unsafe extern "C" fn(region: *mut c_void, report: Report)>,
    /// Since 1.3. As `prefetch`, before Gets with `GET_NO_WAIT`. It never waits either. After false the
    /// host offers them from a thread that may wait: a row is not in memory, or is to be verified.
    pub can_answer_now: Option<unsafe extern "C" fn(region: *mut c_void, gets: Slice<Get>) -> bool>,
    /// Since 1.3. After `before_writes`: whether `after_puts` has a use for the cells of any of these
    /// writes. With no writes, whether it ever may have in this region.
    pub awaits_cells:
        Option<unsafe extern "C" fn(region: *mut c_void, writes: Slice<RowWrite>) -> bool>,
    /// Since 1.3. In place of `after_writes`, for writes that are visible and only added cells. If it
    /// is null, they go to `after_writes`.
    pub after_puts: Option<unsafe extern "C" fn(region: *mut c_void, puts: Slice<RowPut>)>,
}

#[cfg(target_pointer_width = "64")]
const _: () = {
    assert!(size_of::<TableHeader>() == 8);
    assert!(std::mem::offset_of!(ObserverTable, get_many) == 144);
    assert!(std::mem::offset_of!(ObserverTable, prefetch) == 160);
    assert!(size_of::<ObserverTable>() == 240);
};
