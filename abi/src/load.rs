//! The host's side: load a library, start an instance, open regions, call hooks.
//!
//! A loaded library is trusted as the host's own code is, and is never unloaded: it may have left
//! threads or thread-local destructors behind.
#![expect(unsafe_code, reason = "calls through the observer's table")]

use std::ffi::c_void;
use std::num::NonZeroU64;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use crate::call::Report;
use crate::descriptor::Settings;
use crate::table::{ENTRY_SYMBOL, Host, TableHeader};
use crate::{
    ABI_MAJOR, Buffer, Bytes, CloseProofs, FamilyRead, Get, LogLevel, ObserverTable, Outcome,
    RegionDescriptor, Reply, RowPut, RowWrite, StoreRead, Ticket,
};

/// Why a library could not be loaded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages say it")]
pub enum LoadError {
    #[error(
        "observer library {path} does not exist; check the path, or build it with `cargo build --release`"
    )]
    Missing { path: PathBuf },
    #[error("{path} cannot be loaded as a shared library for this platform: {cause}")]
    Unloadable { path: PathBuf, cause: String },
    #[error(
        "{path} is not an observer: the symbol `rowcache_observer` is missing; name a library built against rowcache.h"
    )]
    NoSymbol { path: PathBuf },
    #[error(
        "{path} returned no observer table, or one too short for its header; rebuild it against rowcache.h"
    )]
    NoTable { path: PathBuf },
    #[error(
        "{path} has ABI major version {got}, but this host needs {ABI_MAJOR}; rebuild it against this release's rowcache.h"
    )]
    WrongMajor { path: PathBuf, got: u16 },
}

/// An observer refused a call. The text is its own.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ObserverError(pub String);

/// An observer did not start.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct StartError {
    /// The observer's reason.
    pub error: ObserverError,
    /// Another instance holds something that it needs, so a later start may succeed.
    pub is_blocked: bool,
}

/// A table that [`export_observer!`](crate::export_observer) made, and so keeps the contract.
#[repr(transparent)]
pub struct LinkedTable(pub(crate) ObserverTable);

/// An observer's code, not yet started.
#[derive(Clone, Copy)]
pub struct Library {
    table: ObserverTable,
}

impl Library {
    /// Loads the shared library at `path`.
    pub fn open(path: &Path) -> Result<Self, LoadError> {
        // An absolute path keeps the loader from searching the system's folders for a bare name.
        let found = path.canonicalize();
        let path = path.to_owned();
        let Ok(found) = found else { return Err(LoadError::Missing { path }) };
        // SAFETY: the operator named this library, so its initialisers are trusted.
        let library = match unsafe { libloading::Library::new(found) } {
            Ok(library) => std::mem::ManuallyDrop::new(library),
            Err(error) => return Err(LoadError::Unloadable { path, cause: error.to_string() }),
        };
        type Entry = unsafe extern "C" fn() -> *const TableHeader;
        // SAFETY: the ABI gives the symbol this type, and starts every table with a header.
        let start = match unsafe { library.get::<Entry>(ENTRY_SYMBOL.to_bytes_with_nul()) } {
            // SAFETY: as above.
            Ok(entry) => unsafe { entry() },
            Err(_) => return Err(LoadError::NoSymbol { path }),
        };
        // SAFETY: as above.
        let header = unsafe { start.as_ref() }.copied().unwrap_or_default();
        if (header.size as usize) < size_of::<TableHeader>() {
            return Err(LoadError::NoTable { path });
        }
        if header.major != ABI_MAJOR {
            return Err(LoadError::WrongMajor { path, got: header.major });
        }
        let mut table = ObserverTable::default();
        let known = (header.size as usize).min(size_of::<ObserverTable>());
        let whole_fields = known - known % size_of::<usize>();
        // SAFETY: both tables hold that many bytes, and the fields not copied stay null.
        unsafe { start.cast::<u8>().copy_to_nonoverlapping((&raw mut table).cast(), whole_fields) };
        Ok(Self { table })
    }

