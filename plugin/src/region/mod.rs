//! One opening of one region: which of its families are cached, and whether it serves.

mod asked;
mod fill;
mod get;
mod keep;
mod large_hit;
mod lifecycle;
mod miss;
mod no_wait;
mod observe;
mod precheck;
mod refresh;
mod report;
pub mod servable;
mod timing;
mod verify;
mod warm;
mod write;

use std::num::NonZeroU64;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use rowcache_abi::call::{
    GET_AHEAD, GET_FILTER, GET_NO_CACHING, GET_NO_WAIT, GET_REPEATED, GET_WARMING, READ_AS_ASKED,
    Report,
};
use rowcache_abi::export::RegionObserver;
use rowcache_abi::{
    Buffer, CloseProofs, FamilyRead, Get, Outcome, RowPut, RowWrite, StoreRead, Ticket,
};

use self::asked::AskedFamilies;
use crate::budget::Charge;
use crate::cache::Cache;
use crate::cache::barrier::Barrier;
use crate::counters::{Counters, Reason};
use crate::payoff::{FamilyPayoff, WideReads};
use crate::scope::Scope;
use crate::shards::RowKey;
use crate::sync::AtomicU32;

/// In `Region::obstacles`: the region has closed or failed. The lower bits count bulk loads.
const STOPPED: u32 = 1 << 31;

pub struct Region {
    cache: Arc<Cache>,
    scope: Arc<Scope>,
    /// All of the table's, ascending by name.
    families: Box<[Family]>,
    /// One for each cached family, as far as the budget had room.
    payoffs: Box<[Arc<(FamilyPayoff, Charge)>]>,
    /// The places of the families that are only observed.
    observed: Box<[u32]>,
    /// The places of the families whose rows come back after a write.
    refreshed: Box<[u32]>,
    /// The places of the families that have `ROW_CACHE_FILL => 'always'`.
    always_filled: Box<[u32]>,
    /// Zero while the region serves.
    obstacles: AtomicU32,
    barrier: Barrier,
    wide_reads: WideReads,
    /// Hits that were picked for verification on a thread that must not wait.
    verifications_owed: std::sync::atomic::AtomicU32,
    /// Keeps this opening's files stamps apart from an earlier one's.
    stamp_salt: u64,
    name: String,
    /// The cached families' settings. They are part of the proof that a region closes with, so that
    /// entries do not outlive a change of schema.
    layout: String,
}

struct Family {
    name: String,
    ttl_ms: Option<i64>,
    versions: u32,
    /// Its place in the scope, or why it has none.
    cached: Result<u32, Reason>,
}

impl Region {
    fn counters(&self) -> &Counters {
        &self.scope.table.counters
    }

    #[inline(always)]
    fn payoff(&self, family: u32) -> Option<&FamilyPayoff> {
        self.payoffs.get(family as usize).map(|payoff| &payoff.0)
    }

    /// The current generation, if the region serves. The generation is read before the obstacles,
    /// so a bulk load that begins after their check retires the generation that is returned.
    #[inline(always)]
    fn serving_generation(&self) -> Result<u64, Reason> {
        // Read before the generation: a write during the restore may raise the generation instead
        // of evicting, and a Get that sees the restore finished must see that too.
        let is_restoring = self.cache.is_restoring();
        // So is this: the end of a pause retires the generation before it.
        let is_paused = self.scope.table.is_paused.load(SeqCst);
        let generation = self.scope.generation();
        match self.obstacles.load(SeqCst) {
            _ if self.cache.stopped_because().is_some() => Err(Reason::CacheStopped),
            0 if is_paused => Err(Reason::Paused),
            0 if is_restoring => Err(Reason::Restoring),
            0 => Ok(generation),
            STOPPED.. => Err(Reason::RegionStopped),
            _ => Err(Reason::BulkLoad),
        }
    }

    #[inline(always)]
    fn key<'a>(&'a self, generation: u64, row: &'a [u8]) -> RowKey<'a> {
        self.cache.shards.key(&self.scope, generation, row)
    }

    #[inline]
    fn asked<'a>(&'a self, get: &'a Get<'a>) -> AskedFamilies<'a> {
        AskedFamilies::new(get, &self.families)
    }

    /// Taken before a read of the store. Afterwards [`Self::is_unchanged_since`] tells from the
    /// ticket whether any change of the row overlapped that read.
    fn ticket(&self, key: &RowKey) -> Result<Ticket, Reason> {
        let version = self.barrier.version(key.row_hash()).ok_or(Reason::WriteInProgress)?;
        Ok(Ticket {
            state: [key.generation, version],
            max_family_bytes: self.cache.config.entry_max_bytes as u64,
        })
    }

    /// `key` is of the row that the ticket was taken for, in any generation.
    fn is_unchanged_since(&self, ticket: &Ticket, key: &RowKey) -> bool {
        let [generation, version] = ticket.state;
        self.serving_generation() == Ok(generation)
            && self.barrier.is_still(key.row_hash(), version)
    }

    /// The Get without its client's wish that nothing be cached, if its families overrule that.
    #[inline]
    fn overruled<'a>(&self, get: &Get<'a>) -> Option<Get<'a>> {
        let is_overruled = get.flags & GET_NO_CACHING != 0
            && self.asked(get).flatten().all(|asked| self.always_filled.contains(&asked.family));
        is_overruled.then_some(Get { flags: get.flags & !GET_NO_CACHING, ..*get })
    }

    #[inline(always)]
    fn note_read(&self, row: &[u8]) {
        let top = &self.cache.history.top;
        if let Some(gets) = top.draw() {
            top.count(&self.scope, (row, self.key(0, row).row_hash()), gets);
        }
    }

    fn release(&self, ticket: &Ticket, row: &[u8]) {
        self.barrier.release(self.key(0, row).row_hash(), ticket.state[1]);
    }
}

