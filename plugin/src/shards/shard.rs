//! One shard: plain single-threaded code, with a lock around it. All families of a row are in one
//! shard, so whoever holds the lock sees the row at one moment.
//!
//! It only joins its parts: the tiers, the policy, the reclaimer and the choice of hot rows.

use std::io;
use std::sync::Arc;

use super::entry::{Entry, row_of};
use super::hot_rows::{Choice, HotRows};
use super::image::ShardOutline;
use super::key::RowKey;
use super::lookup::Standing;
use super::reclaimer::{Reclaimer, Reclaiming};
use super::reencoding::{Change, Original};
use super::shared::Shared;
use super::tiers::{NewEntry, Tiers};
use crate::compression::{Codec, Samples};
use crate::disk::{DiskTier, Record};
use crate::layout::{Encoding, Form, FormRef, Geometry, Hints, Place, Queue, SegmentId};
use crate::policy::EvictionPolicy;
use crate::scope::{Scope, Table};
use crate::settings::Policy;
use crate::shards::memory::Resident;

pub struct Shard {
    tiers: Tiers,
    policy: EvictionPolicy,
    reclaimer: Reclaimer,
    hot_rows: HotRows,
}

/// Gets, fills and writes.
impl Shard {
    pub fn new(number: usize, shared: Arc<Shared>) -> io::Result<Self> {
        let kind = if shared.is_staging { Policy::Fifo } else { shared.policy };
        Ok(Self {
            policy: EvictionPolicy::new(kind, shared.shard_bytes(), shared.geometry.shard_bytes)?,
            tiers: Tiers::new(number, shared)?,
            reclaimer: Reclaimer::default(),
            hot_rows: HotRows::default(),
        })
    }

    #[inline(always)]
    pub(super) fn tiers(&self) -> &Tiers {
        &self.tiers
    }

    /// All the memory that the shard holds.
    pub fn bytes(&self) -> usize {
        self.tiers.bytes() + self.reclaimer.bytes() + self.policy.bytes()
    }

    pub fn share_shape(&self, shape: &[u8]) -> Option<Arc<[u8]>> {
        self.tiers.share_shape(shape)
    }

    /// Whether either tier has an entry under `hash`.
    pub fn holds(&self, hash: u64) -> bool {
        self.tiers.memory().holds(hash) || self.tiers.disk().is_some_and(|disk| disk.holds(hash))
    }

    /// Whether new entries can be added with no row leaving the cache. A full shard keeps a few
    /// segments free, so those do not count.
    pub fn has_free_room(&self) -> bool {
        let limit = self.tiers.shared().budget.shard_limit();
        let reserve = (limit / 16).max(6 * self.tiers.memory().segments().longest_bytes());
        match self.tiers.disk() {
            Some(disk) => disk.has_free_room(limit),
            None => self.bytes() + reserve <= limit,
        }
    }

    /// Whether a record that was found earlier is still the one for its key.
    pub fn points_at(&self, record: &Record) -> bool {
        self.tiers.disk().is_some_and(|disk| disk.points_at(record))
    }

    #[inline(always)]
    pub(super) fn note_hit(&self, entry: &Resident, encoding: &Encoding) {
        let hints = self.hints_after_hit(entry);
        entry.set_hints(Hints { heat: self.hot_rows.note_hit(encoding, hints.heat), ..hints });
    }

    #[inline(always)]
    fn hints_after_hit(&self, entry: &Resident) -> Hints {
        let (Place { location, hints }, len) = (entry.place(), entry.stored.len);
        self.policy.note_hit(hints, move || self.tiers.memory().segments().arrival(location, len))
    }

    /// Stores an entry in place of any that its key has. Returns false if there was no room.
    pub fn replace(&mut self, key: &RowKey, entry: NewEntry) -> bool {
        let has_key = |old: &Resident| {
            let form = self.tiers.forms().get(old.stored.form);
            key.owns(form, entry.form.family)
                && self.tiers.decode(form, old.stored, |payload| row_of(payload) == key.row)
        };
        let old = self.tiers.memory().matches(entry.hash).find(has_key);
        // The Get that missed was a read of the old entry's row.
        let was_read_again = old.as_ref().is_some_and(|old| self.hints_after_hit(old).referenced);
        old.map(|old| old.handle()).inspect(|&old| self.tiers.remove(old));
        if !self.may_take(&entry.form.scope, entry.payload.len()) {
            return false;
        }
        let (queue, hints) = self.policy.admit(entry.hash, entry.queue, was_read_again);
        self.insert(NewEntry { queue, hints, ..entry })
    }

