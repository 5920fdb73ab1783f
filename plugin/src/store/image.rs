//! A shard as a snapshot holds it: a small outline, then its indexes and segments as they lie in
//! memory, so that restoring is little more than reading.

use std::io;

use rowcache_abi::wire::take_bytes;
use serde::{Deserialize, Serialize};

use super::Store;
use super::forms::{Encoding, Form, FormId};
use super::segments::SegmentOutline;
use super::shard::{NewEntry, Place, Shard};
use crate::disk::DiskImage;

/// `F` stands for a form in the snapshot's terms.
#[derive(Serialize, Deserialize)]
pub struct ShardOutline<F> {
    /// Each with its entries in memory, and their size.
    forms: Vec<(FormId, F, usize, usize)>,
    index_bytes: usize,
    segments: Vec<SegmentOutline>,
    disk: Option<DiskImage>,
}

impl Shard {
    pub fn each_form(&self) -> impl Iterator<Item = &Form> {
        self.forms.iter().map(|(_, used)| &used.form)
    }

    pub fn outline<F>(&self, describe: impl Fn(&Form) -> F) -> ShardOutline<F> {
        ShardOutline {
            forms: self
                .forms
                .iter()
                .map(|(id, used)| (id, describe(&used.form), used.rows, used.bytes))
                .collect(),
            index_bytes: self.index.bytes(),
            segments: self.segments.outlines(),
            disk: self.disk.as_ref().map(|disk| disk.image(&self.forms)),
        }
    }

    /// Hands `write` each piece that follows the outline.
    pub fn write_content(
        &mut self,
        mut write: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        write(self.index.image())?;
        self.segments
            .ids()
            .filter_map(|id| self.segments.get(id))
            .try_for_each(|segment| write(segment.content()))?;
        self.disk.iter_mut().try_for_each(|disk| write(disk.index_image()))
    }

    /// Fills an empty shard of the geometry that was saved. `read` supplies each piece in turn.
    /// Without a disk tier, it skips the rows on disk.
    pub fn restore<F>(
        &mut self,
        outline: ShardOutline<F>,
        resolve: impl Fn(F) -> io::Result<Form>,
        mut read: impl FnMut(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        for (id, described, rows, bytes) in outline.forms {
            if rows > 0 || self.disk.is_some() {
                self.forms.restore(id, resolve(described)?);
            }
            if rows > 0 {
                self.forms.count_in_memory(id, rows as isize, bytes as isize);
            }
        }
        self.index.load(outline.index_bytes, &mut read)?;
        self.segments.restore(&outline.segments, &mut read)?;
        match (outline.disk, &mut self.disk) {
            (Some(image), Some(disk)) => disk.restore(image, &mut self.forms, read)?,
            (Some(image), None) => read(&mut vec![0; image.index_bytes])?,
            (None, _) => {}
        }
        self.has_compressible = true;
        Ok(())
    }

    /// Moves every entry in memory into a store of another geometry, the least valuable first.
    pub fn move_into(&mut self, store: &Store, max_entry_bytes: usize) {
        let ids: Vec<_> = self.segments.ids().collect();
        for id in ids {
            store.write_queued();
            let segment = self.segments.take(id);
            for (location, stored) in segment.live_entries(self.segments.start_of(id)) {
                let mut form = self.forms.get(stored.form).clone();
                let hints = self
                    .slot_of(self.hash_of(stored), location)
                    .map(|slot| Place::unpack(slot.value).hints);
                self.forms.count_in_memory(stored.form, -1, -(stored.len as isize));
                let raw = self.decode(&form, stored, <[u8]>::to_vec);
                let Some(row) = take_bytes(&mut &raw[..]) else { continue };
                if raw.len() > max_entry_bytes {
                    continue;
                }
                let scope = form.scope.clone();
                let key = store.key(&scope, form.generation, row);
                // The new contexts may be too small for what the old ones compressed.
                let keeps_encoding = raw.len()
                    <= store
                        .shared
                        .contexts
                        .get()
                        .map_or(0, |contexts| contexts.max_payload_bytes());
                let payload = if keeps_encoding { stored.payload } else { &raw }.to_vec();
                let hash = key.entry_hash(form.family);
                let shard = store.shard(&key);
                if !keeps_encoding {
                    form.encoding = Encoding::Plain;
                }
                shard.write().insert(NewEntry {
                    hash,
                    form,
                    payload,
                    queue: segment.queue,
                    hints: hints.unwrap_or_default(),
                });
            }
        }
    }
}

impl Store {
    /// Leaves nothing in a write buffer, and nothing in memory that a snapshot should not hold: no
    /// retired entry, and no verdict on a family's size, as the limit may change.
    pub fn prepare_to_save(&self) {
        let unwanted =
            |form: &Form| form.is_retired() || matches!(form.encoding, Encoding::TooLarge);
        self.sweep();
        for shard in self.shards() {
            let mut shard = shard.write();
            if shard.each_form().any(unwanted) {
                let ids: Vec<_> = shard.segments.ids().collect();
                ids.into_iter().for_each(|id| _ = shard.remove_entries(id, unwanted));
            }
        }
        self.flush_to_disk();
    }
}
