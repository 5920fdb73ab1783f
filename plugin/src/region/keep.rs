//! Turning what was read of one family into an entry, and storing it unless a write overlapped.

use std::sync::atomic::Ordering::SeqCst;

use rowcache_abi::cell_list::{self, Family};
use rowcache_abi::wire::bytes_len;
use rowcache_abi::{Get, StoreRead};

use super::Region;
use super::asked::Asked;
use crate::cells::{Share, directory_of, has_older_versions, merge};
use crate::counters::Event;
use crate::layout::{Encoding, Form, Hints, Queue};
use crate::payoff::Work;
use crate::shards::entry::Entry;
use crate::shards::{Lookup, NewEntry, RowKey};

/// How many of a shard's segments may hold rows that wait to be compressed: a few percent of it.
const MAX_WAITING_SEGMENTS: usize = 6;

/// Decompressing or walking more than this would take as long as a Get from a cached block. A larger
/// family gets a directory, and is not compressed.
const SMALL_BYTES: usize = 4608;
const SMALL_CELLS: usize = 128;
/// Most Gets want only the newest version.
const SMALL_CELLS_WITH_VERSIONS: usize = 64;

/// Adding a column rewrites its entry. The fill budget is charged this many times the bytes copied,
/// so that such rewrites use up only a part of the time that the entry's hits save.
const REWRITE_WEIGHT: usize = 8;

/// A fill under way.
pub(super) struct Filling<'a> {
    pub get: &'a Get<'a>,
    pub read: &'a StoreRead,
    pub key: &'a RowKey<'a>,
    pub work: Work,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kept {
    /// It is stored, unless a write overlapped or there was no room.
    Fits,
    TooLarge,
}

/// What the cache has of a family that was just read.
enum Cached {
    /// All that was read, as when the Get missed only another family.
    Enough,
    /// The payload of an entry with other columns, which can go with the new ones.
    OtherColumns(Vec<u8>),
    Nothing,
}

impl Region {
    pub(super) fn keep(&self, filling: &mut Filling, asked: &Asked, entry: Entry) -> Kept {
        filling.work.bytes_copied += entry.bytes();
        if self.room_beside(asked.name, &entry).is_none() {
            return Kept::TooLarge;
        }
        // Checked once here, to spare the encoding, and again under the lock.
        if !self.is_unchanged_since(&filling.read.ticket, filling.key) {
            self.counters().count(Event::RefusedFill, 1);
            return Kept::Fits;
        }
        let older = match self.cached(filling, asked, &entry) {
            Cached::Enough => return Kept::Fits,
            Cached::OtherColumns(payload) => Some(payload),
            Cached::Nothing => None,
        };
        if entry.part.is_none_or(|part| part.every_column) {
            return self.store(filling, asked, entry);
        }
        let older = older.as_ref().and_then(|payload| Entry::parse(payload, None));
        filling.work.bytes_copied += REWRITE_WEIGHT * older.map_or(0, |older| older.bytes());
        match self.store_columns(filling, asked, older, entry) {
            Kept::TooLarge if older.is_some() => self.store_columns(filling, asked, None, entry),
            kept => kept,
        }
    }

    /// What the size limit leaves beside a row's key and its cell list; `None` if they pass it.
    fn room_beside(&self, name: &[u8], entry: &Entry) -> Option<usize> {
        let content = entry.shape.len() + entry.body.len();
        let list = if content == 0 { 0 } else { bytes_len(name.len()) + bytes_len(content) };
        self.cache.config.entry_max_bytes.checked_sub(entry.row.len() + list)
    }

    /// Whether an entry of some columns must give up a few before it takes more.
    pub(super) fn is_full(&self, entry: &Entry) -> bool {
        entry.bytes() > self.cache.config.entry_max_bytes / 16 * 15
    }

    fn cached(&self, filling: &Filling, asked: &Asked, new: &Entry) -> Cached {
        let &Filling { get, key, .. } = filling;
        let judge = |old: &Entry| match (old.part, new.part) {
            _ if !self.is_current(old, get) => Cached::Nothing,
            (None, _) => Cached::Enough,
            (_, None) => Cached::Nothing,
            _ if asked.is_held_by(old) => Cached::Enough,
            (Some(had), Some(has)) if !has.every_column && had.is_as_deep_as(has) => {
                Cached::OtherColumns(old.to_payload(false))
            }
            _ => Cached::Nothing,
        };
        let records = if new.part.is_some() { self.read_records(key, get) } else { Vec::new() };
        match self.cache.shards.shard(key).read().lookup(key, asked.family, &records, judge) {
            Lookup::Found(cached) => cached,
            Lookup::OnDisk | Lookup::Missing => Cached::Nothing,
        }
    }

