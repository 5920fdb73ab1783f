//! L2: a slower [`Store`] behind a queue, written by background threads.

mod queue;

use std::collections::{HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::Mutex;

use crate::block::{Block, BlockKey, BlockKind, FileId, Priority, count_by_file};
use crate::cache::{BlockCache, Promotion, WhenBusy};
use crate::error::Error;
use crate::statistics::{Counters, Statistics, TierStatistics};
use queue::Queue;

/// Where L2 keeps its blocks. It counts its own errors and evictions.
pub(crate) trait Store: Send + Sync {
    fn read(&self, key: BlockKey) -> Option<Block>;

    /// Whether a write of this length is worth queueing.
    fn accepts(&self, block_bytes: usize) -> bool;

    /// Whether the block was stored.
    fn write(&self, key: BlockKey, block: &Block, priority: Priority) -> bool;

    /// Whether the block is believed to be stored. Does no I/O.
    fn lists(&self, key: BlockKey) -> bool;

    /// Whether the block is stored.
    fn contains(&self, key: BlockKey) -> bool {
        self.lists(key)
    }

    /// Whether so many blocks of this length fit without evicting.
    fn has_room_for(&self, blocks: usize, block_bytes: usize) -> bool;

    fn evict_file(&self, file: FileId);

    fn data_blocks(&self) -> Vec<BlockKey>;

    fn counters(&self) -> &Counters;

    fn statistics(&self) -> TierStatistics;

    /// Periodic work, which may run on two threads at once.
    fn maintain(&self);

    /// Called once, after the last write. From then on the store is empty.
    fn close(&self) -> Result<(), Error>;
}

#[derive(Clone, Copy)]
pub(crate) struct Background {
    pub writers: usize,
    pub queue_length_per_writer: usize,
    /// How long a client's thread waits for a place in a full queue.
    pub patience: Duration,
    pub maintenance_interval: Duration,
}

pub(crate) struct L2 {
    store: Arc<dyn Store>,
    queue: Arc<Queue>,
    patience: Duration,
    /// `None` once shut down.
    threads: Mutex<Option<Vec<JoinHandle<()>>>>,
}

impl L2 {
    pub fn start(store: Arc<dyn Store>, background: Background) -> Result<Self, Error> {
        let queue = Arc::new(Queue::new(background.writers * background.queue_length_per_writer));
        let threads = Mutex::new(Some(Vec::new()));
        let l2 = Self { store, queue, patience: background.patience, threads };
        for _ in 0..background.writers {
            l2.spawn("l2-writer", write_queued_blocks)?;
        }
        l2.spawn("l2-maintenance", move |store, queue| {
            while queue.stays_open_for(background.maintenance_interval) {
                store.maintain();
            }
        })?;
        Ok(l2)
    }

    fn spawn(
        &self,
        name: &str,
        work: impl FnOnce(&dyn Store, &Queue) + Send + 'static,
    ) -> Result<(), Error> {
        let (store, queue) = (Arc::clone(&self.store), Arc::clone(&self.queue));
        let thread = thread::Builder::new().name(name.into()).spawn(move || work(&*store, &queue));
        self.threads.lock().get_or_insert_default().push(thread.map_err(Error::Resources)?);
        Ok(())
    }

    pub fn data_blocks(&self) -> HashSet<BlockKey> {
        // The queue first, as in a lookup: a block leaves it only after reaching the store.
        let queued = self.queue.data_blocks();
        queued.into_iter().chain(self.store.data_blocks()).collect()
    }
}

fn write_queued_blocks(store: &dyn Store, queue: &Queue) {
    while let Some((key, block, priority)) = queue.next() {
        // A write calls the census. If a panic there ended the thread, waiting puts would hang.
        let written = catch_unwind(AssertUnwindSafe(|| store.write(key, &block, priority)));
        if !written.unwrap_or(false) {
            store.counters().failed_inserts.increment();
        }
        queue.finish(key);
    }
}

impl BlockCache for L2 {
    fn get(&self, key: BlockKey, _: BlockKind, _: Promotion) -> Option<Block> {
        self.store.counters().lookup(self.queue.get(key).or_else(|| self.store.read(key)))
    }

    fn put(&self, key: BlockKey, block: Block, priority: Priority, when_busy: WhenBusy) {
        let patience = (when_busy == WhenBusy::Drop).then_some(self.patience);
        let taken = self.store.accepts(block.bytes.len())
            && (self.store.lists(key) || self.queue.push(key, block, priority, patience));
        if !taken {
            self.store.counters().failed_inserts.increment();
        }
    }

    fn contains(&self, key: BlockKey, _: BlockKind) -> bool {
        self.queue.get(key).is_some() || self.store.contains(key)
    }

    fn has_room_for(&self, block_bytes: usize) -> bool {
        let has_room = || self.store.has_room_for(self.queue.len() + 1, block_bytes);
        // A block that is being written counts twice, in the queue and in the store.
        has_room() || {
            self.queue.drain(None);
            has_room()
        }
    }

    fn evict_file(&self, file: FileId) {
        self.queue.drain(Some(file));
        self.store.evict_file(file);
    }

    fn cached_data_blocks(&self) -> HashMap<FileId, u64> {
        count_by_file(self.data_blocks())
    }

    fn statistics(&self) -> Statistics {
        Statistics { l2: self.store.statistics(), ..Statistics::default() }
    }

    fn settle(&self) {
        self.queue.drain(None);
        // Held so that a shutdown cannot close the store under the maintenance.
        let threads = self.threads.lock();
        if threads.is_some() {
            self.store.maintain();
        }
    }

    fn shutdown(&self) -> Result<(), Error> {
        let mut running = self.threads.lock();
        let Some(threads) = running.take() else { return Ok(()) };
        self.queue.close();
        for thread in threads {
            if thread.join().is_err() {
                self.store.counters().errors.increment();
            }
        }
        self.store.close()
    }
}

impl Drop for L2 {
    fn drop(&mut self) {
        // All that can fail is saving the index, which costs hits after a restart and no more.
        _ = self.shutdown();
    }
}
