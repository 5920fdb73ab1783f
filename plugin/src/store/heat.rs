//! Which rows are read often enough to be kept uncompressed.
//!
//! A hit raises its entry's heat. Once a shard has had as many compressed hits as it has rows, the
//! hottest are chosen anew, and every heat is halved.

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;

use super::forms::Encoding;
use super::reencoding::{Change, reencode};
use super::shard::{Place, Shard};
use crate::sync::ReadMostly;

/// Slots surveyed under one hold of the lock. Each is a cache miss, and hits queue behind a fill
/// that waits.
const SURVEY_SLOTS: usize = 64;
/// What a row that is uncompressed already has in its favour, so that rows seldom change back and forth.
const INCUMBENT_HEAT: u8 = 2;

/// In a full shard hot rows cost other rows their place, and get this share of what entries take.
const PERCENT_WHEN_FULL: usize = 20;
/// They may grow to this share for as long as half of the shard stays unused.
const PERCENT_AT_MOST: usize = 60;
/// Uniform traffic leaves a heat of about 2, and should make few rows hot.
const MIN_HEAT_WHEN_FULL: u8 = 6;
const MIN_HEAT_WITH_ROOM: u8 = 3;

struct Candidate {
    /// The change that would take it out of its present state.
    change: Change,
    heat: u8,
    raw_bytes: usize,
}

impl Shard {
    // Inlined, it made every hit look up the thread's random generator.
    #[inline(never)]
    pub(super) fn count_compressed_hit(&self) {
        /// Only one hit in this many is counted, so that cores seldom write the counter.
        const SAMPLE: usize = 16;
        if fastrand::usize(..SAMPLE) == 0 {
            self.compressed_hits.fetch_add(SAMPLE, Relaxed);
        }
    }

    fn share_of_entries(&self, percent: usize) -> usize {
        self.forms.entry_bytes() * percent / 100
    }

    fn max_hot_bytes(&self) -> usize {
        let until_half_full = (self.forms.hot_bytes() + self.shared.budget.shard_limit() / 2)
            .saturating_sub(self.bytes());
        until_half_full
            .clamp(self.share_of_entries(PERCENT_WHEN_FULL), self.share_of_entries(PERCENT_AT_MOST))
    }

    fn min_heat(&self) -> u8 {
        if self.max_hot_bytes() > self.share_of_entries(PERCENT_WHEN_FULL) {
            MIN_HEAT_WITH_ROOM
        } else {
            MIN_HEAT_WHEN_FULL
        }
    }

    fn needs_new_choice(&self) -> bool {
        self.compressed_hits.load(Relaxed) >= self.index.len().max(1)
            || self.forms.hot_bytes() > self.max_hot_bytes() / 4 * 5
    }

    /// Halves the heat in some slots, and adds the entries that are hot or could be. Returns false
    /// past the end of the index.
    fn survey(&self, start: usize, min_heat: u8, candidates: &mut Vec<Candidate>) -> bool {
        for slot in self.index.slots_in(start..start + SURVEY_SLOTS) {
            let mut place = Place::unpack(slot.value);
            let (stored, heat) = (self.segments.entry_at(place.location), place.hints.heat);
            let change =
                |compress| Change { hash: slot.hash(), location: place.location, compress };
            candidates.extend(match &self.forms.get(stored.form).encoding {
                Encoding::Hot => Some(Candidate {
                    change: change(true),
                    heat: heat + INCUMBENT_HEAT,
                    raw_bytes: stored.len,
                }),
                Encoding::Zstd(dictionary) if heat >= min_heat => Some(Candidate {
                    change: change(false),
                    heat,
                    raw_bytes: dictionary.estimate_raw_bytes(stored.len),
                }),
                _ => None,
            });
            place.hints.heat /= 2;
            slot.set(place.pack());
        }
        start < self.index.slot_count()
    }
}

/// Decompresses the rows that heated up and compresses those that cooled, if it is time to.
pub fn choose_hot_rows(shard: &ReadMostly<Shard>) {
    let (min_heat, mut room) = {
        let shard = shard.read();
        if !shard.needs_new_choice() {
            return;
        }
        shard.compressed_hits.store(0, Relaxed);
        (shard.min_heat(), shard.max_hot_bytes())
    };
    let (mut candidates, mut start) = (Vec::new(), 0);
    while shard.read().survey(start, min_heat, &mut candidates) {
        start += SURVEY_SLOTS;
    }
    candidates.sort_unstable_by_key(|candidate| Reverse(candidate.heat));
    candidates.retain(|candidate| {
        room = room.saturating_sub(candidate.raw_bytes);
        let (is_hot, should_be) =
            (candidate.change.compress, room > 0 && candidate.heat >= min_heat);
        is_hot != should_be
    });
    reencode(shard, candidates.iter().map(|candidate| candidate.change));
}
