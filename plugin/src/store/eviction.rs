//! Making room in a shard: retired entries go first, then dead space, then live entries by policy.
//!
//! A hit only sets a bit, so each policy is applied late, as the oldest segment is emptied:
//!
//! | Policy | Queue | Read since it entered | Not read |
//! |---|---|---|---|
//! | `fifo` | probation | evicted | evicted |
//! | `lru` | probation | to the back | evicted |
//! | `slru` | probation | to protected | evicted |
//! | `slru` | protected, when over 80% | to the back | to probation |
//!
//! Hits wait for all of this. So a nearly full shard empties its next segment ahead of need, a few
//! entries with each insert.

use std::sync::atomic::Ordering::SeqCst;

use rowcache_abi::wire::take_bytes;

use super::RowKey;
use super::entry::Stored;
use super::forms::{Encoding, Form};
use super::segments::{Location, Queue, SegmentId};
use super::shard::{Hints, Place, Shard};
use crate::counters::Event;
use crate::settings::{Mode, Policy};

const PROTECTED_PERCENT: usize = 80;
/// Kept free, since emptying a segment can open one in each queue before it is returned.
pub const SPARE_SEGMENTS: usize = 3;
/// In `file` mode, memory holds only this many segments, on their way to the disk, and one more
/// while the oldest is being emptied.
const STAGING_SEGMENTS: usize = 4;
/// A fill gives up after moving this many entries, a few milliseconds' work. The next carries on.
const MAX_ENTRIES_PER_FILL: usize = 6000;
/// A segment is compacted once one part in this many is dead. More would copy too much per write.
const DEAD_PARTS: usize = 4;
/// The same after a retirement or a re-encoding, which are rare.
const ONCE_ONLY_PARTS: usize = 16;

/// A few microseconds' work, and enough to free a segment well before inserts have filled one.
const ENTRIES_PER_STEP: usize = 2;

/// A segment that is being emptied, and why.
#[derive(Clone, Copy)]
pub enum Emptying {
    /// For its dead space: every entry stays in its queue.
    Repack(SegmentId),
    /// As the oldest: the policy decides.
    Evict(SegmentId),
}

impl Shard {
    /// Frees memory until what `needed` says can be allocated. Returns false if it gave up.
    pub(super) fn make_room(&mut self, needed: impl Fn(&Self) -> usize) -> bool {
        let limit = self.shared.budget.shard_limit();
        // The disk index grows ahead of need, as there is no making room in the midst of this.
        let disk_growth =
            |shard: &Self| shard.disk.as_ref().map_or(0, |disk| disk.index_growth(limit));
        let has_room = |shard: &Self, bytes: usize| {
            shard.bytes() + shard.spare_bytes() + disk_growth(shard) + bytes <= limit
                && !shard.stages_more_than(STAGING_SEGMENTS + 1)
        };
        let is_nearly_full = !has_room(self, self.shared.geometry.segment_bytes)
            || self.stages_more_than(STAGING_SEGMENTS);
        if is_nearly_full || self.emptying.is_some() {
            self.reclaim(ENTRIES_PER_STEP);
        }
        let mut entries = 0;
        while !has_room(self, needed(self)) {
            match self.reclaim(usize::MAX) {
                Some(work) if entries < MAX_ENTRIES_PER_FILL => entries += work.max(1),
                _ => return false,
            }
        }
        if let (bytes @ 1.., Some(disk)) = (disk_growth(self), &mut self.disk) {
            disk.grow_index(bytes);
        }
        true
    }

    fn spare_bytes(&self) -> usize {
        SPARE_SEGMENTS * self.shared.geometry.segment_bytes
            + self.disk.as_ref().map_or(0, |disk| disk.spare_bytes())
    }

    /// Frees some memory if the shard is over its limit. Returns whether to call again.
    pub fn trim(&mut self) -> bool {
        self.bytes() + self.spare_bytes() > self.shared.budget.shard_limit()
            && self.reclaim(usize::MAX).is_some()
    }

    fn is_staging(&self) -> bool {
        self.shared.mode == Mode::File && self.disk.is_some()
    }

    fn stages_more_than(&self, segments: usize) -> bool {
        self.is_staging()
            && self.segments.block_bytes() > segments * self.shared.geometry.segment_bytes
    }

