//! Where entries live: shards of packed segments behind a compact index, within a hard budget.

pub mod entry;
mod eviction;
pub mod forms;
pub mod geometry;
mod heat;
pub mod image;
pub mod index;
mod lookup;
mod pages;
mod reencoding;
mod sampling;
mod segments;
mod shard;
mod usage;

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::barrier::Barrier;
use crate::budget::{Budget, Charge};
use crate::compression::Contexts;
use crate::disk::DiskFiles;
use crate::scope::Scope;
use crate::settings::{Config, Mode, Policy};
use crate::sync::{Mutex, ReadMostly};
use eviction::SPARE_SEGMENTS;
use forms::{Encoding, Form};
use geometry::Geometry;
pub use lookup::Lookup;
pub use pages::return_freed_heap;
use pages::{Blocks, HUGE_PAGE_BYTES};
pub use segments::Queue;
pub use shard::{Hints, NewEntry, Shard};
pub use usage::Usage;

const BARRIERS_PER_SHARD: usize = 128;

/// A row of one generation of one scope. With a family, it is an entry's whole key.
pub struct RowKey<'a> {
    pub scope: &'a Arc<Scope>,
    pub generation: u64,
    pub row: &'a [u8],
    /// Chooses the shard and the barrier. These must not change with the generation, which a
    /// write can outlast.
    row_hash: u64,
    hash_mask: u64,
}

impl<'a> RowKey<'a> {
    #[inline]
    fn new(scope: &'a Arc<Scope>, generation: u64, row: &'a [u8], geometry: &Geometry) -> Self {
        let row_hash = xxh3_64_with_seed(row, scope.seed);
        Self { scope, generation, row, row_hash, hash_mask: geometry.hash_mask }
    }

    /// What the entry of `family` is indexed under.
    #[inline]
    pub fn entry_hash(&self, family: u32) -> u64 {
        /// 2^64 over the golden ratio, which spreads small numbers over the top bits.
        const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;
        (self.row_hash ^ (self.generation << 20 ^ u64::from(family)).wrapping_mul(SPREAD))
            & self.hash_mask
    }
}

/// What all shards use.
pub struct Shared {
    pub geometry: Geometry,
    pub budget: Arc<Budget>,
    pub files: Option<Arc<DiskFiles>>,
    /// Made with the first dictionary.
    pub contexts: OnceLock<Contexts>,
    blocks: Arc<Blocks>,
    policy: Policy,
    mode: Mode,
    /// Tells shards that they may hold retired entries.
    retirements: AtomicU64,
}

impl Shared {
    #[inline]
    pub fn contexts(&self) -> &Contexts {
        self.contexts.get().expect("contexts are made before any dictionary")
    }

    /// How to store the raw payload of an entry of `form`, and its compressed form if it has one.
    pub fn compress(&self, form: &Form, payload: &[u8]) -> (Encoding, Option<Vec<u8>>) {
        let (encoding, compressed) = form.codec().compress(payload, self.contexts.get());
        // Only rows that are compressed for the first time tell how the data is changing.
        if matches!(form.encoding, Encoding::Plain) && !matches!(encoding, Encoding::Plain) {
            form.codec().count(payload.len(), compressed.as_ref().map_or(payload.len(), Vec::len));
        }
        (encoding, compressed)
    }
}

pub struct Store {
    shards: Box<[ReadMostly<Shard>]>,
    barriers: Box<[Barrier]>,
    geometry: Geometry,
    pub shared: Arc<Shared>,
    /// Held from a charge until the shards have made room for it.
    charging: Mutex<()>,
    _charge: Charge,
}

