//! Changing how entries are stored, off the Get path.
//!
//! Entries are copied under the read lock, encoded with no lock held, and exchanged one at a time
//! under the write lock. That is short enough for a hit to wait without going to sleep.

use super::Store;
use super::forms::{Encoding, Form, FormId};
use super::segments::{Location, Queue, SegmentId};
use super::shard::{NewEntry, Place, Shard};
use crate::sync::ReadMostly;

/// An entry that should be stored another way.
#[derive(Clone, Copy)]
pub struct Change {
    pub hash: u64,
    pub location: Location,
    pub compress: bool,
}

/// An entry as it was when it was copied.
struct Original {
    change: Change,
    form: Form,
    stored_payload: Vec<u8>,
    raw_payload: Vec<u8>,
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
    for id in ids {
        let changes = shard.read().changes_in(id, Form::awaits_compression);
        reencode(shard, changes.into_iter());
    }
}

pub fn reencode(shard: &ReadMostly<Shard>, changes: impl Iterator<Item = Change>) {
    let shared = shard.read().shared.clone();
    for change in changes {
        let Some(original) = shard.read().copy_out(change) else { continue };
        let (encoding, compressed) = match change.compress {
            true => shared.compress(&original.form, &original.raw_payload),
            false => (Encoding::Hot, None),
        };
        shard.write().exchange(original, encoding, compressed);
    }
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

    /// `None` if the entry has moved or gone since it was chosen.
    fn copy_out(&self, change: Change) -> Option<Original> {
        self.slot_of(change.hash, change.location)?;
        let stored = self.segments.entry_at(change.location);
        let form = self.forms.get(stored.form);
        (!matches!(form.encoding, Encoding::TooLarge) && !form.is_retired()).then(|| Original {
            change,
            form: form.clone(),
            stored_payload: stored.payload.to_vec(),
            raw_payload: self.decode(form, stored, <[u8]>::to_vec),
        })
    }

    /// Replaces an entry with its new encoding, unless it has changed since it was copied.
    fn exchange(&mut self, original: Original, encoding: Encoding, compressed: Option<Vec<u8>>) {
        let Original {
            change: Change { hash, location, .. },
            mut form,
            stored_payload,
            raw_payload,
        } = original;
        let Some(slot) = self.slot_of(hash, location) else { return };
        let stored = self.segments.entry_at(location);
        // After a write, a newer version of the row can come to lie in the very same place.
        if stored.payload != stored_payload || !self.forms.get(stored.form).is_same(&form) {
            return;
        }
        let hints = Place::unpack(slot.value).hints;
        let queue = match self.segments.segment_at(location).queue {
            Queue::Waiting => Queue::Probation,
            queue => {
                self.repacks_due += 1;
                queue
            }
        };
        // The change may have only the tag, and the disk index can use more of the hash.
        let hash = self.hash_of_payload(&form, &raw_payload);
        self.remove(hash, location);
        form.encoding = encoding;
        self.insert(NewEntry {
            hash,
            form,
            payload: compressed.unwrap_or(raw_payload),
            queue,
            hints,
        });
    }
}
