//! The policy alone, driven with traces over a model of a cache.

use std::collections::{HashSet, VecDeque};

use super::*;
use crate::payoff::RecentMisses;

const MEMORY_BYTES: usize = 64 << 20;

/// A first-in, first-out cache of rows under the policy. Its clock stands still.
struct Model {
    policy: FillPolicy,
    misses: RecentMisses,
    rows: HashSet<u64>,
    order: VecDeque<u64>,
    capacity: usize,
    work: Work,
}

/// Shares of a trace's Gets.
#[derive(Debug)]
struct Shares {
    hits: f64,
    fills: f64,
}

impl Model {
    fn new(capacity: usize) -> Self {
        Self {
            policy: FillPolicy::new(MEMORY_BYTES, true),
            misses: RecentMisses::new(1 << 15),
            rows: HashSet::new(),
            order: VecDeque::new(),
            capacity,
            work: Work::default(),
        }
    }

    /// `file_ms` gives the time of a row's miss if that reads a file.
    fn run(&mut self, trace: std::ops::Range<u64>, file_ms: impl Fn(u64) -> Option<i64>) -> Shares {
        let (mut hits, mut fills, gets) = (0.0, 0.0, (trace.end - trace.start) as f64);
        for row in trace {
            let hash = xxhash_rust::xxh3::xxh3_64(&row.to_le_bytes());
            let has_free_room = || self.rows.len() < self.capacity;
            if self.rows.contains(&row) {
                self.policy.note_hit(hash, 100);
                hits += 1.0;
            } else if self.policy.may_turn_away()
                && self.policy.turns_away(hash, has_free_room, || false).is_some()
            {
            } else if let Err(reason) =
                self.policy.admit(0, has_free_room, || self.misses.note_miss(hash))
            {
                self.policy.note_pass(reason);
            } else {
                self.policy.note_fill(self.work, file_ms(row));
                self.keep(row);
                fills += 1.0;
            }
        }
        Shares { hits: hits / gets, fills: fills / gets }
    }

    fn keep(&mut self, row: u64) {
        if self.rows.len() == self.capacity {
            self.order.pop_front().map(|oldest| self.rows.remove(&oldest));
        }
        self.rows.insert(row);
        self.order.push_back(row);
    }
}

#[test]
fn while_misses_read_files_and_there_is_room_every_miss_fills() {
    // A local file, a far one, and blocks that 500 rows share.
    let stores: [fn(u64) -> Option<i64>; 3] =
        [|_| Some(0), |_| Some(20), |row| (row % 500 == 0).then_some(0)];
    for store in stores {
        let mut model = Model::new(usize::MAX);
        model.work = Work { cells: 200, bytes_read: 20_000, bytes_copied: 20_000, ..model.work };
        assert_eq!(model.run(0..100_000, store).fills, 1.0);
        assert_eq!(model.run(0..100_000, store).hits, 1.0);
    }
}

#[test]
fn in_a_full_cache_the_share_of_new_rows_that_fill_follows_the_cost_of_a_miss() {
    let [memory, local, far] = [None, Some(0), Some(20)].map(|file_ms| {
        let mut model = Model::new(1000);
        model.run(0..100_000, |_| file_ms);
        model.run(100_000..200_000, |_| file_ms).fills
    });
    assert!(memory < 0.01 && (0.03..0.15).contains(&local) && far == 1.0, "{memory} {local} {far}");
}

#[test]
fn in_a_full_cache_a_far_store_is_seldom_read_beyond_what_new_rows_ask() {
    let mut model = Model::new(1000);
    model.work.bytes_read = 100_000;
    model.run(0..50_000, |_| Some(20));
    let shares = model.run(50_000..100_000, |_| Some(20));
    assert!(shares.fills < 0.02, "{shares:?}");
}

#[test]
fn the_policy_follows_a_block_cache_that_empties_and_fills_again() {
    let mut model = Model::new(usize::MAX);
    model.run(0..50_000, |_| None);
    assert!(model.run(50_000..100_000, |_| None).fills < 0.01);
    let cold = model.run(100_000..200_000, |_| Some(1));
    assert!(cold.fills > 0.97, "{cold:?}");
    let warm = model.run(200_000..300_000, |_| None);
    assert!(warm.fills < 0.03, "{warm:?}");
}

#[test]
fn a_family_that_can_fill_nothing_is_bypassed_though_its_last_fill_read_a_file() {
    let policy = FillPolicy::new(MEMORY_BYTES, true);
    policy.note_fill(Work::default(), Some(20));
    (0..2000).for_each(|_| policy.note_pass(Reason::TooLarge));
    let turned_away =
        || (0..100).filter_map(|_| policy.turns_away(1 << 20, || true, || false)).count();
    assert!(turned_away() > 80);
    policy.note_fill(Work::default(), Some(20));
    assert_eq!(turned_away(), 0);
}