    /// An observer that is linked into the host.
    pub fn linked(table: &LinkedTable) -> Self {
        Self { table: table.0 }
    }

    /// The name that the observer gives itself.
    pub fn name(&self) -> &str {
        str::from_utf8(&self.table.name).unwrap_or_default()
    }

    /// The major and minor ABI version that the observer was built with.
    pub fn abi_version(&self) -> (u16, u16) {
        (self.table.header.major, self.table.header.minor)
    }

    /// Starts an instance. An observer ignores settings that are not its own.
    pub fn start(
        &self,
        settings: &Settings,
        log: impl Fn(LogLevel, &str) + Send + Sync + 'static,
    ) -> Result<Instance, ObserverError> {
        self.try_start(settings, log).map_err(|failure| failure.error)
    }

    /// As [`Self::start`], for a host that tries again if the start was only blocked.
    pub fn try_start(
        &self,
        settings: &Settings,
        log: impl Fn(LogLevel, &str) + Send + Sync + 'static,
    ) -> Result<Instance, StartError> {
        let callbacks =
            Arc::new(Callbacks { log: Box::new(log), is_blocked: AtomicBool::new(false) });
        let context = Arc::as_ptr(&callbacks).cast_mut().cast();
        let host = Host {
            size: size_of::<Host>() as u32,
            context,
            log: write_log,
            start_is_blocked: Some(note_blocked),
        };
        let host = Arc::new(SharedHost { host, callbacks });
        let mut handle = std::ptr::null_mut();
        if let Some(start) = self.table.start {
            let settings = json!(settings).to_string();
            // SAFETY: the arguments outlive the call, and `host` outlives the instance.
            checked(|error| unsafe { start((*settings).into(), &host.host, &mut handle, error) })
                .map_err(|error| StartError {
                error,
                is_blocked: host.callbacks.is_blocked.load(Ordering::Relaxed),
            })?;
        }
        let (handle, stopped) = (Handle(handle), AtomicBool::new(false));
        Ok(Instance(Arc::new(Running { library: *self, handle, stopped, _host: host })))
    }
}

type Logger = Box<dyn Fn(LogLevel, &str) + Send + Sync>;

struct Callbacks {
    log: Logger,
    is_blocked: AtomicBool,
}

struct SharedHost {
    host: Host,
    callbacks: Arc<Callbacks>,
}
// SAFETY: the only pointer in `host` is to the callbacks, which are `Send` and `Sync`.
unsafe impl Send for SharedHost {}
// SAFETY: as above.
unsafe impl Sync for SharedHost {}

unsafe extern "C" fn write_log(context: *mut c_void, level: LogLevel, line: Bytes) {
    // SAFETY: `start` set the context to callbacks that outlive the instance.
    let log = unsafe { &(*context.cast::<Callbacks>()).log };
    // A logger that panics, as on a closed pipe, loses the line rather than the process.
    let _ = catch_unwind(AssertUnwindSafe(|| log(level, &String::from_utf8_lossy(&line))));
}

unsafe extern "C" fn note_blocked(context: *mut c_void) {
    // SAFETY: as in `write_log`.
    unsafe { &*context.cast::<Callbacks>() }.is_blocked.store(true, Ordering::Relaxed);
}

/// Runs a hook that appends a reply or an error, and returns which.
fn checked(call: impl FnOnce(&mut Buffer) -> bool) -> Result<Vec<u8>, ObserverError> {
    let mut output = Vec::new();
    if Buffer::lend(&mut output, call) {
        Ok(output)
    } else {
        Err(ObserverError(String::from_utf8_lossy(&output).into_owned()))
    }
}

struct Handle(*mut c_void);
// SAFETY: the ABI lets any thread call with an observer's handles, at the same time too.
unsafe impl Send for Handle {}
// SAFETY: as above.
unsafe impl Sync for Handle {}

