//! The observer's side: implement two traits, and [`export_observer!`](crate::export_observer)
//! makes the C table. No panic gets past the table.
#![expect(unsafe_code, reason = "receives the host's pointers")]
#![expect(unused_variables, reason = "the default hooks name their arguments for the docs")]

use std::any::Any;
use std::ffi::c_void;
use std::num::NonZeroU64;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, PoisonError, RwLock};

use serde_json::Value;

use crate::call::{Report, STATUS_ANSWERED, STATUS_PASS, STATUS_REFUSED, Status};
use crate::descriptor::Settings;
use crate::table::{Host, TableHeader};
use crate::{
    ABI_MAJOR, ABI_MINOR, Buffer, Bytes, CloseProofs, FamilyRead, Get, LogLevel, ObserverTable,
    Outcome, RegionDescriptor, Reply, RowPut, RowWrite, Sink, Slice, StoreRead, Ticket,
};

/// One running instance of an observer. [`ObserverTable`] says when each hook is called.
pub trait Observer: Send + Sync + Sized + 'static {
    /// Names the observer in statistics and messages.
    const NAME: &'static str;
    /// What the observer keeps for an open region.
    type Region: RegionObserver;

    /// Starts an instance. The error is for the operator.
    fn start(settings: &Settings, log: Log) -> Result<Self, String>;

    /// The host is stopping cleanly.
    fn stop(&self) {}

    /// `None` means that the region is of no interest.
    fn open_region(&self, descriptor: &RegionDescriptor) -> Result<Option<Self::Region>, String>;

    /// Runs the operation that `request["op"]` names.
    fn control(&self, request: &Value) -> Result<Value, String> {
        Err(format!("the observer {} has no operations", Self::NAME))
    }

    /// One of this trait's hooks panicked.
    fn panicked(&self, message: &str) {}
}

/// An observer's hooks on one region. [`ObserverTable`] says when each is called.
pub trait RegionObserver: Send + Sync + 'static {
    /// Before a Get reads the store.
    fn get(&self, get: &Get, answer: &mut Buffer) -> Outcome {
        Outcome::Pass
    }

    /// These Gets are about to run, so their memory may be fetched together.
    fn prefetch(&self, gets: &[Get]) {}

    /// Returns whether it appended the Get's answer.
    fn fill(
        &self,
        get: &Get,
        read: &StoreRead,
        families: &[FamilyRead],
        answer: &mut Buffer,
    ) -> bool {
        false
    }

    /// The store's own answer to a Get that asked for it.
    fn verify(&self, get: &Get, read: &StoreRead, answer: &[u8]) {}

    /// How long this thread's last Get took, if it was a timed one.
    fn took(&self, nanos: u64) {}

    /// Whether it may answer for this family.
    fn holds_family(&self, family: &[u8]) -> bool {
        false
    }

    /// A number that any change to the row raises; `None` while one may be under way.
    fn row_version(&self, row: &[u8]) -> Option<NonZeroU64> {
        None
    }

    /// What became of this thread's last answer.
    fn report(&self, row: &[u8], report: Report) {}

    /// Counts a Get that was answered under `GET_UNCOUNTED`.
    fn settle(&self, report: Report) {}

    /// Whether these Gets are worth offering with `GET_NO_WAIT`.
    fn can_answer_now(&self, gets: &[Get]) -> bool {
        false
    }

    /// Whether a Get of this row and family is worth offering.
    fn wants(&self, read: &RowWrite) -> bool {
        true
    }

    /// Before any of a batch's cells is applied.
    fn before_writes(&self, writes: &[RowWrite]) {}

    /// After the batch is visible.
    fn after_writes(&self, writes: &[RowWrite]) {}

    /// Whether [`Self::after_puts`] has a use for the cells of these writes.
    fn awaits_cells(&self, writes: &[RowWrite]) -> bool {
        false
    }

    /// In place of [`Self::after_writes`], for writes that only added cells.
    fn after_puts(&self, puts: &[RowPut]) {
        self.after_writes(&puts.iter().map(|put| put.write).collect::<Vec<_>>());
    }

    /// Before a change that names no rows.
    fn before_bulk_load(&self) {}

    /// After that change is visible.
    fn after_bulk_load(&self) {}

    /// The time by which a row ages.
    fn tiering_value(&self, row: &[u8], family: &[u8], cells: &[u8]) -> Option<i64> {
        None
    }

    /// The region takes no more writes.
    fn close(&self, proofs: &CloseProofs) {}

    /// The host can no longer vouch for its calls on this region.
    fn fail(&self, reason: &str) {}

    /// One of this trait's hooks panicked.
    fn panicked(&self, message: &str) {}
}

