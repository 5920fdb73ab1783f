//! A miss: whether it is to fill, and how much the host is to read for that.

use std::time::Duration;

use rowcache_abi::call::{
    GET_AHEAD, GET_CAN_READ_AS_ASKED, GET_FILTERED, GET_FOR_SCANNER, GET_MAY_WAIT, GET_NO_CACHING,
    GET_SEEKS_VERSIONS, GET_SKIPS_FILES, TICKET_AS_ASKED, TICKET_ELSE_AS_ASKED, TICKET_SLOW_STORE,
};
use rowcache_abi::{Get, Outcome, Ticket};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Region;
use super::asked::{is_cut, may_read_less};
use super::get::Found;
use super::timing::Timed;
use crate::cells::Part;
use crate::counters::{Event, Reason};
use crate::payoff::{Excess, FillPolicy, Miss, MissHistory, Read};
use crate::region::servable;
use crate::shards::RowKey;

impl Region {
    /// `None` if the miss has waited for another's fill, and is to look again.
    #[inline(never)]
    pub(super) fn miss(
        &self,
        key: &RowKey,
        get: &Get,
        found: Found,
    ) -> Result<Option<Outcome>, Reason> {
        self.forget_timing(get);
        self.asked(get).next().ok_or(Reason::UnknownOption)??;
        let policy = self.policy_of(get);
        let read = self.choose_read(key, get, policy, found)?;
        self.sample_miss(key, get);
        if self.observes(get) {
            return self.observe(key, get).map(Some);
        }
        let outcome = if get.flags & GET_NO_CACHING != 0 {
            Some(Outcome::Pass)
        } else {
            let history = || self.cache.row_notes.recent_misses.note_miss(key.row_hash());
            policy.admit(get.now_ms, || self.has_free_room(key), history)?;
            self.start_fill(key, get, policy, read)?
        };
        if outcome.is_some() {
            self.counters().count(Event::Miss, 1);
            self.time_as(get, Some(Timed::Miss));
        }
        Ok(outcome)
    }

    /// For `GET_AHEAD`. A row that is not fetched leaves no trace, since its Get is still to come.
    #[cold]
    pub(super) fn ticket_to_fetch(&self, get: &Get) -> Option<Ticket> {
        let get = &Get { flags: get.flags & !GET_AHEAD, ..*get };
        servable::check_get(get).ok().filter(|()| get.flags & GET_NO_CACHING == 0)?;
        self.check_clock(get.now_ms).ok()?;
        let key = self.key(self.serving_generation().ok()?, &get.row);
        let policy = self.policy_of(get);
        let found = self.find_ahead(&key, get).filter(|_| !self.observes(get))?;
        let read = self.choose_read(&key, get, policy, found).ok()?;
        policy.admit(get.now_ms, || self.has_free_room(&key), || MissHistory::First).ok()?;
        let Ok(Some(Outcome::Fill(ticket))) = self.start_fill(&key, get, policy, read) else {
            return None;
        };
        self.sample_miss(&key, get);
        self.note_read(&get.row);
        self.counters().count(Event::Miss, 1);
        Some(ticket)
    }

    /// `None` if the index has all of the Get's families. A lookup would count as a read of them.
    fn find_ahead(&self, key: &RowKey, get: &Get) -> Option<Found> {
        let shard = self.cache.shards.shard(key).read();
        let mut families = self.asked(get).flatten();
        families.any(|asked| !shard.holds(key.entry_hash(asked.family))).then_some(Found::Nothing)
    }

    pub(super) fn policy_of(&self, get: &Get) -> &FillPolicy {
        self.payoff_of(get).map_or(&self.cache.row_notes.plain_policy, |payoff| &payoff.fills)
    }

    pub(super) fn has_free_room(&self, key: &RowKey) -> bool {
        !self.scope.table.cap.is_nearly_reached()
            && self.cache.shards.shard(key).read().has_free_room()
    }

