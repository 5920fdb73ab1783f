//! A Get: offered to each observer, and read from the store unless one of them answers.

use std::borrow::Cow;

use rowcache_abi::call::{
    GET_CAN_BOUND_TIME, GET_CAN_READ_AS_ASKED, GET_COLUMN_RANGE, GET_EXISTENCE_ONLY, GET_FILTER,
    GET_FILTERED, GET_MAY_WAIT, GET_NO_CACHING, GET_READ_UNCOMMITTED, GET_SKIPS_FILES, GET_TIMED,
};
use rowcache_abi::{self as abi, FamilyQuery, Outcome};

use super::Region;
use super::observe::Attached;
use crate::api::options::Step;
use crate::api::query::{FamilySelection, Get};
use crate::api::row::Row;
use crate::error::{Error, Result};

/// A Get that names no more families or qualifiers than this is offered without allocating.
const INLINE_FAMILIES: usize = 8;
const INLINE_QUALIFIERS: usize = 32;

/// Observers hear how long one Get in this many takes.
const GETS_PER_TIMING: u8 = 16;

/// A Get that no observer answered.
#[derive(Default)]
pub(crate) struct Miss {
    /// What each observer asked for instead.
    wishes: Vec<(usize, Outcome)>,
    /// Set if the Get is being timed.
    started_nanos: Option<u64>,
}

