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

use std::sync::atomic::Ordering::SeqCst;

use rowcache_abi::wire::take_bytes;

use super::RowKey;
use super::entry::Stored;
use super::forms::{Encoding, Form};
use super::segments::{Queue, SegmentId};
use super::shard::{Hints, Place, Shard};
use crate::counters::Event;
use crate::settings::{Mode, Policy};

const PROTECTED_PERCENT: usize = 80;
/// Kept free, since emptying a segment can open one in each queue before it is returned.
pub const SPARE_SEGMENTS: usize = 3;
/// In `file` mode, memory holds only this many segments, on their way to the disk.
const STAGING_SEGMENTS: usize = 4;
/// A fill gives up after moving this many entries, a few milliseconds' work. The next carries on.
const MAX_ENTRIES_PER_FILL: usize = 6000;
/// A segment is compacted once one part in this many is dead. More would copy too much per write.
const DEAD_PARTS: usize = 4;
/// The same after a retirement or a re-encoding, which are rare.
const ONCE_ONLY_PARTS: usize = 16;

/// What becomes of a live entry whose segment is emptied.
enum Fate {
    Move(Queue, Hints),
    Evict,
}

impl Shard {
    /// Frees memory until what `needed` says can be allocated. Returns false if it gave up.
    pub(super) fn make_room(&mut self, needed: impl Fn(&Self) -> usize) -> bool {
        let mut entries = 0;
        loop {
            let limit = self.shared.budget.shard_limit();
            // The disk index grows ahead of need, as there is no making room in the midst of this.
            let disk_growth = self.disk.as_ref().map_or(0, |disk| disk.index_growth(limit));
            if self.bytes() + self.spare_bytes() + needed(self) + disk_growth <= limit
                && !self.staging_is_full()
            {
                if let Some(disk) = self.disk.as_mut().filter(|_| disk_growth > 0) {
                    disk.grow_index(disk_growth);
                }
                return true;
            }
            match self.reclaim() {
                Some(work) if entries < MAX_ENTRIES_PER_FILL => entries += work.max(1),
                _ => return false,
            }
        }
    }

    fn spare_bytes(&self) -> usize {
        SPARE_SEGMENTS * self.shared.geometry.segment_bytes
            + self.disk.as_ref().map_or(0, |disk| disk.spare_bytes())
    }

    /// Frees some memory if the shard is over its limit. Returns whether to call again.
    pub fn trim(&mut self) -> bool {
        self.bytes() + self.spare_bytes() > self.shared.budget.shard_limit()
            && self.reclaim().is_some()
    }

    fn is_staging(&self) -> bool {
        self.shared.mode == Mode::File && self.disk.is_some()
    }

    fn staging_is_full(&self) -> bool {
        self.is_staging()
            && self.segments.block_bytes() > STAGING_SEGMENTS * self.shared.geometry.segment_bytes
    }

    /// One step towards more room. Returns the entries handled, or `None` if nothing is left to free.
    fn reclaim(&mut self) -> Option<usize> {
        self.sweep()
            .or_else(|| self.compact(DEAD_PARTS))
            .or_else(|| self.index.shrink(1).then(|| self.index.len() / 32))
            .or_else(|| self.evict())
            .or_else(|| {
                self.disk
                    .as_mut()?
                    .give_up_memory(&mut self.forms)
                    .then_some(MAX_ENTRIES_PER_FILL / 2)
            })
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
        let has_repacked = self.repacks_due > 0 && self.compact(ONCE_ONLY_PARTS).is_some();
        self.repacks_due = if has_repacked { self.repacks_due - 1 } else { 0 };
        self.index.shrink(1);
        has_repacked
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

    /// Repacks the segment with the most dead space, if at least one part in `parts` of it is dead.
    fn compact(&mut self, parts: usize) -> Option<usize> {
        Some(self.repack(self.segments.deadest(parts)?))
    }

    pub(super) fn repack(&mut self, id: SegmentId) -> usize {
        self.empty(id, Fate::Move)
    }

    fn evict(&mut self) -> Option<usize> {
        let policy = if self.is_staging() { Policy::Fifo } else { self.shared.policy };
        // Under another policy the protected queue can only be left from a snapshot.
        let share = if policy == Policy::Slru { PROTECTED_PERCENT } else { 0 };
        let is_over_share =
            self.segments.queue_bytes(Queue::Protected) * 100 > self.segments.block_bytes() * share;
        let first = if is_over_share { Queue::Protected } else { Queue::Probation };
        let oldest = [first, Queue::Waiting, Queue::Protected]
            .into_iter()
            .find_map(|queue| self.segments.oldest(queue))?;
        Some(self.empty(oldest, |queue, hints| {
            let unread = Hints { referenced: false, ..hints };
            match (policy, queue, hints.referenced) {
                (Policy::Slru, _, true) => Fate::Move(Queue::Protected, unread),
                (Policy::Lru, _, true) | (_, Queue::Protected, _) => {
                    Fate::Move(Queue::Probation, unread)
                }
                _ => Fate::Evict,
            }
        }))
    }

    /// Frees a segment, and returns how many live entries it had.
    fn empty(&mut self, id: SegmentId, fate: impl Fn(Queue, Hints) -> Fate) -> usize {
        let mut segment = self.segments.take(id);
        let mut entries = 0;
        let mut large_survivor = None;
        for (location, stored) in segment.live_entries(self.segments.start_of(id)) {
            entries += 1;
            let hash = self.hash_of(stored);
            let slot = self.slot_of(hash, location).expect("live entries are indexed");
            let (position, hints) = (slot.position, Place::unpack(slot.value).hints);
            let is_retired = self.forms.get(stored.form).is_retired();
            match fate(segment.queue, hints) {
                // It moves with its segment, as a copy could pass the budget.
                Fate::Move(queue, hints) if !is_retired && segment.holds_one_large_entry => {
                    large_survivor = Some((position, queue, hints));
                }
                Fate::Move(queue, hints) if !is_retired => {
                    self.note_if_compressible(stored.form, queue);
                    let location = self.segments.append(queue, stored);
                    self.index.slot(position).set(Place { location, hints }.pack());
                }
                _ => {
                    if !is_retired {
                        self.demote(hash, stored);
                    }
                    self.index.remove(position);
                    self.forms.count_in_memory(stored.form, -1, -(stored.len as isize));
                }
            }
        }
        if let Some((position, queue, hints)) = large_survivor {
            segment.queue = queue;
            let id = self.segments.push(segment);
            self.index
                .slot(position)
                .set(Place { location: self.segments.start_of(id), hints }.pack());
        }
        entries
    }

    /// Counts an eviction, and hands the entry to the disk tier if there is one.
    fn demote(&mut self, hash: u64, stored: Stored) {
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
