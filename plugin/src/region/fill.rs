//! After a miss: the host's one read of the store gives both the answer and the new entries.

use rowcache_abi::call::{
    BYTES_PER_HIDDEN_CELL, GET_FOR_SCANNER, GET_SKIPS_FILES, READ_AMBIGUOUS, READ_AS_ASKED,
    READ_DELETE_MARKERS, READ_FAILED, READ_FROM_MEMORY, READ_HIDDEN_CELLS_SHIFT,
    READ_HIDES_NOTHING, READ_TO_PROVE, READ_TOO_LARGE, TICKET_SLOW_STORE,
};
use rowcache_abi::cell_list::{self, Family};
use rowcache_abi::{Buffer, FamilyRead, Get, StoreRead};

use super::Region;
use super::asked::{Asked, is_cut, may_read_less};
use super::keep::{Filling, Kept};
use super::miss::is_widened;
use crate::cells::{Part, has_older_versions};
use crate::counters::Event;
use crate::payoff::{Excess, Work};
use crate::region::servable;
use crate::shards::RowKey;
use crate::shards::entry::Entry;

const CELLS_PER_SEEK: usize = 4;

/// What came of a fill.
pub(super) struct Filled {
    work: Work,
    pub is_answered: bool,
}

impl Region {
    /// Returns false if the host must answer the Get itself.
    pub(super) fn fill_for_client(
        &self,
        get: &Get,
        read: &StoreRead,
        families: &[FamilyRead],
        answer: &mut Buffer,
    ) -> bool {
        let key = self.key(read.ticket.state[0], &get.row);
        let failed = families.iter().find(|family| family.flags & READ_FAILED != 0);
        let filled = match failed {
            Some(failed) => {
                self.note_failure(&key, get, read, failed);
                None
            }
            None => {
                self.wide_reads.note_success(key.row_hash());
                self.measure(get, read, families);
                let is_cached = !self.observes(get);
                is_cached.then(|| self.keep_and_answer(get, read, families, answer)).flatten()
            }
        };
        if !read.ticket.is_as_asked() || read.ticket.max_family_bytes & TICKET_SLOW_STORE != 0 {
            self.cache.row_notes.shared_reads.release(self.claim(&key, get, &read.ticket));
        }
        let Some(filled) = filled else { return false };
        let read_a_file = families.iter().any(|family| family.flags & READ_FROM_MEMORY == 0);
        self.counters().count_store_read(read_a_file);
        let file_ms = read_a_file.then(|| read.now_ms.saturating_sub(get.now_ms));
        self.policy_of(get).note_fill(filled.work, file_ms);
        if let Some(payoff) = self.payoff_of(get).filter(|_| read_a_file) {
            payoff.latency_probe.note_file_read();
        }
        filled.is_answered
    }

    /// A read beyond the Get's own is not tried again soon: in the region for a while, and of this
    /// row until it is written. The Get's own read is the client's affair.
    #[cold]
    fn note_failure(&self, key: &RowKey, get: &Get, read: &StoreRead, failed: &FamilyRead) {
        self.counters().count(Event::RefusedFill, 1);
        let was_whole = failed.flags & READ_AS_ASKED == 0;
        if was_whole || is_widened(get) {
            self.wide_reads.note_failure(read.now_ms);
        } else {
            self.wide_reads.note_success(key.row_hash());
        }
        for asked in self.asked(get).flatten().filter(|_| was_whole) {
            self.cache
                .row_notes
                .large
                .note_too_large(key.note_hash(asked.family, 0), Excess::Whole);
        }
    }

    /// `None` if the read failed, or the Get is not one that can miss.
    pub(super) fn keep_and_answer(
        &self,
        get: &Get,
        read: &StoreRead,
        families: &[FamilyRead],
        answer: &mut Buffer,
    ) -> Option<Filled> {
        servable::check_get(get).ok()?;
        let first = self.asked(get).next()?.ok()?.family;
        let key = self.key(read.ticket.state[0], &get.row);
        let has_flag = |flag| families.iter().any(|family| family.flags & flag != 0);
        if has_flag(READ_FAILED) {
            return None;
        }
        let as_asked = has_flag(READ_AS_ASKED);
        let opened_skipped_files = !as_asked && get.flags & GET_SKIPS_FILES != 0;
        let work = Work { opened_skipped_files, ..Work::default() };
        let mut filling = Filling { get, read, key: &key, work };

        // A host that stopped at one family may not have finished the others, or begun them.
        let large =
            families.iter().find(|family| family.flags & (READ_TOO_LARGE | READ_AMBIGUOUS) != 0);
        let mut answer = (!as_asked || has_flag(READ_TO_PROVE)).then_some(answer);
        let stored = match large {
            Some(large) => self.give_up(&mut filling, large, as_asked),
            None => self.keep_families(&mut filling, families, as_asked, &mut answer),
        };
        if let Some(payoff) = self.payoff(first).filter(|_| !as_asked) {
            payoff.fills.note_whole_read(stored != Some(Kept::Fits));
        }
        Some(Filled { work: filling.work, is_answered: stored.and(answer).is_some() })
    }