impl Region {
    /// The ABI has ranges of time and of columns only for the families that a Get names, so a Get of
    /// every family that has such a range must name them all.
    #[inline]
    pub fn spell_out<'a>(&self, get: &'a Get) -> Cow<'a, Get> {
        let has_range =
            !get.selection.family_time_ranges.is_empty() || get.selection.filter.is_some();
        if !has_range || !get.selection.families.is_empty() {
            return Cow::Borrowed(get);
        }
        Cow::Owned(self.schema.families.iter().fold(get.clone(), |get, own| get.family(&own.name)))
    }

    /// Offers a Get to the observers in turn. `None` means that one put its answer into `list`.
    #[inline]
    pub fn offer(&self, get: &Get, list: &mut Vec<u8>) -> Result<Option<Miss>> {
        self.offer_with(get, if self.observers_know_abi(3) { GET_MAY_WAIT } else { 0 }, list)
    }

    /// As [`Self::offer`], with further `GET_` flags that every observer knows.
    #[inline]
    pub(super) fn offer_with(
        &self,
        get: &Get,
        flags: u32,
        list: &mut Vec<u8>,
    ) -> Result<Option<Miss>> {
        self.services.counters.count_gets(1);
        let mut miss = Miss::default();
        if self.observers.is_empty() {
            return Ok(Some(miss));
        }
        let is_timed = fastrand::u8(..GETS_PER_TIMING) == 0 && self.observers_know_abi(2);
        miss.started_nanos = is_timed.then(|| self.services.clock.stopwatch_nanos());
        self.with_translated(get, |mut get| {
            get.flags |= flags | if is_timed { GET_TIMED } else { 0 };
            for (position, observer) in self.observers.iter().enumerate() {
                match observer.hooks.get(&get, list) {
                    Outcome::Answered => {
                        self.report_time(&miss, &self.observers[..=position]);
                        return Ok(None);
                    }
                    outcome => miss.note(position, observer, outcome, list)?,
                }
            }
            Ok(Some(miss))
        })
    }

    /// As [`Self::offer`] for the Gets at the positions `chosen`, with one call to each observer.
    /// Returns those that missed.
    pub fn offer_many(
        &self,
        gets: &[Cow<Get>],
        chosen: &[usize],
        rows: &mut [Row],
    ) -> Result<Vec<(usize, Miss)>> {
        self.services.counters.count_gets(chosen.len());
        let qualifiers = chosen.iter().flat_map(|&index| qualifier_slices(&gets[index]));
        let qualifiers: Vec<_> = qualifiers.collect();
        let (mut queries, mut unused) = (Vec::new(), &qualifiers[..]);
        for get in chosen.iter().map(|&index| &gets[index]) {
            let families = get.selection.families.iter();
            queries.extend(families.map(|family| family_query(get, family, &mut unused)));
        }
        let (now_ms, mut unused) = (self.services.clock.now_ms(), &queries[..]);
        let pending = chosen.iter().map(|&index| {
            let families = unused.split_off(..gets[index].selection.families.len());
            (index, Miss::default(), self.translate(&gets[index], families.unwrap_or(&[]), now_ms))
        });
        let mut pending: Vec<_> = pending.collect();

        let (mut replies, mut answers) = (Vec::new(), Vec::new());
        for (position, observer) in self.observers.iter().enumerate() {
            let offered: Vec<_> = pending.iter().map(|(.., get)| *get).collect();
            answers.clear();
            observer.hooks.get_many(&offered, &mut replies, &mut answers);
            for ((index, mut miss, get), reply) in
                std::mem::take(&mut pending).into_iter().zip(&replies)
            {
                let output = answers.get(reply.start..reply.end).unwrap_or_default();
                match reply.outcome() {
                    Outcome::Answered => rows[index].list.extend_from_slice(output),
                    outcome => {
                        miss.note(position, observer, outcome, output)?;
                        pending.push((index, miss, get));
                    }
                }
            }
        }
        Ok(pending.into_iter().map(|(index, miss, _)| (index, miss)).collect())
    }

    /// Answers a Get that missed, reading the store once unless an observer declines its own fill.
    pub fn complete(&self, get: &Get, miss: &Miss, list: &mut Vec<u8>) -> Result<()> {
        if miss.is_plain() {
            self.read(&get.row, &get.selection, self.services.clock.now_ms(), list)?;
            self.report_time(miss, &self.observers);
            return Ok(());
        }
        self.services.reach(Step::GetMissed);
        self.with_translated(get, |translated| {
            let fillers = miss.wishes.iter().filter_map(|&(observer, outcome)| match outcome {
                Outcome::Fill(ticket) => Some((&self.observers[observer].hooks, ticket)),
                _ => None,
            });
            let mut verifiers =
                miss.wishes.iter().filter_map(|&(observer, outcome)| match outcome {
                    Outcome::Verify(ticket) => Some((&self.observers[observer].hooks, ticket)),
                    _ => None,
                });
            let filled = self.fill(get, &translated, fillers, list)?;
            if filled && verifiers.clone().next().is_none() {
                self.report_time(miss, &self.observers);
                return Ok(());
            }
            self.read(&get.row, &get.selection, translated.now_ms, list)?;
            verifiers.try_for_each(|(hooks, ticket)| {
                hooks.verify(&translated, &self.end_read(ticket, &translated), list);
                Ok(())
            })
        })
    }

    #[inline]
    fn report_time(&self, miss: &Miss, observers: &[Attached]) {
        if let Some(started_nanos) = miss.started_nanos {
            let nanos = self.services.clock.stopwatch_nanos().saturating_sub(started_nanos);
            observers.iter().for_each(|observer| observer.hooks.took(nanos));
        }
    }

    /// An older observer would pass on every Get that has a newer flag.
    #[inline]
    pub(super) fn observers_know_abi(&self, minor: u16) -> bool {
        self.observers.iter().all(|observer| observer.hooks.abi_minor() >= minor)
    }

    #[inline]
    fn with_translated<T>(&self, get: &Get, call: impl FnOnce(abi::Get) -> T) -> T {
        let (families, now_ms) = (&get.selection.families, self.services.clock.now_ms());
        if families.is_empty() {
            return call(self.translate(get, &[], now_ms));
        }
        let qualifiers = qualifier_slices(get);
        let count = qualifiers.clone().count();
        with_slice::<_, _, INLINE_QUALIFIERS>(qualifiers, count, |mut unused| {
            let queries = families.iter().map(|family| family_query(get, family, &mut unused));
            with_slice::<_, _, INLINE_FAMILIES>(queries, families.len(), |queries| {
                call(self.translate(get, queries, now_ms))
            })
        })
    }

    #[inline]
    fn translate<'a>(
        &self,
        get: &'a Get,
        families: &'a [FamilyQuery<'a>],
        now_ms: i64,
    ) -> abi::Get<'a> {
        let selection = &get.selection;
        let has_time_bound =
            selection.time_range.min > 0 || !selection.family_time_ranges.is_empty();
        let flag = |is_set: bool, flag| if is_set { flag } else { 0 };
        let version_flags = if self.observers_know_abi(2) {
            GET_CAN_READ_AS_ASKED
                | GET_CAN_BOUND_TIME
                | flag(has_time_bound, GET_SKIPS_FILES)
                | flag(selection.filter.is_some(), GET_FILTERED)
                | flag(selection.column_range().is_some(), GET_COLUMN_RANGE)
        } else {
            flag(selection.filter.is_some(), GET_FILTER)
        };
        abi::Get {
            row: get.row[..].into(),
            families: families.into(),
            time_range: selection.time_range,
            now_ms,
            files_stamp: self.files_stamp(),
            max_versions: selection.max_versions,
            store_offset: selection.offset,
            store_limit: selection.limit.unwrap_or(-1),
            flags: flag(get.existence_only, GET_EXISTENCE_ONLY)
                | flag(!selection.cache_blocks, GET_NO_CACHING)
                | flag(selection.read_uncommitted, GET_READ_UNCOMMITTED)
                | version_flags,
        }
    }
}

