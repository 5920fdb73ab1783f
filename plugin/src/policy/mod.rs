//! Which entries leave memory first. It sees hashes, sizes, queues and hints, and no entry's bytes.
//!
//! A hit only sets a bit, so each policy is applied late, as an entry reaches the front of its queue:
//!
//! | Policy | Queue | Read since it entered | Not read |
//! |---|---|---|---|
//! | `fifo` | probation | evicted | evicted |
//! | `lru` | probation | to the back | evicted |
//! | `slru` | probation, while it is over its share | to protected | evicted |
//! | `slru` | else protected | to the back | evicted |
//!
//! `slru` also ignores [back-to-back reads](back_to_back), and keeps a [history] of what it evicted.
//! A key that returns from there starts in protected, and moves the [share] of probation.

mod back_to_back;
mod extents;
mod history;
mod share;

use std::io;

use crate::layout::{Arrival, Hints, Queue};
use crate::settings::Policy;
use back_to_back::BackToBack;
pub use extents::{ExtentPolicy, ExtentReads};
use history::History;
use share::ProbationShare;

pub struct EvictionPolicy {
    kind: Policy,
    back_to_back: BackToBack,
    history: History,
    share: ProbationShare,
}

impl EvictionPolicy {
    /// Entries may take `bytes` now, and `max_bytes` ever.
    pub fn new(kind: Policy, bytes: usize, max_bytes: usize) -> io::Result<Self> {
        Ok(Self {
            kind,
            back_to_back: BackToBack::new(bytes),
            history: History::new(max_bytes)?,
            share: ProbationShare::default(),
        })
    }

    pub fn bytes(&self) -> usize {
        self.history.bytes()
    }

    /// What [`Self::grow`] would allocate.
    pub fn growth(&self) -> usize {
        self.history.growth()
    }

    /// Returns whether the history changed its size.
    pub fn grow(&mut self) -> bool {
        self.history.resize()
    }

    /// Resets the history and the share when the shard is empty, as they describe rows that are gone.
    pub fn forget(&mut self) {
        self.history.clear();
        self.share = ProbationShare::default();
    }

    /// An entry's hints after a hit. `arrival` is `None` for an entry in protected.
    #[inline(always)]
    pub fn note_hit(&self, hints: Hints, arrival: impl FnOnce() -> Option<Arrival>) -> Hints {
        Hints { referenced: hints.referenced || self.counts_as_read(arrival), ..hints }
    }

    #[cold]
    #[inline(never)]
    fn counts_as_read(&self, arrival: impl FnOnce() -> Option<Arrival>) -> bool {
        self.kind != Policy::Slru
            || !arrival().is_some_and(|new| self.back_to_back.is_back_to_back(new))
    }

    /// Where a key starts that comes from a fill or from the disk. `queue` is probation or waiting.
    /// `was_read_again` says that it replaces an entry that was protected, or had been read again.
    pub fn admit(&mut self, hash: u64, queue: Queue, was_read_again: bool) -> (Queue, Hints) {
        let evicted = self.history.take(hash);
        evicted.inspect(|&evicted| self.share.note_return(evicted, self.history.rows_held()));
        let hints = Hints { referenced: was_read_again || evicted.is_some(), heat: 0 };
        if queue == Queue::Waiting { (queue, hints) } else { self.after_waiting(hints) }
    }

    /// Where an entry starts that comes back from the disk, at its second hit there.
    pub fn readmit(&mut self, hash: u64) -> (Queue, Hints) {
        // `slru` does not count the entry as read again, as its two hits may have been back to back.
        self.admit(hash, Queue::Probation, self.kind != Policy::Slru)
    }

    /// Where an entry goes that a write took out of `queue`, and that may have to wait for compression.
    pub fn put_back(&self, queue: Queue, hints: Hints, waits: bool) -> (Queue, Hints) {
        match (queue, waits) {
            (Queue::Protected, true) => (Queue::Waiting, Hints { referenced: true, ..hints }),
            (_, true) => (Queue::Waiting, hints),
            (Queue::Waiting, false) => self.after_waiting(hints),
            (_, false) => (queue, hints),
        }
    }

    /// Where an entry goes from the waiting queue.
    pub fn after_waiting(&self, hints: Hints) -> (Queue, Hints) {
        match (self.kind, hints.referenced) {
            (Policy::Slru, true) => (Queue::Protected, Hints { referenced: false, ..hints }),
            _ => (Queue::Probation, hints),
        }
    }

    /// The queues of a full shard, in the order in which they should give up their oldest entries.
    pub fn order(&mut self, rows: usize, probation_bytes: usize, all_bytes: usize) -> [Queue; 3] {
        self.back_to_back.fit(all_bytes);
        self.history.plan(rows, all_bytes);
        // Under another policy the protected queue can only be left from a snapshot.
        if self.kind == Policy::Slru && self.share.is_exceeded(probation_bytes, all_bytes) {
            [Queue::Probation, Queue::Protected, Queue::Waiting]
        } else {
            [Queue::Protected, Queue::Probation, Queue::Waiting]
        }
    }

    /// Whether the entries that leave probation were read only once.
    pub fn has_probation(&self) -> bool {
        self.kind == Policy::Slru
    }

    /// While the budget shrinks, the queues turn over faster than reads can mark their entries. So an
    /// entry then stays for as long as its heat lasts.
    pub fn keep_while_hot(&self, hints: Hints) -> Option<(Queue, Hints)> {
        let queue = if self.kind == Policy::Slru { Queue::Protected } else { Queue::Probation };
        (hints.heat > 0).then_some((queue, Hints { referenced: false, ..hints.cooled() }))
    }

    /// Where the entry at the front of `queue` goes; `None` if it is evicted.
    pub fn next_queue(
        &mut self,
        hash: u64,
        len: usize,
        queue: Queue,
        hints: Hints,
    ) -> Option<(Queue, Hints)> {
        let unread = Hints { referenced: false, ..hints };
        match (self.kind, queue, hints.referenced) {
            (Policy::Slru, _, true) => Some((Queue::Protected, unread)),
            (Policy::Slru, _, false) => {
                let was_protected = queue == Queue::Protected;
                self.history.remember(hash, len, was_protected);
                self.share.note_eviction(was_protected, self.history.rows_held());
                None
            }
            (Policy::Lru, _, true) | (_, Queue::Protected, _) => Some((Queue::Probation, unread)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests;
