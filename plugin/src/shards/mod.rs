//! Where entries live: shards of packed segments behind a compact index, within a hard budget.

pub mod entry;
mod hot_rows;
mod image;
mod key;
mod lookup;
mod memory;
mod reclaimer;
mod reencoding;
mod shard;
mod shared;
mod tiers;
mod usage;

use std::io;
use std::sync::Arc;

use crate::budget::Charge;
use crate::compression::{Contexts, Sizes};
use crate::disk::{DiskFiles, LosslessWrites};
use crate::layout::{Encoding, Geometry, HUGE_PAGE_BYTES, page_bytes};
use crate::scope::Scope;
use crate::settings::Config;
use crate::sync::{Mutex, ReadMostly};
pub use image::ShardOutline;
pub use key::RowKey;
pub use lookup::{Lookup, Standing};
use reclaimer::SPARE_SEGMENTS;
pub use reencoding::Change;
pub use shard::Shard;
pub use shared::Shared;
pub use tiers::NewEntry;
pub use usage::Usage;

pub struct Shards {
    shards: Box<[ReadMostly<Shard>]>,
    geometry: Geometry,
    pub shared: Arc<Shared>,
    /// Held from a charge until the shards have made room for it.
    charging: Mutex<()>,
    resizing_contexts: Mutex<()>,
    charge: Charge,
}

impl Shards {
    pub fn new(
        config: &Config,
        geometry: Geometry,
        files: Option<Arc<DiskFiles>>,
    ) -> io::Result<Self> {
        let shared = Arc::new(Shared::new(config, geometry, files)?);
        let shard_bytes = size_of::<Shard>() + ReadMostly::<Shard>::HEAP_BYTES;
        let charge = shared
            .budget
            .charge(geometry.shards * shard_bytes)
            .expect("shards are far larger than their locks");
        let shard = |number| Shard::new(number, shared.clone()).map(ReadMostly::new);
        let shards = (0..geometry.shards).map(shard).collect::<io::Result<_>>()?;
        Ok(Self {
            shards,
            geometry,
            shared,
            charging: Mutex::default(),
            resizing_contexts: Mutex::default(),
            charge,
        })
    }

    #[inline]
    pub fn key<'a>(&self, scope: &'a Arc<Scope>, generation: u64, row: &'a [u8]) -> RowKey<'a> {
        RowKey::new(scope, generation, row, &self.geometry)
    }