/// Calls a hook of an [`Instance`] or [`Region`] with its handle; `None` if the hook is null.
macro_rules! hook {
    ($owner:expr, $hook:ident $(, $argument:expr)*) => {
        // SAFETY: the handle is released only when its owner drops, and the arguments are borrowed
        // for the call.
        $owner.library.table.$hook.map(|hook| unsafe { hook($owner.handle.0 $(, $argument)*) })
    };
}

/// A started observer. It is stopped and released when it and all its regions are dropped.
#[derive(Clone)]
pub struct Instance(Arc<Running>);

struct Running {
    library: Library,
    handle: Handle,
    stopped: AtomicBool,
    _host: Arc<SharedHost>,
}

impl Running {
    fn stop(&self) {
        if !self.stopped.swap(true, Ordering::AcqRel) {
            hook!(self, stop);
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop();
        hook!(self, release);
    }
}

impl Instance {
    /// The name that the observer gives itself.
    pub fn name(&self) -> &str {
        self.0.library.name()
    }

    /// Announces a region. `None` means that the observer wants to hear no more of it.
    pub fn open_region(
        &self,
        descriptor: &RegionDescriptor,
    ) -> Result<Option<Region>, ObserverError> {
        let descriptor = json!(descriptor).to_string();
        let mut handle = std::ptr::null_mut();
        checked(|error| {
            hook!(self.0, open_region, (*descriptor).into(), &mut handle, error).unwrap_or(true)
        })?;
        Ok((!handle.is_null()).then(|| Region {
            library: self.0.library,
            handle: Handle(handle),
            closed: AtomicBool::new(false),
            _instance: self.clone(),
        }))
    }

    /// Runs an operation such as `{"op": "stats"}`. Null if the observer has no control hook.
    pub fn control(&self, request: &Value) -> Result<Value, ObserverError> {
        if self.0.library.table.control.is_none() {
            return Ok(Value::Null);
        }
        let request = request.to_string();
        let reply =
            checked(|reply| hook!(self.0, control, (*request).into(), reply) == Some(true))?;
        serde_json::from_slice(&reply)
            .map_err(|error| ObserverError(format!("{}'s reply is not JSON: {error}", self.name())))
    }

    /// Announces a clean stop, once the regions are closed. Only the first call counts.
    pub fn stop(&self) {
        self.0.stop();
    }
}

/// One observer's view of one open region. Dropping it closes it with no proof, and releases it.
/// [`ObserverTable`] says when to call each hook.
pub struct Region {
    library: Library,
    handle: Handle,
    closed: AtomicBool,
    _instance: Instance,
}

impl Region {
    /// Offers a Get. An answer or a refusal is appended to `answer`.
    #[inline]
    pub fn get(&self, get: &Get, answer: &mut Vec<u8>) -> Outcome {
        let mut ticket = Ticket::default();
        let status = Buffer::lend(answer, |answer| hook!(self, get, get, &mut ticket, answer));
        status.map_or(Outcome::Pass, |status| Outcome::from_status(status, ticket))
    }

    /// Offers many Gets, and leaves one reply for each in `replies`.
    pub fn get_many(&self, gets: &[Get], replies: &mut Vec<Reply>, answers: &mut Vec<u8>) {
        replies.clear();
        replies.resize(gets.len(), Reply::default());
        let (all, first) = (gets.into(), replies.as_mut_ptr());
        if Buffer::lend(answers, |answers| hook!(self, get_many, all, first, answers)).is_none() {
            for (get, reply) in gets.iter().zip(replies) {
                reply.start = answers.len();
                reply.status = self.get(get, answers).into_status(&mut reply.ticket);
                reply.end = answers.len();
            }
        }
    }

    /// Hands over whole families. Returns whether the Get's answer was appended to `answer`.
    #[inline]
    pub fn fill(
        &self,
        get: &Get,
        read: &StoreRead,
        families: &[FamilyRead],
        answer: &mut Vec<u8>,
    ) -> bool {
        Buffer::lend(answer, |answer| hook!(self, fill, get, read, families.into(), answer))
            == Some(true)
    }