    /// Stores an entry in the place that its key had before a write, and has none in since. Returns
    /// false if there was no room.
    pub fn put_back(&mut self, entry: NewEntry, Standing { queue, hints, .. }: Standing) -> bool {
        let (queue, hints) = self.policy.put_back(queue, hints, entry.queue == Queue::Waiting);
        self.may_take(&entry.form.scope, entry.payload.len())
            && self.insert(NewEntry { queue, hints, ..entry })
    }

    /// After a shrink, an entry that the size limit allows can be most of a shard.
    fn may_take(&self, scope: &Scope, payload_bytes: usize) -> bool {
        scope.table.cap.has_room_for(payload_bytes)
            && payload_bytes <= self.tiers.shared().shard_bytes() / 2
    }

    /// Stores an entry whose key is not in memory. Returns false if there was no room.
    pub(super) fn insert(&mut self, entry: NewEntry) -> bool {
        self.tiers.remove_from_disk(entry.hash, &entry.form.scope, entry.form.generation);
        self.reclaiming().make_room(|tiers| tiers.bytes_to_add(&entry)) && self.tiers.add(entry)
    }

    /// Brings a record back into memory, if the disk index still points at it.
    pub fn promote(&mut self, record: &Record) -> bool {
        let Some(stored) = record.entry().filter(|_| self.points_at(record)) else { return false };
        // The record may be another key's, which only shares a tag with the one that found it.
        let hash = self.tiers.hash_of(stored);
        let form = self.tiers.forms().get(stored.form).to_form();
        if !self.may_take(&form.scope, stored.payload.len()) {
            return false;
        }
        let (queue, hints) = self.policy.readmit(hash);
        self.insert(NewEntry { hash, form, payload: stored.payload.to_vec(), queue, hints })
    }

    /// A write is about to change what is under `hash`. Returns whether an entry was removed.
    /// It needs no key: at worst another key's entry goes too.
    pub fn invalidate(&mut self, hash: u64, scope: &Arc<Scope>, generation: u64) -> bool {
        self.tiers.invalidate(hash, scope, generation)
    }
}

/// Freeing space.
impl Shard {
    fn reclaiming(&mut self) -> Reclaiming<'_> {
        self.reclaimer.at_work(&mut self.tiers, &mut self.policy)
    }

    /// Frees some memory if the shard is over its limit. Returns whether to call again.
    pub fn trim(&mut self) -> bool {
        self.reclaiming().trim()
    }

    /// The same while the budget falls.
    pub fn shrink(&mut self) -> bool {
        self.reclaiming().shrink()
    }

    /// The budget has changed.
    pub(super) fn fit_budget(&mut self) {
        self.reclaiming().fit_budget();
    }

    pub fn has_entry_of(&self, id: SegmentId, table: &Arc<Table>) -> bool {
        self.tiers.entries_in(id, |form| Arc::ptr_eq(&form.scope.table, table)).next().is_some()
    }

    /// Evicts a segment's entries of `table` that have no heat, and cools the others.
    pub fn evict_cold(&mut self, id: SegmentId, table: &Arc<Table>) {
        self.reclaiming().evict_cold(id, |form| Arc::ptr_eq(&form.scope.table, table));
    }

    /// Frees some retired entries. Returns whether to call again.
    pub(super) fn sweep(&mut self) -> bool {
        self.reclaiming().sweep().is_some()
    }

    pub fn needs_tidying(&self) -> bool {
        self.reclaimer.needs_tidying(&self.tiers)
    }

    /// Frees some of what no entry needs. Returns whether to call again.
    pub fn tidy(&mut self) -> bool {
        self.reclaiming().tidy()
    }

    /// Queues what the disk tier has buffered, and notes which earlier writes are done.
    pub(super) fn flush_to_disk(&mut self) {
        self.tiers.with_disk(DiskTier::flush);
    }

    pub(super) fn remove_all(&mut self, unwanted: impl Fn(FormRef) -> bool) {
        if self.has_form(&unwanted) {
            self.segment_ids()
                .into_iter()
                .for_each(|id| _ = self.tiers.remove_entries(id, &unwanted));
        }
    }
}