impl Store {
    pub fn new(
        config: &Config,
        geometry: Geometry,
        files: Option<Arc<DiskFiles>>,
    ) -> io::Result<Self> {
        let budget = Budget::new(config.memory_bytes, geometry.shards);
        let shard_bytes = size_of::<Shard>()
            + ReadMostly::<Shard>::HEAP_BYTES
            + BARRIERS_PER_SHARD * size_of::<Barrier>();
        let charge = budget
            .charge(geometry.shards * shard_bytes)
            .expect("shards are far larger than their locks");
        // The blocks that it keeps resident are covered by the shards' spare segments.
        let blocks =
            Arc::new(Blocks::new(config.memory_bytes, geometry.segment_bytes, geometry.shards)?);
        let shared = Arc::new(Shared {
            geometry,
            budget,
            files,
            contexts: OnceLock::new(),
            blocks,
            policy: config.policy,
            mode: config.mode,
            retirements: AtomicU64::new(0),
        });
        let shard = |number| Shard::new(number, shared.clone()).map(ReadMostly::new);
        let shards = (0..geometry.shards).map(shard).collect::<io::Result<_>>()?;
        let barriers =
            (0..geometry.shards * BARRIERS_PER_SHARD).map(|_| Barrier::default()).collect();
        Ok(Self { shards, barriers, geometry, shared, charging: Mutex::default(), _charge: charge })
    }

    #[inline]
    pub fn key<'a>(&self, scope: &'a Arc<Scope>, generation: u64, row: &'a [u8]) -> RowKey<'a> {
        RowKey::new(scope, generation, row, &self.geometry)
    }

    #[inline]
    pub fn shard(&self, key: &RowKey) -> &ReadMostly<Shard> {
        &self.shards[key.row_hash as usize & (self.shards.len() - 1)]
    }

    pub fn barrier(&self, key: &RowKey) -> &Barrier {
        &self.barriers[key.row_hash as usize & (self.barriers.len() - 1)]
    }

    pub fn shards(&self) -> &[ReadMostly<Shard>] {
        &self.shards
    }

    /// Makes all of a scope's entries unreachable, in constant time. Returns how many there were.
    pub fn retire(&self, scope: &Scope) -> u64 {
        let rows = scope.next_generation();
        self.shared.retirements.fetch_add(1, SeqCst);
        rows
    }

    /// Takes `bytes` of the budget from the shards, evicting if need be.
    pub fn charge(&self, bytes: usize) -> Option<Charge> {
        let _one_at_a_time = self.charging.lock();
        let limit = self.shared.budget.shard_limit();
        let charge = self.shared.budget.charge(bytes)?;
        if self.shared.budget.shard_limit() != limit {
            self.shards.iter().for_each(|shard| while shard.write().trim() {});
        }
        Some(charge)
    }

    /// Compresses the rows that should be, and decompresses the hottest.
    pub fn reencode(&self) {
        for shard in self.shards() {
            reencoding::compress_new_rows(shard);
            reencoding::compress_old_rows(shard);
            heat::choose_hot_rows(shard);
        }
    }

    /// Frees what retired entries hold, now.
    pub fn sweep(&self) {
        self.shards.iter().for_each(|shard| while shard.write().sweep().is_some() {});
    }

    /// Writes what is queued for the disk, for callers that demote before there is a writer thread.
    pub fn write_queued(&self) {
        self.shared.files.iter().for_each(|files| files.write_queued());
    }

    /// Returns once every demoted entry is written, or has failed to be.
    pub fn flush_to_disk(&self) {
        for shard in self.shards() {
            // The buffer can be queued only once the queue has room, and a failed write is noted
            // only at the flush after it.
            for _ in 0..2 {
                self.write_queued();
                shard.write().flush_to_disk();
            }
        }
    }

    /// Frees every entry. The cache must have stopped serving.
    pub fn release_memory(&self) {
        for (number, shard) in self.shards.iter().enumerate() {
            if let Ok(empty) = Shard::new(number, self.shared.clone()) {
                *shard.write() = empty;
            }
        }
    }

    /// See [`Blocks::join_huge_page`]. Only where the spare segments leave room for it, which is from
    /// 128 MiB on. One of each shard's may be resident.
    pub fn join_huge_pages(&self) {
        let Geometry { shards, segment_bytes, .. } = self.geometry;
        if shards * (SPARE_SEGMENTS - 1) * segment_bytes >= HUGE_PAGE_BYTES {
            while self.shared.blocks.join_huge_page() {}
        }
    }
}
