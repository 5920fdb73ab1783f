//! A shard's two tiers, and the forms that both refer to. A key is in one tier or the other, never
//! both. What goes where, and when, is decided elsewhere.

use std::io;
use std::sync::Arc;

use super::entry::row_of;
use super::image::ShardOutline;
use super::key::RowKey;
use super::shared::Shared;
use crate::counters::Event;
use crate::disk::DiskTier;
use crate::layout::{
    Encoding, Form, FormId, FormRef, Forms, Geometry, Hints, Location, Queue, SegmentId, Stored,
};
use crate::policy::ExtentPolicy;
use crate::scope::Scope;
use crate::settings::Policy;
use crate::shards::memory::{Handle, MemoryTier, Resident};

/// Shapes may take one part in this many of a shard. Further ones are stored in their entries.
const SHAPE_SHARE: usize = 32;
/// A row on disk keeps its form in memory, and each shape needs a form for each region. Once forms
/// take one part in this many of a shard, new entries hold their own shapes, which costs only disk.
const DISK_FORM_SHARE: usize = 4;
/// The same for a shape about as small as a form, in a shard that has shrunk. Such a cache has more
/// shards than its size calls for, and each repeats the forms.
const SHRUNK_DISK_FORM_SHARE: usize = 16;
const SHORT_SHAPE_BYTES: usize = 64;

/// An entry on its way in.
pub struct NewEntry {
    pub hash: u64,
    pub form: Form,
    pub payload: Vec<u8>,
    pub queue: Queue,
    pub hints: Hints,
}

pub struct Tiers {
    memory: MemoryTier,
    disk: Option<DiskTier>,
    forms: Forms,
    shared: Arc<Shared>,
    /// Some entry outside the waiting queue may be due for compression.
    has_compressible: bool,
}

impl Tiers {
    pub fn new(shard: usize, shared: Arc<Shared>) -> io::Result<Self> {
        let geometry = &shared.geometry;
        let policy = || (shared.policy == Policy::Slru).then(ExtentPolicy::new);
        let disk =
            shared.files.clone().map(|files| DiskTier::new(shard, geometry, files, policy()));
        Ok(Self {
            memory: MemoryTier::new(geometry, shared.blocks.clone())?,
            disk: disk.transpose()?,
            forms: Forms::new(),
            shared,
            has_compressible: false,
        })
    }

    #[inline]
    pub fn memory(&self) -> &MemoryTier {
        &self.memory
    }

    #[inline]
    pub fn disk(&self) -> Option<&DiskTier> {
        self.disk.as_ref()
    }

    #[inline]
    pub fn forms(&self) -> &Forms {
        &self.forms
    }

    #[inline]
    pub fn shared(&self) -> &Shared {
        &self.shared
    }

    pub fn bytes(&self) -> usize {
        self.memory.bytes() + self.forms.bytes() + self.disk().map_or(0, DiskTier::memory_bytes)
    }

    /// See [`Forms::share_shape`].
    pub fn share_shape(&self, shape: &[u8]) -> Option<Arc<[u8]>> {
        let is_cheap = shape.len() <= SHORT_SHAPE_BYTES && self.shared.has_short_segments();
        let share = if is_cheap { SHRUNK_DISK_FORM_SHARE } else { DISK_FORM_SHARE };
        if self.disk.is_some() && self.forms.bytes() > self.shared.shard_bytes() / share {
            return None;
        }
        self.forms.share_shape(shape, self.shared.shard_bytes() / SHAPE_SHARE)
    }

    /// Shows `visit` an entry's payload, decompressed if need be.
    #[inline]
    pub fn decode<R>(&self, form: FormRef, stored: Stored, visit: impl FnOnce(&[u8]) -> R) -> R {
        let mut decompressor;
        let payload = match form.encoding {
            Encoding::Zstd(dictionary) => {
                decompressor = self.shared.contexts().decompressor();
                decompressor.decompress(dictionary, stored.payload)
            }
            _ => stored.payload,
        };
        visit(payload)
    }

    /// The hash that an entry is indexed under. Storing it would cost more than the rest of the header.
    pub fn hash_of(&self, stored: Stored) -> u64 {
        let form = self.forms.get(stored.form);
        self.decode(form, stored, |payload| self.hash_of_payload(form, payload))
    }

    pub fn hash_of_payload(&self, form: FormRef, payload: &[u8]) -> u64 {
        RowKey::new(form.scope, form.generation, row_of(payload), &self.shared.geometry)
            .entry_hash(form.family)
    }

