//! A shard's entries in memory, packed into segments that stand in queues, oldest first.
//!
//! Entries are only appended. Space comes back a segment at a time, when its last live entry has
//! been moved or erased. An entry over half a segment gets one of its own size, in whole pages.
//!
//! A few segments of each shard are always part empty. So a shard that has shrunk uses shorter ones.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::geometry::Geometry;
use super::pages::{Block, Blocks, page_bytes, prefetch};
use super::stored::{self, DEAD, Stored};

pub type SegmentId = u32;

/// A segment's number, then an offset in it.
pub type Location = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Queue {
    /// Where entries start. `lru` and `fifo` use no other.
    Probation,
    /// Entries that were read again.
    Protected,
    /// New entries that will be compressed, and then start in probation.
    Waiting,
}

/// When an entry came, counted in the bytes of all that have come to probation or waiting.
#[derive(Clone, Copy)]
pub struct Arrival {
    /// The count just after this entry, or a little later.
    pub position: u64,
    pub len: u64,
    /// The count now.
    pub latest: u64,
}

pub struct Segment {
    block: Block,
    pub queue: Queue,
    holds_one_large_entry: bool,
    len: usize,
    dead_bytes: usize,
    /// Set once it is being emptied: every entry before this offset is dead.
    emptied_to: Option<u16>,
    /// The position of its last entry; see [`Arrival`].
    last_arrival: u64,
}

impl Segment {
    /// The bytes that were written.
    pub fn content(&self) -> &[u8] {
        &self.block[..self.len]
    }

    /// Each with its location, given that of the segment's start.
    fn live_entries(&self, start: Location) -> impl Iterator<Item = (Location, Stored<'_>)> {
        let mut offset = usize::from(self.emptied_to.unwrap_or(0));
        let entries = std::iter::from_fn(move || {
            let stored = Stored::parse(&self.content()[offset..])?;
            let location = start + offset as u64;
            offset += stored.len;
            Some((location, stored))
        });
        entries.filter(|(_, stored)| stored.form != DEAD)
    }

    /// Whether at least one part in `parts` is dead.
    pub fn is_dead_by(&self, parts: usize) -> bool {
        self.dead_bytes * parts >= self.len.max(1)
    }
}

#[derive(Default)]
struct QueueState {
    order: VecDeque<SegmentId>,
    /// The segment that takes small entries.
    open: Option<SegmentId>,
    bytes: usize,
}

pub struct Segments {
    by_id: Vec<Option<Segment>>,
    offset_bits: u32,
    /// The length of a new segment, unless its entries are too long for that.
    usual_bytes: usize,
    /// How many segments of small entries there are, by the log2 of their length.
    by_length: [u32; 32],
    free_ids: Vec<SegmentId>,
    queues: [QueueState; 3],
    arrived_bytes: u64,
    blocks: Arc<Blocks>,
}

impl Segments {
    const SMALL_ENTRIES_PER_SEGMENT: usize = 2;
    /// A shorter segment must take this many entries like its first, or its end would waste too much.
    const ENTRIES_PER_SHORT_SEGMENT: usize = 8;

    pub fn new(geometry: &Geometry, blocks: Arc<Blocks>) -> Self {
        let offset_bits = geometry.segment_bytes.ilog2();
        Self {
            by_id: Vec::new(),
            offset_bits,
            usual_bytes: geometry.segment_bytes,
            by_length: [0; 32],
            free_ids: Vec::new(),
            queues: Default::default(),
            arrived_bytes: 0,
            blocks,
        }
    }

    fn max_segments(geometry: &Geometry) -> usize {
        geometry.shard_bytes / geometry.segment_bytes * Self::SMALL_ENTRIES_PER_SEGMENT + 16
    }

    pub fn location_bits(geometry: &Geometry) -> u32 {
        Self::max_segments(geometry).next_power_of_two().ilog2() + geometry.segment_bytes.ilog2()
    }

    fn segment_bytes(&self) -> usize {
        1 << self.offset_bits
    }

    /// Sets the length of new segments: a power of two, and whole pages. Returns whether it fell.
    pub fn set_usual_bytes(&mut self, bytes: usize) -> bool {
        bytes < std::mem::replace(&mut self.usual_bytes, bytes)
    }

