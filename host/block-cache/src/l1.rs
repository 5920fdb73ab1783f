//! L1: blocks on the heap, in moka.
//!
//! A hit touches moka alone. Every change goes through the ledger's lock, which adds what moka
//! lacks: a size that is never exceeded, an index by file, priorities, and cold files going first.
//! Lock order: the ledger, then moka's own locks, then the list of victims.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use moka::policy::EvictionPolicy;
use parking_lot::Mutex;

use crate::block::{KeyHash, count_by_file};
use crate::file_map::FileMap;
use crate::settings::Settings;
use crate::statistics::Counters;
use crate::{
    Block, BlockCache, BlockKey, BlockKind, Error, FileCensus, FileId, FileStatus, Priority,
    Promotion, Statistics, WhenBusy,
};

/// HBase sizes L1 as a share of its heap. The harness has none, and takes a share of this.
const NOMINAL_HEAP_BYTES: f64 = (1u64 << 30) as f64;

/// What moka and the ledger spend on a block beside its content.
const ENTRY_OVERHEAD_BYTES: u64 = 384;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Policy {
    Lru,
    TinyLfu,
}

pub(crate) struct Config {
    pub capacity_bytes: u64,
    /// What moka evicts down to. The rest of the capacity lets it work in batches.
    acceptable_bytes: u64,
    max_block_bytes: u64,
    policy: Policy,
    shares: [f64; 3],
    tiering: bool,
}

impl Config {
    pub fn read(settings: Settings) -> Result<Self, Error> {
        let heap_share = settings.fraction("hfile.block.cache.size", 0.4)?;
        let capacity_bytes = settings
            .size("hfile.block.cache.memory.size", 1, "use a size such as 16m or 2g, or 0")?
            .unwrap_or((heap_share * NOMINAL_HEAP_BYTES) as u64);
        let acceptable = settings.fraction("hbase.lru.blockcache.acceptable.factor", 0.99)?;
        let policy =
            settings.parsed("hfile.block.cache.policy", "use LRU or TinyLFU", |name| match name
                .to_ascii_lowercase()
                .as_str()
            {
                "lru" => Some(Policy::Lru),
                "tinylfu" => Some(Policy::TinyLfu),
                _ => None,
            })?;
        Ok(Self {
            capacity_bytes,
            acceptable_bytes: (capacity_bytes as f64 * acceptable) as u64,
            max_block_bytes: settings.number("hbase.lru.max.block.size", 16 << 20, 1..=1 << 31)?,
            policy: policy.unwrap_or(Policy::Lru),
            shares: settings.priority_shares("hbase.lru.blockcache.", ".percentage")?,
            tiering: settings.flag("hbase.regionserver.datatiering.enable", false)?,
        })
    }
}

struct Entry {
    block: Block,
    in_memory: bool,
    /// Set once its bytes are counted under a priority above `Single`, and when it leaves.
    promoted: AtomicBool,
}

impl Entry {
    fn weight(&self) -> u64 {
        self.block.bytes.len() as u64 + ENTRY_OVERHEAD_BYTES
    }

    fn priority(&self) -> Priority {
        match (self.in_memory, self.promoted.load(Relaxed)) {
            (true, _) => Priority::Memory,
            (false, true) => Priority::Multi,
            (false, false) => Priority::Single,
        }
    }
}

type Victim = (BlockKey, Arc<Entry>);

#[derive(Default)]
struct Ledger {
    entries: FileMap<Arc<Entry>>,
    bytes: u64,
}

impl Ledger {
    fn data_blocks(&self, file: FileId) -> impl Iterator<Item = BlockKey> {
        let blocks = self.entries.blocks_of(file);
        blocks.filter(|(_, entry)| entry.block.kind == BlockKind::Data).map(|(key, _)| key)
    }
}