    /// One step towards more room, which moves or evicts up to `max_entries`. Returns the entries
    /// handled, or `None` if nothing is left to free.
    fn reclaim(&mut self, max_entries: usize) -> Option<usize> {
        if self.emptying.is_none() {
            if let Some(work) = self.sweep() {
                return Some(work);
            }
            if self.index.shrink(1) {
                return Some(self.index.len() / 32);
            }
            let deadest = self.segments.deadest(DEAD_PARTS).map(Emptying::Repack);
            let Some(next) = deadest.or_else(|| self.oldest().map(Emptying::Evict)) else {
                let has_freed = self.disk.as_mut()?.give_up_memory(&mut self.forms);
                return has_freed.then_some(MAX_ENTRIES_PER_FILL / 2);
            };
            self.begin_emptying(next);
        }
        Some(self.go_on_emptying(max_entries))
    }

    /// Whether [`Self::tidy`] has something to free.
    pub fn needs_tidying(&self) -> bool {
        !self.unswept.is_empty()
            || self.repacks_due > 0
            || self.swept_retirements != self.shared.retirements.load(SeqCst)
            || self.disk.as_ref().is_some_and(|disk| disk.has_written_chunk())
    }

    /// Frees some of what no entry needs, ahead of any lack of room. Returns whether to call again.
    pub fn tidy(&mut self) -> bool {
        if let Some(disk) = &mut self.disk {
            disk.collect_written(&mut self.forms);
        }
        if self.sweep().is_some() && !self.unswept.is_empty() {
            return true;
        }
        if self.repacks_due == 0 {
            self.index.shrink(1);
            return false;
        }
        if self.emptying.is_none() {
            match self.segments.deadest(ONCE_ONLY_PARTS) {
                Some(id) => self.begin_emptying(Emptying::Repack(id)),
                None => self.repacks_due = 1,
            }
        }
        self.go_on_emptying(2 * ENTRIES_PER_STEP);
        self.repacks_due -= usize::from(self.emptying.is_none());
        true
    }

    /// Searches one more segment for retired entries, if there may be any.
    pub fn sweep(&mut self) -> Option<usize> {
        let retirements = self.shared.retirements.load(SeqCst);
        if self.unswept.is_empty() && self.swept_retirements != retirements {
            self.swept_retirements = retirements;
            if let Some(disk) = &mut self.disk {
                disk.drop_retired(&mut self.forms);
            }
            let has_retired =
                self.forms.iter().any(|(_, used)| used.rows > 0 && used.form.is_retired());
            self.unswept =
                if has_retired { self.segments.ids().rev().collect() } else { Vec::new() };
        }
        let id = self.unswept.pop()?;
        let removed = self.remove_entries(id, Form::is_retired);
        let mut work = removed + 16;
        if removed > 0
            && self.segments.get(id).is_some_and(|segment| segment.is_dead_by(ONCE_ONLY_PARTS))
        {
            work += self.repack(id);
        }
        Some(work)
    }

    /// Removes a segment's entries whose form is `unwanted`, and returns how many there were.
    pub(super) fn remove_entries(
        &mut self,
        id: SegmentId,
        unwanted: impl Fn(&Form) -> bool,
    ) -> usize {
        let entries = self
            .segments
            .live_entries(id)
            .filter(|(_, stored)| unwanted(self.forms.get(stored.form)));
        let entries: Vec<_> =
            entries.map(|(location, stored)| (self.hash_of(stored), location)).collect();
        entries.iter().for_each(|&(hash, location)| self.remove(hash, location));
        entries.len()
    }

    /// Repacks a segment at once, and returns the entries handled.
    pub(super) fn repack(&mut self, id: SegmentId) -> usize {
        let interrupted = self.emptying;
        self.begin_emptying(Emptying::Repack(id));
        let entries = self.go_on_emptying(usize::MAX);
        self.emptying = interrupted;
        entries
    }

    fn policy(&self) -> Policy {
        if self.is_staging() { Policy::Fifo } else { self.shared.policy }
    }