    /// The length of the longest segment that emptying one may open.
    pub fn longest_bytes(&self) -> usize {
        let mut longer = (self.usual_bytes.ilog2() + 1..=self.offset_bits).rev();
        longer
            .find(|&log| self.by_length[log as usize] > 0)
            .map_or(self.usual_bytes, |log| 1 << log)
    }

    /// Whether a segment of small entries is longer than new ones usually are.
    pub fn is_overlong(&self, id: SegmentId) -> bool {
        self.get(id).is_some_and(|segment| {
            !segment.holds_one_large_entry && segment.block.len() > self.usual_bytes
        })
    }

    /// The length of a segment that starts with a small entry of `entry_len`.
    fn bytes_to_open(&self, entry_len: usize) -> usize {
        (entry_len * Self::ENTRIES_PER_SHORT_SEGMENT)
            .next_power_of_two()
            .clamp(self.usual_bytes, self.segment_bytes())
    }

    /// Cuts the table off after the last segment, and has the next ones take the lowest numbers.
    pub fn shrink_table(&mut self) {
        let len = self.by_id.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
        self.by_id.truncate(len);
        self.by_id.shrink_to_fit();
        self.free_ids.retain(|&id| (id as usize) < len);
        self.free_ids.sort_unstable_by(|one, other| other.cmp(one));
        self.free_ids.shrink_to_fit();
        self.queues.iter_mut().for_each(|queue| queue.order.shrink_to_fit());
    }

    pub fn queue_len(&self, queue: Queue) -> usize {
        self.queues[queue as usize].order.len()
    }

    pub fn bytes(&self) -> usize {
        // A segment's number is in one queue or the free list, and any of these may have doubled.
        let tables = self.by_id.capacity() * (size_of::<Segment>() + 3 * size_of::<SegmentId>());
        tables + self.block_bytes()
    }

    pub fn block_bytes(&self) -> usize {
        self.queues.iter().map(|queue| queue.bytes).sum()
    }

    pub fn queue_bytes(&self, queue: Queue) -> usize {
        self.queues[queue as usize].bytes
    }

