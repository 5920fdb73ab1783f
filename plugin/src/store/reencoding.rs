//! Changing how entries are stored, off the Get path: rows that waited for a dictionary are
//! compressed, the hottest rows are decompressed, and those that cooled are compressed again.
//!
//! Each job is chosen under the read lock as a list of entries, and done in small batches under the
//! write lock, so that hits never wait long.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::forms::{Encoding, Form};
use super::segments::{Location, Queue};
use super::shard::{Hints, NewEntry, Place, Shard};
use crate::compression::{Codec, Samples};
use crate::disk::Record;

/// Hot rows may take this share of what a shard's entries take.
const HOT_PERCENT: usize = 20;
/// Between these two, a row stays as it is. Uniform traffic leaves a heat of about 2, and must not
/// make rows change back and forth.
const HEAT_TO_DECOMPRESS: u8 = 6;
const HEAT_TO_STAY: u8 = 2;

/// An entry that should be stored another way.
#[derive(Clone, Copy)]
pub struct Change {
    hash: u64,
    location: Location,
    compress: bool,
}

impl Shard {
    pub fn has_compressible(&self) -> bool {
        self.has_compressible
    }

    pub fn set_has_compressible(&mut self, has_compressible: bool) {
        self.has_compressible = has_compressible;
    }

    /// Oldest first, so that they keep their order in the queues.
    pub fn compressible_entries(&self) -> Vec<Change> {
        let entries = self.segments.ids().flat_map(|id| self.segments.live_entries(id));
        let waiting = entries.filter(|(_, stored)| {
            let form = self.forms.get(stored.form);
            match &form.encoding {
                Encoding::Plain => form.codec().has_dictionary(),
                Encoding::Zstd(dictionary) => dictionary.is_obsolete(),
                _ => false,
            }
        });
        waiting
            .map(|(location, stored)| Change {
                hash: self.hash_of(stored),
                location,
                compress: true,
            })
            .collect()
    }

    /// Once there were as many compressed hits as there are rows: which rows heated up or cooled
    /// down. It halves every heat.
    pub fn temperature_changes(&self) -> Vec<Change> {
        if self.compressed_hits.load(Relaxed) < self.index.len().max(1) {
            return Vec::new();
        }
        self.compressed_hits.store(0, Relaxed);
        let (mut changes, mut candidates) = (Vec::new(), Vec::new());
        let (mut all_bytes, mut hot_bytes) = (0, 0);
        for slot in self.index.slots() {
            let mut place = Place::unpack(slot.value);
            let (stored, heat) = (self.segments.entry_at(place.location), place.hints.heat);
            all_bytes += stored.len;
            let change =
                |compress| Change { hash: slot.hash(), location: place.location, compress };
            match &self.forms.get(stored.form).encoding {
                Encoding::Hot if heat < HEAT_TO_STAY => changes.push(change(true)),
                Encoding::Hot => hot_bytes += stored.len,
                Encoding::Zstd(dictionary) if heat >= HEAT_TO_DECOMPRESS => {
                    candidates.push((
                        heat,
                        change(false),
                        dictionary.estimate_raw_bytes(stored.len),
                    ));
                }
                _ => {}
            }
            place.hints.heat /= 2;
            slot.set(place.pack());
        }
        candidates.sort_unstable_by_key(|&(heat, ..)| Reverse(heat));
        let fitting = candidates.into_iter().take_while(|(_, _, raw_bytes)| {
            hot_bytes += raw_bytes;
            hot_bytes * 100 <= all_bytes * HOT_PERCENT
        });
        changes.extend(fitting.map(|(_, change, _)| change));
        changes
    }

    /// Returns the size of the entry's payload, or 0 if it has moved or gone since it was chosen.
    pub fn reencode(&mut self, Change { hash, location, compress }: Change) -> usize {
        let Some(slot) = self.slot_of(hash, location) else {
            self.has_compressible |= compress;
            return 0;
        };
        let hints = Place::unpack(slot.value).hints;
        let (queue, stored) =
            (self.segments.segment_at(location).queue, self.segments.entry_at(location));
        let mut form = self.forms.get(stored.form).clone();
        if matches!(form.encoding, Encoding::TooLarge) || form.is_retired() {
            return 0;
        }
        let raw = self.decode(&form, stored, <[u8]>::to_vec);
        let (encoding, compressed) =
            if compress { self.shared.compress(form.codec(), &raw) } else { (Encoding::Hot, None) };
        form.encoding = encoding;
        let raw_bytes = raw.len();
        // The caller may have had only the tag, and the disk index can use more of the hash.
        let hash = self.hash_of_payload(&form, &raw);
        self.remove(hash, location);
        self.insert(NewEntry { hash, form, payload: compressed.unwrap_or(raw), queue, hints });
        raw_bytes
    }

    /// Brings a record back into memory, if the disk index still points at it.
    pub fn promote(&mut self, record: &Record) -> bool {
        let Some(stored) = record.entry().filter(|_| self.points_at(record)) else { return false };
        let (form, payload) = (self.forms.get(stored.form).clone(), stored.payload.to_vec());
        let hints = Hints { referenced: true, heat: 0 };
        self.insert(NewEntry { hash: record.hash, form, payload, queue: Queue::Probation, hints })
    }

    /// Adds the newest payloads of one family to `samples`, until that holds `up_to_bytes`.
    pub fn sample(&self, codec: &Arc<Codec>, samples: &mut Samples, up_to_bytes: usize) {
        let is_wanted = |form: &Form| {
            Arc::ptr_eq(form.codec(), codec) && !matches!(form.encoding, Encoding::TooLarge)
        };
        if !self.forms.iter().any(|(_, used)| is_wanted(&used.form)) {
            return;
        }
        let mut newest_first: Vec<_> = self.segments.ids().rev().collect();
        newest_first.sort_by_key(|&id| {
            self.segments.get(id).map(|segment| segment.queue == Queue::Protected)
        });
        for (_, stored) in newest_first.into_iter().flat_map(|id| self.segments.live_entries(id)) {
            if samples.bytes() >= up_to_bytes {
                return;
            }
            let form = self.forms.get(stored.form);
            if is_wanted(form) {
                self.decode(form, stored, |payload| samples.push(payload));
            }
        }
    }
}