    /// A key that can evict a row's entries, but not find them.
    pub fn key_of_hash<'a>(&self, scope: &'a Arc<Scope>, row_hash: u64) -> RowKey<'a> {
        RowKey::of_hash(scope, row_hash, &self.geometry)
    }

    #[inline]
    pub fn shard(&self, key: &RowKey) -> &ReadMostly<Shard> {
        &self.shards[key.place_among(self.shards.len())]
    }

    pub fn all(&self) -> &[ReadMostly<Shard>] {
        &self.shards
    }

    /// Makes all of a scope's entries unreachable, in constant time. Returns how many there were.
    pub fn retire(&self, scope: &Scope) -> u64 {
        let rows = scope.next_generation();
        self.shared.note_retirement();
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

    /// About what these shards would keep from rows under another budget. Their number stays, so that
    /// is much of a small one.
    pub fn overhead_within(&self, budget_bytes: usize) -> usize {
        /// Each queue's newest is half empty, as is the one being emptied.
        const PARTLY_USED_SEGMENTS: usize = 2;
        /// The index and the history are rounded up to pages, and forms take about one more.
        const PAGES: usize = 2;
        let Geometry { shards, .. } = self.geometry;
        let segment_bytes = self.geometry.segment_bytes_within(budget_bytes / shards);
        let segments_bytes = (SPARE_SEGMENTS + PARTLY_USED_SEGMENTS) * segment_bytes;
        self.charge.bytes() + shards * (segments_bytes + PAGES * page_bytes())
    }

    /// A smaller budget takes effect through [`Self::lower_budget`].
    pub fn resize(&self, bytes: usize) {
        let _one_at_a_time = self.charging.lock();
        self.shared.budget.resize(bytes);
        self.shared.blocks.set_budget(bytes);
        self.shards.iter().for_each(|shard| shard.write().fit_budget());
    }

    /// Takes up to a segment from each shard's limit, if a smaller budget was asked for. Returns whether
    /// it did, and the shards must then [shrink](Shard::shrink).
    pub fn lower_budget(&self) -> bool {
        let _one_at_a_time = self.charging.lock();
        self.shared.budget.lower(self.geometry.shards * self.geometry.segment_bytes)
    }

    /// Readies those of the contexts of `most` that the present budget affords. Returns false if it has
    /// no room for them.
    pub fn prepare_contexts(&self, most: &Sizes) -> bool {
        self.resize_contexts(most, &most.within(self.shared.budget.wanted_bytes()))
    }

    /// Brings zstd's contexts to the numbers in `sizes`. Returns false if the budget has no room.
    pub fn resize_contexts(&self, most: &Sizes, sizes: &Sizes) -> bool {
        let _one_at_a_time = self.resizing_contexts.lock();
        let charged_bytes = self.shared.contexts.get().map_or(0, Contexts::charged_bytes);
        let Some(mut more) = self.charge(Contexts::bytes(sizes).saturating_sub(charged_bytes))
        else {
            return false;
        };
        let contexts = self.shared.contexts.get_or_init(|| Contexts::new(most, more.split_off(0)));
        contexts.resize(sizes, more);
        true
    }

    /// Some family has a new dictionary, or one to get rid of.
    pub fn note_dictionary_change(&self) {
        self.shards.iter().for_each(|shard| shard.write().set_has_compressible(true));
    }

    pub fn usage(&self) -> Usage {
        let _no_charge_meanwhile = self.charging.lock();
        let mut usage = Usage::new(&self.shared.budget);
        self.shards.iter().for_each(|shard| usage.add(&shard.read()));
        usage
    }

    /// Frees what retired entries hold, now.
    pub fn sweep(&self) {
        self.shards.iter().for_each(|shard| while shard.write().sweep() {});
    }

    /// Until the result is dropped, demotions wait for the disk with their shard locked. That is for a
    /// restore, which demotes faster than any disk writes, and which no Get waits for.
    #[must_use]
    pub fn wait_for_disk(&self) -> Option<LosslessWrites> {
        self.shared.files.clone().map(LosslessWrites::new)
    }

    /// Writes what is queued for the disk, without the writer thread.
    pub fn write_queued(&self) {
        self.shared.files.iter().for_each(|files| files.write_queued());
    }

    /// Returns once every demoted entry is written, or has failed to be.
    pub fn flush_to_disk(&self) {
        for shard in self.all() {
            // The buffer can be queued only once the queue has room, and a failed write is noted
            // only at the flush after it.
            for _ in 0..2 {
                self.write_queued();
                shard.write().flush_to_disk();
            }
        }
    }

    /// Leaves nothing in a write buffer, and no retired entry in memory.
    pub fn prepare_to_save(&self) {
        self.sweep();
        for shard in self.all() {
            shard.write().remove_all(|form| form.is_retired());
        }
        self.flush_to_disk();
    }

    /// Takes in the entries in memory of a shard of another geometry, the least valuable first.
    pub fn absorb(&self, shard: Shard, max_entry_bytes: usize) {
        // The new contexts may be too small for what the old ones compressed.
        let max_compressed = self.shared.contexts.get().map_or(0, Contexts::max_payload_bytes);
        shard.drain(|mut entry, raw_payload| {
            if raw_payload.len() > max_entry_bytes {
                return;
            }
            let scope = entry.form.scope.clone();
            let key = self.key(&scope, entry.form.generation, entry::row_of(raw_payload));
            entry.hash = key.entry_hash(entry.form.family);
            let loses_dictionary =
                matches!(&entry.form.encoding, Encoding::Zstd(used) if used.is_obsolete());
            if loses_dictionary || raw_payload.len() > max_compressed {
                (entry.form.encoding, entry.payload) = (Encoding::Plain, raw_payload.to_vec());
            }
            self.shard(&key).write().insert(entry);
        });
    }

    /// Frees every entry. The cache must have stopped serving.
    pub fn release_memory(&self) {
        for (number, shard) in self.shards.iter().enumerate() {
            if let Ok(empty) = Shard::new(number, self.shared.clone()) {
                *shard.write() = empty;
            }
        }
    }

    /// See [`crate::layout::Blocks::join_huge_page`]. Only where the spare segments leave room for it, which is from
    /// 128 MiB on. One of each shard's may be resident.
    pub fn join_huge_pages(&self) {
        let Geometry { shards, segment_bytes, .. } = self.geometry;
        if shards * (SPARE_SEGMENTS - 1) * segment_bytes >= HUGE_PAGE_BYTES {
            while self.shared.blocks.join_huge_page() {}
        }
    }
}
