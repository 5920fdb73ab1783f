//! `ROW_CACHE_ON_WRITE => 'refresh'`: a row comes back after its writes, with no read of the store.
//!
//! A writer copies the entries before it invalidates them, and leaves its cells with the copies. The
//! last writer of the row merges them, and stores the result as a fill would: only if no other change
//! has begun since.

use rowcache_abi::call::MAX_PUT_BYTES;
use rowcache_abi::cell_list::{self, Family};
use rowcache_abi::{RowWrite, Ticket};

use super::Region;
use crate::cache::barrier::Released;
use crate::cache::held::{HeldEntry, HeldRow, Holding};
use crate::cells::{has_older_versions, overlay};
use crate::counters::Event;
use crate::layout::Encoding;
use crate::shards::entry::Entry;
use crate::shards::{NewEntry, RowKey, Standing};

/// Copying a larger entry for each write would cost more than a read of it saves.
pub const MAX_REFRESHED_BYTES: usize = MAX_PUT_BYTES as usize;

impl Region {
    /// Copies one family's entry, if puts could be merged into it. The writer is inside the barrier.
    pub(super) fn hold(&self, key: &RowKey, family: u32) {
        let copy = |entry: &Entry, standing: Standing| {
            // An entry with a files stamp has delete markers, and does not say what they mask.
            let is_known = entry.part.is_none() && entry.files_stamp.is_none();
            let (refreshes, hints) = entry.refreshes.once_more(standing.hints)?;
            (is_known && entry.bytes() <= MAX_REFRESHED_BYTES).then(|| HeldEntry {
                family,
                payload: Entry { refreshes, directory: &[], ..*entry }.to_payload(false),
                standing: Standing { hints, ..standing },
            })
        };
        let entry = self.cache.shards.shard(key).read().peek(key, family, copy).flatten();
        if let Some(entry) = entry {
            let room = &self.cache.held_room;
            self.barrier.with_holding(key.row_hash(), |holding| holding.hold(key, entry, room));
        }
    }

    pub(super) fn holds_row_of(&self, write: &RowWrite) -> bool {
        let is_held = |holding: &mut Holding| matches!(holding, Holding::Row(_));
        self.barrier.with_holding(self.key(0, &write.row).row_hash(), is_held) == Some(true)
    }

    /// The families are stored under one lock, so that a Get of several finds all or none.
    pub(super) fn put_back(&self, row: &[u8], Released { held, version }: Released) {
        let key = self.key(held.generation(), row);
        let ticket = Ticket { state: [key.generation, version], ..Ticket::default() };
        let merge = |old: &HeldEntry| Some((self.merge(&key, &held, old)?, old.standing));
        let entries: Vec<_> = held.entries().iter().filter_map(merge).collect();
        let mut shard = self.cache.shards.shard(&key).write();
        let mut stored = 0;
        if self.is_unchanged_since(&ticket, &key) {
            for (entry, standing) in entries {
                // A miss that came after the last writer may have filled already.
                stored += u64::from(!shard.holds(entry.hash) && shard.put_back(entry, standing));
            }
        }
        drop(shard);
        self.counters().count(Event::Refresh, stored);
        self.release(&ticket, row);
    }

    fn merge(&self, key: &RowKey, held: &HeldRow, old: &HeldEntry) -> Option<NewEntry> {
        let family = self.families.iter().find(|family| family.cached == Ok(old.family))?;
        let (name, entry) = (family.name.as_bytes(), Entry::parse(&old.payload, None)?);
        let (mut added, mut valid_until_ms) =
            (Vec::new(), entry.valid_until_ms.unwrap_or(i64::MAX));
        for put in held.puts() {
            for cells in cell_list::families(&put.cells).flatten().filter(|own| own.name() == name)
            {
                added.extend(cells.cells());
                valid_until_ms = valid_until_ms.min(put.valid_until_ms);
            }
        }
        let cached =
            (!entry.body.is_empty()).then(|| Family::from_parts(name, entry.shape, entry.body));
        let overlaid = match (cached, added.is_empty()) {
            (None, true) => None,
            _ => Some(overlay(name, cached, added, family.versions)?),
        };
        let cells =
            overlaid.as_ref().and_then(|new| cell_list::families(&new.list).flatten().next());
        let entry = Entry {
            older_versions: cells.as_ref().is_some_and(has_older_versions),
            hides_nothing: entry.hides_nothing
                && !overlaid.as_ref().is_some_and(|new| new.left_out_a_cell),
            valid_until_ms: Some(valid_until_ms).filter(|&until_ms| until_ms != i64::MAX),
            shape: cells.map_or(&[], |cells| cells.shape()),
            body: cells.map_or(&[], |cells| cells.body()),
            ..entry
        };
        let encoding = if old.standing.is_hot { Encoding::Hot } else { Encoding::Plain };
        self.encode(key, (old.family, name), entry, encoding)
    }
}
