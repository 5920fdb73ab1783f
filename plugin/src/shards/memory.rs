//! One shard's entries in memory. Every live entry in a segment has exactly one slot in the index.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::layout::{
    Blocks, Forms, Geometry, Hints, Index, Location, Place, Queue, SegmentId, SegmentOutline,
    Segments, Slot, Stored,
};

/// Probes stay within a cache line or two.
const MAX_LOAD_PERCENT: usize = 85;

pub struct MemoryTier {
    index: Index,
    segments: Segments,
}

/// An entry in memory, with its slot.
pub struct Resident<'a> {
    slot: Slot<'a>,
    pub stored: Stored<'a>,
}

impl Resident<'_> {
    #[inline]
    pub fn place(&self) -> Place {
        Place::unpack(self.slot.value)
    }

    /// Readers may do this. A lost update does no harm.
    #[inline]
    pub fn set_hints(&self, hints: Hints) {
        self.slot.set(Place { hints, ..self.place() }.pack());
    }

    /// A hash that finds it in memory. The disk index can use more of the true one.
    pub fn tag(&self) -> u64 {
        self.slot.hash()
    }

    pub fn handle(&self) -> Handle {
        Handle { position: self.slot.position, place: self.place() }
    }
}

/// Names an entry, until the tier next changes.
#[derive(Clone, Copy)]
pub struct Handle {
    position: usize,
    pub place: Place,
}

/// What a snapshot needs beside the content.
#[derive(Serialize, Deserialize)]
pub struct MemoryOutline {
    index_bytes: usize,
    segments: Vec<SegmentOutline>,
}

fn value_bits(geometry: &Geometry) -> u32 {
    Segments::location_bits(geometry) + Hints::BITS
}

impl MemoryTier {
    pub fn new(geometry: &Geometry, blocks: Arc<Blocks>) -> io::Result<Self> {
        let index = Index::new(geometry.shard_bytes, value_bits(geometry), MAX_LOAD_PERCENT)?;
        Ok(Self { index, segments: Segments::new(geometry, blocks) })
    }

    pub fn rows(&self) -> usize {
        self.index.len()
    }

    pub fn bytes(&self) -> usize {
        self.index.bytes() + self.segments.bytes()
    }

    pub fn index_bytes(&self) -> usize {
        self.index.bytes()
    }

    #[inline]
    pub fn segments(&self) -> &Segments {
        &self.segments
    }

    pub fn holds(&self, hash: u64) -> bool {
        self.index.first(hash).is_some()
    }

    #[inline(always)]
    fn resident<'a>(&'a self, slot: Slot<'a>) -> Resident<'a> {
        Resident { stored: self.segments.entry_at(Place::unpack(slot.value).location), slot }
    }

    #[inline(always)]
    pub fn first(&self, hash: u64) -> Option<Resident<'_>> {
        Some(self.resident(self.index.first(hash)?))
    }

    /// The entries under `hash`: nearly always one or none. Whoever takes one must compare its key.
    #[inline]
    pub fn matches(&self, hash: u64) -> impl Iterator<Item = Resident<'_>> {
        self.index.matches(hash).map(|slot| self.resident(slot))
    }

    /// The entry at `location`, if one with this hash is there.
    pub fn at(&self, hash: u64, location: Location) -> Option<Resident<'_>> {
        let slot =
            self.index.matches(hash).find(|slot| Place::unpack(slot.value).location == location);
        Some(self.resident(slot?))
    }

    /// The entries in some of the index's slots; `None` past the last.
    pub fn in_slots(&self, slots: Range<usize>) -> Option<impl Iterator<Item = Resident<'_>>> {
        (slots.start < self.index.slot_count())
            .then(|| self.index.slots_in(slots).map(|slot| self.resident(slot)))
    }

    #[inline]
    pub fn prefetch_slot(&self, hash: u64) {
        self.index.prefetch(hash);
    }

    #[inline]
    pub fn prefetch_entry(&self, hash: u64) -> bool {
        let slot = self.index.first(hash);
        slot.map(|slot| self.segments.prefetch(Place::unpack(slot.value).location)).is_some()
    }

    /// What adding an entry of `len` bytes allocates.
    pub fn bytes_to_add(&self, queue: Queue, len: usize) -> usize {
        self.segments.bytes_to_append(queue, len) + self.index_growth()
    }

    fn index_growth(&self) -> usize {
        if self.index.has_room(1) {
            0
        } else {
            self.index.bytes_for(1).saturating_sub(self.index.bytes())
        }
    }

    /// Returns false if the index is too full.
    pub fn add(
        &mut self,
        hash: u64,
        stored: Stored,
        queue: Queue,
        hints: Hints,
        forms: &mut Forms,
    ) -> bool {
        if self.index_growth() > 0 {
            self.index.resize(self.index.bytes_for(1));
        }
        forms.count_in_memory(stored.form, 1, stored.len as isize);
        let location = self.segments.append(queue, stored);
        let indexed = self.index.insert(hash, Place { location, hints }.pack());
        if !indexed {
            self.erase(location, forms);
        }
        indexed
    }

    pub fn remove(&mut self, entry: Handle, forms: &mut Forms) {
        self.index.remove(entry.position);
        self.erase(entry.place.location, forms);
    }

    fn erase(&mut self, location: Location, forms: &mut Forms) {
        let Stored { form, len, .. } = self.segments.entry_at(location);
        self.segments.erase(location);
        forms.count_in_memory(form, -1, -(len as isize));
    }

    /// Moves an entry of a segment that is being emptied to the end of `queue`.
    pub fn relocate(&mut self, entry: Handle, queue: Queue, hints: Hints) {
        let location = self.segments.relocate(entry.place.location, queue);
        self.index.slot(entry.position).set(Place { location, hints }.pack());
    }

    /// See [`Segments::begin_emptying`].
    pub fn begin_emptying(&mut self, id: SegmentId) {
        self.segments.begin_emptying(id);
    }

    /// See [`Segments::next_to_leave`].
    pub fn next_to_leave(&mut self, id: SegmentId) -> Option<Location> {
        self.segments.next_to_leave(id)
    }

    /// Returns whether the index was empty enough to give memory back.
    pub fn shrink_index(&mut self) -> bool {
        self.index.shrink(1)
    }

    /// See [`Segments::set_usual_bytes`].
    pub fn set_segment_bytes(&mut self, bytes: usize) -> bool {
        self.segments.set_usual_bytes(bytes)
    }

    /// See [`Segments::shrink_table`].
    pub fn shrink_segment_table(&mut self) {
        self.segments.shrink_table();
    }

    /// Gives up most of the index's room to grow.
    pub fn fit_index(&mut self) {
        self.index.fit();
    }

    pub fn outline(&self) -> MemoryOutline {
        MemoryOutline { index_bytes: self.index.bytes(), segments: self.segments.outlines() }
    }

    /// Hands `write` the index, and then each segment.
    pub fn write_content(
        &mut self,
        mut write: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        write(self.index.image())?;
        let mut segments = self.segments.ids().filter_map(|id| self.segments.get(id));
        segments.try_for_each(|segment| write(segment.content()))
    }

    /// Fills an empty tier. `read` supplies each piece of the content in turn.
    pub fn restore(
        &mut self,
        (outline, saved): (&MemoryOutline, &Geometry),
        mut read: impl FnMut(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        self.index.load(outline.index_bytes, &mut read)?;
        if !self.index.widen_values(value_bits(saved)) {
            return Err(io::Error::other("an index is too full"));
        }
        self.segments.restore(&outline.segments, read)
    }
}