    /// Takes a ticket, unless another miss is reading the same cells. `None` after waiting for it.
    fn start_fill(
        &self,
        key: &RowKey,
        get: &Get,
        policy: &FillPolicy,
        read: Read,
    ) -> Result<Option<Outcome>, Reason> {
        let (shared_reads, cost) = (&self.cache.row_notes.shared_reads, policy.miss_cost());
        let mut ticket = self.ticket(key)?;
        if get.flags & GET_CAN_READ_AS_ASKED != 0 {
            ticket.max_family_bytes |= match read {
                Read::AsAsked => TICKET_AS_ASKED,
                Read::Whole if !self.can_keep_answer(get) => 0,
                Read::Whole => TICKET_ELSE_AS_ASKED,
            };
        }
        let waits = get.flags & GET_MAY_WAIT != 0 && cost.is_slow();
        ticket.max_family_bytes |= if waits { TICKET_SLOW_STORE } else { 0 };
        if waits || read == Read::Whole {
            let claim = self.claim(key, get, &ticket);
            if let Err(taken) = shared_reads.claim(claim, get.now_ms) {
                self.release(&ticket, key.row);
                let patience_ms = cost.overdue_ms().saturating_sub(taken.age_ms);
                if !waits || patience_ms == 0 {
                    return Ok(Some(Outcome::Pass));
                }
                shared_reads.wait(claim, Duration::from_millis(patience_ms.into()));
                return Ok(None);
            }
        }
        if get.flags & GET_MAY_WAIT != 0 && (read == Read::Whole || is_widened(get)) {
            self.wide_reads.note_start(key.row_hash(), get.now_ms);
        }
        Ok(Some(Outcome::Fill(ticket)))
    }

    /// The hash that misses claim if one's fill would answer the others. It includes the ticket's
    /// version, so a miss that comes after a write, which dooms the earlier fill, does not wait.
    pub(super) fn claim(&self, key: &RowKey, get: &Get, ticket: &Ticket) -> u64 {
        let mut hash = key.note_hash(0, ticket.state[1]);
        for asked in self.asked(get).flatten() {
            let mut add = |bytes: &[u8]| hash = xxh3_64_with_seed(bytes, hash);
            add(asked.name);
            if ticket.is_as_asked() && asked.part != Part::WHOLE {
                add(&asked.part.since.to_le_bytes());
                add(&asked.part.versions.to_le_bytes());
                asked.projection.qualifiers().iter().for_each(|qualifier| add(qualifier));
            }
        }
        hash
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
        policy: &FillPolicy,
        found: Found,
    ) -> Result<Read, Reason> {
        let mut miss = Miss {
            asks_all: true,
            can_keep_answer: self.can_keep_answer(get),
            // A row that is asked for other columns as well is worth the files.
            skips_files: get.flags & GET_SKIPS_FILES != 0 && found != Found::OtherParts,
            is_large: false,
            has_full_entry: found == Found::FullEntry,
        };
        for asked in self.asked(get) {
            let asked = asked?;
            let excess = self.known_excess(key, get, asked.family);
            if excess == Some(Excess::Ambiguous) {
                return Err(Reason::Ambiguous);
            }
            miss.asks_all &= !may_read_less(get, &asked);
            miss.is_large |= excess.is_some();
            miss.can_keep_answer &=
                !(asked.part.every_column && excess == Some(Excess::EveryColumn));
        }
        let read = policy.choose_read(miss)?;
        if !miss.asks_all && self.wide_reads.are_paused(get.now_ms, policy.miss_cost().overdue_ms())
        {
            let is_own_read = miss.can_keep_answer && !is_widened(get);
            return is_own_read.then_some(Read::AsAsked).ok_or(Reason::StoreFailed);
        }
        Ok(read)
    }
}

/// Whether the host asks for more than its client's own read, to run a filter or a scanner over it.
pub(super) fn is_widened(get: &Get) -> bool {
    get.flags & (GET_FILTERED | GET_FOR_SCANNER) != 0
}

/// Names a row's family while the store's files stay as they are.
fn hash_with_files(key: &RowKey, get: &Get, family: u32) -> u64 {
    key.note_hash(family, get.files_stamp << 1 | 1)
}
