//! One shard: plain single-threaded code, with a lock around it. All families of a row are in one
//! shard, so whoever holds the lock sees the row at one moment.
//!
//! A key is in the memory index or the disk index, never both. Every live entry in a segment has
//! exactly one slot in the memory index.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use super::entry::{Stored, TooLarge};
use super::eviction::Emptying;
use super::forms::{Encoding, Form, Forms};
use super::index::{Index, Slot};
use super::segments::{Location, Queue, SegmentId, Segments};
use super::{RowKey, Shared};
use crate::disk::{DiskTier, Record};
use crate::scope::Scope;

/// Probes stay within a cache line or two.
const MAX_LOAD_PERCENT: usize = 85;
/// Shapes may take one part in this many of a shard. Further ones are stored in their entries.
const SHAPE_SHARE: usize = 32;

/// What the memory index keeps for an entry.
#[derive(Clone, Copy)]
pub struct Place {
    pub location: Location,
    pub hints: Hints,
}

/// What hits have told of an entry.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// It was read since it entered its queue.
    pub referenced: bool,
    /// Recent hits, up to [`Hints::MAX_HEAT`].
    pub heat: u8,
}

impl Hints {
    pub const MAX_HEAT: u8 = 15;
    const BITS: u32 = 5;
}

impl Place {
    #[inline]
    pub fn unpack(value: u64) -> Self {
        let hints =
            Hints { referenced: value & 1 != 0, heat: (value >> 1) as u8 & Hints::MAX_HEAT };
        Self { location: value >> Hints::BITS, hints }
    }

    #[inline]
    pub fn pack(self) -> u64 {
        self.location << Hints::BITS
            | u64::from(self.hints.heat) << 1
            | u64::from(self.hints.referenced)
    }
}

/// An entry on its way in.
pub struct NewEntry {
    pub hash: u64,
    pub form: Form,
    pub payload: Vec<u8>,
    pub queue: Queue,
    pub hints: Hints,
}

pub struct Shard {
    pub(super) index: Index,
    pub(super) segments: Segments,
    pub(super) forms: Forms,
    pub(super) disk: Option<DiskTier>,
    pub(super) shared: Arc<Shared>,
    pub(super) emptying: Option<Emptying>,
    /// The store's count of retirements when the last sweep began.
    pub(super) swept_retirements: u64,
    /// Segments that the sweep has yet to search for retired entries.
    pub(super) unswept: Vec<SegmentId>,
    /// About how many hits had to decompress since hot rows were last chosen.
    pub(super) compressed_hits: AtomicUsize,
    /// Some entry outside the waiting queue may be due for compression.
    pub(super) has_compressible: bool,
    /// One for each old copy that re-encoding left. Writes could make dead space as fast as it is
    /// removed, so tidying repacks no more segments than this.
    pub(super) repacks_due: usize,
}

impl Shard {
    pub fn new(number: usize, shared: Arc<Shared>) -> io::Result<Self> {
        let geometry = &shared.geometry;
        let value_bits = Segments::location_bits(geometry) + Hints::BITS;
        let disk = shared.files.clone().map(|files| DiskTier::new(number, geometry, files));
        Ok(Self {
            index: Index::new(geometry.shard_bytes, value_bits, MAX_LOAD_PERCENT)?,
            segments: Segments::new(geometry, shared.blocks.clone()),
            forms: Forms::new(geometry.shard_bytes / SHAPE_SHARE),
            disk: disk.transpose()?,
            shared,
            emptying: None,
            swept_retirements: 0,
            unswept: Vec::new(),
            compressed_hits: AtomicUsize::new(0),
            has_compressible: false,
            repacks_due: 0,
        })
    }

    /// All the memory that the shard holds.
    pub fn bytes(&self) -> usize {
        self.index.bytes()
            + self.segments.bytes()
            + self.forms.bytes()
            + self.unswept.capacity() * size_of::<SegmentId>()
            + self.disk.as_ref().map_or(0, DiskTier::memory_bytes)
    }

    pub fn share_shape(&self, shape: &[u8]) -> Option<Arc<[u8]>> {
        self.forms.share_shape(shape)
    }

    /// Queues what the disk tier has buffered, and notes which earlier writes are done.
    pub fn flush_to_disk(&mut self) {
        if let Some(disk) = &mut self.disk {
            disk.flush(&mut self.forms);
        }
    }

    /// Whether either tier has an entry under `hash`.
    pub fn holds(&self, hash: u64) -> bool {
        self.index.first(hash).is_some() || self.disk.as_ref().is_some_and(|disk| disk.holds(hash))
    }

    /// Stores an entry in place of any that its key has. Returns false if there was no room.
    pub fn replace(&mut self, key: &RowKey, entry: NewEntry) -> bool {
        let has_key = |&location: &Location| {
            let stored = self.segments.entry_at(location);
            self.visit_if_key(stored, key, entry.form.family, |_| ()).is_some()
        };
        let old = self.locations(entry.hash).find(has_key);
        old.inspect(|&location| self.remove(entry.hash, location));
        self.insert(entry)
    }

