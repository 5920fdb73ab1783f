//! The policy alone, over plain queues of keys.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::*;

const ROWS: u32 = 4000;
const ROW_BYTES: usize = 64;
const CAPACITY_BYTES: usize = ROWS as usize * ROW_BYTES;

struct Model {
    policy: EvictionPolicy,
    /// Probation and protected: hashes, and the bytes of their entries.
    queues: [(VecDeque<u64>, usize); 2],
    /// Each with its queue, its hints, its position and its length.
    entries: HashMap<u64, (Queue, Hints, u64, usize)>,
    arrived_bytes: u64,
    /// Of the rows that are filled from now on.
    row_bytes: usize,
}

impl Model {
    fn new(kind: Policy) -> Self {
        let policy = EvictionPolicy::new(kind, CAPACITY_BYTES, CAPACITY_BYTES).unwrap();
        let (queues, entries) = Default::default();
        Self { policy, queues, entries, arrived_bytes: 0, row_bytes: ROW_BYTES }
    }

    /// One that is full of rows that were each read three times.
    fn full(kind: Policy) -> Self {
        let mut model = Self::new(kind);
        (0..3).for_each(|_| _ = model.percent(0..ROWS));
        model
    }

    fn push(&mut self, hash: u64, len: usize, (queue, hints): (Queue, Hints)) {
        self.arrived_bytes += if queue == Queue::Probation { len as u64 } else { 0 };
        self.entries.insert(hash, (queue, hints, self.arrived_bytes, len));
        self.queues[queue as usize].0.push_back(hash);
        self.queues[queue as usize].1 += len;
    }

    fn read(&mut self, key: u32) -> bool {
        let hash = xxh3_64(&key.to_le_bytes());
        if let Some((queue, hints, position, len)) = self.entries.get_mut(&hash) {
            let arrival =
                Arrival { position: *position, len: *len as u64, latest: self.arrived_bytes };
            *hints =
                self.policy.note_hit(*hints, || (*queue != Queue::Protected).then_some(arrival));
            return true;
        }
        let start = self.policy.admit(hash, Queue::Probation, false);
        while self.queues[0].1 + self.queues[1].1 + self.row_bytes > CAPACITY_BYTES {
            let order = self.policy.order(self.entries.len(), self.queues[0].1, CAPACITY_BYTES);
            let oldest =
                order.into_iter().find_map(|queue| self.queues[queue as usize].0.pop_front());
            let (hash, (queue, hints, _, len)) =
                self.entries.remove_entry(&oldest.unwrap()).unwrap();
            self.queues[queue as usize].1 -= len;
            self.policy
                .next_queue(hash, len, queue, hints)
                .inspect(|&next_queue| self.push(hash, len, next_queue));
        }
        self.policy.grow();
        self.push(hash, self.row_bytes, start);
        false
    }

    /// The hits among these reads.
    fn percent(&mut self, keys: impl IntoIterator<Item = u32>) -> f64 {
        let hits: Vec<_> = keys.into_iter().map(|key| self.read(key)).collect();
        hits.iter().filter(|&&hit| hit).count() as f64 * 100.0 / hits.len() as f64
    }
}

/// `count` keys that no other `set` has.
fn keys(set: u32, count: u32) -> Range<u32> {
    set << 20..(set << 20) + count
}

#[test]
fn a_new_set_that_is_read_in_a_fixed_order_hits_by_its_fourth_pass() {
    for (old_row_bytes, row_bytes, share_percent) in
        [(64, 64, 20), (64, 64, 50), (64, 64, 70), (1024, 32, 50), (64, 640, 50)]
    {
        let mut model = Model { row_bytes: old_row_bytes, ..Model::new(Policy::Slru) };
        let old_rows = (CAPACITY_BYTES / old_row_bytes) as u32;
        (0..3).for_each(|_| _ = model.percent(0..old_rows));
        model.row_bytes = row_bytes;
        let new = keys(1, (CAPACITY_BYTES / row_bytes * share_percent / 100) as u32);
        let passes = [(); 4].map(|()| model.percent(new.clone()));
        assert!(
            passes[3] >= 90.0,
            "{passes:?} of {share_percent}%: {old_row_bytes}, then {row_bytes}"
        );
    }
}

#[test]
fn rows_that_are_read_back_to_back_push_out_no_hot_row() {
    for (batch, reads) in [(1, 2), (1, 20), (50, 2)] {
        let (mut model, hot) = (Model::new(Policy::Slru), keys(1, ROWS * 8 / 10));
        (0..2).for_each(|_| _ = model.percent(hot.clone()));
        for first in keys(2, 10 * ROWS).step_by(batch as usize) {
            assert_eq!(model.percent(first..first + batch), 0.0);
            (1..reads).for_each(|_| assert_eq!(model.percent(first..first + batch), 100.0));
        }
        assert_eq!(model.percent(hot), 100.0, "{reads} reads in batches of {batch}");
    }
}

#[test]
fn a_few_rows_earn_protection_by_being_read_though_nothing_else_is_filled() {
    let (mut model, hot) = (Model::new(Policy::Slru), keys(1, 10));
    (0..3).for_each(|_| _ = model.percent(hot.clone()));
    model.percent(keys(2, 10 * ROWS));
    assert_eq!(model.percent(hot), 100.0);
}

#[test]
fn it_keeps_up_with_lru_on_traffic_that_moves_on_and_beats_it_on_skewed_traffic() {
    type Key = fn(u32, &mut fastrand::Rng) -> u32;
    let traces: [(Key, f64); 4] = [
        (|turn, rng| turn / 10 + rng.u32(..ROWS * 3 / 4), -2.5),
        (|turn, rng| turn / 40_000 * ROWS + rng.u32(..ROWS * 3 / 4), -2.5),
        (|turn, _| ROWS + turn / 2 - turn % 2 * ROWS / 3, -2.5),
        (|_, rng| 1e6f64.powf(rng.f64()) as u32, 2.5),
    ];
    for (number, (key, lead)) in traces.into_iter().enumerate() {
        let [slru, lru] = [Policy::Slru, Policy::Lru].map(|kind| {
            let mut rng = fastrand::Rng::with_seed(1);
            Model::full(kind).percent((0..160_000).map(|turn| 1 << 24 | key(turn, &mut rng)))
        });
        assert!(slru > lru + lead, "{slru} against {lru} on trace {number}");
    }
}

#[test]
fn the_history_takes_memory_only_while_slru_evicts_and_under_two_bytes_a_row() {
    for (kind, bytes) in [(Policy::Slru, 2 * ROWS as usize), (Policy::Lru, 0), (Policy::Fifo, 0)] {
        let mut model = Model::full(kind);
        assert_eq!(model.policy.bytes(), 0);
        model.percent(keys(1, 2 * ROWS));
        assert_eq!(model.policy.bytes(), bytes.next_multiple_of(crate::layout::page_bytes()));
        model.policy.forget();
        assert_eq!(model.policy.bytes(), 0);
    }
}