/// Exports an [`Observer`] from a shared library, and defines its table as `OBSERVER_TABLE`.
#[macro_export]
macro_rules! export_observer {
    ($observer:ty) => {
        /// The observer's hooks, for a host that links them in.
        pub static OBSERVER_TABLE: $crate::load::LinkedTable = $crate::export::table::<$observer>();

        /// The entry point of the shared library.
        #[allow(unsafe_code, reason = "the ABI's one exported symbol")]
        #[unsafe(no_mangle)]
        pub extern "C" fn rowcache_observer() -> &'static $crate::load::LinkedTable {
            &OBSERVER_TABLE
        }
    };
}

/// The host's log. Lines written after the instance is released are dropped.
#[derive(Clone, Default)]
pub struct Log(Arc<RwLock<Option<HostPointer>>>);

struct HostPointer(*const Host);
// SAFETY: the ABI lets any thread call the host's log.
unsafe impl Send for HostPointer {}
// SAFETY: as above.
unsafe impl Sync for HostPointer {}

impl Log {
    /// Writes one line.
    pub fn write(&self, level: LogLevel, line: &str) {
        if let Some(HostPointer(host)) = *self.0.read().unwrap_or_else(PoisonError::into_inner) {
            // SAFETY: the host lives until the instance is released, which empties this lock.
            unsafe { ((*host).log)((*host).context, level, line.into()) };
        }
    }

    /// Tells the host that the start is about to fail only because another instance holds something
    /// that this one needs.
    pub fn start_is_blocked(&self) {
        const NEEDED: usize = std::mem::offset_of!(Host, start_is_blocked) + size_of::<usize>();
        if let Some(HostPointer(host)) = *self.0.read().unwrap_or_else(PoisonError::into_inner) {
            // SAFETY: as in `write`. The field is read only if the host's struct is long enough.
            unsafe {
                if (*host).size as usize >= NEEDED
                    && let Some(tell) = (*host).start_is_blocked
                {
                    tell((*host).context);
                }
            }
        }
    }
}

/// Detaches every clone of the log from the host when dropped.
struct LogLease(Log);

