//! A Get: answered from the cache if every family that it reads is there, else a miss with a ticket.

use std::sync::atomic::Ordering::SeqCst;

use rowcache_abi::call::{GET_MAY_WAIT, GET_NO_CACHING, GET_TIMED, GET_UNCOUNTED};
use rowcache_abi::cell_list::Family;
use rowcache_abi::{Buffer, Get, Outcome};

use super::Region;
use super::asked::Asked;
use super::large_hit::{LargeHit, is_short};
use super::timing::Timed;
use crate::counters::Reason;
use crate::disk::{DiskEvent, Record};
use crate::payoff::FamilyPayoff;
use crate::region::servable;
use crate::settings::Mode;
use crate::shards::entry::Entry;
use crate::shards::{Lookup, RowKey, Shard};

/// A clock that goes back by more than this is not waited for.
const LONGEST_WAIT_FOR_CLOCK_MS: i64 = 60_000;

/// What the cache has of a Get's families: the least that it has of any.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Found {
    Nothing,
    /// Other parts of the family, with no room for more.
    FullEntry,
    /// Other parts of the family.
    OtherParts,
    PerhapsOnDisk,
    All,
}

impl Region {
    #[inline]
    pub(super) fn serve(&self, get: &Get, answer: &mut Buffer) -> Result<Outcome, Reason> {
        self.forget_timing(get);
        self.time_as(get, None);
        servable::check_get(get)?;
        let is_in_time = self.check_clock(get.now_ms)?;
        let key = self.key(self.serving_generation()?, &get.row);
        let start = answer.as_slice().len();
        let found = if is_in_time { self.look(&key, get, answer)? } else { Found::Nothing };
        if found != Found::All {
            return match self.miss(&key, get, found)? {
                Some(outcome) => Ok(outcome),
                None => {
                    answer.truncate(start);
                    self.serve_after_wait(get, is_in_time, answer)
                }
            };
        }
        self.note_hit(&key, get, answer.as_slice().len() - start);
        Ok(self.ticket_to_verify(&key).map_or(Outcome::Answered, Outcome::Verify))
    }

    /// Entries answer no Get from before their read ended. That moment lies within this Get's wait, so
    /// the Get may take it as its own, unless the clock may have gone back.
    #[cold]
    fn serve_after_wait(
        &self,
        get: &Get,
        was_in_time: bool,
        answer: &mut Buffer,
    ) -> Result<Outcome, Reason> {
        let latest_fill_ms = self.scope.latest_fill_ms.load(SeqCst);
        let now_ms = if was_in_time { get.now_ms.max(latest_fill_ms) } else { get.now_ms };
        self.serve(&Get { now_ms, flags: get.flags & !(GET_MAY_WAIT | GET_TIMED), ..*get }, answer)
    }

    #[inline(always)]
    pub(super) fn note_hit(&self, key: &RowKey, get: &Get, answer_bytes: usize) {
        if get.flags & GET_UNCOUNTED == 0 {
            self.counters().count_hit();
        }
        self.time_as(get, Some(Timed::Hit));
        self.sample_hit(key, get);
        if let Some(payoff) = self.payoff_of(get) {
            payoff.fills.note_hit(key.row_hash(), answer_bytes);
        }
    }

    /// The payoff state of the first family that a Get reads, which bears all of its costs and
    /// savings.
    #[inline(always)]
    pub(super) fn payoff_of(&self, get: &Get) -> Option<&FamilyPayoff> {
        self.payoff(if self.payoffs.len() > 1 { self.asked(get).next()?.ok()?.family } else { 0 })
    }

    #[inline(always)]
    fn look(&self, key: &RowKey, get: &Get, answer: &mut Buffer) -> Result<Found, Reason> {
        self.answer_at_once(key, get, answer)
            .unwrap_or_else(|| self.answer_by_any_means(key, get, answer))
    }

