//! Finding an entry, under a shard's read lock. A hit in memory allocates nothing and writes at most
//! the hints in its slot.

use super::entry::Entry;
use super::key::RowKey;
use super::shard::Shard;
use crate::disk::Record;
use crate::layout::{Encoding, FormRef, Hints, Place, Queue, Stored};

/// What an entry in memory has earned by its hits.
#[derive(Clone, Copy)]
pub struct Standing {
    pub queue: Queue,
    pub hints: Hints,
    /// It is one of the hot rows, which stay uncompressed.
    pub is_hot: bool,
}

/// What a shard has under a key.
pub enum Lookup<R> {
    /// What the visitor made of the entry.
    Found(R),
    /// Perhaps an entry. Read its [record](Shard::record) with no lock held, and look again.
    OnDisk,
    Missing,
}

impl Shard {
    /// The entry of one family of a row, if it is of the kind that most hits find: in memory, not
    /// compressed, and the first under its hash. After `None` it may still exist: ask [`Self::lookup`].
    #[inline(always)]
    pub fn lookup_uncompressed(&self, key: &RowKey, family: u32) -> Option<Entry<'_>> {
        let resident = self.tiers().memory().first(key.entry_hash(family))?;
        let form = self.tiers().forms().get(resident.stored.form);
        if matches!(form.encoding, Encoding::Zstd(_)) {
            return None;
        }
        let entry = entry_if_key(form, resident.stored.payload, key, family)?;
        self.note_hit(&resident, form.encoding);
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
        for resident in self.tiers().memory().matches(hash) {
            let stored = resident.stored;
            if let Some(found) = self.visit_if_key(stored, key, family, &mut visit) {
                self.note_hit(&resident, self.tiers().forms().get(stored.form).encoding);
                return Lookup::Found(found);
            }
        }
        match self.entry_among(records, hash) {
            Some(stored) => {
                self.visit_if_key(stored, key, family, visit).map_or(Lookup::Missing, Lookup::Found)
            }
            None if self.tiers().disk().is_some_and(|disk| disk.holds(hash)) => Lookup::OnDisk,
            None => Lookup::Missing,
        }
    }

    /// Shows `visit` the entry in memory of one family of a row. This counts as no read of it.
    pub fn peek<R>(
        &self,
        key: &RowKey,
        family: u32,
        mut visit: impl FnMut(&Entry, Standing) -> R,
    ) -> Option<R> {
        let (memory, forms) = (self.tiers().memory(), self.tiers().forms());
        memory.matches(key.entry_hash(family)).find_map(|resident| {
            let Place { location, hints } = resident.place();
            let queue = memory.segments().segment_at(location).queue;
            let is_hot = matches!(forms.get(resident.stored.form).encoding, Encoding::Hot);
            let visit = |entry: &Entry| visit(entry, Standing { queue, hints, is_hot });
            self.visit_if_key(resident.stored, key, family, visit)
        })
    }

    fn entry_among<'a>(&self, records: &'a [Record], hash: u64) -> Option<Stored<'a>> {
        records.iter().find(|record| record.hash == hash && self.points_at(record))?.entry()
    }

    /// About how much of the disk a hit on one family of a row would read.
    pub fn record_bytes(&self, key: &RowKey, family: u32) -> Option<usize> {
        self.tiers().disk()?.bytes_to_read(key.entry_hash(family))
    }

    /// Where on disk the entry of one family of a row may be.
    pub fn record(&self, key: &RowKey, family: u32) -> Option<Record> {
        self.tiers().disk()?.find(key.entry_hash(family))
    }

    /// `None` if the entry is another key's.
    fn visit_if_key<R>(
        &self,
        stored: Stored,
        key: &RowKey,
        family: u32,
        visit: impl FnOnce(&Entry) -> R,
    ) -> Option<R> {
        let form = self.tiers().forms().get(stored.form);
        self.tiers().decode(form, stored, |payload| {
            entry_if_key(form, payload, key, family).map(|entry| visit(&entry))
        })
    }

    /// The first step of loading an entry ahead of its lookup.
    #[inline]
    pub fn prefetch_slot(&self, hash: u64) {
        self.tiers().memory().prefetch_slot(hash);
    }

    /// The second step, once the slot has had time to arrive. Returns whether there is an entry.
    #[inline]
    pub fn prefetch_entry(&self, hash: u64) -> bool {
        self.tiers().memory().prefetch_entry(hash)
    }
}

/// Compares the whole key: a hash alone is never identity.
#[inline(always)]
fn entry_if_key<'a>(
    form: FormRef<'a>,
    payload: &'a [u8],
    key: &RowKey,
    family: u32,
) -> Option<Entry<'a>> {
    let entry = Entry::parse(payload, form.shape.as_deref()).expect("an entry is intact");
    (key.owns(form, family) && entry.row == key.row).then_some(entry)
}