impl Drop for LogLease {
    fn drop(&mut self) {
        *self.0.0.write().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

struct Instance<O> {
    observer: O,
    _lease: LogLease,
}

/// The table of `O`'s hooks.
pub const fn table<O: Observer>() -> crate::load::LinkedTable {
    let size = size_of::<ObserverTable>() as u32;
    crate::load::LinkedTable(ObserverTable {
        header: TableHeader { size, major: ABI_MAJOR, minor: ABI_MINOR },
        name: Slice::new(O::NAME.as_bytes()),
        start: Some(start::<O>),
        stop: Some(stop::<O>),
        release: Some(release::<Instance<O>>),
        open_region: Some(open_region::<O>),
        close_region: Some(close_region::<O::Region>),
        release_region: Some(release::<O::Region>),
        fail_region: Some(fail_region::<O::Region>),
        get: Some(get::<O::Region>),
        fill: Some(fill::<O::Region>),
        before_writes: Some(before_writes::<O::Region>),
        after_writes: Some(after_writes::<O::Region>),
        before_bulk_load: Some(before_bulk_load::<O::Region>),
        after_bulk_load: Some(after_bulk_load::<O::Region>),
        tiering_value: Some(tiering_value::<O::Region>),
        control: Some(control::<O>),
        get_many: Some(get_many::<O::Region>),
        verify: Some(verify::<O::Region>),
        prefetch: Some(prefetch::<O::Region>),
        took: Some(took::<O::Region>),
        holds_family: Some(holds_family::<O::Region>),
        row_version: Some(row_version::<O::Region>),
        report: Some(report::<O::Region>),
        wants: Some(wants::<O::Region>),
        settle: Some(settle_get::<O::Region>),
        can_answer_now: Some(can_answer_now::<O::Region>),
        awaits_cells: Some(awaits_cells::<O::Region>),
        after_puts: Some(after_puts::<O::Region>),
    })
}

/// Runs `call`. If it panics, tells `panicked` and returns the message.
#[inline]
fn fenced<T>(call: impl FnOnce() -> T, panicked: impl FnOnce(&str)) -> Result<T, String> {
    #[cold]
    fn report(payload: &(dyn Any + Send), panicked: impl FnOnce(&str)) -> String {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        let message = format!("internal error: {text}");
        // There is no one left to tell of a second panic.
        let _ = catch_unwind(AssertUnwindSafe(|| panicked(&message)));
        message
    }
    catch_unwind(AssertUnwindSafe(call)).map_err(|payload| report(&*payload, panicked))
}

/// # Safety
/// `handle` must come from `start::<O>` and not be released.
unsafe fn on_observer<O: Observer, T>(
    handle: *mut c_void,
    call: impl FnOnce(&O) -> Result<T, String>,
) -> Result<T, String> {
    // SAFETY: the caller's contract.
    let observer = unsafe { &(*handle.cast::<Instance<O>>()).observer };
    fenced(|| call(observer), |message| observer.panicked(message)).flatten()
}

/// # Safety
/// `handle` must come from `open_region` with this `R` and not be released.
#[inline]
unsafe fn on_region<R: RegionObserver, T>(
    handle: *mut c_void,
    call: impl FnOnce(&R) -> T,
) -> Option<T> {
    // SAFETY: the caller's contract.
    let region = unsafe { &*handle.cast::<R>() };
    fenced(|| call(region), |message| region.panicked(message)).ok()
}

/// Stores a new handle in `out`, or appends the error.
fn hand_over<T>(
    made: Result<Option<T>, String>,
    out: &mut *mut c_void,
    error: &mut Buffer,
) -> bool {
    let handle = |value: T| Box::into_raw(Box::new(value)).cast();
    made.map(|value| *out = value.map_or(std::ptr::null_mut(), handle))
        .map_err(|message| error.put(message.as_bytes()))
        .is_ok()
}

/// Settings may be written as JSON numbers and booleans too.
fn parse_settings(json: &[u8]) -> Result<Settings, String> {
    let object: serde_json::Map<String, Value> = serde_json::from_slice(json)
        .map_err(|error| format!("the settings are not a JSON object: {error}"))?;
    let text = |value| if let Value::String(text) = value { text } else { value.to_string() };
    Ok(object.into_iter().map(|(key, value)| (key, text(value))).collect())
}

/// Leaves the buffer as it was at `start` unless the status has output, and all of it.
#[inline]
fn settle(status: Option<Status>, answer: &mut Buffer, start: usize) -> Status {
    let overflowed = answer.take_overflow();
    let status = status.filter(|_| !overflowed).unwrap_or(STATUS_PASS);
    if !matches!(status, STATUS_ANSWERED | STATUS_REFUSED) {
        answer.truncate(start);
    }
    status
}

// Every function below is reached only through the table, whose contract makes its pointers valid.

unsafe extern "C" fn start<O: Observer>(
    settings: Bytes,
    host: *const Host,
    observer: *mut *mut c_void,
    error: *mut Buffer,
) -> bool {
    let log = Log(Arc::new(RwLock::new(Some(HostPointer(host)))));
    let lease = LogLease(log.clone());
    let started = fenced(|| O::start(&parse_settings(&settings)?, log), |_| {}).flatten();
    let instance = started.map(|observer| Some(Instance { observer, _lease: lease }));
    // SAFETY: the table's contract.
    unsafe { hand_over(instance, &mut *observer, &mut *error) }
}

unsafe extern "C" fn stop<O: Observer>(observer: *mut c_void) {
    let stop = |observer: &O| {
        observer.stop();
        Ok(())
    };
    // SAFETY: the table's contract. `panicked` has heard of any error.
    let _ = unsafe { on_observer(observer, stop) };
}

unsafe extern "C" fn release<T>(handle: *mut c_void) {
    // SAFETY: the handle came from `hand_over::<T>`, and the host gives it up.
    let owned = unsafe { Box::from_raw(handle.cast::<T>()) };
    let _ = fenced(|| drop(owned), |_| {});
}

unsafe extern "C" fn open_region<O: Observer>(
    observer: *mut c_void,
    descriptor: Bytes,
    region: *mut *mut c_void,
    error: *mut Buffer,
) -> bool {
    let open = |observer: &O| match serde_json::from_slice(&descriptor) {
        Ok(descriptor) => observer.open_region(&descriptor),
        Err(error) => Err(format!("the region descriptor is not valid: {error}")),
    };
    // SAFETY: the table's contract.
    unsafe { hand_over(on_observer(observer, open), &mut *region, &mut *error) }
}

unsafe extern "C" fn control<O: Observer>(
    observer: *mut c_void,
    request: Bytes,
    reply: *mut Buffer,
) -> bool {
    let run = |observer: &O| match serde_json::from_slice(&request) {
        Ok(request) => observer.control(&request).map(|reply| reply.to_string()),
        Err(error) => Err(format!("the request is not JSON: {error}")),
    };
    // SAFETY: the table's contract.
    let (result, reply) = unsafe { (on_observer(observer, run), &mut *reply) };
    let (Ok(text) | Err(text)) = &result;
    reply.put(text.as_bytes());
    result.is_ok() && !reply.take_overflow()
}

unsafe extern "C" fn close_region<R: RegionObserver>(region: *mut c_void, proofs: Bytes) {
    // What cannot be read proves nothing.
    let close = |region: &R| region.close(&serde_json::from_slice(&proofs).unwrap_or_default());
    // SAFETY: the table's contract.
    unsafe { on_region(region, close) };
}

unsafe extern "C" fn fail_region<R: RegionObserver>(region: *mut c_void, reason: Bytes) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.fail(&String::from_utf8_lossy(&reason))) };
}