    /// Hands over the store's answer to a Get.
    pub fn verify(&self, get: &Get, read: &StoreRead, answer: &[u8]) {
        hook!(self, verify, get, read, answer.into());
    }

    /// The minor ABI version that the observer was built with, and so the flags that it knows.
    pub fn abi_minor(&self) -> u16 {
        self.library.table.header.minor
    }

    /// Says which Gets this thread is likely to offer next.
    pub fn prefetch(&self, gets: &[Get]) {
        hook!(self, prefetch, gets.into());
    }

    /// Says how long this thread's last Get took, if it had `GET_TIMED`.
    pub fn took(&self, nanos: u64) {
        hook!(self, took, nanos);
    }

    /// Counts a Get that was answered under `GET_UNCOUNTED`.
    #[inline]
    pub fn settle(&self, report: Report) {
        hook!(self, settle, report);
    }

    /// Whether these Gets are worth offering with `GET_NO_WAIT`.
    #[inline]
    pub fn can_answer_now(&self, gets: &[Get]) -> bool {
        hook!(self, can_answer_now, gets.into()) == Some(true)
    }

    /// Whether the observer may answer for a family.
    pub fn holds_family(&self, family: &[u8]) -> bool {
        hook!(self, holds_family, family.into()) == Some(true)
    }

    /// The same at two calls only if no change to the row was under way between them.
    pub fn row_version(&self, row: &[u8]) -> Option<NonZeroU64> {
        hook!(self, row_version, row.into()).and_then(NonZeroU64::new)
    }

    /// Says what became of this thread's last answer.
    pub fn report(&self, row: &[u8], report: Report) {
        hook!(self, report, row.into(), report);
    }

    /// Whether a Get of this row and family is worth offering. If not, it counts as passed.
    #[inline]
    pub fn wants(&self, read: &RowWrite) -> bool {
        hook!(self, wants, read) != Some(false)
    }

    /// Opens the bracket around writes.
    #[inline]
    pub fn before_writes(&self, writes: &[RowWrite]) {
        hook!(self, before_writes, writes.into());
    }

    /// Closes the bracket around writes.
    #[inline]
    pub fn after_writes(&self, writes: &[RowWrite]) {
        hook!(self, after_writes, writes.into());
    }

    /// Whether [`Self::after_puts`] has a use for the cells of these writes.
    #[inline]
    pub fn awaits_cells(&self, writes: &[RowWrite]) -> bool {
        hook!(self, awaits_cells, writes.into()) == Some(true)
    }

    /// Closes the bracket around writes that succeeded and only added cells.
    #[inline]
    pub fn after_puts(&self, puts: &[RowPut]) {
        if hook!(self, after_puts, puts.into()).is_none() {
            self.after_writes(&puts.iter().map(|put| put.write).collect::<Vec<_>>());
        }
    }

    /// Opens the bracket around a change that names no rows.
    pub fn before_bulk_load(&self) {
        hook!(self, before_bulk_load);
    }

    /// Closes the bracket around a change that names no rows.
    pub fn after_bulk_load(&self) {
        hook!(self, after_bulk_load);
    }

    /// The time by which a row ages, if the observer knows one.
    pub fn tiering_value(&self, row: &[u8], family: &[u8], cells: &[u8]) -> Option<i64> {
        let mut value = 0;
        hook!(self, tiering_value, row.into(), family.into(), cells.into(), &mut value)?
            .then_some(value)
    }

    /// Says that the host can no longer vouch for its calls on this region.
    pub fn fail(&self, reason: &str) {
        hook!(self, fail_region, reason.into());
    }

    /// Says that the region takes no more writes. Only the first call counts.
    pub fn close(&self, proofs: &CloseProofs) {
        if !self.closed.swap(true, Ordering::AcqRel) {
            let proofs = json!(proofs).to_string();
            hook!(self, close_region, (*proofs).into());
        }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        self.close(&CloseProofs::default());
        hook!(self, release_region);
    }
}
