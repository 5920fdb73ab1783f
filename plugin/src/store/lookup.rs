//! Finding an entry, under a shard's read lock. A hit in memory allocates nothing and writes at most
//! the hints in its slot.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::RowKey;
use super::entry::{Entry, Stored, TooLarge};
use super::forms::{Encoding, Form};
use super::shard::{Hints, Place, Shard};
use crate::disk::Record;

/// What a shard has under a key.
pub enum Lookup<R> {
    /// What the visitor made of the entry.
    Found(R),
    TooLarge(TooLarge),
    /// Perhaps an entry. Read the record with no lock held, and look again.
    OnDisk(Record),
    Missing,
}

impl Shard {
    /// Shows `visit` the entry of one family of a row. `records` are those already read from disk;
    /// one counts only if the index still points at it.
    #[inline(always)]
    pub fn lookup<R>(
        &self,
        key: &RowKey,
        family: u32,
        records: &[Record],
        mut visit: impl FnMut(&Entry) -> R,
    ) -> Lookup<R> {
        let hash = key.entry_hash(family);
        for slot in self.index.matches(hash) {
            let mut place = Place::unpack(slot.value);
            let stored = self.segments.entry_at(place.location);
            let form = self.forms.get(stored.form);
            let Some(found) = self.visit_if_key(form, stored, key, family, &mut visit) else {
                continue;
            };
            place.hints.referenced = true;
            if matches!(form.encoding, Encoding::Zstd(_) | Encoding::Hot) {
                place.hints.heat = Hints::MAX_HEAT.min(place.hints.heat + 1);
            }
            if matches!(form.encoding, Encoding::Zstd(_)) {
                self.count_compressed_hit();
            }
            slot.set(place.pack());
            return found;
        }
        self.lookup_on_disk(key, family, records, &mut visit)
    }

    #[inline(never)]
    fn lookup_on_disk<R>(
        &self,
        key: &RowKey,
        family: u32,
        records: &[Record],
        visit: &mut dyn FnMut(&Entry) -> R,
    ) -> Lookup<R> {
        let Some(disk) = &self.disk else { return Lookup::Missing };
        let hash = key.entry_hash(family);
        let read = records.iter().find(|record| record.hash == hash && disk.points_at(record));
        match read.and_then(Record::entry) {
            Some(stored) => {
                self.visit_if_key(self.forms.get(stored.form), stored, key, family, visit)
            }
            None => disk.find(hash).map(Lookup::OnDisk),
        }
        .unwrap_or(Lookup::Missing)
    }

    /// Compares the whole key. `None` if the entry is another key's.
    #[inline(always)]
    pub(super) fn visit_if_key<R>(
        &self,
        form: &Form,
        stored: Stored,
        key: &RowKey,
        family: u32,
        visit: impl FnOnce(&Entry) -> R,
    ) -> Option<Lookup<R>> {
        if !(Arc::ptr_eq(&form.scope, key.scope)
            && form.generation == key.generation
            && form.family == family)
        {
            return None;
        }
        self.decode(form, stored, |payload| {
            let entry = Entry::parse(payload, form.shape.as_deref()).expect("an entry is intact");
            if entry.row != key.row {
                None
            } else if matches!(form.encoding, Encoding::TooLarge) {
                TooLarge::from_body(entry.body).map(Lookup::TooLarge)
            } else {
                Some(Lookup::Found(visit(&entry)))
            }
        })
    }

    /// Whether a record that was found earlier is still the one for its key.
    pub fn points_at(&self, record: &Record) -> bool {
        self.disk.as_ref().is_some_and(|disk| disk.points_at(record))
    }

    /// Shows `visit` an entry's payload, decompressed if need be.
    #[inline(always)]
    pub(super) fn decode<R>(
        &self,
        form: &Form,
        stored: Stored,
        visit: impl FnOnce(&[u8]) -> R,
    ) -> R {
        let mut decompressor;
        let payload = match &form.encoding {
            Encoding::Zstd(dictionary) => {
                decompressor = self.shared.contexts().decompressor();
                decompressor.decompress(dictionary, stored.payload)
            }
            _ => stored.payload,
        };
        visit(payload)
    }

    /// Counts one hit in 16, so that cores seldom write the counter.
    #[inline]
    fn count_compressed_hit(&self) {
        const SAMPLE: usize = 16;
        if fastrand::usize(..SAMPLE) == 0 {
            self.compressed_hits.fetch_add(SAMPLE, Relaxed);
        }
    }

    /// The first step of loading an entry ahead of its lookup.
    #[inline]
    pub fn prefetch_slot(&self, hash: u64) {
        self.index.prefetch(hash);
    }

    /// The second step, once the slot has had time to arrive.
    #[inline]
    pub fn prefetch_entry(&self, hash: u64) {
        if let Some(slot) = self.index.first(hash) {
            self.segments.prefetch(Place::unpack(slot.value).location);
        }
    }
}
