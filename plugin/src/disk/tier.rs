//! One shard's part of the disk: extents that are filled in turn and then reused, and the
//! index over them. Only a restore waits for the disk. Two keys with one tag displace each other, so
//! that a hit is never more than one read.
//!
//! ```text
//! index value = location (in units of the alignment) | length class:5 | hit before:1
//! ```

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::extent::{Extent, ExtentOutline};
use super::files::{Chunk, DiskEvent, DiskFiles};
use super::record::{Address, CHECKSUM_BYTES, Record};
use super::reuse;
use crate::layout::{
    DISK_LOCATION_BITS, DiskGeometry, Form, FormId, Forms, Geometry, Index, Stored,
};
use crate::policy::ExtentPolicy;
use crate::scope::Scope;

const HIT_BEFORE: u64 = 1;
const HINT_BITS: u32 = 6;
const MIN_ENTRY_BYTES: usize = 8;
/// A probe is cheap beside a disk read, and the index is all that a row on disk costs in memory.
const MAX_LOAD_PERCENT: usize = 94;
/// The index may take this share of a shard's memory. Beyond it extents are emptied, disk full or not.
const MAX_INDEX_PERCENT: usize = 75;
/// With this many chunks unwritten, the disk is behind and rows are dropped.
const MAX_QUEUED_CHUNKS: usize = 2;

pub struct DiskTier {
    shard: usize,
    /// For the present budget, and for the first.
    geometry: DiskGeometry,
    first_geometry: DiskGeometry,
    files: Arc<DiskFiles>,
    index: Index,
    /// The index keeps room for this many more rows: what one segment can demote.
    headroom: usize,
    extents: Vec<Extent>,
    extents_heap_bytes: usize,
    /// Oldest first. The last takes new records, unless it is full or was emptied.
    order: VecDeque<usize>,
    is_open: bool,
    /// Without one, the oldest extent goes first.
    policy: Option<ExtentPolicy>,
    bytes_since_ageing: usize,
    /// The end of the open extent, not yet queued.
    buffer: Vec<u8>,
    queued: VecDeque<Arc<Chunk>>,
}

/// The length that a slot's record does not pass.
fn longest_record(slot_value: u64) -> usize {
    1 << ((slot_value & ((1 << HINT_BITS) - 1)) >> 1)
}

impl DiskTier {
    pub fn new(
        shard: usize,
        geometry: &Geometry,
        files: Arc<DiskFiles>,
        policy: Option<ExtentPolicy>,
    ) -> io::Result<Self> {
        let disk = geometry.disk.expect("there are files only with a disk geometry");
        let locations = (disk.extents * disk.extent_bytes / disk.alignment).next_power_of_two();
        debug_assert!(locations.ilog2() <= DISK_LOCATION_BITS);
        Ok(Self {
            shard,
            geometry: disk,
            first_geometry: disk,
            files,
            index: Index::new(
                geometry.shard_bytes,
                locations.ilog2() + HINT_BITS,
                MAX_LOAD_PERCENT,
            )?,
            headroom: geometry.segment_bytes / MIN_ENTRY_BYTES,
            extents: Vec::new(),
            extents_heap_bytes: 0,
            order: VecDeque::new(),
            is_open: false,
            policy,
            bytes_since_ageing: 0,
            buffer: Vec::new(),
            queued: VecDeque::new(),
        })
    }

    /// Buffers and extents that suit the first budget would take most of a shard that has shrunk.
    pub fn fit(&mut self, shard_bytes: usize, segment_bytes: usize) {
        self.geometry = self.first_geometry.within(shard_bytes);
        self.headroom = segment_bytes / MIN_ENTRY_BYTES;
    }

    /// Whether an extent is unused, and the index has memory for its rows.
    pub fn has_free_room(&self, shard_limit: usize) -> bool {
        self.order.len() < self.geometry.extents
            && self.index.bytes() < shard_limit / 100 * (MAX_INDEX_PERCENT - 10)
    }

    pub fn rows(&self) -> u64 {
        self.extents.iter().map(|extent| extent.live_rows() as u64).sum()
    }

    pub fn disk_bytes(&self) -> usize {
        self.extents.iter().map(|extent| extent.outline.len).sum()
    }

    pub fn memory_bytes(&self) -> usize {
        let extents = self.extents.capacity() * (size_of::<Extent>() + size_of::<usize>());
        self.index.bytes()
            + extents
            + self.extents_heap_bytes
            + self.policy.as_ref().map_or(0, |_| ExtentPolicy::HEAP_BYTES)
            + self.buffer.capacity()
            + self.queued_bytes()
    }

    fn queued_bytes(&self) -> usize {
        self.queued.iter().map(|chunk| chunk.bytes.capacity()).sum()
    }