pub(crate) struct L1 {
    config: Config,
    blocks: moka::sync::Cache<BlockKey, Arc<Entry>, KeyHash>,
    ledger: Mutex<Ledger>,
    /// Blocks that moka has pushed out and the ledger still lists.
    victims: Arc<Mutex<Vec<Victim>>>,
    multi_bytes: AtomicU64,
    memory_bytes: AtomicU64,
    census: FileCensus,
    victim_handler: Option<Arc<dyn BlockCache>>,
    counters: Counters,
}

impl L1 {
    pub fn new(
        config: Config,
        census: FileCensus,
        victim_handler: Option<Arc<dyn BlockCache>>,
    ) -> Self {
        let victims = Arc::<Mutex<Vec<Victim>>>::default();
        let pushed_out = Arc::clone(&victims);
        let blocks = moka::sync::Cache::builder()
            .max_capacity(config.acceptable_bytes)
            .weigher(|_, entry: &Arc<Entry>| entry.weight() as u32)
            .eviction_policy(match config.policy {
                Policy::Lru => EvictionPolicy::lru(),
                Policy::TinyLfu => EvictionPolicy::tiny_lfu(),
            })
            .eviction_listener(move |key: Arc<BlockKey>, entry, cause| {
                if cause.was_evicted() {
                    pushed_out.lock().push((*key, entry));
                }
            })
            .build_with_hasher(KeyHash::default());
        Self {
            config,
            blocks,
            ledger: Mutex::default(),
            victims,
            multi_bytes: AtomicU64::new(0),
            memory_bytes: AtomicU64::new(0),
            census,
            victim_handler,
            counters: Counters::default(),
        }
    }

    pub fn data_blocks(&self) -> Vec<BlockKey> {
        let ledger = self.ledger.lock();
        ledger.entries.files().flat_map(|file| ledger.data_blocks(file)).collect()
    }

    fn protected_bytes(&self, entry: &Entry) -> &AtomicU64 {
        if entry.in_memory { &self.memory_bytes } else { &self.multi_bytes }
    }

    fn promote(&self, entry: &Entry) {
        if !entry.promoted.load(Relaxed) && !entry.promoted.swap(true, Relaxed) {
            self.protected_bytes(entry).fetch_add(entry.weight(), Relaxed);
        }
    }

    /// Whether the block's priority is within its share, so that another block should go instead.
    fn is_protected(&self, entry: &Entry) -> bool {
        let priority = entry.priority();
        let share = self.config.shares[priority as usize] * self.config.acceptable_bytes as f64;
        self.config.policy == Policy::Lru
            && priority != Priority::Single
            && self.protected_bytes(entry).load(Relaxed) <= share as u64
    }

    fn strike_off(&self, ledger: &mut Ledger, key: BlockKey) {
        let Some(entry) = ledger.entries.remove(key) else { return };
        ledger.bytes -= entry.weight();
        if entry.promoted.swap(true, Relaxed) {
            self.protected_bytes(&entry).fetch_sub(entry.weight(), Relaxed);
        }
    }

    fn remove(&self, ledger: &mut Ledger, key: BlockKey) {
        self.blocks.invalidate(&key);
        self.strike_off(ledger, key);
    }

    fn evict_cold_blocks(&self, ledger: &mut Ledger) {
        let cold = ledger.entries.files().filter(|&file| (self.census)(file) == FileStatus::Cold);
        let keys: Vec<_> = cold.flat_map(|file| ledger.data_blocks(file)).collect();
        if keys.is_empty() {
            return;
        }
        for key in keys {
            self.remove(ledger, key);
            self.counters.evictions.increment();
        }
        self.blocks.run_pending_tasks();
    }

