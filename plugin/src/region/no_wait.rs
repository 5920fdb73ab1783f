//! Gets from a thread that must not wait, such as one that serves many connections.
//!
//! They are answered from memory or not at all. One that is not answered leaves no trace, since the
//! host then offers it again from another thread.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use rowcache_abi::call::GET_NO_WAIT;
use rowcache_abi::{Buffer, Get};

use super::get::Found;
use super::large_hit::LargeHit;
use super::{Region, servable};

/// A call that was turned away for a verification may never come back.
const MAX_VERIFICATIONS_OWED: u32 = 64;

impl Region {
    /// False if memory lacks one of the rows, if the family's Gets keep passing through, or if one
    /// of the Gets is to be verified.
    pub(super) fn may_answer_now(&self, gets: &[Get]) -> bool {
        let is_in_vain = |get| self.policy_of(get).turns_cached_rows_away();
        if gets.first().is_some_and(is_in_vain) || !self.load_ahead(gets) {
            return false;
        }
        let ratio = self.cache.verify_ratio();
        if ratio == 0.0 || gets.iter().all(|_| fastrand::f64() >= ratio) {
            return true;
        }
        // Picking afresh on the other thread would verify only the square of the ratio.
        let one_more = |owed| (owed < MAX_VERIFICATIONS_OWED).then_some(owed + 1);
        let _ = self.verifications_owed.fetch_update(Relaxed, Relaxed, one_more);
        false
    }

    /// Whether this hit is to stand in for one that [`Self::may_answer_now`] picked.
    pub(super) fn takes_owed_verification(&self) -> bool {
        self.verifications_owed.fetch_update(Relaxed, Relaxed, |owed| owed.checked_sub(1)).is_ok()
    }

    pub(super) fn answer_now(&self, get: &Get, answer: &mut Buffer) -> Option<()> {
        let get = &Get { flags: get.flags & !GET_NO_WAIT, ..*get };
        servable::check_get(get).ok()?;
        // See `check_clock`, which may retire entries.
        (get.now_ms >= self.scope.latest_fill_ms.load(SeqCst)).then_some(())?;
        let key = self.key(self.serving_generation().ok()?, &get.row);
        let start = answer.as_slice().len();
        let shard = self.cache.shards.shard(&key).read_soon()?;
        let found = self.answer_from_shard(&shard, &key, get, (&[], LargeHit::IfShort), answer);
        drop(shard);
        (found == Ok(Found::All)).then(|| {
            self.forget_timing(get);
            self.note_read(&get.row);
            self.note_hit(&key, get, answer.as_slice().len() - start);
        })
    }
}
