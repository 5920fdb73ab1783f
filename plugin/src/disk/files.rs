//! The rows files: queued writes, reads, and what happens when the disk fails or is slow.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;
use std::time::{Duration, Instant};

use rowcache_abi::LogLevel;
use rowcache_abi::export::Log;

use super::directories::Directories;
use super::record::{Address, Record};
use crate::counters::counted;
use crate::sync::Mutex;

/// The magic and the format's version.
const HEADER: &[u8] = b"rowcache rows\n\x01\0\0\0";

/// After this many slow reads in a row, Gets are better off with the store for a while.
const SLOW_READS_TOLERATED: u64 = 3;
const SLOW_READ: Duration = Duration::from_millis(100);
const PAUSE: Duration = Duration::from_secs(10);

counted! {
    /// What is counted for the disk tier.
    DiskEvent {
        Hit = "hits",
        Demotion = "demotions",
        Promotion = "promotions",
        Dropped = "dropped",
        Error = "errors",
        Read = "reads",
        BytesDemoted = "bytes_demoted",
        BytesWritten = "bytes_written",
    }
}

counted! {
    /// A fault that a test injects.
    Fault {
        None = "none",
        /// Writes fail.
        Full = "full",
        /// Writes stay queued.
        Stalled = "stalled",
        /// Reads count as slow.
        Slow = "slow",
    }
}

/// Records that are written together.
pub struct Chunk {
    pub start: Address,
    pub bytes: Vec<u8>,
    /// The file, and the position in it.
    pub place: (usize, u64),
    /// Set when the write has been tried.
    pub succeeded: OnceLock<bool>,
}

/// Each is logged once.
#[derive(Clone, Copy)]
enum Trouble {
    Write,
    Read,
    Behind,
    Slow,
}

pub struct DiskFiles {
    files: Vec<(PathBuf, File)>,
    queue: Mutex<VecDeque<Arc<Chunk>>>,
    /// Keeps writes in order, whichever thread makes them.
    writing: Mutex<()>,
    pub writer: OnceLock<Thread>,
    /// Set while a [`LosslessWrites`] lives.
    is_lossless: AtomicBool,
    counters: [AtomicU64; DiskEvent::ALL.len()],
    slow_reads: AtomicU64,
    paused_until: Mutex<Option<Instant>>,
    logged: [AtomicBool; 4],
    pub fault: Mutex<Fault>,
    log: Log,
}

/// While this lives, a shard whose buffers are full writes them itself, and drops no row.
pub struct LosslessWrites(Arc<DiskFiles>);

impl LosslessWrites {
    pub fn new(files: Arc<DiskFiles>) -> Self {
        files.is_lossless.store(true, Relaxed);
        Self(files)
    }
}

impl Drop for LosslessWrites {
    fn drop(&mut self) {
        // The queue is written out, so that the first demotions afterwards are not dropped.
        self.0.write_queued();
        self.0.is_lossless.store(false, Relaxed);
    }
}

impl DiskFiles {
    /// Opens a rows file in each directory where that works, and keeps what it holds.
    pub fn open(
        directories: &Directories,
        log: &Log,
        mut skipped: impl FnMut(&Path, io::Error),
    ) -> Self {
        let open = |path: PathBuf| match Directories::open(&path, true) {
            Ok(file) => Some((path, file)),
            Err(error) => {
                skipped(&path, error);
                None
            }
        };
        Self {
            files: directories.rows_files().filter_map(open).collect(),
            queue: Mutex::default(),
            writing: Mutex::default(),
            writer: OnceLock::new(),
            is_lossless: AtomicBool::new(false),
            counters: Default::default(),
            slow_reads: AtomicU64::new(0),
            paused_until: Mutex::default(),
            logged: Default::default(),
            fault: Mutex::new(Fault::None),
            log: log.clone(),
        }
    }

    pub fn len(&self) -> usize {
        self.files.len()
    }

    /// Whether every file is of this format. Their records are checked as they are read.
    pub fn have_headers(&self) -> bool {
        let mut header = [0; HEADER.len()];
        self.files
            .iter()
            .all(|(_, file)| file.read_exact_at(&mut header, 0).is_ok() && header == HEADER)
    }

