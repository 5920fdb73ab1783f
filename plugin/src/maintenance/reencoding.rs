//! Changing how entries are stored.
//!
//! Entries are copied under the read lock, encoded with no lock held, and exchanged one at a time
//! under the write lock. That is short enough for a hit to wait without going to sleep.

use crate::layout::{Encoding, FormRef};
use crate::shards::{Change, Shard, Shared};
use crate::sync::ReadMostly;

/// Compresses the rows that should be, and decompresses the hottest.
pub fn reencode(shard: &ReadMostly<Shard>, shared: &Shared) {
    compress_new_rows(shard, shared);
    compress_old_rows(shard, shared);
    choose_hot_rows(shard, shared);
}

/// Compresses the rows in the waiting queue, and frees its segments.
pub fn compress_new_rows(shard: &ReadMostly<Shard>, shared: &Shared) {
    let waiting_segments = shard.read().waiting_segments();
    for _ in 0..waiting_segments {
        let Some(id) = shard.read().oldest_waiting() else { return };
        let changes = shard.read().changes_in(id, |_| true);
        apply(shard, shared, changes);
        shard.write().end_waiting(id);
    }
}

/// Compresses the rows that came before their family had a dictionary, and those whose dictionary
/// is obsolete. The oldest go first, so that they keep their order in the queues.
pub fn compress_old_rows(shard: &ReadMostly<Shard>, shared: &Shared) {
    if !shard.read().has_compressible() {
        return;
    }
    shard.write().set_has_compressible(false);
    compress_where(shard, shared, |form| form.awaits_compression());
}

/// Compresses all the hot rows if they take over `max_bytes`. They keep their heat.
pub fn compress_hot_rows(shard: &ReadMostly<Shard>, shared: &Shared, max_bytes: usize) {
    if shard.read().hot_bytes() > max_bytes {
        compress_where(shard, shared, |form| matches!(form.encoding, Encoding::Hot));
    }
}

fn compress_where(shard: &ReadMostly<Shard>, shared: &Shared, wanted: fn(FormRef) -> bool) {
    let ids = shard.read().segment_ids();
    for id in ids {
        let changes = shard.read().changes_in(id, wanted);
        apply(shard, shared, changes);
    }
}

/// Decompresses the rows that heated up and compresses those that cooled, if it is time to.
fn choose_hot_rows(shard: &ReadMostly<Shard>, shared: &Shared) {
    let Some(mut choice) = shard.read().begin_choice_of_hot_rows() else { return };
    while shard.read().survey(&mut choice) {}
    apply(shard, shared, choice.changes());
}

fn apply(shard: &ReadMostly<Shard>, shared: &Shared, changes: impl IntoIterator<Item = Change>) {
    for change in changes {
        let Some(original) = shard.read().copy_out(change) else { continue };
        let (encoding, compressed) = match change.compress {
            true => shared.compress(original.form(), original.raw_payload()),
            false => (Encoding::Hot, None),
        };
        shard.write().exchange(original, encoding, compressed);
    }
}