    /// Stores the columns that were asked for beside `older` ones. No write lies between the two
    /// reads: one before the ticket would have evicted `older`, and one after it refuses the fill.
    fn store_columns(
        &self,
        filling: &Filling,
        asked: &Asked,
        older: Option<Entry>,
        new: Entry,
    ) -> Kept {
        fn cells<'a>(name: &'a [u8], entry: Entry<'a>) -> Option<Family<'a>> {
            (!entry.body.is_empty()).then(|| Family::from_parts(name, entry.shape, entry.body))
        }
        let known = older.and_then(|older| cells(asked.name, older));
        let share =
            if older.is_some_and(|older| self.is_full(&older)) { Share::Most } else { Share::All };
        let list = merge(
            asked.name,
            (known, share),
            asked.projection.qualifiers(),
            cells(asked.name, new),
        );
        let family = cell_list::families(&list).flatten().next().expect("a column was named");
        let deadlines = [new.valid_until_ms, older.and_then(|older| older.valid_until_ms)];
        let merged = Entry {
            older_versions: has_older_versions(&family),
            valid_until_ms: deadlines.into_iter().flatten().min(),
            files_stamp: new.files_stamp.or(older.and_then(|older| older.files_stamp)),
            shape: family.shape(),
            body: family.body(),
            ..new
        };
        self.store(filling, asked, merged)
    }

    fn store(&self, filling: &Filling, asked: &Asked, entry: Entry) -> Kept {
        let &Filling { read, key, .. } = filling;
        let Some(new_entry) = self.encode(key, (asked.family, asked.name), entry, Encoding::Plain)
        else {
            return Kept::TooLarge;
        };
        self.scope.latest_fill_ms.fetch_max(read.now_ms, SeqCst);
        self.cache.clock.note(read.now_ms);
        let mut shard = self.cache.shards.shard(key).write();
        let kept = self.is_unchanged_since(&read.ticket, key) && shard.replace(key, new_entry);
        drop(shard);
        self.counters().count(if kept { Event::Fill } else { Event::RefusedFill }, 1);
        Kept::Fits
    }

    /// `None` if the entry is over the size limit. A small one starts as `Plain` or as `Hot`.
    pub(super) fn encode(
        &self,
        key: &RowKey,
        (family, name): (u32, &[u8]),
        entry: Entry,
        start: Encoding,
    ) -> Option<NewEntry> {
        let cells = Family::from_parts(name, entry.shape, entry.body);
        let small_cells =
            if entry.older_versions { SMALL_CELLS_WITH_VERSIONS } else { SMALL_CELLS };
        let is_large = cells.cell_count() > small_cells || entry.body.len() > SMALL_BYTES;
        let room = self.room_beside(name, &entry)?;
        let directory = &if is_large { directory_of(&cells, room) } else { Vec::new() };
        let entry = Entry { directory, ..entry };

        let shard = self.cache.shards.shard(key).read();
        // Few rows have had the same columns read.
        let shape = entry.part.is_none().then(|| shard.share_shape(entry.shape)).flatten();
        let waiting_segments = shard.waiting_segments();
        drop(shard);

        let payload = entry.to_payload(shape.is_some());
        // A long key can put a small family past the limit, and then no dictionary is worth training.
        let is_small =
            entry.directory.is_empty() && payload.len() <= self.cache.sizes.max_payload_bytes;
        let encoding = if is_small { start } else { Encoding::Incompressible };
        let is_plain = matches!(encoding, Encoding::Plain);
        let form =
            Form { scope: self.scope.clone(), generation: key.generation, family, shape, encoding };
        let (hash, hints) = (key.entry_hash(family), Hints::default());
        let mut new_entry = NewEntry { hash, form, payload, queue: Queue::Probation, hints };
        if is_plain && self.cache.compresses() {
            self.arrange_compression(&mut new_entry, waiting_segments);
        }
        Some(new_entry)
    }

    /// After a read of the store, zstd's tables are out of the processor's caches, and compressing
    /// one row takes several times as long as in a batch. So rows wait for the maintainer, unless it
    /// has fallen behind.
    fn arrange_compression(&self, entry: &mut NewEntry, waiting_segments: usize) {
        let (codec, sizes) = (entry.form.codec(), &self.cache.sizes);
        let wake = if !codec.has_dictionary() {
            let recent_bytes = codec.count(entry.payload.len(), entry.payload.len());
            (sizes.sample_bytes..sizes.sample_bytes + entry.payload.len()).contains(&recent_bytes)
        } else if waiting_segments < MAX_WAITING_SEGMENTS {
            entry.queue = Queue::Waiting;
            waiting_segments > 1
        } else {
            let (encoding, compressed) =
                self.cache.shards.shared.compress(entry.form.borrowed(), &entry.payload);
            entry.form.encoding = encoding;
            compressed.into_iter().for_each(|compressed| entry.payload = compressed);
            false
        };
        if let Some(maintainer) = self.cache.maintainer.get().filter(|_| wake) {
            maintainer.unpark();
        }
    }
}