    /// What the write buffers may still allocate.
    pub fn spare_bytes(&self) -> usize {
        ((MAX_QUEUED_CHUNKS + 1) * self.geometry.chunk_bytes)
            .saturating_sub(self.buffer.capacity() + self.queued_bytes())
    }

    /// By how much the index should grow, in a shard that may use `shard_limit`.
    pub fn index_growth(&self, shard_limit: usize) -> usize {
        if self.index.has_room(self.headroom) {
            return 0;
        }
        let bytes = self.index.bytes_for(self.headroom);
        if bytes * 100 > shard_limit * MAX_INDEX_PERCENT {
            0
        } else {
            bytes.saturating_sub(self.index.bytes())
        }
    }

    pub fn grow_index(&mut self, shard_limit: usize) {
        if let bytes @ 1.. = self.index_growth(shard_limit) {
            self.index.resize(self.index.bytes() + bytes);
        }
    }

    /// Shrinks the index, or drops some rows so that it soon can. Returns false if neither works.
    pub fn give_up_memory(&mut self, forms: &mut Forms) -> bool {
        let bytes = self.index.bytes_for(self.headroom);
        self.collect_written(forms)
            || (bytes < self.index.bytes() && self.index.resize(bytes))
            || self.empty_next(forms)
    }

    fn address(&self, value: u64) -> Address {
        let location = (value >> HINT_BITS) as usize * self.geometry.alignment;
        let extent = location / self.geometry.extent_bytes;
        Address {
            extent,
            serial: self.extents[extent].outline.serial,
            offset: location % self.geometry.extent_bytes,
        }
    }

    fn place(&self, address: Address) -> (usize, u64) {
        let (file, position) = self.geometry.place(self.shard, address.extent);
        (file, position + address.offset as u64)
    }

    pub fn holds(&self, hash: u64) -> bool {
        self.index.first(hash).is_some()
    }

    pub fn points_at(&self, record: &Record) -> bool {
        self.index.first(record.hash).is_some_and(|slot| self.address(slot.value) == record.address)
    }

    /// The record under `hash`: with its bytes if they are still in a buffer, else where to read them.
    pub fn find(&self, hash: u64) -> Option<Record> {
        let slot = self.index.first(hash)?;
        slot.set(slot.value | HIT_BEFORE);
        let address = self.address(slot.value);
        self.extents[address.extent].reads.add(1);
        let max_len = longest_record(slot.value)
            .min(self.extents[address.extent].outline.len - address.offset);
        let queued = self.queued.iter().map(|chunk| (chunk.start, &chunk.bytes));
        let buffered = queued
            .chain(self.buffer_start().map(|start| (start, &self.buffer)))
            .find_map(|(start, bytes)| {
                let from = address
                    .offset
                    .checked_sub(start.offset)
                    .filter(|_| start.serial == address.serial)?;
                bytes.get(from..).filter(|rest| !rest.is_empty())
            });
        let (unread, bytes) = match buffered {
            Some(rest) => (None, rest[..max_len.min(rest.len())].to_vec()),
            None => (Some(self.place(address)), vec![0; max_len]),
        };
        Some(Record { hash, hit_before: slot.value & HIT_BEFORE != 0, address, unread, bytes })
    }

    /// The most that reading the record under `hash` takes.
    pub fn bytes_to_read(&self, hash: u64) -> Option<usize> {
        Some(longest_record(self.index.first(hash)?.value))
    }

    pub fn remove(&mut self, hash: u64, scope: &Arc<Scope>, generation: u64) -> bool {
        let Some(slot) = self.index.first(hash) else { return false };
        let extent = self.address(slot.value).extent;
        self.index.remove(slot.position);
        self.extents[extent].remove_row(scope, generation);
        true
    }

    /// Adds an entry that is leaving memory, or drops it if the disk is behind.
    pub fn append(
        &mut self,
        hash: u64,
        form: Form,
        payload: &[u8],
        forms: &mut Forms,
        shard_limit: usize,
    ) {
        let (scope, generation) = (form.scope.clone(), form.generation);
        self.remove(hash, &scope, generation);
        if let Some(policy) = &mut self.policy {
            policy.note_arrival(self.index.tag(hash));
        }
        self.age_hits(payload.len(), shard_limit);
        if !self.index.has_room(1) && self.index_growth(shard_limit) == 0 {
            self.empty_next(forms);
        }
        let padded = |stored: Stored| {
            (CHECKSUM_BYTES + stored.len).next_multiple_of(self.geometry.alignment)
        };
        let Some(address) = self.make_space(padded(Stored::new(FormId::MAX, payload)), forms)
        else {
            return self.files.report_dropped_row();
        };
        let extent = &mut self.extents[address.extent];
        self.extents_heap_bytes -= extent.heap_bytes();
        let stored = Stored::new(extent.keep_form(form, forms), payload);
        let len = (CHECKSUM_BYTES + stored.len).next_multiple_of(self.geometry.alignment);
        let end = self.buffer.len() + len;
        address.write_record(stored, &mut self.buffer);
        self.buffer.resize(end, 0);
        extent.outline.len += len;
        extent.outline.appended_rows += 1;

        let location = (address.extent * self.geometry.extent_bytes + address.offset)
            / self.geometry.alignment;
        let length_class = len.next_power_of_two().ilog2();
        if self.index.insert(hash, (location as u64) << HINT_BITS | u64::from(length_class) << 1) {
            extent.add_rows(&scope, generation, 1);
            self.files.count(DiskEvent::Demotion, 1);
            self.files.count(DiskEvent::BytesDemoted, stored.len);
        } else {
            self.files.report_dropped_row();
        }
        self.extents_heap_bytes += extent.heap_bytes();
    }