/// Warming.
impl Shard {
    pub fn has_form(&self, wanted: impl Fn(FormRef) -> bool) -> bool {
        self.tiers.forms().iter().any(|used| wanted(used.form))
    }

    /// See [`Hints::rank`]. `None` if nothing in memory is under `hash`.
    pub fn rank(&self, hash: u64) -> Option<u8> {
        self.tiers.memory().first(hash).map(|entry| self.rank_of(&entry))
    }

    fn rank_of(&self, entry: &Resident) -> u8 {
        let Place { location, hints } = entry.place();
        hints.rank(self.tiers.memory().segments().segment_at(location).queue)
    }

    /// Shows `visit` the row and rank of a segment's whole families that are `wanted`. It cools them,
    /// so that the next ranking favours what was read since.
    pub fn rank_and_age(
        &self,
        id: SegmentId,
        wanted: impl Fn(FormRef) -> bool,
        mut visit: impl FnMut(FormRef, &[u8], u8),
    ) {
        for (location, stored) in self.tiers.entries_in(id, wanted) {
            let form = self.tiers.forms().get(stored.form);
            self.tiers.decode(form, stored, |payload| {
                let entry = Entry::parse(payload, form.shape.as_deref());
                let whole = entry.filter(|entry| entry.part.is_none());
                let hash = self.tiers.hash_of_payload(form, payload);
                if let Some((whole, resident)) = whole.zip(self.tiers.memory().at(hash, location)) {
                    visit(form, whole.row, self.rank_of(&resident));
                    resident.set_hints(resident.place().hints.cooled());
                }
            });
        }
    }

    /// See [`Reclaiming::make_room_to_warm`].
    pub fn make_room_to_warm(&mut self, bytes: usize) -> bool {
        self.reclaiming().make_room_to_warm(bytes)
    }

    /// Counts the entry under `hash` as read again. Returns false if memory has none.
    pub fn mark_read_again(&self, hash: u64) -> bool {
        let entry = self.tiers.memory().first(hash);
        entry
            .map(|entry| entry.set_hints(Hints { referenced: true, ..entry.place().hints }))
            .is_some()
    }
}

/// Compression.
impl Shard {
    /// The least valuable first.
    pub fn segment_ids(&self) -> Vec<SegmentId> {
        self.tiers.memory().segments().ids().collect()
    }

    pub fn waiting_segments(&self) -> usize {
        self.tiers.memory().segments().queue_len(Queue::Waiting)
    }

    pub fn hot_bytes(&self) -> usize {
        self.tiers.forms().hot_bytes()
    }

    pub fn oldest_waiting(&self) -> Option<SegmentId> {
        self.tiers.memory().segments().oldest(Queue::Waiting)
    }

    /// Frees a waiting segment whose entries have been exchanged.
    pub fn end_waiting(&mut self, id: SegmentId) {
        if self.oldest_waiting() == Some(id) {
            self.reclaiming().repack(id);
        }
    }

    /// Whether some entry outside the waiting queue may be due for compression.
    pub fn has_compressible(&self) -> bool {
        self.tiers.has_compressible()
    }

    pub fn set_has_compressible(&mut self, may_have: bool) {
        self.tiers.set_has_compressible(may_have);
    }

    pub fn changes_in(&self, id: SegmentId, to_compress: impl Fn(FormRef) -> bool) -> Vec<Change> {
        let change = |(location, stored)| Change {
            hash: self.tiers.hash_of(stored),
            location,
            compress: true,
        };
        self.tiers.entries_in(id, to_compress).map(change).collect()
    }

    pub fn begin_choice_of_hot_rows(&self) -> Option<Choice> {
        self.hot_rows.begin_choice(&self.tiers, self.bytes())
    }

    /// Takes `choice` a step further. Returns whether to call again.
    pub fn survey(&self, choice: &mut Choice) -> bool {
        choice.survey(&self.tiers)
    }