    /// The short way to the usual hit and the usual miss: one family, which is in memory and not
    /// compressed, or nowhere.
    #[inline(always)]
    fn answer_at_once(
        &self,
        key: &RowKey,
        get: &Get,
        answer: &mut Buffer,
    ) -> Option<Result<Found, Reason>> {
        let shard = self.cache.shards.shard(key).read();
        // Most tables cache one family. Its slot arrives while the Get is taken apart.
        shard.prefetch_slot(key.entry_hash(0));
        let asked = self.asked(get).only()?.ok()?;
        match shard.lookup_uncompressed(key, asked.family) {
            Some(entry) => Some(self.project(&entry, get, &asked, LargeHit::IfFaster, answer)),
            None => (!shard.holds(key.entry_hash(asked.family))).then_some(Ok(Found::Nothing)),
        }
    }

    #[inline(never)]
    fn answer_by_any_means(
        &self,
        key: &RowKey,
        get: &Get,
        answer: &mut Buffer,
    ) -> Result<Found, Reason> {
        let start = answer.as_slice().len();
        match self.answer_from_cache(key, get, (&[], LargeHit::IfFaster), answer)? {
            Found::PerhapsOnDisk => {
                answer.truncate(start);
                self.answer_from_disk(key, get, answer)
            }
            found => Ok(found),
        }
    }

    /// Appends the answer if all families are found. They are read under one lock, and a write
    /// evicts before it is applied, so they are of one moment of the row.
    pub(super) fn answer_from_cache(
        &self,
        key: &RowKey,
        get: &Get,
        sources: (&[Record], LargeHit),
        answer: &mut Buffer,
    ) -> Result<Found, Reason> {
        self.answer_from_shard(&self.cache.shards.shard(key).read(), key, get, sources, answer)
    }

    pub(super) fn answer_from_shard(
        &self,
        shard: &Shard,
        key: &RowKey,
        get: &Get,
        (records, large_hit): (&[Record], LargeHit),
        answer: &mut Buffer,
    ) -> Result<Found, Reason> {
        let mut found = Found::All;
        for asked in self.asked(get) {
            let asked = asked?;
            let lookup = shard.lookup(key, asked.family, records, |entry| {
                self.project(entry, get, &asked, large_hit, answer)
            });
            found = found.min(match lookup {
                Lookup::Found(projected) => projected?,
                Lookup::OnDisk => Found::PerhapsOnDisk,
                Lookup::Missing => Found::Nothing,
            });
        }
        Ok(found)
    }

    /// Appends one family's part of the answer, unless its entry has lapsed or lacks some of it.
    #[inline(always)]
    fn project(
        &self,
        entry: &Entry,
        get: &Get,
        asked: &Asked,
        large_hit: LargeHit,
        answer: &mut Buffer,
    ) -> Result<Found, Reason> {
        if !self.is_current(entry, get) {
            return Ok(Found::Nothing);
        }
        if entry.part.is_some() || !entry.directory.is_empty() || asked.needs_exactness_check(get) {
            return self.project_with_care(*entry, get, *asked, large_hit, answer);
        }
        if !entry.body.is_empty() {
            let family = Family::from_parts(asked.name, entry.shape, entry.body);
            asked.projection.write(&family, entry.older_versions, answer);
        }
        Ok(Found::All)
    }

    #[inline(never)]
    fn project_with_care(
        &self,
        entry: Entry,
        get: &Get,
        asked: Asked,
        large_hit: LargeHit,
        answer: &mut Buffer,
    ) -> Result<Found, Reason> {
        if !asked.is_held_by(&entry) {
            return Ok(if self.is_full(&entry) { Found::FullEntry } else { Found::OtherParts });
        }
        let asked = asked.narrow_if_exact(&entry, get)?;
        let (family, mut choice) =
            (Family::from_parts(asked.name, entry.shape, entry.body), Ok(()));
        let is_wanted = |bytes, cells| {
            choice = match large_hit {
                LargeHit::IfFaster => self.weigh_copy(get, asked.family, bytes, cells),
                LargeHit::IfShort if !is_short(bytes, cells) => Err(Reason::TooLarge),
                LargeHit::IfShort | LargeHit::Always => Ok(()),
            };
            choice.is_ok()
        };
        if !entry.body.is_empty() {
            let cells = (&family, entry.directory);
            asked.projection.write_if(cells, entry.older_versions, is_wanted, answer);
        }
        choice.map(|()| Found::All)
    }

