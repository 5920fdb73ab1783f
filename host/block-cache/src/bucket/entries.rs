//! The blocks that BucketCache holds: where each lies, and how it has been used.
//!
//! Dropping an entry frees its slot, so the lock order is a shard, then the allocator.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::RwLock;

use super::space::Content;
use crate::block::KeyHash;
use crate::file_map::FileMap;
use crate::{BlockKey, BlockKind, Encoding, FileId, Priority};

const SHARDS: usize = 32;

/// All that the persistent index keeps about a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Record {
    pub key: BlockKey,
    pub address: u64,
    pub length: u32,
    /// Zero for a block in memory, which is never checked.
    pub checksum: u64,
    pub kind: BlockKind,
    pub encoding: Encoding,
    pub priority: Priority,
}

struct Entry {
    record: Record,
    content: Content,
    cached_at: Instant,
    last_used: AtomicU64,
    was_hit: AtomicBool,
}

/// A copy of an entry's state, which does not hold its slot.
pub(super) struct Listing {
    pub record: Record,
    pub cached_at: Instant,
    last_used: u64,
}

#[derive(Default)]
#[repr(align(128))]
struct Padded<T>(T);

#[derive(Default)]
pub(super) struct Entries {
    shards: [Padded<RwLock<FileMap<Entry>>>; SHARDS],
    clock: Padded<AtomicU64>,
    changed: AtomicBool,
}

impl Entries {
    fn shard(&self, key: BlockKey) -> &RwLock<FileMap<Entry>> {
        &self.shards[(KeyHash::default().hash_one(key) >> 32) as usize % SHARDS].0
    }

    fn tick(&self) -> u64 {
        self.clock.0.fetch_add(1, Relaxed)
    }

    /// Looks a block up as a use of it.
    pub fn touch(&self, key: BlockKey) -> Option<(Record, Content)> {
        let shard = self.shard(key).read();
        let entry = shard.get(key)?;
        entry.last_used.store(self.tick(), Relaxed);
        entry.was_hit.store(true, Relaxed);
        Some((entry.record, entry.content.clone()))
    }

    pub fn contains(&self, key: BlockKey) -> bool {
        self.shard(key).read().get(key).is_some()
    }

    pub fn insert(&self, record: Record, content: Content) {
        let (last_used, was_hit) = (AtomicU64::new(self.tick()), AtomicBool::new(false));
        let entry = Entry { record, content, cached_at: Instant::now(), last_used, was_hit };
        self.shard(record.key).write().insert(record.key, entry);
        self.mark_changed();
    }

    pub fn remove(&self, key: BlockKey) -> bool {
        let removed = self.shard(key).write().remove(key).is_some();
        self.mark_changed();
        removed
    }

    pub fn remove_file(&self, file: FileId) {
        self.shards.iter().for_each(|shard| shard.0.write().remove_file(file));
        self.mark_changed();
    }

    pub fn clear(&self) {
        self.shards.iter().for_each(|shard| *shard.0.write() = FileMap::default());
        self.mark_changed();
    }

    pub fn mark_changed(&self) {
        self.changed.store(true, Relaxed);
    }

    /// Whether blocks came or went since this was last asked.
    pub fn take_changed(&self) -> bool {
        self.changed.swap(false, Relaxed)
    }

    pub fn len(&self) -> u64 {
        self.shards.iter().map(|shard| shard.0.read().len()).sum()
    }

    /// Every block with its priority of the moment, least recently used first.
    pub fn list(&self) -> Vec<Listing> {
        let mut listings = Vec::new();
        for shard in &self.shards {
            listings.extend(shard.0.read().blocks().map(|(_, entry)| {
                let mut record = entry.record;
                if record.priority == Priority::Single && entry.was_hit.load(Relaxed) {
                    record.priority = Priority::Multi;
                }
                let last_used = entry.last_used.load(Relaxed);
                Listing { record, cached_at: entry.cached_at, last_used }
            }));
        }
        listings.sort_unstable_by_key(|listing| listing.last_used);
        listings
    }
}