    /// The segment that the policy empties next.
    fn oldest(&self) -> Option<SegmentId> {
        // Under another policy the protected queue can only be left from a snapshot.
        let share = if self.policy() == Policy::Slru { PROTECTED_PERCENT } else { 0 };
        let is_over_share =
            self.segments.queue_bytes(Queue::Protected) * 100 > self.segments.block_bytes() * share;
        let first = if is_over_share { Queue::Protected } else { Queue::Probation };
        [first, Queue::Waiting, Queue::Protected]
            .into_iter()
            .find_map(|queue| self.segments.oldest(queue))
    }

    /// Where an entry goes when its segment is emptied; `None` if it is evicted.
    fn fate(&self, emptying: Emptying, queue: Queue, hints: Hints) -> Option<(Queue, Hints)> {
        let unread = Hints { referenced: false, ..hints };
        match (emptying, self.policy(), queue, hints.referenced) {
            (Emptying::Repack(_), ..) => Some((queue, hints)),
            (_, Policy::Slru, _, true) => Some((Queue::Protected, unread)),
            (_, Policy::Lru, _, true) | (_, _, Queue::Protected, _) => {
                Some((Queue::Probation, unread))
            }
            _ => None,
        }
    }

    fn begin_emptying(&mut self, emptying: Emptying) {
        let (Emptying::Repack(id) | Emptying::Evict(id)) = emptying;
        self.segments.begin_emptying(id);
        self.emptying = Some(emptying);
    }

    /// Moves or evicts up to `max_entries` of the segment being emptied, and returns how many.
    fn go_on_emptying(&mut self, max_entries: usize) -> usize {
        let mut entries = 0;
        while let Some(emptying @ (Emptying::Repack(id) | Emptying::Evict(id))) = self.emptying {
            match self.segments.next_to_leave(id) {
                None => self.emptying = None,
                Some(_) if entries == max_entries => break,
                Some(location) => {
                    self.move_or_evict(location, emptying);
                    entries += 1;
                }
            }
        }
        entries
    }

    fn move_or_evict(&mut self, location: Location, emptying: Emptying) {
        let stored = self.segments.entry_at(location);
        let (hash, form) = (self.hash_of(stored), stored.form);
        if self.forms.get(form).is_retired() {
            return self.remove(hash, location);
        }
        let slot = self.slot_of(hash, location).expect("live entries are indexed");
        let (position, hints) = (slot.position, Place::unpack(slot.value).hints);
        match self.fate(emptying, self.segments.segment_at(location).queue, hints) {
            Some((queue, hints)) => {
                self.note_if_compressible(form, queue);
                let location = self.segments.relocate(location, queue);
                self.index.slot(position).set(Place { location, hints }.pack());
            }
            None => {
                self.demote(hash, location);
                self.index.remove(position);
                self.erase(location);
            }
        }
    }

    /// Counts an eviction, and hands the entry to the disk tier if there is one.
    fn demote(&mut self, hash: u64, location: Location) {
        let stored = self.segments.entry_at(location);
        let form = self.forms.get(stored.form);
        if !self.is_staging() {
            form.scope.table.counters.count(Event::Eviction, 1);
        }
        let Some(disk) = &mut self.disk else { return };
        let (mut form, mut payload) = (form.clone(), stored.payload);
        let compressed;
        match form.encoding {
            _ if form.codec().encrypted => return,
            Encoding::TooLarge => return,
            Encoding::Plain | Encoding::Hot => {
                (form.encoding, compressed) = self.shared.compress(&form, payload);
                payload = compressed.as_deref().unwrap_or(payload);
            }
            Encoding::Incompressible | Encoding::Zstd(_) => {}
        }
        disk.append(hash, form, payload, &mut self.forms, self.shared.budget.shard_limit());
    }

    /// The hash that an entry is indexed under. Storing it would cost more than the rest of the header.
    pub(super) fn hash_of(&self, stored: Stored) -> u64 {
        let form = self.forms.get(stored.form);
        self.decode(form, stored, |payload| self.hash_of_payload(form, payload))
    }

    pub(super) fn hash_of_payload(&self, form: &Form, mut payload: &[u8]) -> u64 {
        let row = take_bytes(&mut payload).expect("a payload starts with its row");
        RowKey::new(&form.scope, form.generation, row, &self.shared.geometry)
            .entry_hash(form.family)
    }
}