    #[inline]
    pub(super) fn is_current(&self, entry: &Entry, get: &Get) -> bool {
        entry.valid_until_ms.is_none_or(|until_ms| get.now_ms <= until_ms)
            && entry.files_stamp.is_none_or(|stamp| stamp == get.files_stamp ^ self.stamp_salt)
    }

    /// Those of the Get's families that are on disk, read with no lock held.
    pub(super) fn read_records(&self, key: &RowKey, get: &Get) -> Vec<Record> {
        let (shard, Some(files)) = (self.cache.shards.shard(key), &self.cache.shards.shared.files)
        else {
            return Vec::new();
        };
        let mut records: Vec<_> = self
            .asked(get)
            .flatten()
            .filter_map(|asked| shard.read().record(key, asked.family))
            .collect();
        for record in &mut records {
            // The extent may simply have been reused meanwhile.
            if files.read(record) && record.entry().is_none() && shard.read().points_at(record) {
                files.report_damaged_record();
            }
        }
        records
    }

    #[cold]
    fn answer_from_disk(
        &self,
        key: &RowKey,
        get: &Get,
        answer: &mut Buffer,
    ) -> Result<Found, Reason> {
        let large_hit = self.weigh_disk_reads(key, get)?;
        let (shards, records) = (&self.cache.shards, self.read_records(key, get));
        let found = self.answer_from_cache(key, get, (&records, large_hit), answer)?;
        let (Found::All, Some(files)) = (found, &shards.shared.files) else { return Ok(found) };
        files.count(DiskEvent::Hit, 1);
        if self.cache.config.mode == Mode::Hybrid && get.flags & GET_NO_CACHING == 0 {
            let again = records.iter().filter(|record| record.hit_before);
            files.count(
                DiskEvent::Promotion,
                again.filter(|record| shards.shard(key).write().promote(record)).count(),
            );
        }
        Ok(Found::All)
    }

    /// Entries lack the cells that had expired when they were read, so they answer no Get from before
    /// that. Returns whether they may answer this one. It is checked before the generation is read.
    #[inline]
    pub(super) fn check_clock(&self, now_ms: i64) -> Result<bool, Reason> {
        let latest_fill_ms = self.scope.latest_fill_ms.load(SeqCst);
        if now_ms >= latest_fill_ms {
            Ok(true)
        } else {
            self.judge_early_get(now_ms, latest_fill_ms)
        }
    }

    #[cold]
    fn judge_early_get(&self, now_ms: i64, latest_fill_ms: i64) -> Result<bool, Reason> {
        if latest_fill_ms.saturating_sub(now_ms) > LONGEST_WAIT_FOR_CLOCK_MS {
            self.cache.shards.retire(&self.scope);
            self.scope.latest_fill_ms.store(now_ms, SeqCst);
            self.cache.clock.note(now_ms);
        } else if !self.cache.clock.went_back_to(now_ms) {
            self.cache.clock.note(latest_fill_ms);
            return Ok(false);
        }
        Err(Reason::ClockWentBack)
    }

    /// Starts the memory loads of several Gets together: first their slots, then their entries. It
    /// waits for no lock. Returns whether memory seems to have the first family of each.
    pub(super) fn load_ahead(&self, gets: &[Get]) -> bool {
        const BATCH: usize = 16;
        let Ok(generation) = self.serving_generation() else { return false };
        let mut has_all = true;
        for gets in gets.chunks(BATCH) {
            let mut wanted = [None; BATCH];
            for (wanted, get) in wanted.iter_mut().zip(gets) {
                let Some(Ok(asked)) = self.asked(get).next() else { continue };
                let key = self.key(generation, &get.row);
                let (shard, hash) = (self.cache.shards.shard(&key), key.entry_hash(asked.family));
                if gets.len() > 1 {
                    shard.read_soon().inspect(|shard| shard.prefetch_slot(hash));
                }
                *wanted = Some((shard, hash));
            }
            for wanted in &wanted[..gets.len()] {
                has_all &= wanted.is_some_and(|(shard, hash)| {
                    shard.read_soon().is_some_and(|shard| shard.prefetch_entry(hash))
                });
            }
        }
        has_all
    }
}
