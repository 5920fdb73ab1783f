//! The brackets around writes and bulk changes.
//!
//! A write enters the row's barrier and then evicts. A fill checks the barrier under the lock that
//! the eviction takes, so it is either refused or evicted.

use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;

use rowcache_abi::{RowPut, RowWrite, cell_list};

use super::refresh::MAX_REFRESHED_BYTES;
use super::{Region, STOPPED};
use crate::cache::written_keys::WrittenKey;
use crate::counters::Event;
use crate::history::Kind;
use crate::shards::RowKey;

impl Region {
    pub(super) fn begin_write(&self, write: &RowWrite) {
        let (shards, families) = (&self.cache.shards, self.families_written(write));
        if families.is_empty() {
            return;
        }
        let mut key = self.key(0, &write.row);
        self.barrier.enter(key.row_hash());
        if self.cache.missed_writes.note(shards, &self.scope, key.row_hash()) {
            return;
        }
        // From here on no fill gets in, whichever generation is current.
        key.generation = self.scope.generation();
        let notes = &self.cache.row_notes;
        if self.refreshed.is_empty() {
            notes.recent_misses.note_write(key.row_hash());
        }
        families.clone().for_each(|family| notes.large.note_write(key.note_hash(family, 0)));
        let hashes = families.clone().map(|family| key.entry_hash(family));
        let shard = shards.shard(&key);
        let is_cached = {
            let shard = shard.read();
            hashes.clone().any(|hash| shard.holds(hash))
        };
        if is_cached {
            let refreshed = self.refreshed.iter().filter(|family| families.contains(family));
            refreshed.for_each(|&family| self.hold(&key, family));
            self.remember_keys(&key, families);
            let mut shard = shard.write();
            let removed =
                hashes.filter(|&hash| shard.invalidate(hash, &self.scope, key.generation)).count();
            self.counters().count(Event::Invalidation, removed as u64);
        }
    }

    fn remember_keys(&self, key: &RowKey, families: Range<u32>) {
        let Some(written_keys) = &self.cache.written_keys else { return };
        for family in families {
            let rank = self.cache.shards.shard(key).read().rank(key.entry_hash(family));
            if let Some(rank) = rank {
                let (seed, row) = (self.scope.seed, key.row.into());
                written_keys.note(WrittenKey { seed, family, rank, row });
            }
        }
    }

    /// `put` is set if the write succeeded and only added cells.
    pub(super) fn end_write(&self, write: &RowWrite, put: Option<&RowPut>) {
        let families = self.families_written(write);
        if families.is_empty() {
            return;
        }
        let key = self.key(self.scope.generation(), &write.row);
        let entry_bytes = self.scope.table.forecast.entry_bytes().raw as usize;
        self.sample_write(&key, families, put.is_some() && entry_bytes <= MAX_REFRESHED_BYTES);
        let put =
            put.filter(|put| !put.cells.is_empty() && cell_list::validate(&put.cells).is_ok());
        match self.barrier.leave(key.row_hash(), put) {
            Ok(Some(released)) => self.put_back(&write.row, released),
            Ok(None) => {}
            Err(_) => self.stop_serving("the host ended a write that it had not begun"),
        }
    }

    /// The cached families that a write can change. A name that is not known could mean any.
    fn families_written(&self, write: &RowWrite) -> Range<u32> {
        match self.families.iter().find(|family| *family.name.as_bytes() == *write.family) {
            Some(family) => family.cached.map_or(0..0, |place| place..place + 1),
            None => 0..self.scope.codecs.len() as u32,
        }
    }

    pub(super) fn begin_bulk_change(&self) {
        self.obstacles.fetch_add(1, SeqCst);
        self.retire();
        let text =
            format!("region {} lost its rows to a bulk load or a change of files", self.name);
        self.note_event(Kind::BulkLoad, &text);
    }

    /// Retires the region's entries a second time, which voids any ticket that was taken just as
    /// the change began.
    pub(super) fn end_bulk_change(&self) {
        self.retire();
        let one_fewer = |obstacles| (obstacles & !STOPPED != 0).then(|| obstacles - 1);
        if self.obstacles.fetch_update(SeqCst, SeqCst, one_fewer).is_err() {
            self.stop_serving("the host ended a bulk load that it had not begun");
        }
    }

    fn retire(&self) {
        self.counters().count(Event::Invalidation, self.cache.shards.retire(&self.scope));
    }
}