    /// Empties the files.
    pub fn reset(&self) {
        for (path, file) in &self.files {
            if let Err(error) = file.set_len(0).and_then(|()| file.write_all_at(HEADER, 0)) {
                self.report_write_error(path, &error);
            }
        }
    }

    pub fn sync(&self) -> io::Result<()> {
        self.files.iter().try_for_each(|(_, file)| file.sync_data())
    }

    pub fn count(&self, event: DiskEvent, times: usize) {
        self.counters[event as usize].fetch_add(times as u64, Relaxed);
    }

    pub fn counted(&self, event: DiskEvent) -> u64 {
        self.counters[event as usize].load(Relaxed)
    }

    pub(super) fn enqueue(&self, chunk: Arc<Chunk>) {
        self.queue.lock().push_back(chunk);
        if let Some(writer) = self.writer.get() {
            writer.unpark();
        }
    }

    pub(super) fn write_queued_if_lossless(&self) {
        if self.is_lossless.load(Relaxed) {
            self.write_queued();
        }
    }

    /// Writes chunks until the queue is empty.
    pub fn write_queued(&self) {
        let _in_order = self.writing.lock();
        loop {
            let fault = *self.fault.lock();
            let next = if fault == Fault::Stalled { None } else { self.queue.lock().pop_front() };
            let Some(chunk) = next else { return };
            let (path, file) = &self.files[chunk.place.0];
            let written = match fault {
                Fault::Full => Err(io::ErrorKind::StorageFull.into()),
                _ => file.write_all_at(&chunk.bytes, chunk.place.1),
            };
            match &written {
                Ok(()) => self.count(DiskEvent::BytesWritten, chunk.bytes.len()),
                Err(error) => self.report_write_error(path, error),
            }
            chunk.succeeded.get_or_init(|| written.is_ok());
        }
    }

    /// Reads a record, unless it came from a write buffer. Returns false while reads of a slow disk are paused.
    pub fn read(&self, record: &mut Record) -> bool {
        let Some((file, position)) = record.unread else { return true };
        let start = Instant::now();
        let was_slow = self.slow_reads.load(Relaxed) > 0;
        if was_slow && self.paused_until.lock().is_some_and(|until| start < until) {
            return false;
        }
        // A failed read leaves nothing, which then fails the checksum.
        let len = self.files[file].1.read_at(&mut record.bytes, position).unwrap_or(0);
        record.bytes.truncate(len);
        record.unread = None;
        self.count(DiskEvent::Read, 1);
        if start.elapsed() < SLOW_READ && *self.fault.lock() != Fault::Slow {
            self.slow_reads.store(0, Relaxed);
        } else if self.slow_reads.fetch_add(1, Relaxed) + 1 >= SLOW_READS_TOLERATED {
            *self.paused_until.lock() = Some(Instant::now() + PAUSE);
            self.count(DiskEvent::Error, 1);
            self.log_once(Trouble::Slow, || {
                "the cache's disk is slow, so Gets leave it alone for 10 seconds at a time".into()
            });
        }
        true
    }

    pub fn report_damaged_record(&self) {
        self.count(DiskEvent::Error, 1);
        self.log_once(Trouble::Read, || {
            "a row on the cache's disk is unreadable or damaged; such rows are read from the store"
                .into()
        });
    }

    pub(super) fn report_dropped_row(&self) {
        self.count(DiskEvent::Dropped, 1);
        self.log_once(Trouble::Behind, || {
            "the cache's disk is falling behind, so some rows are dropped instead of written".into()
        });
    }

    fn report_write_error(&self, path: &Path, error: &io::Error) {
        self.count(DiskEvent::Error, 1);
        self.log_once(Trouble::Write, || {
            format!(
                "cannot write {}: {error}; rows that do not reach it are dropped",
                path.display()
            )
        });
    }

    fn log_once(&self, trouble: Trouble, line: impl FnOnce() -> String) {
        if !self.logged[trouble as usize].swap(true, Relaxed) {
            self.log.write(
                LogLevel::Warning,
                &format!("{}. Answers are not affected; further cases are only counted", line()),
            );
        }
    }
}