impl Miss {
    /// Whether an observer had the answer, but wants it compared with the store's.
    pub(super) fn is_to_verify(&self) -> bool {
        self.wishes.iter().any(|(_, outcome)| matches!(outcome, Outcome::Verify(_)))
    }

    /// Whether no observer wants to hear more of the Get.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.wishes.is_empty()
    }

    fn note(
        &mut self,
        position: usize,
        observer: &Attached,
        outcome: Outcome,
        output: &[u8],
    ) -> Result<()> {
        match outcome {
            Outcome::Fill(_) | Outcome::Verify(_) => self.wishes.push((position, outcome)),
            Outcome::Refused => {
                return Err(Error::observer(&observer.name, String::from_utf8_lossy(output)));
            }
            Outcome::Pass | Outcome::Answered => {}
        }
        Ok(())
    }
}

/// Each family's qualifiers, or the bounds of their range.
fn qualifier_slices(get: &Get) -> impl Iterator<Item = abi::Bytes<'_>> + Clone {
    let range = get.selection.column_range();
    get.selection.families.iter().flat_map(move |family| {
        let named = family.qualifiers.iter().map(Vec::as_slice);
        named.chain(range.into_iter().flatten()).map(Into::into)
    })
}

/// Takes the family's qualifiers off the front of `qualifiers`.
fn family_query<'a, 'bytes>(
    get: &Get,
    family: &'a FamilySelection,
    qualifiers: &mut &'a [abi::Bytes<'bytes>],
) -> FamilyQuery<'a> {
    let count = get.selection.column_range().map_or(family.qualifiers.len(), |range| range.len());
    FamilyQuery {
        name: family.name.as_str().into(),
        qualifiers: qualifiers.split_off(..count).unwrap_or_default().into(),
        time_range: get.selection.time_range_of(&family.name),
    }
}

/// Lends `count` items as a slice, which lies on the stack if there are no more than `N`.
#[inline]
fn with_slice<T: Copy, R, const N: usize>(
    mut items: impl Iterator<Item = T>,
    count: usize,
    call: impl FnOnce(&[T]) -> R,
) -> R {
    if count > N {
        return call(&items.collect::<Vec<_>>());
    }
    let Some(first) = items.next() else { return call(&[]) };
    let mut inline = [first; N];
    inline[1..].iter_mut().zip(items).for_each(|(slot, item)| *slot = item);
    call(&inline[..count])
}