    /// The live entry at `location`, and its hash.
    pub fn resident_at(&self, location: Location) -> (u64, Resident<'_>) {
        let hash = self.hash_of(self.memory.segments().entry_at(location));
        (hash, self.memory.at(hash, location).expect("live entries are indexed"))
    }

    /// A segment's entries whose form is `wanted`.
    pub fn entries_in(
        &self,
        id: SegmentId,
        wanted: impl Fn(FormRef) -> bool,
    ) -> impl Iterator<Item = (Location, Stored<'_>)> {
        let entries = self.memory.segments().live_entries(id);
        entries.filter(move |(_, stored)| wanted(self.forms.get(stored.form)))
    }

    /// The most that [`Self::add`] can allocate.
    pub fn bytes_to_add(&self, entry: &NewEntry) -> usize {
        let longest = Stored::new(FormId::MAX, &entry.payload).len;
        self.memory.bytes_to_add(entry.queue, longest) + self.forms.bytes_to_add(&entry.form)
    }

    /// Adds an entry whose key neither tier has. Returns false if the index is too full.
    pub fn add(&mut self, entry: NewEntry) -> bool {
        let stored = Stored::new(self.forms.find_or_add(entry.form), &entry.payload);
        self.note_if_compressible(stored.form, entry.queue);
        self.memory.add(entry.hash, stored, entry.queue, entry.hints, &mut self.forms)
    }

    pub fn remove(&mut self, entry: Handle) {
        self.memory.remove(entry, &mut self.forms);
    }

    /// Returns whether there was an entry under `hash`.
    pub fn remove_from_disk(&mut self, hash: u64, scope: &Arc<Scope>, generation: u64) -> bool {
        self.disk.as_mut().is_some_and(|disk| disk.remove(hash, scope, generation))
    }

    /// Removes a segment's entries whose form is `unwanted`, and returns how many there were.
    pub fn remove_entries(&mut self, id: SegmentId, unwanted: impl Fn(FormRef) -> bool) -> usize {
        let locations: Vec<_> =
            self.entries_in(id, unwanted).map(|(location, _)| location).collect();
        locations.iter().for_each(|&location| self.remove(self.resident_at(location).1.handle()));
        locations.len()
    }

    /// Removes what is under `hash` for a write. Returns whether there was an entry.
    pub fn invalidate(&mut self, hash: u64, scope: &Arc<Scope>, generation: u64) -> bool {
        let mut removed = self.remove_from_disk(hash, scope, generation);
        while let Some(entry) = self.memory.first(hash).map(|entry| entry.handle()) {
            self.remove(entry);
            removed = true;
        }
        removed
    }

    /// Moves an entry of a segment that is being emptied to the end of `queue`.
    pub fn relocate(&mut self, entry: Handle, queue: Queue, hints: Hints) {
        self.note_if_compressible(
            self.memory.segments().entry_at(entry.place.location).form,
            queue,
        );
        self.memory.relocate(entry, queue, hints);
    }

    /// Takes an entry out of memory, and hands it to the disk tier if there is one.
    pub fn evict(&mut self, hash: u64, entry: Handle) {
        self.demote(hash, entry.place.location);
        self.remove(entry);
    }

    fn demote(&mut self, hash: u64, location: Location) {
        let stored = self.memory.segments().entry_at(location);
        let form = self.forms.get(stored.form);
        if !self.shared.is_staging {
            form.scope.table.counters.count(Event::Eviction, 1);
        }
        let Some(disk) = &mut self.disk else { return };
        let (encoding, compressed) = match form.encoding {
            _ if form.codec().encrypted => return,
            Encoding::Plain | Encoding::Hot => self.shared.compress(form, stored.payload),
            Encoding::Incompressible | Encoding::Zstd(_) => (form.encoding.clone(), None),
        };
        let form = FormRef { encoding: &encoding, ..form }.to_form();
        let payload = compressed.as_deref().unwrap_or(stored.payload);
        disk.append(hash, form, payload, &mut self.forms, self.shared.budget.shard_limit());
        if self.memory.segments().segment_at(location).queue == Queue::Protected {
            disk.count_latest_as_read();
        }
    }

    pub fn begin_emptying(&mut self, id: SegmentId) {
        self.memory.begin_emptying(id);
    }

    pub fn next_to_leave(&mut self, id: SegmentId) -> Option<Location> {
        self.memory.next_to_leave(id)
    }

