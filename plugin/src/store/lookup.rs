//! Finding an entry, under a shard's read lock. A hit in memory allocates nothing and writes at most
//! the hints in its slot.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::RowKey;
use super::entry::{Entry, Stored, TooLarge};
use super::forms::{Encoding, Form};
use super::index::Slot;
use super::shard::{Hints, Place, Shard};
use crate::disk::Record;

/// What a shard has under a key.
pub enum Lookup<R> {
    /// What the visitor made of the entry.
    Found(R),
    TooLarge(TooLarge),
    /// Perhaps an entry. Read its [record](Shard::record) with no lock held, and look again.
    OnDisk,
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
        let mut slots = self.index.matches(hash);
        loop {
            let slot = slots.next();
            let stored = match &slot {
                Some(slot) => self.segments.entry_at(Place::unpack(slot.value).location),
                None => match self.entry_among(records, hash) {
                    Some(stored) => stored,
                    None if self.disk.as_ref().is_some_and(|disk| disk.holds(hash)) => {
                        return Lookup::OnDisk;
                    }
                    None => return Lookup::Missing,
                },
            };
            let form = self.forms.get(stored.form);
            let found = self.visit_if_key(
                form,
                stored,
                key,
                family,
                #[inline(always)]
                |entry| visit(entry),
            );
            match (found, slot) {
                (Some(found), Some(slot)) => {
                    self.note_hit(&slot, form);
                    return found;
                }
                (found, None) => return found.unwrap_or(Lookup::Missing),
                (None, Some(_)) => {}
            }
        }
    }

    #[inline(always)]
    fn note_hit(&self, slot: &Slot, form: &Form) {
        /// Only one compressed hit in this many is counted, so that cores seldom write the counter.
        const SAMPLE: usize = 16;
        let mut place = Place::unpack(slot.value);
        place.hints.referenced = true;
        if matches!(form.encoding, Encoding::Zstd(_) | Encoding::Hot) {
            place.hints.heat = Hints::MAX_HEAT.min(place.hints.heat + 1);
        }
        if matches!(form.encoding, Encoding::Zstd(_)) && fastrand::usize(..SAMPLE) == 0 {
            self.compressed_hits.fetch_add(SAMPLE, Relaxed);
        }
        slot.set(place.pack());
    }

    fn entry_among<'a>(&self, records: &'a [Record], hash: u64) -> Option<Stored<'a>> {
        records.iter().find(|record| record.hash == hash && self.points_at(record))?.entry()
    }

    /// Where on disk the entry of one family of a row may be.
    pub fn record(&self, key: &RowKey, family: u32) -> Option<Record> {
        self.disk.as_ref()?.find(key.entry_hash(family))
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
        self.decode(
            form,
            stored,
            #[inline(always)]
            |payload| {
                let entry =
                    Entry::parse(payload, form.shape.as_deref()).expect("an entry is intact");
                if entry.row != key.row {
                    None
                } else if matches!(form.encoding, Encoding::TooLarge) {
                    TooLarge::from_body(entry.body).map(Lookup::TooLarge)
                } else {
                    Some(Lookup::Found(visit(&entry)))
                }
            },
        )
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
