//! Changing how entries are stored, off the Get path.
//!
//! Entries are chosen under the read lock, and changed in small batches under the write lock, so
//! that hits never wait long.

use std::sync::Arc;

use super::Store;
use super::forms::{Encoding, Form, FormId};
use super::segments::{Location, Queue, SegmentId};
use super::shard::{Hints, NewEntry, Place, Shard};
use crate::compression::{Codec, Samples};
use crate::disk::Record;
use crate::settings::KIB;
use crate::sync::ReadMostly;

/// Payloads changed under one hold of the lock.
const BATCH_BYTES: usize = 8 * KIB;
/// Afterwards, segments are repacked once one part in this many is dead.
const DEAD_PARTS: usize = 16;

/// An entry that should be stored another way.
#[derive(Clone, Copy)]
pub struct Change {
    pub hash: u64,
    pub location: Location,
    pub compress: bool,
}

impl Store {
    /// Some family has a new dictionary, or one to get rid of.
    pub fn note_dictionary_change(&self) {
        self.shards().iter().for_each(|shard| shard.write().has_compressible = true);
    }
}

/// Compresses the rows in the waiting queue, and frees its segments.
pub fn compress_new_rows(shard: &ReadMostly<Shard>) {
    let waiting_segments = shard.read().waiting_segments();
    for _ in 0..waiting_segments {
        let Some(id) = shard.read().segments.oldest(Queue::Waiting) else { return };
        let changes = shard.read().changes_in(id, |_| true);
        reencode(shard, changes.into_iter());
        let mut shard = shard.write();
        if shard.segments.oldest(Queue::Waiting) == Some(id) {
            shard.repack(id);
        }
    }
}

/// Compresses the rows that came before their family had a dictionary, and those whose dictionary
/// is obsolete. The oldest go first, so that they keep their order in the queues.
pub fn compress_old_rows(shard: &ReadMostly<Shard>) {
    if !shard.read().has_compressible {
        return;
    }
    shard.write().has_compressible = false;
    let ids: Vec<_> = shard.read().segments.ids().collect();
    let mut changed = 0;
    for id in ids {
        let changes = shard.read().changes_in(id, Form::awaits_compression);
        changed += changes.len();
        reencode(shard, changes.into_iter());
    }
    reclaim_old_copies(shard, changed);
}

pub fn reencode(shard: &ReadMostly<Shard>, changes: impl Iterator<Item = Change>) {
    let mut changes = changes.peekable();
    while changes.peek().is_some() {
        let (mut shard, mut bytes) = (shard.write(), 0);
        while let Some(change) = changes.next_if(|_| bytes < BATCH_BYTES) {
            bytes += shard.reencode(change).max(64);
        }
    }
}

/// Writes could make dead space as fast as this removes it, so it stops at one segment a change.
pub fn reclaim_old_copies(shard: &ReadMostly<Shard>, changed: usize) {
    let _all_reclaimed = (0..changed).any(|_| shard.write().compact(DEAD_PARTS).is_none());
}

impl Shard {
    pub fn waiting_segments(&self) -> usize {
        self.segments.queue_bytes(Queue::Waiting).div_ceil(self.shared.geometry.segment_bytes)
    }

    /// An entry is being put where only a search of the whole shard would find it.
    pub(super) fn note_if_compressible(&mut self, form: FormId, queue: Queue) {
        let may_be = self.shared.contexts.get().is_some() && queue != Queue::Waiting;
        self.has_compressible |= may_be && self.forms.get(form).awaits_compression();
    }

    fn changes_in(&self, id: SegmentId, to_compress: impl Fn(&Form) -> bool) -> Vec<Change> {
        let waiting = self
            .segments
            .live_entries(id)
            .filter(|(_, stored)| to_compress(self.forms.get(stored.form)));
        waiting
            .map(|(location, stored)| Change {
                hash: self.hash_of(stored),
                location,
                compress: true,
            })
            .collect()
    }

    /// Returns the size of the entry's payload, or 0 if it has moved or gone since it was chosen.
    fn reencode(&mut self, Change { hash, location, compress }: Change) -> usize {
        let Some(slot) = self.slot_of(hash, location) else { return 0 };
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
        let queue = if queue == Queue::Waiting { Queue::Probation } else { queue };
        self.insert(NewEntry { hash, form, payload: compressed.unwrap_or(raw), queue, hints });
        raw_bytes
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