unsafe extern "C" fn get<R: RegionObserver>(
    region: *mut c_void,
    get: *const Get,
    ticket: *mut Ticket,
    answer: *mut Buffer,
) -> Status {
    // SAFETY: the table's contract.
    let (get, ticket, answer) = unsafe { (&*get, &mut *ticket, &mut *answer) };
    let start = answer.as_slice().len();
    // SAFETY: the table's contract.
    let status =
        unsafe { on_region(region, |region: &R| region.get(get, answer).into_status(ticket)) };
    settle(status, answer, start)
}

unsafe extern "C" fn get_many<R: RegionObserver>(
    region: *mut c_void,
    gets: Slice<Get>,
    replies: *mut Reply,
    answers: *mut Buffer,
) {
    /// About as many cache misses as a core keeps in flight.
    const PREFETCH_BATCH: usize = 16;
    for (index, one) in gets.iter().enumerate() {
        let mut reply = Reply { status: STATUS_PASS, ..Reply::default() };
        // SAFETY: the table's contract, by which `replies` has room for one reply a Get.
        unsafe {
            if index % PREFETCH_BATCH == 0 {
                let batch = &gets[index..gets.len().min(index + PREFETCH_BATCH)];
                on_region(region, |region: &R| region.prefetch(batch));
            }
            reply.start = (*answers).as_slice().len();
            reply.status = get::<R>(region, one, &mut reply.ticket, answers);
            reply.end = (*answers).as_slice().len();
            replies.add(index).write(reply);
        }
    }
}