    /// Has moka evict until the ledger is within `limit_bytes`, putting protected victims back.
    fn shrink(&self, ledger: &mut Ledger, limit_bytes: u64) -> Vec<(BlockKey, Block, Priority)> {
        let mut evicted = Vec::new();
        // One lap of the queue meets every unprotected block; a second would never end.
        let mut reprieve_bytes = self.config.acceptable_bytes;
        while ledger.bytes > limit_bytes {
            self.blocks.run_pending_tasks();
            let victims = std::mem::take(&mut *self.victims.lock());
            if victims.is_empty() {
                break;
            }
            for (key, entry) in victims {
                if !ledger.entries.get(key).is_some_and(|listed| Arc::ptr_eq(listed, &entry)) {
                    continue;
                }
                if reprieve_bytes >= entry.weight() && self.is_protected(&entry) {
                    reprieve_bytes -= entry.weight();
                    self.blocks.insert(key, entry);
                } else {
                    evicted.push((key, entry.block.clone(), entry.priority()));
                    self.strike_off(ledger, key);
                    self.counters.evictions.increment();
                }
            }
        }
        evicted
    }

    fn hand_over(&self, evicted: Vec<(BlockKey, Block, Priority)>, when_busy: WhenBusy) {
        let Some(handler) = &self.victim_handler else { return };
        for (key, block, priority) in evicted {
            handler.put(key, block, priority, when_busy);
        }
    }
}

impl BlockCache for L1 {
    fn get(&self, key: BlockKey, _: BlockKind, _: Promotion) -> Option<Block> {
        let entry = self.counters.lookup(self.blocks.get(&key))?;
        self.promote(&entry);
        Some(entry.block.clone())
    }

    fn put(&self, key: BlockKey, block: Block, priority: Priority, when_busy: WhenBusy) {
        let in_memory = priority == Priority::Memory;
        let entry = Arc::new(Entry { block, in_memory, promoted: AtomicBool::new(false) });
        if entry.block.bytes.len() as u64 > self.config.max_block_bytes
            || entry.weight() > self.config.acceptable_bytes
        {
            self.counters.failed_inserts.increment();
            return self.hand_over(vec![(key, entry.block.clone(), priority)], when_busy);
        }
        let mut ledger = self.ledger.lock();
        if self.blocks.contains_key(&key) {
            return;
        }
        // It may be a victim that the ledger has yet to hear of.
        self.strike_off(&mut ledger, key);
        if self.config.tiering && ledger.bytes + entry.weight() > self.config.acceptable_bytes {
            self.evict_cold_blocks(&mut ledger);
        }
        if priority != Priority::Single {
            self.promote(&entry);
        }
        ledger.bytes += entry.weight();
        ledger.entries.insert(key, Arc::clone(&entry));
        self.blocks.insert(key, entry);
        let evicted = self.shrink(&mut ledger, self.config.capacity_bytes);
        drop(ledger);
        self.hand_over(evicted, when_busy);
    }

    fn contains(&self, key: BlockKey, _: BlockKind) -> bool {
        self.blocks.contains_key(&key)
    }

    fn has_room_for(&self, block_bytes: usize) -> bool {
        let weight = block_bytes as u64 + ENTRY_OVERHEAD_BYTES;
        self.ledger.lock().bytes + weight <= self.config.acceptable_bytes
    }

    fn evict_file(&self, file: FileId) {
        let mut ledger = self.ledger.lock();
        let keys: Vec<_> = ledger.entries.blocks_of(file).map(|(key, _)| key).collect();
        for key in keys {
            self.remove(&mut ledger, key);
        }
        self.blocks.run_pending_tasks();
    }

    fn cached_data_blocks(&self) -> HashMap<FileId, u64> {
        count_by_file(self.data_blocks())
    }

    fn statistics(&self) -> Statistics {
        let ledger = self.ledger.lock();
        let blocks = ledger.entries.len();
        Statistics { l1: self.counters.report(blocks, ledger.bytes), ..Statistics::default() }
    }

    fn settle(&self) {
        let evicted = self.shrink(&mut self.ledger.lock(), self.config.acceptable_bytes);
        self.hand_over(evicted, WhenBusy::Wait);
    }

    fn shutdown(&self) -> Result<(), Error> {
        self.settle();
        Ok(())
    }
}
