//! Which rows are read often enough to be kept uncompressed.
//!
//! A hit raises its entry's heat. Once a shard has had as many compressed hits as it has rows, the
//! hottest are chosen anew, and every heat is halved.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::reencoding::Change;
use super::tiers::Tiers;
use crate::layout::{Encoding, Hints, Place};

/// Slots surveyed under one hold of the lock. Each is a cache miss, and hits queue behind a fill
/// that waits.
const SURVEY_SLOTS: usize = 64;

/// In a full shard hot rows cost other rows their place, and get this share of what entries take.
const PERCENT_WHEN_FULL: usize = 20;
/// They may grow to this share for as long as half of the shard stays unused.
const PERCENT_AT_MOST: usize = 60;
/// Uniform traffic leaves a heat of about 2, and should make hardly any row hot.
const MIN_HEAT_WHEN_FULL: u8 = 7;
/// The least heat for a hot row while memory is to spare. It is low, as the room then costs no row.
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

/// When a shard's hot rows are due to be chosen anew.
#[derive(Default)]
pub struct HotRows {
    /// About how many hits had to decompress since the last choice.
    compressed_hits: AtomicUsize,
}

impl HotRows {
    /// An entry's heat after a hit.
    #[inline(always)]
    pub fn note_hit(&self, encoding: &Encoding, heat: u8) -> u8 {
        if matches!(encoding, Encoding::Zstd(_)) {
            self.count_compressed_hit();
        }
        Hints::MAX_HEAT.min(heat + 1)
    }

    // Not inlined, or every hit would look up the thread's random generator.
    #[inline(never)]
    fn count_compressed_hit(&self) {
        /// Only one hit in this many is counted, so that cores seldom write the counter.
        const SAMPLE: usize = 16;
        if fastrand::usize(..SAMPLE) == 0 {
            self.compressed_hits.fetch_add(SAMPLE, Relaxed);
        }
    }

    /// A new choice, if it is time for one in a shard that holds `shard_bytes`.
    pub fn begin_choice(&self, tiers: &Tiers, shard_bytes: usize) -> Option<Choice> {
        let hot_bytes = tiers.forms().hot_bytes();
        let [when_full, at_most] = [PERCENT_WHEN_FULL, PERCENT_AT_MOST]
            .map(|percent| tiers.forms().entry_bytes() * percent / 100);
        let until_half_full =
            (hot_bytes + tiers.shared().budget.shard_limit() / 2).saturating_sub(shard_bytes);
        let room = until_half_full.clamp(when_full, at_most);
        let is_due = self.compressed_hits.load(Relaxed) >= tiers.memory().rows().max(1)
            || hot_bytes > room / 4 * 5;
        is_due.then(|| {
            self.compressed_hits.store(0, Relaxed);
            let min_heat = if room > when_full { MIN_HEAT_WITH_ROOM } else { MIN_HEAT_WHEN_FULL };
            Choice { min_heat, room, next_slot: 0, candidates: Vec::new() }
        })
    }
}

/// A choice of hot rows that is under way.
pub struct Choice {
    min_heat: u8,
    /// The bytes that hot rows may take.
    room: usize,
    next_slot: usize,
    candidates: Vec<Candidate>,
}

impl Choice {
    /// Halves the heat in some more slots, and notes the entries that are hot or could be. Returns
    /// false past the end of the index.
    pub(super) fn survey(&mut self, tiers: &Tiers) -> bool {
        let slots = self.next_slot..self.next_slot + SURVEY_SLOTS;
        self.next_slot = slots.end;
        let Some(entries) = tiers.memory().in_slots(slots) else { return false };
        for entry in entries {
            let Place { location, hints: hints @ Hints { heat, .. } } = entry.place();
            let candidate = |compress, raw_bytes| {
                Some(Candidate {
                    change: Change { hash: entry.tag(), location, compress },
                    heat,
                    raw_bytes,
                })
            };
            let form = tiers.forms().get(entry.stored.form);
            self.candidates.extend(match form.encoding {
                Encoding::Hot => candidate(true, entry.stored.len),
                // Unpacking its rows could take a table past its cap.
                _ if form.scope.table.cap.max_bytes().is_some() => None,
                Encoding::Zstd(dictionary) if heat >= self.min_heat => {
                    candidate(false, dictionary.estimate_raw_bytes(entry.stored.len))
                }
                _ => None,
            });
            entry.set_hints(hints.cooled());
        }
        true
    }

    /// The changes that leave the hottest rows uncompressed, as far as the room for them goes.
    pub fn changes(self) -> impl Iterator<Item = Change> {
        let Self { mut candidates, min_heat, mut room, .. } = self;
        candidates
            .sort_unstable_by_key(|candidate| (Reverse(candidate.claim()), !candidate.is_hot()));
        candidates.into_iter().filter_map(move |candidate| {
            room = room.saturating_sub(candidate.raw_bytes);
            let should_be_hot = room > 0 && candidate.claim() >= min_heat;
            (candidate.is_hot() != should_be_hot).then_some(candidate.change)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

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
            Choice { min_heat, room, next_slot: 0, candidates }.changes().map(apply).count()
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