impl RegionObserver for Region {
    #[inline]
    fn get(&self, get: &Get, answer: &mut Buffer) -> Outcome {
        let overruled = self.overruled(get);
        let get = overruled.as_ref().unwrap_or(get);
        if get.flags & (GET_NO_WAIT | GET_WARMING | GET_AHEAD | GET_REPEATED) != 0 {
            return if get.flags & GET_NO_WAIT != 0 {
                self.answer_now(get, answer).map_or(Outcome::Pass, |()| Outcome::Answered)
            } else if get.flags & GET_WARMING != 0 {
                self.ticket_to_warm(get).map_or(Outcome::Pass, Outcome::Fill)
            } else if get.flags & GET_AHEAD != 0 {
                self.ticket_to_fetch(get).map_or(Outcome::Pass, Outcome::Fill)
            } else {
                self.repeat(get, answer)
            };
        }
        self.note_read(&get.row);
        self.serve(get, answer).unwrap_or_else(|reason| {
            if get.flags & GET_FILTER == 0 {
                self.payoff_of(get).inspect(|payoff| payoff.fills.note_pass(reason));
            }
            self.counters().count_pass_through(reason);
            Outcome::Pass
        })
    }

    #[inline]
    fn wants(&self, read: &RowWrite) -> bool {
        let Some(reason) = self.precheck(read) else { return true };
        self.note_read(&read.row);
        self.counters().count_pass_through(reason);
        false
    }

    fn prefetch(&self, gets: &[Get]) {
        gets.first().inspect(|get| self.cache.clock.note_batch(get.now_ms));
        self.load_ahead(gets);
    }

    fn can_answer_now(&self, gets: &[Get]) -> bool {
        self.may_answer_now(gets)
    }

    fn fill(
        &self,
        get: &Get,
        read: &StoreRead,
        families: &[FamilyRead],
        answer: &mut Buffer,
    ) -> bool {
        let is_answered = if get.flags & GET_WARMING != 0 {
            self.warm(get, read, families, answer).is_some()
        } else {
            let get = &Get { flags: get.flags & !GET_AHEAD, ..*get };
            self.fill_for_client(get, read, families, answer)
        };
        // After a whole read that gave no answer, the host may fill as asked with the same ticket.
        if is_answered || families.iter().any(|family| family.flags & READ_AS_ASKED != 0) {
            self.release(&read.ticket, &get.row);
        }
        is_answered
    }

    fn verify(&self, get: &Get, read: &StoreRead, answer: &[u8]) {
        self.compare_with_store(get, read, answer);
        self.release(&read.ticket, &get.row);
    }

    fn took(&self, nanos: u64) {
        self.note_timing(nanos);
        self.record_time(nanos);
    }

    /// An observed family counts as held, so that it is sampled, unless that would cost others hits.
    fn holds_family(&self, name: &[u8]) -> bool {
        let family = self.families.iter().find(|family| family.name.as_bytes() == name);
        family.and_then(|family| family.cached.ok()).is_some_and(|place| {
            !self.observed.contains(&place) || self.observed.len() == self.scope.codecs.len()
        })
    }

    /// The generation and the barrier's version only rise, so their sum changes if either does.
    fn row_version(&self, row: &[u8]) -> Option<NonZeroU64> {
        let ticket = self.ticket(&self.key(self.serving_generation().ok()?, row)).ok()?;
        NonZeroU64::new(ticket.state[0].wrapping_add(ticket.state[1]).wrapping_add(1))
    }

    fn report(&self, row: &[u8], report: Report) {
        self.note_report(row, report);
    }

    #[inline]
    fn settle(&self, report: Report) {
        self.count_settled(report);
    }

    fn before_writes(&self, writes: &[RowWrite]) {
        writes.iter().for_each(|write| self.begin_write(write));
    }

    fn after_writes(&self, writes: &[RowWrite]) {
        writes.iter().for_each(|write| self.end_write(write, None));
    }

    fn awaits_cells(&self, writes: &[RowWrite]) -> bool {
        !self.refreshed.is_empty()
            && (writes.is_empty() || writes.iter().any(|write| self.holds_row_of(write)))
    }

    fn after_puts(&self, puts: &[RowPut]) {
        puts.iter().for_each(|put| self.end_write(&put.write, Some(put)));
    }

    fn before_bulk_load(&self) {
        self.begin_bulk_change();
    }

    fn after_bulk_load(&self) {
        self.end_bulk_change();
    }

    fn close(&self, proofs: &CloseProofs) {
        self.park_or_retire(proofs);
    }

    fn fail(&self, reason: &str) {
        assert!(!(self.cache.config.debug && reason == "panic"), "a test asked for this panic");
        self.stop_serving(reason);
    }

    fn panicked(&self, message: &str) {
        // The panic may have cut an invalidation short, so no entry can be trusted.
        self.cache.fail(message);
    }
}
