//! Making room in a shard: retired entries go first, then dead space, then what the policy gives up.
//!
//! Hits wait for all of this. So a nearly full shard empties its next segment ahead of need, a few
//! entries with each insert.

use super::tiers::Tiers;
use crate::disk::DiskTier;
use crate::layout::{FormRef, Location, Queue, SegmentId};
use crate::policy::EvictionPolicy;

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
enum Emptying {
    /// For its dead space: every entry stays in its queue.
    Repack(SegmentId),
    /// As the oldest: the policy decides.
    Evict(SegmentId),
    /// The same while the budget shrinks.
    Shrink(SegmentId),
}

impl Emptying {
    fn segment(self) -> SegmentId {
        let (Self::Repack(id) | Self::Evict(id) | Self::Shrink(id)) = self;
        id
    }
}

/// How far a shard has come in freeing space.
#[derive(Default)]
pub struct Reclaimer {
    emptying: Option<Emptying>,
    /// The cache's count of retirements when the last sweep began.
    swept_retirements: u64,
    /// Segments that the sweep has yet to search for retired entries.
    unswept: Vec<SegmentId>,
    /// One for each old copy that re-encoding left. Writes could make dead space as fast as it is
    /// removed, so tidying repacks no more segments than this.
    repacks_due: usize,
    /// Segments have become shorter, and the earlier ones are yet to be listed in `overlong`.
    has_shortened: bool,
    /// Segments that a shrink has yet to repack into shorter ones, the oldest last.
    overlong: Vec<SegmentId>,
}

impl Reclaimer {
    pub fn bytes(&self) -> usize {
        (self.unswept.capacity() + self.overlong.capacity()) * size_of::<SegmentId>()
    }

    /// Re-encoding has left the old copy of an entry behind.
    pub fn note_old_copy(&mut self) {
        self.repacks_due += 1;
    }

    /// Whether [`Reclaiming::tidy`] has something to free.
    pub fn needs_tidying(&self, tiers: &Tiers) -> bool {
        !self.unswept.is_empty()
            || self.repacks_due > 0
            || tiers.forms().is_sparse()
            || self.swept_retirements != tiers.shared().retirements()
            || tiers.disk().is_some_and(DiskTier::has_written_chunk)
    }

    pub fn at_work<'a>(
        &'a mut self,
        tiers: &'a mut Tiers,
        policy: &'a mut EvictionPolicy,
    ) -> Reclaiming<'a> {
        Reclaiming { state: self, tiers, policy, for_room: Emptying::Evict }
    }
}

/// A [`Reclaimer`] with what it works on.
pub struct Reclaiming<'a> {
    state: &'a mut Reclaimer,
    tiers: &'a mut Tiers,
    policy: &'a mut EvictionPolicy,
    /// What is done to the oldest segment.
    for_room: fn(SegmentId) -> Emptying,
}

