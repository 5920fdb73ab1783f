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

/// In a full shard hot rows cost other rows their place, and get this share of what entries take.
const PERCENT_WHEN_FULL: usize = 20;
/// They may grow to this share for as long as half of the shard stays unused.
const PERCENT_AT_MOST: usize = 60;
/// Uniform traffic leaves a heat of about 2, and should make hardly any row hot.
const MIN_HEAT_WHEN_FULL: u8 = 7;
/// Memory that nothing else needs may as well spare a row's next hits their decompression.
const MIN_HEAT_WITH_ROOM: u8 = 3;

struct Candidate {
    /// The change that would take it out of its present state.
    change: Change,
    heat: u8,
    raw_bytes: usize,
}

impl Candidate {
    fn is_hot(&self) -> bool {
        self.change.compress
    }

    /// A hot row yields only to a far hotter one. Heat is a count of a few chance hits, and trading
    /// rows that merely differ in luck would keep half a core busy for no gain.
    fn claim(&self) -> u8 {
        if self.is_hot() { 3 * self.heat + 4 } else { self.heat }
    }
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
                Encoding::Hot => {
                    Some(Candidate { change: change(true), heat, raw_bytes: stored.len })
                }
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
    let (min_heat, room) = {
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
    reencode(shard, changes(candidates, min_heat, room));
}

/// What must change for the strongest claims to fill `room` bytes.
fn changes(
    mut candidates: Vec<Candidate>,
    min_heat: u8,
    mut room: usize,
) -> impl Iterator<Item = Change> {
    candidates.sort_unstable_by_key(|candidate| (Reverse(candidate.claim()), !candidate.is_hot()));
    candidates.into_iter().filter_map(move |candidate| {
        room = room.saturating_sub(candidate.raw_bytes);
        let should_be_hot = room > 0 && candidate.claim() >= min_heat;
        (candidate.is_hot() != should_be_hot).then_some(candidate.change)
    })
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;
    use crate::store::Hints;

    const ROWS: usize = 5000;

    /// Whether each row is hot, and its heat.
    struct Model(Vec<(bool, u8)>, fastrand::Rng);

    impl Model {
        /// Reads `rows` evenly until a choice is due, makes it, and returns how many rows changed.
        fn round(&mut self, rows: Range<usize>, min_heat: u8, room: usize) -> usize {
            let mut compressed_hits = 0;
            while compressed_hits < ROWS {
                let (is_hot, heat) = &mut self.0[self.1.usize(rows.clone())];
                *heat = Hints::MAX_HEAT.min(*heat + 1);
                compressed_hits += usize::from(!*is_hot);
            }
            let candidate = |(&(compress, heat), location)| Candidate {
                change: Change { hash: 0, location, compress },
                heat,
                raw_bytes: 1,
            };
            let candidates = self.0.iter().zip(0..).map(candidate).collect();
            self.0.iter_mut().for_each(|(_, heat)| *heat /= 2);
            let apply = |change: Change| self.0[change.location as usize].0 = !change.compress;
            changes(candidates, min_heat, room).map(apply).count()
        }
    }

    #[test]
    fn even_traffic_stops_trading_rows_and_new_traffic_still_takes_over() {
        for (min_heat, room) in
            [(MIN_HEAT_WITH_ROOM, ROWS * 2 / 5), (MIN_HEAT_WHEN_FULL, ROWS / 10)]
        {
            let mut model = Model(vec![(false, 0); ROWS], fastrand::Rng::with_seed(1));
            let changed: Vec<_> = (0..20).map(|_| model.round(0..ROWS, min_heat, room)).collect();
            assert!(changed[10..].iter().all(|&rows| rows < ROWS / 25), "{changed:?}");

            (0..6).for_each(|_| _ = model.round(0..room + 100, min_heat, room));
            let hot = model.0[..room + 100].iter().filter(|(is_hot, _)| *is_hot).count();
            assert_eq!(hot, room - 1);
        }
    }
}
