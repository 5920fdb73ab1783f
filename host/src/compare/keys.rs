//! The row keys that operations refer to by number.

use std::hint::black_box;

use anyhow::{Result, ensure};
use fastrand::Rng;
use rowcache_status::units;

use crate::input::sorted::SortedRows;

/// What planning and checking hold for each row, with a generated row's key.
const BYTES_A_ROW: u64 = 56;

/// In order of popularity, so that the popular ones lie together and fetching a key costs the timed
/// loop little.
pub struct Keys {
    bytes: Vec<u8>,
    /// Where each key starts, and where the last ends.
    bounds: Vec<usize>,
    ascending: Vec<u32>,
}

/// Whether the system would grant this much more memory.
pub fn has_room_for(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let is_granted =
        usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    black_box(probe);
    is_granted
}

impl Keys {
    pub fn check_room(rows: u64) -> Result<()> {
        ensure!(
            has_room_for(rows * BYTES_A_ROW),
            "the keys of {} rows need {} of memory, which the system refuses; lower --rows",
            units::count(rows),
            units::bytes(rows * BYTES_A_ROW),
        );
        Ok(())
    }

    pub fn listed(keys: &[Box<[u8]>]) -> Self {
        let mut ascending: Vec<u32> = (0..keys.len() as u32).collect();
        ascending.sort_unstable_by_key(|&index| &keys[index as usize]);
        let lengths = [0].into_iter().chain(keys.iter().map(|key| key.len()));
        Self { bytes: keys.concat(), bounds: running_totals(lengths.collect()), ascending }
    }

    pub fn shuffled(rows: &SortedRows, rng: &mut Rng) -> Result<Self> {
        Self::check_room(rows.count())?;
        let mut ascending: Vec<u32> = (0..rows.count() as u32).collect();
        rng.shuffle(&mut ascending);
        let each_key = |visit: &mut dyn FnMut(usize, &[u8])| {
            let mut indices = ascending.iter();
            rows.for_each(|key, _| {
                indices.next().inspect(|&&index| visit(index as usize, key));
                Ok(())
            })
        };
        let mut lengths = vec![0; ascending.len() + 1];
        each_key(&mut |index, key| lengths[index + 1] = key.len())?;
        let bounds = running_totals(lengths);
        let total = bounds[ascending.len()];
        ensure!(
            has_room_for(total as u64),
            "the keys need {} of memory, which the system refuses; lower --rows",
            units::bytes(total as u64)
        );
        let mut bytes = vec![0; total];
        each_key(&mut |index, key| bytes[bounds[index]..][..key.len()].copy_from_slice(key))?;
        Ok(Self { bytes, bounds, ascending })
    }

    pub fn len(&self) -> usize {
        self.ascending.len()
    }

    #[inline]
    pub fn get(&self, index: u32) -> &[u8] {
        &self.bytes[self.bounds[index as usize]..self.bounds[index as usize + 1]]
    }

    /// The keys' numbers, in the order of the keys.
    pub fn ascending(&self) -> &[u32] {
        &self.ascending
    }
}

fn running_totals(mut numbers: Vec<usize>) -> Vec<usize> {
    (1..numbers.len()).for_each(|index| numbers[index] += numbers[index - 1]);
    numbers
}