impl Reclaiming<'_> {
    /// Frees memory until what `needed` says can be allocated. Returns false if it gave up.
    pub fn make_room(&mut self, needed: impl Fn(&Tiers) -> usize) -> bool {
        let limit = self.tiers.shared().budget.shard_limit();
        // The disk index grows ahead of need, as there is no making room in the midst of this.
        let disk_growth = |tiers: &Tiers| tiers.disk().map_or(0, |disk| disk.index_growth(limit));
        let has_room = |this: &Self, bytes: usize| {
            this.claimed_bytes() + disk_growth(this.tiers) + this.policy.growth() + bytes <= limit
                && !this.stages_more_than(STAGING_SEGMENTS + 1)
        };
        let is_nearly_full =
            !has_room(self, self.segment_bytes()) || self.stages_more_than(STAGING_SEGMENTS);
        if is_nearly_full || self.state.emptying.is_some() {
            self.reclaim(ENTRIES_PER_STEP);
        }
        let mut entries = 0;
        while !has_room(self, needed(self.tiers)) {
            match self.reclaim(usize::MAX) {
                Some(work) if entries < MAX_ENTRIES_PER_FILL => entries += work.max(1),
                _ => return false,
            }
            // A large entry can push out more small ones than the disk index has headroom for.
            if has_room(self, 0) {
                self.grow_disk_index();
            }
        }
        self.grow_disk_index();
        if self.policy.grow() {
            // The shard is full, and the history has just taken the place of some rows.
            self.tiers.fit_index();
        }
        true
    }

    fn grow_disk_index(&mut self) {
        let limit = self.tiers.shared().budget.shard_limit();
        self.tiers.with_disk(|disk, _| disk.grow_index(limit));
    }

    fn segment_bytes(&self) -> usize {
        self.tiers.memory().segments().longest_bytes()
    }

    /// What the shard holds, and what it keeps free for moving entries.
    fn claimed_bytes(&self) -> usize {
        self.tiers.bytes()
            + self.state.bytes()
            + self.policy.bytes()
            + SPARE_SEGMENTS * self.segment_bytes()
            + self.tiers.disk().map_or(0, DiskTier::spare_bytes)
    }

    /// Frees some memory if the shard is over its limit. Returns whether to call again.
    pub fn trim(&mut self) -> bool {
        if self.claimed_bytes() <= self.tiers.shared().budget.shard_limit() {
            return false;
        }
        // The rows that this demotes need their slots first. What that takes is trimmed too.
        self.grow_disk_index();
        self.reclaim(usize::MAX).is_some()
    }

    /// As [`Self::trim`], under a budget that is falling.
    pub fn shrink(mut self) -> bool {
        self.for_room = Emptying::Shrink;
        self.fit_budget();
        if self.repack_overlong() {
            return true;
        }
        if self.policy.growth() == 0 {
            self.policy.grow();
        }
        self.trim()
    }

    /// Follows a change of the budget.
    pub fn fit_budget(&mut self) {
        self.state.has_shortened |= self.tiers.fit_budget();
    }

    /// Repacks one segment from before the shrink, as the room kept free goes by the longest. That
    /// waits until most of the rows that must go have gone. Returns whether to call again.
    fn repack_overlong(&mut self) -> bool {
        let (budget, segments) = (&self.tiers.shared().budget, self.tiers.memory().segments());
        if self.state.has_shortened && budget.capacity_bytes() <= budget.wanted_bytes() / 2 * 3 {
            self.state.has_shortened = false;
            self.state.overlong = segments.ids().rev().collect();
        }
        let mut listed = std::iter::from_fn(|| self.state.overlong.pop());
        let Some(id) = listed.find(|&id| segments.is_overlong(id)) else {
            self.state.overlong = Vec::new();
            return false;
        };
        self.repack(id);
        true
    }

    /// Frees enough for an entry of `bytes` to be added without an eviction, at the cost of no entry
    /// that was read again. Returns false if it cannot.
    pub fn make_room_to_warm(&mut self, bytes: usize) -> bool {
        let limit = self.tiers.shared().budget.shard_limit();
        let mut entries = 0;
        loop {
            let entry_bytes = self.tiers.memory().bytes_to_add(Queue::Probation, bytes);
            let needed = entry_bytes + self.policy.growth() + 2 * self.segment_bytes();
            if self.claimed_bytes() + needed <= limit || self.tiers.shared().is_staging {
                return true;
            }
            let Some(work) = self.sweep().or_else(|| self.evict_from_probation()) else {
                return false;
            };
            entries += work.max(1);
            if entries >= MAX_ENTRIES_PER_FILL {
                return false;
            }
        }
    }

    fn evict_from_probation(&mut self) -> Option<usize> {
        if self.state.emptying.is_none() {
            let oldest = self.tiers.memory().segments().oldest(Queue::Probation);
            self.begin_emptying(Emptying::Evict(oldest.filter(|_| self.policy.has_probation())?));
        }
        self.grow_disk_index();
        Some(self.go_on_emptying(usize::MAX))
    }

    /// Evicts those of a segment's entries that are `wanted` and have no heat, and cools the others.
    pub fn evict_cold(&mut self, id: SegmentId, wanted: impl Fn(FormRef) -> bool) {
        if self.tiers.disk().is_some() && !self.make_room(|_| 0) {
            return;
        }
        let locations: Vec<_> = self.tiers.entries_in(id, wanted).map(|(at, _)| at).collect();
        for location in locations {
            let (hash, resident) = self.tiers.resident_at(location);
            let entry = resident.handle();
            if self.tiers.forms().get(resident.stored.form).is_retired() {
                self.tiers.remove(entry);
            } else if entry.place.hints.heat > 0 {
                resident.set_hints(entry.place.hints.cooled());
            } else {
                self.tiers.evict(hash, entry);
            }
        }
    }

    fn stages_more_than(&self, segments: usize) -> bool {
        self.tiers.shared().is_staging
            && self.tiers.memory().segments().block_bytes() > segments * self.segment_bytes()
    }

    /// One step towards more room, which moves or evicts up to `max_entries`. Returns the entries
    /// handled, or `None` if nothing is left to free.
    fn reclaim(&mut self, max_entries: usize) -> Option<usize> {
        if self.state.emptying.is_none() {
            if let Some(work) = self.sweep() {
                return Some(work);
            }
            if let Some(forms) = self.tiers.compact_forms() {
                return Some(forms / 32);
            }
            if self.tiers.shrink_index() {
                return Some(self.tiers.memory().rows() / 32);
            }
            let deadest = self.tiers.memory().segments().deadest(DEAD_PARTS).map(Emptying::Repack);
            let Some(next) = deadest.or_else(|| self.oldest().map(self.for_room)) else {
                let has_freed = self.tiers.with_disk(DiskTier::give_up_memory)?;
                return has_freed.then_some(MAX_ENTRIES_PER_FILL / 2);
            };
            self.begin_emptying(next);
        }
        Some(self.go_on_emptying(max_entries))
    }

    /// Frees some of what no entry needs, ahead of any lack of room. Returns whether to call again.
    pub fn tidy(&mut self) -> bool {
        self.tiers.with_disk(DiskTier::collect_written);
        if self.sweep().is_some() && !self.state.unswept.is_empty() {
            return true;
        }
        if self.state.repacks_due == 0 {
            self.tiers.shrink_index();
            self.tiers.compact_forms();
            return false;
        }
        if self.state.emptying.is_none() {
            match self.tiers.memory().segments().deadest(ONCE_ONLY_PARTS) {
                Some(id) => self.begin_emptying(Emptying::Repack(id)),
                None => self.state.repacks_due = 1,
            }
        }
        self.go_on_emptying(2 * ENTRIES_PER_STEP);
        self.state.repacks_due -= usize::from(self.state.emptying.is_none());
        true
    }

    /// Searches one more segment for retired entries, if there may be any.
    pub fn sweep(&mut self) -> Option<usize> {
        let Self { state, tiers, policy, .. } = self;
        let retirements = tiers.shared().retirements();
        if state.unswept.is_empty() && state.swept_retirements != retirements {
            state.swept_retirements = retirements;
            tiers.with_disk(DiskTier::drop_retired);
            let has_retired =
                tiers.forms().iter().any(|used| used.rows > 0 && used.form.is_retired());
            state.unswept = if has_retired {
                tiers.memory().segments().ids().rev().collect()
            } else {
                Vec::new()
            };
        }
        let id = state.unswept.pop()?;
        let removed = tiers.remove_entries(id, |form| form.is_retired());
        if tiers.memory().rows() == 0 {
            policy.forget();
        }
        let segment = tiers.memory().segments().get(id);
        let mut work = removed + 16;
        if removed > 0 && segment.is_some_and(|segment| segment.is_dead_by(ONCE_ONLY_PARTS)) {
            work += self.repack(id);
        }
        Some(work)
    }

    /// Repacks a segment at once, and returns the entries handled.
    pub fn repack(&mut self, id: SegmentId) -> usize {
        let interrupted = self.state.emptying;
        self.begin_emptying(Emptying::Repack(id));
        let entries = self.go_on_emptying(usize::MAX);
        self.state.emptying = interrupted;
        entries
    }

    /// The segment that the policy empties next.
    fn oldest(&mut self) -> Option<SegmentId> {
        let segments = self.tiers.memory().segments();
        let order = self.policy.order(
            self.tiers.memory().rows(),
            segments.queue_bytes(Queue::Probation),
            segments.block_bytes(),
        );
        order.into_iter().find_map(|queue| segments.oldest(queue))
    }

    fn begin_emptying(&mut self, emptying: Emptying) {
        self.tiers.begin_emptying(emptying.segment());
        self.state.emptying = Some(emptying);
    }

    /// Moves or evicts up to `max_entries` of the segment being emptied, and returns how many.
    fn go_on_emptying(&mut self, max_entries: usize) -> usize {
        let mut entries = 0;
        while let Some(emptying) = self.state.emptying {
            match self.tiers.next_to_leave(emptying.segment()) {
                None => self.state.emptying = None,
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
        let (hash, resident) = self.tiers.resident_at(location);
        let (entry, len) = (resident.handle(), resident.stored.len);
        if self.tiers.forms().get(resident.stored.form).is_retired() {
            return self.tiers.remove(entry);
        }
        let queue = self.tiers.memory().segments().segment_at(location).queue;
        let hints = entry.place.hints;
        let next_queue = match emptying {
            Emptying::Repack(_) => Some((queue, hints)),
            Emptying::Evict(_) => self.policy.next_queue(hash, len, queue, hints),
            Emptying::Shrink(_) => self
                .policy
                .keep_while_hot(hints)
                .or_else(|| self.policy.next_queue(hash, len, queue, hints)),
        };
        match next_queue {
            Some((queue, hints)) => self.tiers.relocate(entry, queue, hints),
            None => self.tiers.evict(hash, entry),
        }
    }
}