    pub fn shrink_index(&mut self) -> bool {
        self.memory.shrink_index()
    }

    /// Compacts the forms if many have gone, and then returns how many are left.
    pub fn compact_forms(&mut self) -> Option<usize> {
        self.forms.is_sparse().then(|| self.forms.compact())
    }

    /// Sizes new segments, write buffers and extents for the present budget. Returns whether segments
    /// became shorter.
    pub fn fit_budget(&mut self) -> bool {
        let shard_bytes = self.shared.shard_bytes();
        let longest_bytes = self.memory.segments().longest_bytes().max(self.shared.segment_bytes());
        self.disk.iter_mut().for_each(|disk| disk.fit(shard_bytes, longest_bytes));
        self.memory.shrink_segment_table();
        self.memory.set_segment_bytes(self.shared.segment_bytes())
    }

    pub fn fit_index(&mut self) {
        self.memory.fit_index();
    }

    /// Runs `upkeep` on the disk tier, if there is one. It must add no entry.
    pub fn with_disk<R>(
        &mut self,
        upkeep: impl FnOnce(&mut DiskTier, &mut Forms) -> R,
    ) -> Option<R> {
        self.disk.as_mut().map(|disk| upkeep(disk, &mut self.forms))
    }

    pub fn has_compressible(&self) -> bool {
        self.has_compressible
    }

    pub fn set_has_compressible(&mut self, may_have: bool) {
        self.has_compressible = may_have;
    }

    /// An entry is being put where only a search of the whole shard would find it.
    fn note_if_compressible(&mut self, form: FormId, queue: Queue) {
        let may_be = self.shared.contexts.get().is_some() && queue != Queue::Waiting;
        self.has_compressible |= may_be && self.forms.get(form).awaits_compression();
    }

    pub fn outline<F>(&self, describe: impl Fn(&Form) -> F) -> ShardOutline<F> {
        let forms = self.forms.iter();
        ShardOutline {
            forms: forms
                .map(|used| (used.id, describe(&used.form.to_form()), used.rows, used.bytes))
                .collect(),
            memory: self.memory.outline(),
            disk: self.disk().map(|disk| disk.image(&self.forms)),
        }
    }

    pub fn write_content(
        &mut self,
        mut write: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        self.memory.write_content(&mut write)?;
        self.disk.iter_mut().try_for_each(|disk| write(disk.index_image()))
    }

    pub fn restore<F>(
        &mut self,
        (outline, saved): (ShardOutline<F>, &Geometry),
        resolve: impl Fn(F) -> io::Result<Form>,
        mut read: impl FnMut(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        for (id, described, rows, bytes) in outline.forms {
            if u32::try_from(bytes).is_err() {
                return Err(io::Error::other("one of its shards holds over 4 GiB of one region"));
            }
            if rows > 0 || self.disk.is_some() {
                let form = resolve(described)?;
                // A snapshot lists a dictionary under only one of the families that share it.
                if let Encoding::Zstd(dictionary) = &form.encoding {
                    form.codec().note_use(dictionary);
                }
                self.forms.restore(id, form);
            }
            if rows > 0 {
                self.forms.count_in_memory(id, rows as isize, bytes as isize);
            }
        }
        self.memory.restore((&outline.memory, saved), &mut read)?;
        match (outline.disk, &mut self.disk) {
            (Some(image), Some(disk)) => disk.restore(image, &mut self.forms, read)?,
            (Some(image), None) => read(&mut vec![0; image.index_bytes])?,
            (None, _) => {}
        }
        self.has_compressible = true;
        Ok(())
    }

    /// Hands `take` each entry in memory with its raw payload, the least valuable first.
    pub fn drain(mut self, mut take: impl FnMut(NewEntry, &[u8])) {
        let segments = self.memory.segments();
        for (location, stored) in segments.ids().flat_map(|id| segments.live_entries(id)) {
            let form = self.forms.get(stored.form);
            let raw_payload = self.decode(form, stored, <[u8]>::to_vec);
            let hash = self.hash_of_payload(form, &raw_payload);
            let hints = self.memory.at(hash, location).map(|entry| entry.place().hints);
            let entry = NewEntry {
                hash,
                form: form.to_form(),
                payload: stored.payload.to_vec(),
                queue: segments.segment_at(location).queue,
                hints: hints.unwrap_or_default(),
            };
            self.forms.count_in_memory(stored.form, -1, -(stored.len as isize));
            take(entry, &raw_payload);
        }
    }
}
