//! When the block cache is given blocks, and what it is told about their files.

use std::collections::HashMap;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, OnceLock, Weak};

use parking_lot::RwLock;
use rowcache_abi::LogLevel;
use rowcache_block_cache::{FileId, FileStatus, Priority};

use crate::api::options::Logger;
use crate::disk::Id;
use crate::settings::Layers;
use crate::store::file::StoreFile;
use crate::{Clock, Result};

/// A choice among the kinds of block.
#[derive(Clone, Copy)]
pub(crate) struct Kinds {
    pub data: bool,
    pub index: bool,
    pub bloom: bool,
}

impl Kinds {
    pub const ALL: Self = Self { data: true, index: true, bloom: true };
}

/// One family's use of the block cache.
#[derive(Clone, Copy)]
pub(crate) struct CachePolicy {
    /// `BLOCKCACHE`. Without it no data block is cached, on any occasion.
    pub may_hold_data: bool,
    pub data_on_read: bool,
    pub on_flush: Kinds,
    /// Compactions with no more input than this cache their output.
    compaction_bytes: Option<u64>,
    pub prefetch: bool,
    pub evict_on_close: bool,
    pub keep_compressed: bool,
    pub priority: Priority,
}

impl CachePolicy {
    pub fn read(attributes: Layers, keys: Layers) -> Result<Self> {
        let either = |key, attribute| -> Result<bool> {
            Ok(keys.is_set(key, false)? | attributes.is_set(attribute, false)?)
        };
        let may_hold_data = attributes.is_set("BLOCKCACHE", true)?;
        let data_on_read = keys.is_set("hbase.block.data.cacheonread", true)? && may_hold_data;
        let data_on_write = either("hbase.rs.cacheblocksonwrite", "CACHE_DATA_ON_WRITE")?;
        let on_compaction = keys.is_set("hbase.rs.cachecompactedblocksonwrite", false)?;
        let threshold =
            keys.at_least("hbase.rs.cachecompactedblocksonwrite.threshold", i64::MAX, 0)?;
        let in_memory = attributes.is_set("IN_MEMORY", false)?;
        Ok(Self {
            may_hold_data,
            data_on_read,
            // Data blocks are of little use without the blocks that lead to them.
            on_flush: Kinds {
                data: data_on_write && may_hold_data,
                index: either("hfile.block.index.cacheonwrite", "CACHE_INDEX_ON_WRITE")?
                    | data_on_write,
                bloom: either("hfile.block.bloom.cacheonwrite", "CACHE_BLOOMS_ON_WRITE")?
                    | data_on_write,
            },
            compaction_bytes: on_compaction.then_some(threshold as u64),
            prefetch: either("hbase.rs.prefetchblocksonopen", "PREFETCH_BLOCKS_ON_OPEN")?
                && data_on_read,
            evict_on_close: either("hbase.rs.evictblocksonclose", "EVICT_BLOCKS_ON_CLOSE")?,
            keep_compressed: keys.is_set("hbase.block.data.cachecompressed", false)?
                && data_on_read,
            priority: if in_memory { Priority::Memory } else { Priority::Single },
        })
    }

    pub fn on_compaction(&self, input_bytes: u64) -> Kinds {
        let cached = self.compaction_bytes >= Some(input_bytes);
        Kinds { data: cached && self.may_hold_data, index: cached, bloom: cached }
    }

    pub fn is_in_memory(&self) -> bool {
        self.priority == Priority::Memory
    }
}

/// The open store files and when each turns cold. Its lock is a leaf, as the block cache requires.
pub(crate) struct Census {
    clock: Arc<dyn Clock>,
    /// A file is open twice while reads of its closed region finish. The last opening counts.
    hot_until_ms: RwLock<HashMap<FileId, Vec<i64>>>,
}

impl Census {
    pub fn new(clock: Arc<dyn Clock>) -> Arc<Self> {
        Arc::new(Self { clock, hot_until_ms: RwLock::default() })
    }

    pub fn register(self: &Arc<Self>, Id(file): Id, hot_until_ms: i64) -> Registration {
        self.hot_until_ms.write().entry(file).or_default().push(hot_until_ms);
        Registration { census: Arc::clone(self), file, hot_until_ms }
    }

    pub fn status(&self, file: FileId) -> FileStatus {
        match self.hot_until_ms.read().get(&file).and_then(|openings| openings.last()) {
            Some(&until_ms) if self.has_not_passed(until_ms) => FileStatus::Hot,
            Some(_) => FileStatus::Cold,
            None => FileStatus::Orphan,
        }
    }

    #[inline]
    fn has_not_passed(&self, time_ms: i64) -> bool {
        time_ms == i64::MAX || self.clock.now_ms() <= time_ms
    }
}

/// Keeps one opening of a file in the census.
pub(crate) struct Registration {
    census: Arc<Census>,
    file: FileId,
    hot_until_ms: i64,
}

impl Registration {
    #[inline]
    pub fn is_hot(&self) -> bool {
        self.census.has_not_passed(self.hot_until_ms)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut files = self.census.hot_until_ms.write();
        let mut openings = files.remove(&self.file).unwrap_or_default();
        if let Some(own) = openings.iter().position(|&until_ms| until_ms == self.hot_until_ms) {
            openings.remove(own);
        }
        if !openings.is_empty() {
            files.insert(self.file, openings);
        }
    }
}

enum Task {
    Prefetch(Weak<StoreFile>),
    /// Dropped when its turn comes, which wakes whoever holds the other end.
    Notify(Sender<()>),
}

/// Prefetches files one after another, on a thread that starts with the first and ends with this.
pub(crate) struct Prefetcher {
    tasks: OnceLock<Sender<Task>>,
    log: Logger,
}

impl Prefetcher {
    pub fn new(log: Logger) -> Self {
        Self { tasks: OnceLock::new(), log }
    }

    pub fn enqueue(&self, file: &Arc<StoreFile>) {
        let tasks = self.tasks.get_or_init(|| {
            let (tasks, queue) = mpsc::channel();
            let log = Arc::clone(&self.log);
            let thread = std::thread::Builder::new().name("prefetch".into());
            if let Err(error) = thread.spawn(move || queue.iter().for_each(|task| run(task, &log)))
            {
                (self.log)(LogLevel::Warning, &format!("files will not be prefetched: {error}"));
            }
            tasks
        });
        let _ = tasks.send(Task::Prefetch(Arc::downgrade(file)));
    }

    /// Returns once the files enqueued so far are done.
    pub fn settle(&self) {
        if let Some(tasks) = self.tasks.get() {
            let (notify, done) = mpsc::channel();
            drop(tasks.send(Task::Notify(notify)));
            let _ = done.recv();
        }
    }
}

fn run(task: Task, log: &Logger) {
    match task {
        Task::Prefetch(file) => {
            if let Some(Err(error)) = file.upgrade().map(|file| file.prefetch()) {
                log(LogLevel::Warning, &format!("a prefetch stopped: {error}"));
            }
        }
        Task::Notify(waiter) => drop(waiter),
    }
}