unsafe extern "C" fn fill<R: RegionObserver>(
    region: *mut c_void,
    get: *const Get,
    read: *const StoreRead,
    families: Slice<FamilyRead>,
    answer: *mut Buffer,
) -> bool {
    // SAFETY: the table's contract.
    let (get, read, answer) = unsafe { (&*get, &*read, &mut *answer) };
    let start = answer.as_slice().len();
    // SAFETY: the table's contract.
    let answered =
        unsafe { on_region(region, |region: &R| region.fill(get, read, &families, answer)) };
    settle((answered == Some(true)).then_some(STATUS_ANSWERED), answer, start) == STATUS_ANSWERED
}

unsafe extern "C" fn verify<R: RegionObserver>(
    region: *mut c_void,
    get: *const Get,
    read: *const StoreRead,
    answer: Bytes,
) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.verify(&*get, &*read, &answer)) };
}

unsafe extern "C" fn prefetch<R: RegionObserver>(region: *mut c_void, gets: Slice<Get>) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.prefetch(&gets)) };
}

unsafe extern "C" fn took<R: RegionObserver>(region: *mut c_void, nanos: u64) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.took(nanos)) };
}

unsafe extern "C" fn settle_get<R: RegionObserver>(region: *mut c_void, report: Report) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.settle(report)) };
}

unsafe extern "C" fn can_answer_now<R: RegionObserver>(
    region: *mut c_void,
    gets: Slice<Get>,
) -> bool {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.can_answer_now(&gets)) == Some(true) }
}

unsafe extern "C" fn holds_family<R: RegionObserver>(region: *mut c_void, family: Bytes) -> bool {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.holds_family(&family)) == Some(true) }
}

unsafe extern "C" fn row_version<R: RegionObserver>(region: *mut c_void, row: Bytes) -> u64 {
    // SAFETY: the table's contract.
    let version = unsafe { on_region(region, |region: &R| region.row_version(&row)) };
    version.flatten().map_or(0, NonZeroU64::get)
}

unsafe extern "C" fn report<R: RegionObserver>(region: *mut c_void, row: Bytes, report: Report) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.report(&row, report)) };
}

unsafe extern "C" fn wants<R: RegionObserver>(region: *mut c_void, read: *const RowWrite) -> bool {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.wants(&*read)) != Some(false) }
}

unsafe extern "C" fn before_writes<R: RegionObserver>(
    region: *mut c_void,
    writes: Slice<RowWrite>,
) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.before_writes(&writes)) };
}

unsafe extern "C" fn after_writes<R: RegionObserver>(region: *mut c_void, writes: Slice<RowWrite>) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.after_writes(&writes)) };
}

unsafe extern "C" fn awaits_cells<R: RegionObserver>(
    region: *mut c_void,
    writes: Slice<RowWrite>,
) -> bool {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.awaits_cells(&writes)) == Some(true) }
}

unsafe extern "C" fn after_puts<R: RegionObserver>(region: *mut c_void, puts: Slice<RowPut>) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, |region: &R| region.after_puts(&puts)) };
}

unsafe extern "C" fn before_bulk_load<R: RegionObserver>(region: *mut c_void) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, R::before_bulk_load) };
}

unsafe extern "C" fn after_bulk_load<R: RegionObserver>(region: *mut c_void) {
    // SAFETY: the table's contract.
    unsafe { on_region(region, R::after_bulk_load) };
}

unsafe extern "C" fn tiering_value<R: RegionObserver>(
    region: *mut c_void,
    row: Bytes,
    family: Bytes,
    cells: Bytes,
    value: *mut i64,
) -> bool {
    // SAFETY: the table's contract.
    unsafe {
        let found = on_region(region, |region: &R| region.tiering_value(&row, &family, &cells));
        found.flatten().map(|found| value.write(found)).is_some()
    }
}
