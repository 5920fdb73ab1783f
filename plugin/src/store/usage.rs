//! What the store holds, for statistics.

use std::collections::HashMap;
use std::sync::Arc;

use super::Store;
use super::forms::Encoding;
use crate::scope::Table;

#[derive(Default)]
pub struct Usage {
    /// All memory in use.
    pub bytes: usize,
    /// Live entries in memory as they are stored, and as they would be uncompressed.
    pub stored_bytes: usize,
    pub raw_bytes: usize,
    pub disk_rows: u64,
    pub disk_bytes: usize,
    by_table: HashMap<*const Table, usize>,
}

impl Usage {
    /// A table's entries in memory, with their share of the index.
    pub fn bytes_of(&self, table: &Arc<Table>) -> usize {
        self.by_table.get(&Arc::as_ptr(table)).copied().unwrap_or(0)
    }
}

impl Store {
    pub fn usage(&self) -> Usage {
        let _no_charge_meanwhile = self.charging.lock();
        let mut usage = Usage { bytes: self.shared.budget.charged_bytes(), ..Usage::default() };
        for shard in self.shards() {
            let shard = shard.read();
            usage.bytes += shard.bytes();
            for (_, used) in shard.forms.iter().filter(|(_, used)| !used.form.is_retired()) {
                usage.stored_bytes += used.bytes;
                usage.raw_bytes += match &used.form.encoding {
                    Encoding::Zstd(dictionary) => dictionary.estimate_raw_bytes(used.bytes),
                    _ => used.bytes,
                };
                let index_share = shard.index.bytes() * used.rows / shard.index.len().max(1);
                *usage.by_table.entry(Arc::as_ptr(&used.form.scope.table)).or_default() +=
                    used.bytes + index_share;
            }
            if let Some(disk) = &shard.disk {
                usage.disk_rows += disk.rows();
                usage.disk_bytes += disk.disk_bytes();
            }
        }
        usage
    }
}
