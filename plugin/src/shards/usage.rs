//! What the shards hold, for statistics. It is read from running counts, so a poll walks no entry or form.

use super::shard::Shard;
use crate::budget::Budget;
use crate::scope::Table;

#[derive(Default)]
pub struct Usage {
    /// All memory in use.
    pub bytes: usize,
    pub capacity_bytes: usize,
    pub disk_rows: u64,
    pub disk_bytes: usize,
    /// Entries in memory, with retired ones that are yet to be freed.
    memory_rows: usize,
    entry_bytes: usize,
    index_bytes: usize,
}

impl Usage {
    /// A table's entries in memory, with their share of the index.
    pub fn bytes_of(&self, table: &Table) -> usize {
        let share = table.in_memory.rows() as f64 / self.memory_rows.max(1) as f64;
        table.in_memory.bytes() + (self.index_bytes as f64 * share.min(1.0)) as usize
    }

    /// What live entries of `stored_bytes` would take uncompressed, if dictionaries save `saved_bytes`
    /// of all entries in memory.
    pub fn raw_bytes(&self, stored_bytes: usize, saved_bytes: usize) -> usize {
        let share = stored_bytes as f64 / self.entry_bytes.max(1) as f64;
        stored_bytes + (saved_bytes as f64 * share.min(1.0)) as usize
    }

    pub(super) fn new(budget: &Budget) -> Self {
        Self {
            bytes: budget.charged_bytes(),
            capacity_bytes: budget.capacity_bytes(),
            ..Self::default()
        }
    }

    pub(super) fn add(&mut self, shard: &Shard) {
        self.bytes += shard.bytes();
        let (tiers, memory) = (shard.tiers(), shard.tiers().memory());
        self.memory_rows += memory.rows();
        self.entry_bytes += tiers.forms().entry_bytes();
        self.index_bytes += memory.index_bytes();
        if let Some(disk) = tiers.disk() {
            self.disk_rows += disk.rows();
            self.disk_bytes += disk.disk_bytes();
        }
    }
}