    /// The row that was just appended had been read again in memory.
    pub fn count_latest_as_read(&self) {
        self.open_extent().inspect(|&open| self.extents[open].reads.add(1));
    }

    /// Under `slru`, two hits promote a row only if they come within one turnover of memory. A row
    /// that is read less often would lose its place in a protected extent, and not stay in memory.
    fn age_hits(&mut self, appended_bytes: usize, shard_limit: usize) {
        self.bytes_since_ageing += appended_bytes;
        if self.policy.is_some() && self.bytes_since_ageing > shard_limit {
            self.bytes_since_ageing = 0;
            self.index.slots_in(0..usize::MAX).for_each(|slot| slot.set(slot.value & !HIT_BEFORE));
        }
    }

    fn open_extent(&self) -> Option<usize> {
        self.order.back().copied().filter(|_| self.is_open)
    }

    fn buffer_start(&self) -> Option<Address> {
        let extent = self.open_extent()?;
        let ExtentOutline { serial, len, .. } = self.extents[extent].outline;
        Some(Address { extent, serial, offset: len - self.buffer.len() })
    }

    /// Where a record of up to `len` bytes can go, with room for it in the buffer.
    fn make_space(&mut self, len: usize, forms: &mut Forms) -> Option<Address> {
        let fits_extent = |tier: &Self| {
            let open = tier.open_extent().map(|open| &tier.extents[open].outline);
            open.is_some_and(|open| {
                open.len + len <= tier.geometry.extent_bytes
                    && open.appended_rows < tier.geometry.extent_rows
            })
        };
        if !fits_extent(self) || self.buffer.len() + len > self.buffer.capacity() {
            self.files.write_queued_if_lossless();
            self.collect_written(forms);
            if len > self.geometry.extent_bytes
                || self.queued_bytes() >= MAX_QUEUED_CHUNKS * self.geometry.chunk_bytes
            {
                return None;
            }
            self.queue_buffer();
            self.buffer = Vec::with_capacity(self.geometry.chunk_bytes.max(len));
            if !fits_extent(self) {
                self.open_next_extent(forms);
            }
        }
        let start = self.buffer_start()?;
        Some(Address { offset: start.offset + self.buffer.len(), ..start })
    }

    fn queue_buffer(&mut self) {
        let Some(start) = self.buffer_start().filter(|_| !self.buffer.is_empty()) else { return };
        let bytes = std::mem::take(&mut self.buffer);
        let chunk =
            Arc::new(Chunk { start, bytes, place: self.place(start), succeeded: OnceLock::new() });
        self.queued.push_back(chunk.clone());
        self.files.enqueue(chunk);
    }

    pub fn flush(&mut self, forms: &mut Forms) {
        self.collect_written(forms);
        if self.queued.len() < MAX_QUEUED_CHUNKS {
            self.queue_buffer();
        }
    }

    pub fn has_written_chunk(&self) -> bool {
        self.queued.front().is_some_and(|chunk| chunk.succeeded.get().is_some())
    }

    /// Frees the chunks whose writes are over, and gives up the extents of those that failed.
    pub fn collect_written(&mut self, forms: &mut Forms) -> bool {
        let before = self.queued.len();
        while let Some(&succeeded) = self.queued.front().and_then(|chunk| chunk.succeeded.get()) {
            let Some(Address { extent, serial, .. }) =
                self.queued.pop_front().map(|chunk| chunk.start)
            else {
                break;
            };
            if !succeeded && self.extents[extent].outline.serial == serial {
                self.empty(&[extent], forms);
                self.extents[extent].outline.failed = true;
            }
        }
        self.queued.len() < before
    }

