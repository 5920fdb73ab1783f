//! After a miss: one read of the store, for all the observers that asked to see it.

use std::ops::Range;

use rowcache_abi::call::{
    BYTES_PER_HIDDEN_CELL, GET_CAN_READ_AS_ASKED, READ_AS_ASKED, READ_DELETE_MARKERS, READ_FAILED,
    READ_FROM_MEMORY, READ_HIDDEN_CELLS_SHIFT, READ_HIDES_NOTHING, READ_TOO_LARGE,
};
use rowcache_abi::{self as abi, FamilyRead, Ticket, load};

use super::Region;
use super::read::Wanted;
use crate::api::options::Step;
use crate::api::query::Get;
use crate::error::Result;
use crate::store::cell::{StoredCell, list_cells};
use crate::store::file::{CacheUse, thread_file_reads};
use crate::store::visibility::{Markers, Rules};

/// The observers that asked, each with its ticket.
pub(super) trait Fillers<'a>: Iterator<Item = (&'a load::Region, Ticket)> + Clone {}
impl<'a, T: Iterator<Item = (&'a load::Region, Ticket)> + Clone> Fillers<'a> for T {}

/// One family as it was read, with the place of its cells in a list.
struct Found<'a> {
    name: &'a str,
    cells: Range<usize>,
    valid_until_ms: i64,
    flags: u32,
}

impl Region {
    /// Returns whether `list` has the Get's answer.
    pub(super) fn fill<'a>(
        &self,
        get: &Get,
        translated: &abi::Get,
        fillers: impl Fillers<'a>,
        list: &mut Vec<u8>,
    ) -> Result<bool> {
        let Some(max_bytes) = fillers.clone().map(|(_, ticket)| ticket.size_limit()).max() else {
            return Ok(false);
        };
        let knows_as_asked = translated.flags & GET_CAN_READ_AS_ASKED != 0;
        if !(knows_as_asked && fillers.clone().all(|(_, ticket)| ticket.is_as_asked())) {
            let mut lists = Vec::with_capacity(512);
            let max_hidden_cells =
                if knows_as_asked { max_bytes / BYTES_PER_HIDDEN_CELL } else { u64::MAX };
            let whole = self.whole_families(get, translated.now_ms, max_bytes, max_hidden_cells);
            let Ok(found) = self.read_families(get, whole, 0, &mut lists) else {
                // The Get's own read may not need the block that failed.
                self.report_failure(translated, fillers, 0);
                return Ok(false);
            };
            let is_answered = self.hand_over(translated, fillers.clone(), (&found, &lists), list);
            let was_cut_short = found.iter().any(|family| family.flags & READ_TOO_LARGE != 0);
            let takes_second = fillers.clone().all(|(_, ticket)| ticket.takes_as_asked());
            if is_answered || !(was_cut_short && knows_as_asked && takes_second) {
                return Ok(is_answered);
            }
        }
        list.clear();
        let asked = self.wanted(&get.selection, Markers::Apply, translated.now_ms);
        let found = self
            .read_families(get, asked, READ_AS_ASKED, list)
            .inspect_err(|_| self.report_failure(translated, fillers.clone(), READ_AS_ASKED))?;
        self.hand_over(translated, fillers, (&found, list), &mut Vec::new());
        Ok(true)
    }

    fn report_failure<'a>(&self, get: &abi::Get, fillers: impl Fillers<'a>, flags: u32) {
        if self.observers_know_abi(3) {
            let (name, flags) = (&*self.schema.families[0].name, flags | READ_FAILED);
            let failed = [Found { name, cells: 0..0, valid_until_ms: i64::MAX, flags }];
            self.hand_over(get, fillers, (&failed, &[]), &mut Vec::new());
        }
    }

    fn whole_families<'a>(
        &'a self,
        get: &'a Get,
        now_ms: i64,
        max_bytes: u64,
        max_hidden_cells: u64,
    ) -> impl Wanted<'a> {
        self.wanted(&get.selection, Markers::Apply, now_ms).map(move |(position, _)| {
            let family = &self.schema.families[position];
            let (oldest, versions) = (family.oldest_live(now_ms), family.versions);
            let everything = Rules::everything(Markers::Apply, now_ms, oldest, versions);
            (position, Rules { max_bytes, max_hidden_cells, ..everything })
        })
    }

    fn read_families<'a>(
        &self,
        get: &Get,
        wanted: impl Wanted<'a>,
        flags: u32,
        list: &mut Vec<u8>,
    ) -> Result<Vec<Found<'_>>> {
        let cache = CacheUse::for_request(get.selection.cache_blocks);
        let file_reads = thread_file_reads();
        self.view_row(&get.row, wanted.clone(), cache, |view| {
            let (mut cells, mut found) = (Vec::new(), Vec::<Found>::new());
            for (position, rules) in wanted {
                let findings = view.sift(position, &rules, &mut cells)?;
                let (name, start) = (&*self.schema.families[position].name, list.len());
                let hidden_cells =
                    findings.hidden_cells.min((u32::MAX >> READ_HIDDEN_CELLS_SHIFT).into());
                let mut flags = flags | (hidden_cells as u32) << READ_HIDDEN_CELLS_SHIFT;
                flags |= if findings.depends_on_files { READ_DELETE_MARKERS } else { 0 };
                let has_more = findings.depends_on_files || findings.hidden_cells != 0;
                flags |= if has_more { 0 } else { READ_HIDES_NOTHING };
                if findings.too_large {
                    flags |= READ_TOO_LARGE;
                } else {
                    list_cells(list, name, &cells);
                }
                let valid_until_ms =
                    cells.iter().map(StoredCell::deadline_ms).min().unwrap_or(i64::MAX);
                found.push(Found { name, cells: start..list.len(), valid_until_ms, flags });
            }
            if self.observers_know_abi(3) && thread_file_reads() == file_reads {
                found.iter_mut().for_each(|family| family.flags |= READ_FROM_MEMORY);
            }
            Ok(found)
        })
    }

    /// Returns whether an observer appended the Get's answer.
    fn hand_over<'a>(
        &self,
        get: &abi::Get,
        fillers: impl Fillers<'a>,
        (found, lists): (&[Found], &[u8]),
        answer: &mut Vec<u8>,
    ) -> bool {
        let reads = found.iter().map(|family| FamilyRead {
            name: family.name.into(),
            cells: lists[family.cells.clone()].into(),
            valid_until_ms: family.valid_until_ms,
            flags: family.flags,
        });
        let (reads, mut answered) = (reads.collect::<Vec<_>>(), false);
        for (hooks, ticket) in fillers {
            let (read, unwanted) = (self.end_read(ticket, get), &mut Vec::new());
            answered |= hooks.fill(get, &read, &reads, if answered { unwanted } else { answer });
        }
        answered
    }

    pub(super) fn end_read(&self, ticket: Ticket, get: &abi::Get) -> abi::StoreRead {
        let now_ms = get.now_ms.max(self.services.clock.now_ms());
        let read = abi::StoreRead { ticket, now_ms, files_stamp: self.files_stamp() };
        self.services.reach(Step::GetRead);
        read
    }
}
