//! A miss: whether it is to fill, and how much the host is to read for that.

use rowcache_abi::call::{
    GET_CAN_READ_AS_ASKED, GET_NO_CACHING, GET_SEEKS_VERSIONS, GET_SKIPS_FILES, TICKET_AS_ASKED,
    TICKET_ELSE_AS_ASKED,
};
use rowcache_abi::{Get, Outcome, Ticket};

use super::Region;
use super::asked::{is_cut, may_read_less};
use super::get::Found;
use crate::counters::{Event, Reason};
use crate::payoff::Excess;
use crate::shards::RowKey;

/// A full entry gives up some of its columns for one in this many misses.
const MISSES_PER_RENEWAL: u32 = 512;

/// How much of its families a fill reads.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Read {
    /// Only what the Get reads anyway, which may be the whole families.
    AsAsked,
    /// The whole families, although the Get asks for less.
    Whole,
}

impl Region {
    #[inline(never)]
    pub(super) fn miss(&self, key: &RowKey, get: &Get, found: Found) -> Result<Outcome, Reason> {
        self.forget_timing(get);
        let first = self.asked(get).next().ok_or(Reason::UnknownOption)??.family;
        let read = self.choose_read(key, get, first, found)?;
        self.sample_miss(key, get);
        if self.observes(get) {
            return self.observe(key, get);
        }
        let outcome = if get.flags & GET_NO_CACHING != 0 {
            Outcome::Pass
        } else {
            let notes = &self.cache.row_notes;
            if let Some(payoff) = self.payoff(first) {
                let mut needed_history = false;
                payoff.fill_budget.admit(get.now_ms, || {
                    needed_history = true;
                    notes.recent_misses.note_miss(key.row_hash())
                })?;
                if needed_history {
                    payoff.bypass.note_return();
                }
            }
            let mut ticket = self.ticket(key)?;
            if get.flags & GET_CAN_READ_AS_ASKED != 0 {
                ticket.max_family_bytes |= match read {
                    Read::AsAsked => TICKET_AS_ASKED,
                    Read::Whole if !self.can_keep_answer(get) => 0,
                    Read::Whole => TICKET_ELSE_AS_ASKED,
                };
            }
            let is_own = read == Read::AsAsked
                || notes.fills_in_flight.claim(claim(key, first, &ticket), get.now_ms);
            if is_own { Outcome::Fill(ticket) } else { Outcome::Pass }
        };
        self.counters().count(Event::Miss, 1);
        Ok(outcome)
    }

    /// A filter that seeks among versions needs to know that nothing is hidden, which only a whole
    /// read shows.
    fn can_keep_answer(&self, get: &Get) -> bool {
        get.flags & (GET_CAN_READ_AS_ASKED | GET_SEEKS_VERSIONS) == GET_CAN_READ_AS_ASKED
            && !is_cut(get)
            && self.asked(get).flatten().all(|asked| asked.may_be_kept_alone())
    }

    /// What is noted against reading the family whole. A flush or a compaction can end a family's
    /// ambiguity, so that note holds only while the store's files are the same.
    pub(super) fn known_excess(&self, key: &RowKey, get: &Get, family: u32) -> Option<Excess> {
        let large = &self.cache.row_notes.large;
        large.excess(key.note_hash(family, 0)).filter(|&excess| {
            excess != Excess::Ambiguous || large.excess(hash_with_files(key, get, family)).is_some()
        })
    }

    pub(super) fn note_ambiguous(&self, key: &RowKey, get: &Get, family: u32) {
        for hash in [hash_with_files(key, get, family), key.note_hash(family, 0)] {
            self.cache.row_notes.large.note_too_large(hash, Excess::Ambiguous);
        }
    }

    fn choose_read(
        &self,
        key: &RowKey,
        get: &Get,
        first: u32,
        found: Found,
    ) -> Result<Read, Reason> {
        let (mut asks_all, mut is_large) = (true, false);
        let mut can_keep_answer = self.can_keep_answer(get);
        for asked in self.asked(get) {
            let asked = asked?;
            let excess = self.known_excess(key, get, asked.family);
            if excess == Some(Excess::Ambiguous) {
                return Err(Reason::Ambiguous);
            }
            asks_all &= !may_read_less(get, &asked);
            is_large |= excess.is_some();
            can_keep_answer &= !(asked.part.every_column && excess == Some(Excess::EveryColumn));
        }
        if is_large || found == Found::FullEntry {
            let has_room = found != Found::FullEntry || fastrand::u32(..MISSES_PER_RENEWAL) == 0;
            return (can_keep_answer && has_room).then_some(Read::AsAsked).ok_or(Reason::TooLarge);
        }
        let is_whole_dear = || {
            self.payoff(first).is_some_and(|payoff| {
                get.flags & GET_SKIPS_FILES != 0 && found != Found::OtherParts
                    || payoff.fill_budget.expects_a_large_row()
            })
        };
        Ok(if asks_all || can_keep_answer && is_whole_dear() { Read::AsAsked } else { Read::Whole })
    }
}

/// Names a row's family while the store's files stay as they are.
fn hash_with_files(key: &RowKey, get: &Get, family: u32) -> u64 {
    key.note_hash(family, get.files_stamp << 1 | 1)
}

/// The hash under which a whole read is noted in `FillsInFlight`. It includes the ticket's version,
/// so after a write, which dooms that fill, another miss can claim the row.
pub(super) fn claim(key: &RowKey, first_family: u32, ticket: &Ticket) -> u64 {
    key.note_hash(first_family, ticket.state[1])
}