    /// Takes a mostly dead extent, else a new one, else the next to go.
    fn open_next_extent(&mut self, forms: &mut Forms) {
        if let (Some(open), Some(policy)) = (self.open_extent(), &mut self.policy) {
            let extent = &self.extents[open];
            policy.credit(&extent.reads, extent.outline.appended_rows);
        }
        self.is_open = false;
        let is_mostly_dead = |extent: &Extent| {
            !extent.outline.failed && extent.live_rows() * 8 <= extent.outline.appended_rows
        };
        let has_no_rows = |extent: &Extent| is_mostly_dead(extent) && extent.live_rows() == 0;
        let first = |wanted: &dyn Fn(&Extent) -> bool| {
            self.order.iter().position(|&number| wanted(&self.extents[number]))
        };
        // A file that could not grow is not asked to grow further until the failed extent works.
        let may_grow = self.extents.len() < self.geometry.extents
            && !self.extents.iter().any(|extent| extent.outline.failed);
        let reused = if may_grow {
            first(&has_no_rows)
        } else {
            first(&is_mostly_dead).or_else(|| self.next_to_go(|_| true))
        };
        let number = reused.and_then(|position| self.order.remove(position)).unwrap_or_else(|| {
            self.extents.push(Extent::default());
            self.extents.len() - 1
        });
        self.empty(&[number], forms);
        self.extents[number].begin_use();
        self.order.push_back(number);
        self.is_open = true;
    }

    fn empty_next(&mut self, forms: &mut Forms) -> bool {
        let number =
            self.next_to_go(|extent| extent.outline.len > 0).map(|position| self.order[position]);
        number.inspect(|&number| self.empty(&[number], forms)).is_some()
    }

    /// Its place in the order. The open extent goes last of all.
    fn next_to_go(&mut self, may_go: impl Fn(&Extent) -> bool) -> Option<usize> {
        let closed = self.order.len() - usize::from(self.is_open);
        let chosen = self.policy.as_mut().and_then(|policy| {
            policy.fit(self.index.len());
            reuse::next_to_go(policy, &mut self.extents, &mut self.order, closed, &may_go)
        });
        chosen.or_else(|| self.order.iter().position(|&number| may_go(&self.extents[number])))
    }

    /// Empties the extents whose rows are all retired or removed.
    pub fn drop_retired(&mut self, forms: &mut Forms) {
        self.extents.iter_mut().for_each(Extent::forget_retired_owners);
        let dead: Vec<_> = (0..self.extents.len())
            .filter(|&number| self.extents[number].live_rows() == 0)
            .collect();
        self.empty(&dead, forms);
    }

    /// `numbers` must ascend.
    fn empty(&mut self, numbers: &[usize], forms: &mut Forms) {
        let used: Vec<_> = numbers
            .iter()
            .copied()
            .filter(|&number| self.extents[number].outline.len > 0)
            .collect();
        let (Some(&first), Some(&last)) = (used.first(), used.last()) else { return };
        let locations_per_extent = self.geometry.extent_bytes / self.geometry.alignment;
        let span = first * locations_per_extent..(last + 1) * locations_per_extent;
        self.index.retain(|tag, value| {
            let location = (value >> HINT_BITS) as usize;
            let number = || location / locations_per_extent;
            let goes = span.contains(&location) && used.binary_search(&number()).is_ok();
            if let Some(policy) = self.policy.as_mut().filter(|_| goes) {
                policy.note_eviction(tag, self.extents[number()].reads.is_protected());
            }
            !goes
        });
        for number in used {
            if self.open_extent() == Some(number) {
                self.is_open = false;
                self.buffer.clear();
            }
            self.extents_heap_bytes -= self.extents[number].heap_bytes();
            self.extents[number].empty(forms);
        }
    }

    /// What a snapshot needs beside the index. Everything must have been written.
    pub fn image(&self, forms: &Forms) -> DiskImage {
        let extents =
            self.extents.iter().map(|extent| (extent.outline.clone(), extent.rows_by_form(forms)));
        DiskImage {
            index_bytes: self.index.bytes(),
            extents: extents.collect(),
            order: self.order.clone(),
        }
    }

    pub fn index_image(&mut self) -> &[u8] {
        self.index.image()
    }

    /// Fills an empty tier from a snapshot. `read` supplies the index.
    pub fn restore(
        &mut self,
        image: DiskImage,
        forms: &mut Forms,
        read: impl FnOnce(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        self.index.load(image.index_bytes, read)?;
        self.extents = image
            .extents
            .into_iter()
            .map(|(outline, rows)| Extent::restore(outline, &rows, forms))
            .collect();
        self.extents_heap_bytes = self.extents.iter().map(Extent::heap_bytes).sum();
        self.order = image.order;
        Ok(())
    }
}

/// A disk tier as a snapshot holds it.
#[derive(Serialize, Deserialize)]
pub struct DiskImage {
    pub index_bytes: usize,
    extents: Vec<(ExtentOutline, Vec<(FormId, usize)>)>,
    order: VecDeque<usize>,
}
