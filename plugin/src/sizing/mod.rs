//! What hit ratio caches of other sizes would have: one miniature simulation for each, fed the keys
//! whose hash falls under its threshold (Waldspurger and others: SHARDS, and miniature simulations).
//!
//! None of this bears on an answer. It goes by hashes alone, and drops what it would have to wait for.

mod advice;
mod gauge;
mod marks;
mod simulation;

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

pub use advice::{NO_CACHE_REMEDY, Point, Sizes, advise, pick_size};
use crossbeam_utils::CachePadded;
use gauge::Gauge;
use marks::{Settled, Written};
use simulation::{Read, Simulation};

use crate::budget::Charge;
use crate::scope::forecast::{Forecast, PRESENT, SIZES, Write};
use crate::settings::{Config, OnWrite};
use crate::shards::Shards;

/// The simulations take about one part in this many of the budget, within the next two bounds.
const BUDGET_SHARE: usize = 64;
const MIN_KEYS: usize = 128;
const MAX_KEYS: usize = 2048;

/// The sizes that are simulated beside a budget.
fn sizes(memory_bytes: usize) -> [usize; SIZES] {
    std::array::from_fn(|step| (memory_bytes << step) >> PRESENT)
}

/// A row, as a number by which it is sampled or not. All its families are sampled together.
#[inline(always)]
fn lot(row_hash: u64) -> u32 {
    // The lowest bits choose the shard.
    (row_hash >> 32) as u32
}

/// An entry, from a hash of its whole key.
#[inline(always)]
fn fingerprint(entry_hash: u64) -> u32 {
    (entry_hash ^ entry_hash >> 32) as u32
}

#[derive(Default)]
struct Simulations {
    by_size: Vec<Simulation>,
    _charge: Option<Charge>,
}

pub struct Sizing {
    /// No simulation samples a lot from here on.
    threshold: AtomicU64,
    settled: Settled,
    /// The entry that was read last. Reading it again changes no simulation.
    latest: CachePadded<AtomicU32>,
    written: Written,
    simulations: CachePadded<Mutex<Simulations>>,
    pub gauge: CachePadded<Gauge>,
}

fn keys_for(memory_bytes: usize) -> usize {
    (memory_bytes / BUDGET_SHARE / SIZES / Simulation::BYTES_PER_KEY).clamp(MIN_KEYS, MAX_KEYS)
}

impl Sizing {
    /// It samples nothing until it is [started](Self::start).
    pub fn new(config: &Config) -> Self {
        let keys = keys_for(config.memory_bytes);
        Self {
            threshold: 0.into(),
            settled: Settled::new(keys),
            latest: CachePadded::default(),
            written: Written::new(keys),
            simulations: CachePadded::default(),
            gauge: Gauge::new(config).into(),
        }
    }

    /// What it holds beside the simulations.
    pub fn bytes(&self) -> usize {
        self.settled.bytes() + self.written.bytes() + self.gauge.bytes()
    }

    /// Starts afresh for the budget in `config`. Without room for that, it stops. The cache's
    /// tables take `fixed_bytes` at any size.
    pub fn start(&self, config: &Config, shards: &Shards, fixed_bytes: usize) {
        let mut simulations = self.simulations.lock().unwrap_or_else(PoisonError::into_inner);
        *simulations = Simulations::default();
        let keys = keys_for(config.memory_bytes);
        if let Some(charge) = shards.charge(SIZES * Simulation::bytes(keys)) {
            let new = |bytes| {
                let own_bytes = fixed_bytes + SIZES * Simulation::bytes(keys_for(bytes));
                Simulation::new(config, bytes, own_bytes + shards.overhead_within(bytes), keys).ok()
            };
            let by_size: Option<_> = sizes(config.memory_bytes).into_iter().map(new).collect();
            *simulations =
                Simulations { by_size: by_size.unwrap_or_default(), _charge: Some(charge) };
        }
        self.settled.clear();
        self.latest.store(0, Relaxed);
        self.publish_threshold(&simulations.by_size);
    }

    pub fn is_running(&self) -> bool {
        self.threshold.load(Relaxed) > 0
    }

    #[inline(always)]
    pub fn samples(&self, row_hash: u64) -> bool {
        u64::from(lot(row_hash)) < self.threshold.load(Relaxed)
    }

    /// Whether reading this entry would be a hit at every size, and change nothing. So a hot row that
    /// is sampled takes no lock.
    #[inline]
    pub fn is_settled(&self, entry_hash: u64) -> bool {
        let fingerprint = fingerprint(entry_hash);
        self.settled.contains(fingerprint) || self.latest.load(Relaxed) == fingerprint
    }

    /// The worst write that an entry is known to have had since it was last read. It is asked once.
    #[inline]
    pub fn take_write(&self, entry_hash: u64) -> Option<Write> {
        self.written.take(fingerprint(entry_hash))
    }

    /// A Get of some entries of a sampled row. The misses that `write` is sure to cause are
    /// counted already.
    pub fn read(
        &self,
        forecast: &Forecast,
        row_hash: u64,
        entry_hashes: impl Iterator<Item = u64>,
        write: Option<Write>,
    ) {
        let Ok(mut simulations) = self.simulations.try_lock() else { return };
        let (simulations, lot) = (&mut simulations.by_size, lot(row_hash));
        let (entry_bytes, mut misses) = (forecast.entry_bytes(), [[0.0; 2]; SIZES]);
        let mut is_cold = false;
        for fingerprint in entry_hashes.map(fingerprint) {
            let mut is_settled = true;
            let sampling = simulations.iter_mut().zip(&mut misses).enumerate();
            for (size, (simulation, miss)) in sampling.filter(|(_, (own, _))| own.samples(lot)) {
                let weight = simulation.weight();
                let unsettle = |other| self.settled.remove(other);
                let read = simulation.read(lot, fingerprint, entry_bytes, unsettle);
                for (miss, &on_write) in miss.iter_mut().zip(OnWrite::ALL) {
                    *miss = if read.misses(on_write) { weight } else { *miss };
                }
                if size == PRESENT && read == Read::Miss {
                    let bytes = f64::from(simulation.cost(entry_bytes)) * weight;
                    is_cold = forecast.load(bytes as u64, simulation.capacity());
                }
                is_settled &= read == Read::Hit;
            }
            self.latest.store(fingerprint, Relaxed);
            if is_settled {
                self.settled.insert(fingerprint);
            }
        }
        for (size, misses) in misses.into_iter().enumerate() {
            for (gets, &on_write) in misses.into_iter().zip(OnWrite::ALL) {
                if gets > 0.0 && !write.is_some_and(|write| write.costs_the_row(on_write)) {
                    forecast.count_miss(on_write, size, gets);
                    if size == PRESENT && is_cold {
                        forecast.count_cold_miss(on_write, gets);
                    }
                }
            }
        }
        self.publish_threshold(simulations);
    }

    pub fn write(&self, row_hash: u64, entry_hash: u64, write: Write) {
        let fingerprint = fingerprint(entry_hash);
        self.written.note(fingerprint, write);
        if self.samples(row_hash)
            && let Ok(mut simulations) = self.simulations.try_lock()
        {
            simulations
                .by_size
                .iter_mut()
                .for_each(|simulation| simulation.write(fingerprint, write));
            self.settled.remove(fingerprint);
            self.latest.store(0, Relaxed);
        }
    }

    fn publish_threshold(&self, simulations: &[Simulation]) {
        let highest = simulations.iter().map(Simulation::threshold).max().unwrap_or(0);
        if highest != self.threshold.load(Relaxed) {
            self.threshold.store(highest, Relaxed);
        }
    }
}
