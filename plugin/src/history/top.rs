//! The rows and regions that were read most in the last minute, from a few hundred Gets a second.
//!
//! Rows are counted by Metwally and others' Space-Saving, in two periods of half a minute: the present
//! one, and the one before.

use std::cmp::Reverse;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::lock;
use crate::scope::Scope;

const PERIOD_SECONDS: u32 = 30;
const SAMPLES_PER_SECOND: u32 = 256;
/// A longer row key is shown cut.
const KEPT_ROW_BYTES: usize = 64;

#[derive(Clone, Copy)]
struct Counted {
    row_hash: u64,
    /// Names the scope without keeping it alive.
    seed: u64,
    /// With `inherited`, which may all have been other rows'.
    gets: u64,
    inherited: u64,
    row_len: u32,
    row: [u8; KEPT_ROW_BYTES],
}

#[derive(Default)]
struct Periods {
    rows: [Vec<Counted>; 2],
    started: [u32; 2],
    present: usize,
    /// The most rows of one period.
    slots: usize,
    /// Since the sampling last changed.
    samples: u32,
}

pub struct HotRow {
    pub seed: u64,
    /// Printable, as HBase's shell shows a key.
    pub text: String,
    pub gets: u64,
}

#[derive(Default)]
pub struct Top {
    /// One less than the Gets that a sample stands for, which is a power of two.
    mask: AtomicU32,
    periods: Mutex<Periods>,
}

impl Top {
    /// Fits the counts to a budget of `memory_bytes`, and returns what they take.
    pub(super) fn resize(&self, memory_bytes: usize) -> usize {
        let (mut periods, slots) = (lock(&self.periods), (memory_bytes >> 18).clamp(4, 256));
        periods.slots = slots;
        for rows in &mut periods.rows {
            rows.sort_unstable_by_key(|row| Reverse(row.gets));
            rows.truncate(slots);
            rows.shrink_to(slots);
            rows.reserve_exact(slots - rows.len());
        }
        2 * slots * size_of::<Counted>()
    }

    pub(super) fn fit_sampling(&self, gets_per_second: u32) {
        lock(&self.periods).samples = 0;
        self.mask.store((gets_per_second / SAMPLES_PER_SECOND).next_power_of_two() - 1, Relaxed);
    }

    /// How many Gets this one is to stand for, if it is sampled.
    #[inline(always)]
    pub fn draw(&self) -> Option<u64> {
        let mask = self.mask.load(Relaxed);
        (fastrand::u32(..) & mask == 0).then(|| u64::from(mask) + 1)
    }

    /// An empty `row` is one that the host did not name.
    #[inline(never)]
    pub fn count(&self, scope: &Scope, (row, row_hash): (&[u8], u64), gets: u64) {
        let Ok(mut periods) = self.periods.try_lock() else { return };
        periods.samples += 1;
        if periods.samples > 2 * SAMPLES_PER_SECOND {
            // The traffic has risen within this second.
            periods.samples = SAMPLES_PER_SECOND;
            self.mask.store(self.mask.load(Relaxed) << 1 | 1, Relaxed);
        }
        let (present, slots) = (periods.present, periods.slots);
        scope.reads[present].fetch_add(gets, Relaxed);
        let rows = &mut periods.rows[present];
        if let Some(known) = rows.iter_mut().find(|known| known.row_hash == row_hash) {
            known.gets += gets;
        } else if !row.is_empty() {
            let coldest =
                (0..rows.len()).min_by_key(|&at| rows[at].gets).filter(|_| rows.len() == slots);
            let inherited = coldest.map_or(0, |at| rows.swap_remove(at).gets);
            let (mut kept, len) = ([0; KEPT_ROW_BYTES], row.len().min(KEPT_ROW_BYTES));
            kept[..len].copy_from_slice(&row[..len]);
            let (seed, row_len) = (scope.seed, row.len() as u32);
            rows.push(Counted {
                row_hash,
                seed,
                gets: inherited + gets,
                inherited,
                row_len,
                row: kept,
            });
        }
    }

    /// Begins a new period if it is time, and forgets the one before the last.
    pub fn tick<'a>(&self, second: u32, scopes: impl Iterator<Item = &'a Scope> + Clone) {
        let periods = &mut *lock(&self.periods);
        for _ in 0..((second - periods.started[periods.present]) / PERIOD_SECONDS).min(2) {
            periods.present ^= 1;
            periods.started[periods.present] = second;
            periods.rows[periods.present].clear();
            scopes.clone().for_each(|scope| scope.reads[periods.present].store(0, Relaxed));
        }
    }

    /// The seconds that the counts cover.
    pub fn seconds(&self, second: u32) -> u32 {
        let periods = lock(&self.periods);
        second.saturating_sub(periods.started[periods.present ^ 1]).max(1)
    }

    /// In no order, each with the Gets that are sure to be its own.
    pub fn rows(&self) -> Vec<HotRow> {
        let mut counted = lock(&self.periods).rows.concat();
        counted.sort_unstable_by_key(|row| row.row_hash);
        let hot_row = |periods: &[Counted]| HotRow {
            seed: periods[0].seed,
            text: periods[0].text(),
            gets: periods.iter().map(|row| row.gets - row.inherited).sum(),
        };
        counted.chunk_by(|left, right| left.row_hash == right.row_hash).map(hot_row).collect()
    }
}

impl Counted {
    fn text(&self) -> String {
        let kept = self.row.iter().take(self.row_len as usize);
        let shown = kept.map(|&byte| match byte {
            b' '..=b'~' if byte != b'\\' => char::from(byte).to_string(),
            _ => format!("\\x{byte:02X}"),
        });
        shown.chain((self.row_len as usize > KEPT_ROW_BYTES).then(|| "...".to_owned())).collect()
    }
}
