//! Finding an entry, under a shard's read lock. A hit in memory allocates nothing and writes at most
//! the hints in its slot.

use std::sync::Arc;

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
    /// The entry of one family of a row, if it is of the kind that most hits find: in memory, not
    /// compressed, and the first under its hash. `None` says nothing: ask [`Self::lookup`].
    #[inline(always)]
    pub fn lookup_uncompressed(&self, key: &RowKey, family: u32) -> Option<Entry<'_>> {
        let slot = self.index.first(key.entry_hash(family))?;
        let stored = self.segments.entry_at(Place::unpack(slot.value).location);
        let form = self.forms.get(stored.form);
        if matches!(form.encoding, Encoding::Zstd(_) | Encoding::TooLarge) {
            return None;
        }
        let entry = entry_if_key(form, stored.payload, key, family)?;
        self.note_hit(&slot, form);
        Some(entry)
    }

    /// Shows `visit` the entry of one family of a row. `records` are those already read from disk;
    /// one counts only if the index still points at it.
    pub fn lookup<R>(
        &self,
        key: &RowKey,
        family: u32,
        records: &[Record],
        mut visit: impl FnMut(&Entry) -> R,
    ) -> Lookup<R> {
        let hash = key.entry_hash(family);
        for slot in self.index.matches(hash) {
            let stored = self.segments.entry_at(Place::unpack(slot.value).location);
            if let Some(found) = self.visit_if_key(stored, key, family, &mut visit) {
                self.note_hit(&slot, self.forms.get(stored.form));
                return found;
            }
        }
        match self.entry_among(records, hash) {
            Some(stored) => {
                self.visit_if_key(stored, key, family, visit).unwrap_or(Lookup::Missing)
            }
            None if self.disk.as_ref().is_some_and(|disk| disk.holds(hash)) => Lookup::OnDisk,
            None => Lookup::Missing,
        }
    }

    #[inline(always)]
    fn note_hit(&self, slot: &Slot, form: &Form) {
        let mut place = Place::unpack(slot.value);
        place.hints.referenced = true;
        if matches!(form.encoding, Encoding::Zstd(_) | Encoding::Hot) {
            place.hints.heat = Hints::MAX_HEAT.min(place.hints.heat + 1);
        }
        if matches!(form.encoding, Encoding::Zstd(_)) {
            self.count_compressed_hit();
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

    /// `None` if the entry is another key's.
    pub(super) fn visit_if_key<R>(
        &self,
        stored: Stored,
        key: &RowKey,
        family: u32,
        visit: impl FnOnce(&Entry) -> R,
    ) -> Option<Lookup<R>> {
        let form = self.forms.get(stored.form);
        self.decode(form, stored, |payload| {
            let entry = entry_if_key(form, payload, key, family)?;
            match form.encoding {
                Encoding::TooLarge => TooLarge::from_body(entry.body).map(Lookup::TooLarge),
                _ => Some(Lookup::Found(visit(&entry))),
            }
        })
    }

    /// Whether a record that was found earlier is still the one for its key.
    pub fn points_at(&self, record: &Record) -> bool {
        self.disk.as_ref().is_some_and(|disk| disk.points_at(record))
    }

    /// Shows `visit` an entry's payload, decompressed if need be.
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

/// Compares the whole key: a hash alone is never identity.
#[inline(always)]
fn entry_if_key<'a>(
    form: &'a Form,
    payload: &'a [u8],
    key: &RowKey,
    family: u32,
) -> Option<Entry<'a>> {
    let entry = Entry::parse(payload, form.shape.as_deref()).expect("an entry is intact");
    let is_key = Arc::ptr_eq(&form.scope, key.scope)
        && form.generation == key.generation
        && form.family == family
        && entry.row == key.row;
    is_key.then_some(entry)
}
