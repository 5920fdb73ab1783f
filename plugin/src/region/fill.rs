//! After a miss: the host's one read of the store gives both the answer and the new entries.

use std::sync::atomic::Ordering::SeqCst;

use rowcache_abi::call::{READ_DELETE_MARKERS, READ_TOO_LARGE};
use rowcache_abi::cell_list::{self, Family};
use rowcache_abi::{Buffer, FamilyRead, Get, StoreRead};

use super::{Asked, Region};
use crate::admission;
use crate::counters::Event;
use crate::projection::has_older_versions;
use crate::store::entry::{Entry, TooLarge};
use crate::store::forms::{Encoding, Form};
use crate::store::{Hints, Lookup, NewEntry, Queue, RowKey};

impl Region {
    /// `None` if the host must run the Get itself.
    pub(super) fn store_and_answer(
        &self,
        get: &Get,
        read: &StoreRead,
        families: &[FamilyRead],
        answer: &mut Buffer,
    ) -> Option<()> {
        admission::check_get(get).ok()?;
        // A host that stopped at one family may not have finished the others, or begun them.
        if let Some(large) = families.iter().find(|family| family.flags & READ_TOO_LARGE != 0) {
            let asked = self.asked(get).flatten().find(|asked| *asked.name == *large.name)?;
            self.keep(get, read, asked.family, None);
            return None;
        }
        if self.asked(get).count() != families.len() {
            return self.reject_read();
        }
        for (asked, family) in self.asked(get).zip(families) {
            let asked = asked.ok()?;
            let Ok(cells) = parse(family, &asked) else { return self.reject_read() };
            let has_markers = family.flags & READ_DELETE_MARKERS != 0;
            let entry = Entry {
                row: &get.row,
                older_versions: cells.as_ref().is_some_and(has_older_versions),
                valid_until_ms: Some(family.valid_until_ms)
                    .filter(|&until_ms| until_ms != i64::MAX),
                files_stamp: has_markers.then_some(get.files_stamp ^ self.stamp_salt),
                shape: cells.map_or(&[], |cells| cells.shape()),
                body: cells.map_or(&[], |cells| cells.body()),
            };
            let fits = get.row.len() + family.cells.len() <= self.cache.config.entry_max_bytes;
            self.keep(get, read, asked.family, fits.then_some(entry));
            if let Some(cells) = cells {
                asked.projection.write(&cells, entry.older_versions, answer);
            }
        }
        Some(())
    }

    fn reject_read(&self) -> Option<()> {
        self.stop_serving("the host's read of a row was not the families that were asked for");
        None
    }

    /// Stores one family's entry, or with `None` that the family is too large.
    fn keep(&self, get: &Get, read: &StoreRead, family: u32, entry: Option<Entry>) {
        let store = &self.cache.store;
        let key = store.key(&self.scope, read.ticket.state[0], &get.row);
        // Checked once here, to spare the encoding, and again under the lock.
        let kept = self.is_unchanged_since(&read.ticket, key.row) && {
            let Some(new_entry) = self.encode(&key, get, family, entry) else { return };
            self.scope.latest_fill_ms.fetch_max(read.now_ms, SeqCst);
            let mut shard = store.shard(&key).write();
            self.is_unchanged_since(&read.ticket, key.row) && shard.replace(&key, new_entry)
        };
        self.counters()
            .count(if kept && entry.is_some() { Event::Fill } else { Event::RefusedFill }, 1);
    }

    /// `None` if the family is cached already, as when the Get missed only another one.
    fn encode(
        &self,
        key: &RowKey,
        get: &Get,
        family: u32,
        entry: Option<Entry>,
    ) -> Option<NewEntry> {
        let store = &self.cache.store;
        let shard = store.shard(key).read();
        let previous_marker =
            match shard.lookup(key, family, &[], |cached| self.is_current(cached, get)) {
                Lookup::Found(true) => return None,
                Lookup::TooLarge(marker) => Some(marker),
                _ => None,
            };
        let shape = entry.and_then(|entry| shard.share_shape(entry.shape));
        drop(shard);

        let (encoding, payload) = match entry {
            Some(entry) => self.compress(family, entry.to_payload(shape.is_some())),
            None => {
                let body = &TooLarge::after_read(previous_marker).to_body();
                (
                    Encoding::TooLarge,
                    Entry { row: key.row, body, ..Entry::default() }.to_payload(false),
                )
            }
        };
        let form =
            Form { scope: self.scope.clone(), generation: key.generation, family, shape, encoding };
        Some(NewEntry {
            hash: key.entry_hash(family),
            form,
            payload,
            queue: Queue::Probation,
            hints: Hints::default(),
        })
    }

    fn compress(&self, family: u32, payload: Vec<u8>) -> (Encoding, Vec<u8>) {
        if !self.cache.compresses() {
            return (Encoding::Plain, payload);
        }
        let codec = &self.scope.codecs[family as usize];
        let (encoding, compressed) = self.cache.store.shared.compress_if_idle(codec, &payload);
        // A row that only waits for a compressor says nothing of the dictionary's worth.
        if !(matches!(encoding, Encoding::Plain) && codec.has_dictionary()) {
            let recent_bytes = codec
                .count_fill(payload.len(), compressed.as_ref().map_or(payload.len(), Vec::len));
            let enough = self.cache.sizes.sample_bytes;
            if recent_bytes >= enough && recent_bytes - payload.len() < enough {
                self.cache.maintainer.get().inspect(|maintainer| maintainer.unpark());
            }
        }
        (encoding, compressed.unwrap_or(payload))
    }
}

/// The cells of a family as the host read them; `None` if the row has none in it.
fn parse<'a>(
    read: &FamilyRead<'a>,
    asked: &Asked,
) -> Result<Option<Family<'a>>, cell_list::Malformed> {
    let mut families = cell_list::families(read.cells.as_slice());
    let family = families.next().transpose()?;
    family.as_ref().map(Family::validate).transpose()?;
    let is_asked = |name: &[u8]| *name == *asked.name;
    let is_right = is_asked(&read.name)
        && family.is_none_or(|family| is_asked(family.name()))
        && families.next().is_none();
    if is_right { Ok(family) } else { Err(cell_list::Malformed) }
}