    /// `None` if the entry has moved or gone since it was chosen.
    pub fn copy_out(&self, change: Change) -> Option<Original> {
        Original::copy_out(&self.tiers, change)
    }

    /// Replaces an entry with its new encoding, unless it has changed since it was copied.
    pub fn exchange(
        &mut self,
        original: Original,
        encoding: Encoding,
        compressed: Option<Vec<u8>>,
    ) {
        let Some(mut entry) = original.take(&mut self.tiers, encoding, compressed) else { return };
        match entry.queue {
            Queue::Waiting => (entry.queue, entry.hints) = self.policy.after_waiting(entry.hints),
            _ => self.reclaimer.note_old_copy(),
        }
        self.insert(entry);
    }

    /// Adds the newest payloads of some families to `samples`, until that holds `up_to_bytes`.
    pub fn sample(
        &self,
        is_family: impl Fn(&Arc<Codec>) -> bool,
        samples: &mut Samples,
        up_to_bytes: usize,
    ) {
        let (forms, segments) = (self.tiers.forms(), self.tiers.memory().segments());
        let is_wanted = |form: FormRef| is_family(form.codec());
        if !forms.iter().any(|used| is_wanted(used.form)) {
            return;
        }
        let mut newest_first: Vec<_> = segments.ids().rev().collect();
        newest_first
            .sort_by_key(|&id| segments.get(id).map(|segment| segment.queue == Queue::Protected));
        for (_, stored) in
            newest_first.into_iter().flat_map(|id| self.tiers.entries_in(id, is_wanted))
        {
            if samples.bytes() >= up_to_bytes {
                return;
            }
            self.tiers.decode(forms.get(stored.form), stored, |payload| samples.push(payload));
        }
    }
}

/// Snapshots.
impl Shard {
    pub fn each_form(&self) -> impl Iterator<Item = Form> {
        self.tiers.forms().iter().map(|used| used.form.to_form())
    }

    pub fn outline<F>(&self, describe: impl Fn(&Form) -> F) -> ShardOutline<F> {
        self.tiers.outline(describe)
    }

    /// Hands `write` each piece that follows the outline.
    pub fn write_content(&mut self, write: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        self.tiers.write_content(write)
    }

    /// Fills an empty shard whose geometry continues the saved one. `read` supplies each piece in turn.
    /// Without a disk tier, it skips the rows on disk.
    pub fn restore<F>(
        &mut self,
        outline: (ShardOutline<F>, &Geometry),
        resolve: impl Fn(F) -> io::Result<Form>,
        read: impl FnMut(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        self.tiers.restore(outline, resolve, read)
    }

    pub(super) fn drain(self, take: impl FnMut(NewEntry, &[u8])) {
        self.tiers.drain(take);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::Cache;
    use crate::settings::Config;
    use crate::shards::Lookup;

    /// A Get of another key can find a record, if the disk index keeps too little of their hashes to
    /// tell them apart.
    #[test]
    fn a_record_is_promoted_under_its_own_hash_whichever_hash_found_it() {
        let directory = tempfile::tempdir().unwrap();
        let config = Config::for_test("type=hybrid memory.size=1m file.size=1g", directory.path());
        let cache = Cache::open(config, Default::default());
        let Cache { shards, registry, .. } = &*cache.unwrap();
        let (scope, _) = registry.lock().open(shards, ("t", "r"), &[("f", false)], None).unwrap();
        let key = shards.key(&scope, 0, b"row");
        let form = Form {
            scope: scope.clone(),
            generation: 0,
            family: 0,
            shape: None,
            encoding: Encoding::Plain,
        };
        let payload = Entry { row: key.row, ..Entry::default() }.to_payload(false);

        let shard = &mut *shards.shard(&key).write();
        shard.tiers.with_disk(|disk, forms| {
            disk.append(key.entry_hash(0), form, &payload, forms, usize::MAX / 100)
        });
        let other_hash = key.entry_hash(0) ^ 1 << 32;
        let record = shard.tiers.disk().unwrap().find(other_hash).unwrap();
        assert!(shard.promote(&record));
        assert!(matches!(shard.lookup(&key, 0, &[], |_| ()), Lookup::Found(())));
    }
}
