//! Which region and table own an entry. An entry belongs to one generation of one [`Scope`], and
//! raising the generation retires all of a region's entries at once.

pub mod forecast;
pub mod table_cap;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicIsize, Ordering::SeqCst};

use self::forecast::Forecast;
use self::table_cap::TableCap;
use crate::budget::Charge;
use crate::compression::Codec;
use crate::counters::Counters;
use crate::counters::recent::Recent;
use crate::sync::{AtomicU64, Mutex};

pub struct Table {
    pub name: String,
    pub counters: Counters,
    pub recent: Mutex<Recent>,
    /// Only the registry sets it.
    pub is_paused: AtomicBool,
    pub cap: TableCap,
    pub forecast: Forecast,
    pub in_memory: InMemory,
    pub _charge: Charge,
}

/// A table's entries in memory that are not retired.
#[derive(Default)]
pub struct InMemory {
    rows: AtomicIsize,
    bytes: AtomicIsize,
}

impl InMemory {
    pub fn rows(&self) -> usize {
        self.rows.load(SeqCst) as usize
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(SeqCst) as usize
    }

    fn count(&self, rows: isize, bytes: isize) {
        self.rows.fetch_add(rows, SeqCst);
        self.bytes.fetch_add(bytes, SeqCst);
    }
}

/// The entries of a scope's current generation.
#[derive(Default)]
struct Held {
    /// In every tier.
    rows: u64,
    /// The scope's part of its table's [`InMemory`].
    memory_rows: isize,
    memory_bytes: isize,
}

/// A region's data for as long as the cache has seen every change to it: one opening, or several
/// that proofs join.
pub struct Scope {
    pub table: Arc<Table>,
    /// One for each cached family. An entry names its family by its place here.
    pub codecs: Box<[Arc<Codec>]>,
    /// Seeds the hash of row keys.
    pub seed: u64,
    /// The latest time at which an entry was read. An earlier Get could see expired cells that the
    /// entries lack.
    pub latest_fill_ms: AtomicI64,
    /// About how many Gets it had in each of two periods: see `Top`.
    pub reads: [std::sync::atomic::AtomicU64; 2],
    generation: AtomicU64,
    /// Locked while the generation changes.
    held: Mutex<Held>,
    _charge: Charge,
}

impl Scope {
    pub fn new(table: Arc<Table>, codecs: Box<[Arc<Codec>]>, start: Start, charge: Charge) -> Self {
        Self {
            table,
            codecs,
            seed: start.seed,
            latest_fill_ms: AtomicI64::new(start.latest_fill_ms),
            reads: Default::default(),
            generation: AtomicU64::new(start.generation),
            held: Mutex::new(Held::default()),
            _charge: charge,
        }
    }

    #[inline]
    pub fn generation(&self) -> u64 {
        self.generation.load(SeqCst)
    }

    /// Makes every entry unreachable, and returns how many there were.
    pub fn next_generation(&self) -> u64 {
        let mut held = self.held.lock();
        self.generation.fetch_add(1, SeqCst);
        let Held { rows, memory_rows, memory_bytes } = std::mem::take(&mut *held);
        self.table.in_memory.count(-memory_rows, -memory_bytes);
        rows
    }

    pub fn rows(&self) -> u64 {
        self.held.lock().rows
    }

    /// Counts entries of `generation` as they come to the disk, and leave it.
    pub fn count_rows(&self, generation: u64, change: i64) {
        let mut held = self.held.lock();
        if generation == self.generation() {
            held.rows = held.rows.saturating_add_signed(change);
        }
    }

    /// The same for `rows` entries of `bytes` in all, in memory.
    pub fn count_in_memory(&self, generation: u64, rows: isize, bytes: isize) {
        let mut held = self.held.lock();
        if generation == self.generation() {
            held.rows = held.rows.saturating_add_signed(rows as i64);
            held.memory_rows += rows;
            held.memory_bytes += bytes;
            self.table.in_memory.count(rows, bytes);
        }
    }

    /// What a scope needs to carry on from this one in another process.
    pub fn state(&self) -> Start {
        let latest_fill_ms = self.latest_fill_ms.load(SeqCst);
        Start { seed: self.seed, generation: self.generation(), latest_fill_ms }
    }
}

/// The state that a scope starts in.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Start {
    seed: u64,
    generation: u64,
    latest_fill_ms: i64,
}

impl Start {
    pub fn fresh() -> Self {
        Self { seed: random(), generation: 0, latest_fill_ms: i64::MIN }
    }
}

/// Seeded by the operating system, so that neither clients nor an earlier process can predict it.
pub fn random() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(())
}