    /// Stores an entry whose key is not in memory. Returns false if there was no room.
    pub(super) fn insert(&mut self, entry: NewEntry) -> bool {
        let NewEntry { hash, form, payload, queue, hints } = entry;
        if let Some(disk) = &mut self.disk {
            disk.remove(hash, &form.scope, form.generation);
        }
        let longest = Stored::new(u32::MAX, &payload).len;
        let needed = |shard: &Self| {
            shard.segments.bytes_to_append(queue, longest)
                + shard.forms.bytes_to_add(&form)
                + shard.index_growth()
        };
        if !self.make_room(needed) {
            return false;
        }
        if self.index_growth() > 0 {
            self.index.resize(self.index.bytes_for(1));
        }
        let stored = Stored::new(self.forms.find_or_add(form), &payload);
        self.forms.count_in_memory(stored.form, 1, stored.len as isize);
        self.note_if_compressible(stored.form, queue);
        let location = self.segments.append(queue, stored);
        let indexed = self.index.insert(hash, Place { location, hints }.pack());
        if !indexed {
            self.erase(location);
        }
        indexed
    }

    /// Brings a record back into memory, if the disk index still points at it.
    pub fn promote(&mut self, record: &Record) -> bool {
        let Some(stored) = record.entry().filter(|_| self.points_at(record)) else { return false };
        let (form, payload) = (self.forms.get(stored.form).clone(), stored.payload.to_vec());
        let hints = Hints { referenced: true, heat: 0 };
        // The record may be another key's, which only shares a tag with the one that found it.
        self.insert(NewEntry {
            hash: self.hash_of(stored),
            form,
            payload,
            queue: Queue::Probation,
            hints,
        })
    }

    fn index_growth(&self) -> usize {
        if self.index.has_room(1) {
            0
        } else {
            self.index.bytes_for(1).saturating_sub(self.index.bytes())
        }
    }

    /// A write is about to change what is under `hash`. Returns whether an entry was removed.
    /// It needs no key: at worst another key's entry goes too.
    pub fn invalidate(&mut self, hash: u64, scope: &Arc<Scope>, generation: u64) -> bool {
        let mut removed =
            self.disk.as_mut().is_some_and(|disk| disk.remove(hash, scope, generation));
        for location in self.locations(hash).collect::<Vec<_>>() {
            if matches!(
                self.forms.get(self.segments.entry_at(location).form).encoding,
                Encoding::TooLarge
            ) {
                TooLarge::count_write(self.segments.entry_bytes_mut(location));
            } else {
                self.remove(hash, location);
                removed = true;
            }
        }
        removed
    }

    fn locations(&self, hash: u64) -> impl Iterator<Item = Location> {
        self.index.matches(hash).map(|slot| Place::unpack(slot.value).location)
    }

    /// The slot of the entry at `location`, if one with this hash is there.
    pub(super) fn slot_of(&self, hash: u64, location: Location) -> Option<Slot<'_>> {
        self.index.matches(hash).find(|slot| Place::unpack(slot.value).location == location)
    }

    pub(super) fn remove(&mut self, hash: u64, location: Location) {
        self.index.remove(self.slot_of(hash, location).expect("live entries are indexed").position);
        self.erase(location);
    }

    pub(super) fn erase(&mut self, location: Location) {
        let Stored { form, len, .. } = self.segments.entry_at(location);
        self.segments.erase(location);
        self.forms.count_in_memory(form, -1, -(len as isize));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::Cache;
    use crate::settings::Config;
    use crate::store::Lookup;
    use crate::store::entry::Entry;

    /// A Get of another key can find a record, if the disk index keeps too little of their hashes to
    /// tell them apart.
    #[test]
    fn a_record_is_promoted_under_its_own_hash_whichever_hash_found_it() {
        let directory = tempfile::tempdir().unwrap();
        let config = Config::for_test("type=hybrid memory.size=1m file.size=1g", directory.path());
        let cache = Cache::open(config, Default::default());
        let Cache { store, registry, .. } = &*cache.unwrap();
        let (scope, _) = registry.lock().open(store, ("t", "r"), &[("f", false)], None).unwrap();
        let key = store.key(&scope, 0, b"row");
        let form = Form {
            scope: scope.clone(),
            generation: 0,
            family: 0,
            shape: None,
            encoding: Encoding::Plain,
        };
        let payload = Entry { row: key.row, ..Entry::default() }.to_payload(false);

        let shard = &mut *store.shard(&key).write();
        let disk = shard.disk.as_mut().unwrap();
        disk.append(key.entry_hash(0), form, &payload, &mut shard.forms, usize::MAX / 100);
        let other_hash = key.entry_hash(0) ^ 1 << 32;
        let record = disk.find(other_hash).unwrap();
        assert!(shard.promote(&record));
        assert!(matches!(shard.lookup(&key, 0, &[], |_| ()), Lookup::Found(())));
    }
}
