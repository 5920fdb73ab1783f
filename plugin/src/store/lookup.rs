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
    #[inline]
    pub fn lookup<R>(
        &self,
        key: &RowKey,
        family: u32,
        records: &[Record],
        visit: impl FnOnce(&Entry) -> R,
    ) -> Lookup<R> {
        let hash = key.entry_hash(family);
        let stored = match self.index.get(hash) {
            Some(slot) => {
                let mut place = Place::unpack(slot.value);
                let stored = self.segments.entry_at(place.location);
                place.hints.referenced = true;
                if matches!(self.forms.get(stored.form).encoding, Encoding::Zstd(_) | Encoding::Hot)
                {
                    place.hints.heat = Hints::MAX_HEAT.min(place.hints.heat + 1);
                }
                slot.set(place.pack());
                stored
            }
            None => match self.on_disk(hash, records) {
                Ok(stored) => stored,
                Err(unread) => return unread.map_or(Lookup::Missing, Lookup::OnDisk),
            },
        };
        let form = self.forms.get(stored.form);
        if !(Arc::ptr_eq(&form.scope, key.scope)
            && form.generation == key.generation
            && form.family == family)
        {
            return Lookup::Missing;
        }
        if let Encoding::Zstd(_) = form.encoding {
            self.count_compressed_hit();
        }
        self.decode(form, stored, |payload| match Entry::parse(payload, form.shape.as_deref()) {
            Some(entry) if entry.row != key.row => Lookup::Missing,
            Some(entry) if matches!(form.encoding, Encoding::TooLarge) => {
                TooLarge::from_body(entry.body).map_or(Lookup::Missing, Lookup::TooLarge)
            }
            Some(entry) => Lookup::Found(visit(&entry)),
            None => panic!("an entry is damaged"),
        })
    }

    /// Whether a record that was found earlier is still the one for its key.
    pub fn points_at(&self, record: &Record) -> bool {
        self.disk.as_ref().is_some_and(|disk| disk.points_at(record))
    }

    /// The entry among `records`, or else the record to read, if there is one.
    #[cold]
    fn on_disk<'a>(&self, hash: u64, records: &'a [Record]) -> Result<Stored<'a>, Option<Record>> {
        let disk = self.disk.as_ref().ok_or(None)?;
        let read = records.iter().find(|record| record.hash == hash && disk.points_at(record));
        read.and_then(Record::entry).ok_or_else(|| disk.find(hash))
    }

    /// Shows `visit` an entry's payload, decompressed if need be.
    #[inline]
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
        if let Some(slot) = self.index.get(hash) {
            self.segments.prefetch(Place::unpack(slot.value).location);
        }
    }
}