    fn give_up(&self, filling: &mut Filling, large: &FamilyRead, as_asked: bool) -> Option<Kept> {
        let asked = self.asked(filling.get).flatten().find(|asked| *asked.name == *large.name)?;
        if large.flags & READ_AMBIGUOUS != 0 {
            // A read of some columns reports ambiguity whenever it sees too little to rule it out.
            // A whole read might, so only a whole read's report is remembered.
            if !as_asked || asked.part == Part::WHOLE {
                self.note_ambiguous(filling.key, filling.get, asked.family);
            }
            self.counters().count(Event::RefusedFill, 1);
            return None;
        }
        if !as_asked || filling.get.flags & GET_FOR_SCANNER != 0 {
            filling.work.bytes_read += self.cache.config.entry_max_bytes;
            // The host does not say how many cells it examined before it gave up. Assume the worst:
            // the most hidden cells that the size limit allows, at a seek each.
            filling.work.cells +=
                CELLS_PER_SEEK * self.cache.config.entry_max_bytes / BYTES_PER_HIDDEN_CELL as usize;
        }
        self.note_size(filling, &asked, as_asked, Kept::TooLarge);
        None
    }

    /// Keeps the families, which are whole or `as_asked` by the Get. `answer` becomes `None` if
    /// they might not give the store's answer. Returns whether they all fit, or `None` if they are
    /// not the Get's families.
    fn keep_families(
        &self,
        filling: &mut Filling,
        families: &[FamilyRead],
        as_asked: bool,
        answer: &mut Option<&mut Buffer>,
    ) -> Option<Kept> {
        let get = filling.get;
        if self.asked(get).count() != families.len() {
            return self.reject_read();
        }
        let mut all = Kept::Fits;
        for (asked, family) in self.asked(get).zip(families) {
            let asked = asked
                .ok()
                .filter(|asked| !as_asked || !is_cut(get) && asked.may_be_kept_alone())?;
            let Ok(cells) = parse(family, &asked) else { return self.reject_read() };
            let has_markers = family.flags & READ_DELETE_MARKERS != 0;
            let part = Some(asked.part).filter(|&part| as_asked && part != Part::WHOLE);
            let entry = Entry {
                row: &get.row,
                older_versions: cells.as_ref().is_some_and(has_older_versions),
                valid_until_ms: Some(family.valid_until_ms)
                    .filter(|&until_ms| until_ms != i64::MAX),
                files_stamp: has_markers.then_some(get.files_stamp ^ self.stamp_salt),
                hides_nothing: part.is_none() && family.flags & READ_HIDES_NOTHING != 0,
                part,
                shape: cells.map_or(&[], |cells| cells.shape()),
                body: cells.map_or(&[], |cells| cells.body()),
                ..Entry::default()
            };
            if !as_asked && may_read_less(get, &asked) {
                let hidden_cells = (family.flags >> READ_HIDDEN_CELLS_SHIFT) as usize;
                filling.work.cells += cells.map_or(0, |cells| cells.cell_count()) + hidden_cells;
                filling.work.bytes_read += entry.bytes();
            }
            let kept = self.keep(filling, &asked, entry);
            self.note_size(filling, &asked, as_asked, kept);
            all = all.max(kept);
            match (asked.narrow_if_exact(&entry, get), cells, answer.as_deref_mut()) {
                (Ok(asked), Some(cells), Some(answer)) => {
                    asked.projection.write(&cells, entry.older_versions, answer);
                }
                (Ok(_), ..) => {}
                (Err(_), ..) => *answer = None,
            }
        }
        Some(all)
    }

    /// Remembers a family that is too large, so that the next Get does not read it whole.
    fn note_size(&self, filling: &Filling, asked: &Asked, as_asked: bool, kept: Kept) {
        let &Filling { key, get, .. } = filling;
        let (large, hash) = (&self.cache.row_notes.large, key.note_hash(asked.family, 0));
        match kept {
            Kept::Fits if !as_asked => large.note_fits(hash),
            Kept::Fits => {}
            Kept::TooLarge => {
                let every_column = as_asked && asked.part.every_column;
                let excess = if every_column { Excess::EveryColumn } else { Excess::Whole };
                let known = self.known_excess(key, get, asked.family);
                large.note_too_large(hash, known.unwrap_or(excess).max(excess));
                self.counters().count(Event::RefusedFill, 1);
            }
        }
    }

    fn reject_read(&self) -> Option<Kept> {
        self.stop_serving("the host's read of a row was not the families that were asked for");
        None
    }
}

/// The cells of a family as the host read them; `None` if the row has none in it.
fn parse<'a>(
    read: &FamilyRead<'a>,
    asked: &Asked,
) -> Result<Option<Family<'a>>, cell_list::Malformed> {
    let mut families = cell_list::families(read.cells.as_slice());
    let family = families.next().transpose()?;
    family.as_ref().map(Family::validate).transpose()?;
    let is_asked = |name: &[u8]| *name == *asked.name;
    let is_right = is_asked(&read.name)
        && family.is_none_or(|family| is_asked(family.name()))
        && families.next().is_none();
    if is_right { Ok(family) } else { Err(cell_list::Malformed) }
}