    /// The numbers of all segments, the least valuable first.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = SegmentId> {
        self.queues.iter().flat_map(|queue| &queue.order).copied()
    }

    /// Nothing if there is no such segment.
    pub fn live_entries(&self, id: SegmentId) -> impl Iterator<Item = (Location, Stored<'_>)> {
        self.get(id).into_iter().flat_map(move |segment| segment.live_entries(self.start_of(id)))
    }

    pub fn oldest(&self, queue: Queue) -> Option<SegmentId> {
        self.queues[queue as usize].order.front().copied()
    }

    /// The full segment with the most dead space, if at least one part in `parts` of it is dead.
    pub fn deadest(&self, parts: usize) -> Option<SegmentId> {
        let full =
            self.ids().filter(|&id| !self.is_open(id)).filter_map(|id| Some((id, self.get(id)?)));
        let worth_it = full.filter(|(_, segment)| segment.is_dead_by(parts));
        worth_it.max_by_key(|(_, segment)| segment.dead_bytes).map(|(id, _)| id)
    }

    fn is_open(&self, id: SegmentId) -> bool {
        self.queues.iter().any(|queue| queue.open == Some(id))
    }

    pub fn get(&self, id: SegmentId) -> Option<&Segment> {
        self.by_id.get(id as usize)?.as_ref()
    }

    #[inline]
    fn split(&self, location: Location) -> (usize, usize) {
        ((location >> self.offset_bits) as usize, location as usize & (self.segment_bytes() - 1))
    }

    #[inline(always)]
    pub fn segment_at(&self, location: Location) -> &Segment {
        self.by_id[self.split(location).0].as_ref().expect("the index points into live segments")
    }

    #[inline(always)]
    pub fn entry_at(&self, location: Location) -> Stored<'_> {
        let bytes = &self.segment_at(location).block[self.split(location).1..];
        // The entry's later cache lines are prefetched, or loading them would wait for its length.
        prefetch(bytes.as_ptr().wrapping_add(64));
        prefetch(bytes.as_ptr().wrapping_add(124));
        Stored::parse(bytes).expect("the index points at entries")
    }

    #[inline]
    pub fn prefetch(&self, location: Location) {
        let start = self.segment_at(location).block.as_ptr().wrapping_add(self.split(location).1);
        [0, 64, 124].into_iter().for_each(|ahead| prefetch(start.wrapping_add(ahead)));
    }

    /// `None` for a protected entry.
    pub fn arrival(&self, location: Location, len: usize) -> Option<Arrival> {
        let segment = self.segment_at(location);
        let bytes_after = segment.len - self.split(location).1 - len;
        let position = segment.last_arrival.saturating_sub(bytes_after as u64);
        let arrival = Arrival { position, len: len as u64, latest: self.arrived_bytes };
        (segment.queue != Queue::Protected).then_some(arrival)
    }

    /// The bytes of the entry at `location`, header included.
    fn entry_bytes_mut(&mut self, location: Location) -> &mut [u8] {
        let ((id, offset), len) = (self.split(location), self.entry_at(location).len);
        &mut self.by_id[id].as_mut().expect("just read").block[offset..][..len]
    }

    fn is_large(&self, entry_len: usize) -> bool {
        entry_len > self.segment_bytes() / Self::SMALL_ENTRIES_PER_SEGMENT
    }

    fn open_with_room(&self, queue: Queue, entry_len: usize) -> Option<SegmentId> {
        let has_room = |&id: &SegmentId| {
            self.get(id).is_some_and(|open| open.len + entry_len <= open.block.len())
        };
        self.queues[queue as usize].open.filter(|id| !self.is_large(entry_len) && has_room(id))
    }

    /// What appending an entry of `entry_len` allocates.
    pub fn bytes_to_append(&self, queue: Queue, entry_len: usize) -> usize {
        match self.open_with_room(queue, entry_len) {
            Some(_) => 0,
            None if self.is_large(entry_len) => entry_len.next_multiple_of(page_bytes()),
            None => self.bytes_to_open(entry_len),
        }
    }

    pub fn append(&mut self, queue: Queue, stored: Stored) -> Location {
        let location = self.allocate(queue, stored.len);
        let (id, offset) = self.split(location);
        stored.write(&mut &mut self.by_id[id].as_mut().expect("just allocated").block[offset..]);
        location
    }

    /// Takes `len` bytes at the end of `queue`, for the caller to write.
    fn allocate(&mut self, queue: Queue, len: usize) -> Location {
        let id = self.open_with_room(queue, len).unwrap_or_else(|| {
            let segment =
                self.new_segment(queue, self.bytes_to_append(queue, len), self.is_large(len));
            self.push(segment)
        });
        let segment = self.by_id[id as usize].as_mut().expect("just found or made");
        let offset = segment.len;
        segment.len += len;
        if queue != Queue::Protected {
            self.arrived_bytes += len as u64;
            segment.last_arrival = self.arrived_bytes;
        }
        self.start_of(id) | offset as u64
    }

    /// Moves an entry of a segment that is being emptied to the end of `queue`.
    pub fn relocate(&mut self, from: Location, queue: Queue) -> Location {
        let (from_id, from_offset) = self.split(from);
        // It moves with its segment, as a copy could pass the budget.
        if self.segment_at(from).holds_one_large_entry {
            let segment = Segment { queue, emptied_to: None, ..self.take(from_id as SegmentId) };
            let id = self.push(segment);
            return self.start_of(id);
        }
        let len = self.entry_at(from).len;
        let to = self.allocate(queue, len);
        let (to_id, to_offset) = self.split(to);
        let Ok([Some(source), Some(target)]) = self.by_id.get_disjoint_mut([from_id, to_id]) else {
            unreachable!("a segment that is being emptied takes no entries");
        };
        target.block[to_offset..][..len].copy_from_slice(&source.block[from_offset..][..len]);
        self.erase(from);
        to
    }

    /// Closes a segment to new entries, so that it goes with the last of its own.
    pub fn begin_emptying(&mut self, id: SegmentId) {
        let segment = self.by_id[id as usize].as_mut().expect("the segment exists");
        segment.emptied_to.get_or_insert(0);
        self.queues[segment.queue as usize].open.take_if(|open| *open == id);
        self.free_if_dead(id);
    }

    /// The first live entry of a segment that is being emptied, which the caller must move or erase.
    /// `None` once that segment is gone, even if another has its number.
    pub fn next_to_leave(&mut self, id: SegmentId) -> Option<Location> {
        let segment = self.by_id.get_mut(id as usize)?.as_mut()?;
        segment.emptied_to?;
        let (offset, _) = segment.live_entries(0).next()?;
        segment.emptied_to = Some(offset.try_into().expect("segments are at most 64 KiB"));
        Some(self.start_of(id) | offset)
    }

    fn start_of(&self, id: SegmentId) -> Location {
        u64::from(id) << self.offset_bits
    }

    /// Marks an entry dead.
    pub fn erase(&mut self, location: Location) {
        let (id, payload_len) = (self.split(location).0, self.entry_at(location).payload.len());
        let entry = self.entry_bytes_mut(location);
        stored::erase(entry, payload_len);
        let len = entry.len();
        self.by_id[id].as_mut().expect("just read").dead_bytes += len;
        self.free_if_dead(id as SegmentId);
    }

    fn free_if_dead(&mut self, id: SegmentId) {
        if self.get(id).is_some_and(|segment| segment.dead_bytes == segment.len)
            && !self.is_open(id)
        {
            self.take(id);
        }
    }

    fn new_segment(&self, queue: Queue, bytes: usize, holds_one_large_entry: bool) -> Segment {
        let is_standard = bytes == self.segment_bytes() && !holds_one_large_entry;
        let block = if is_standard { self.blocks.segment() } else { self.blocks.large(bytes) };
        Segment {
            block,
            queue,
            holds_one_large_entry,
            len: 0,
            dead_bytes: 0,
            emptied_to: None,
            last_arrival: 0,
        }
    }

    /// Makes `segment` the youngest of its queue.
    fn push(&mut self, segment: Segment) -> SegmentId {
        let id = self.free_ids.pop().unwrap_or(self.by_id.len() as SegmentId);
        self.put(id, segment);
        id
    }

    fn put(&mut self, id: SegmentId, segment: Segment) {
        let queue = &mut self.queues[segment.queue as usize];
        queue.order.push_back(id);
        queue.bytes += segment.block.len();
        if !segment.holds_one_large_entry {
            queue.open = Some(id);
            self.by_length[segment.block.len().ilog2() as usize] += 1;
        }
        if id as usize >= self.by_id.len() {
            if id as usize >= self.by_id.capacity() {
                self.by_id.reserve_exact(id as usize / 8 * 9 + 8 - self.by_id.len());
            }
            self.by_id.resize_with(id as usize + 1, || None);
        }
        self.by_id[id as usize] = Some(segment);
    }

    /// Takes a segment out. The caller must move or forget its live entries.
    fn take(&mut self, id: SegmentId) -> Segment {
        let segment = self.by_id[id as usize].take().expect("the segment exists");
        let queue = &mut self.queues[segment.queue as usize];
        let position = queue.order.iter().position(|&other| other == id);
        queue.order.remove(position.expect("each segment is in its queue"));
        queue.open.take_if(|open| *open == id);
        queue.bytes -= segment.block.len();
        if !segment.holds_one_large_entry {
            self.by_length[segment.block.len().ilog2() as usize] -= 1;
        }
        self.free_ids.push(id);
        segment
    }

    /// What a snapshot needs beside each segment's content, in the order of [`Self::ids`].
    pub fn outlines(&self) -> Vec<SegmentOutline> {
        let outline = |id| {
            let segment @ &Segment { queue, len, dead_bytes, .. } = self.get(id)?;
            Some(SegmentOutline {
                id,
                queue,
                len,
                dead_bytes,
                large: segment.holds_one_large_entry,
            })
        };
        self.ids().filter_map(outline).collect()
    }

    /// Fills an empty set with saved segments, whose content `read` supplies.
    pub fn restore(
        &mut self,
        outlines: &[SegmentOutline],
        mut read: impl FnMut(&mut [u8]) -> std::io::Result<()>,
    ) -> std::io::Result<()> {
        self.blocks.prepare(outlines.iter().filter(|outline| !outline.large).count());
        for &SegmentOutline { id, queue, len, dead_bytes, large } in outlines {
            let bytes = if large { len } else { self.segment_bytes() };
            let mut segment = Segment { len, dead_bytes, ..self.new_segment(queue, bytes, large) };
            read(&mut segment.block[..len])?;
            self.put(id, segment);
        }
        self.free_ids =
            (0..self.by_id.len() as SegmentId).filter(|&id| self.get(id).is_none()).collect();
        Ok(())
    }
}

#[derive(Serialize, Deserialize)]
pub struct SegmentOutline {
    id: SegmentId,
    queue: Queue,
    len: usize,
    dead_bytes: usize,
    large: bool,
}
