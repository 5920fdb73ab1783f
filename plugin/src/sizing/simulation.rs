//! A cache of one size in miniature: a share of the keys in that share of the memory, under the real
//! eviction policy. When it runs out of slots, it lowers the share.

use std::collections::VecDeque;
use std::io;

use crate::compression::{Contexts, Sizes};
use crate::layout::{Arrival, Hints, Queue, page_bytes};
use crate::policy::EvictionPolicy;
use crate::scope::forecast::{EntryBytes, Write};
use crate::settings::{Compression, Config, OnWrite};
use crate::shards::entry::Refreshes;

/// Every lot is under this.
const ALL_LOTS: u64 = 1 << 32;
/// The rest of a real cache's room for rows goes to the ends of segments.
const USABLE_PERCENT: usize = 98;
/// The policy is told that every entry has this size, as slots keep their places by number.
const NOMINAL_BYTES: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Read {
    Miss,
    /// A hit only if puts refresh the entry.
    AfterPut,
    /// A hit that the policy did not count, so the next one may still change something.
    Echo,
    Hit,
}

impl Read {
    pub fn misses(self, on_write: OnWrite) -> bool {
        self == Self::Miss || self == Self::AfterPut && on_write == OnWrite::Invalidate
    }
}

#[derive(Clone, Copy, Default)]
#[repr(Rust, packed)]
struct Slot {
    fingerprint: u32,
    lot: u32,
    /// 0 once a write has cost the entry. The slot then keeps its place, as taking it out of its queue would be slow.
    bytes: u32,
    /// The number of its arrival, wrapped.
    arrival: u16,
    is_protected: bool,
    referenced: bool,
    /// Since the last read.
    puts: u8,
}

pub struct Simulation {
    /// Ascending by fingerprint.
    slots: Vec<Slot>,
    /// Fingerprints, oldest first.
    probation: VecDeque<u32>,
    protected: VecDeque<u32>,
    policy: EvictionPolicy,
    arrivals: u64,
    threshold: u64,
    held_bytes: u64,
    /// What the real cache would have for entries, without zstd and with it.
    raw_capacity: u64,
    compressed_capacity: Option<u64>,
}

fn policy_hash(fingerprint: u32) -> u64 {
    xxhash_rust::xxh3::xxh3_64(&fingerprint.to_le_bytes())
}

impl Simulation {
    pub const BYTES_PER_KEY: usize = size_of::<Slot>() + 2 * size_of::<u32>();

    /// With the policy's history, which fits a page.
    pub fn bytes(keys: usize) -> usize {
        size_of::<Self>() + keys * Self::BYTES_PER_KEY + page_bytes()
    }

    /// The real cache would have `overhead_bytes` of its memory taken by other things than rows.
    pub fn new(
        config: &Config,
        memory_bytes: usize,
        overhead_bytes: usize,
        keys: usize,
    ) -> io::Result<Self> {
        let usable = memory_bytes.saturating_sub(overhead_bytes) / 100 * USABLE_PERCENT;
        let compresses =
            config.compression == Compression::Zstd && memory_bytes >= Sizes::MIN_MEMORY_BYTES;
        let compressed_capacity = compresses.then(|| {
            let sizes = Sizes::new(memory_bytes);
            let dictionary_bytes = sizes.for_share(memory_bytes).dictionary_and_encoder_bytes();
            usable.saturating_sub(Contexts::bytes(&sizes) + dictionary_bytes).max(1) as u64
        });
        Ok(Self {
            slots: Vec::with_capacity(keys),
            probation: VecDeque::with_capacity(keys),
            protected: VecDeque::with_capacity(keys),
            policy: EvictionPolicy::new(config.policy, keys * NOMINAL_BYTES, 0)?,
            arrivals: 0,
            threshold: ALL_LOTS,
            held_bytes: 0,
            raw_capacity: usable as u64,
            compressed_capacity,
        })
    }

    /// In the bytes of [`Self::cost`].
    pub fn capacity(&self) -> u64 {
        self.raw_capacity
    }

    pub fn threshold(&self) -> u64 {
        self.threshold
    }

    pub fn samples(&self, lot: u32) -> bool {
        u64::from(lot) < self.threshold
    }

    /// How many keys each sampled one stands for.
    pub fn weight(&self) -> f64 {
        ALL_LOTS as f64 / self.threshold as f64
    }

    fn find(&self, fingerprint: u32) -> Result<usize, usize> {
        self.slots.binary_search_by_key(&fingerprint, |slot| slot.fingerprint)
    }

    /// Tells `changed` of each other entry that loses its mark or its place.
    pub fn read(
        &mut self,
        lot: u32,
        fingerprint: u32,
        entry: EntryBytes,
        changed: impl Fn(u32),
    ) -> Read {
        match self.find(fingerprint) {
            Ok(at) if self.slots[at].bytes > 0 => {
                let read = self.hit(at);
                return if std::mem::take(&mut self.slots[at].puts) > 0 {
                    Read::AfterPut
                } else {
                    read
                };
            }
            Ok(at) => {
                let bytes = self.cost(entry);
                (self.slots[at].bytes, self.held_bytes) =
                    (bytes, self.held_bytes + u64::from(bytes));
            }
            Err(_) => self.add(lot, fingerprint, self.cost(entry)),
        }
        while self.held_bytes as f64 * self.weight() > self.raw_capacity as f64 {
            changed(self.take_oldest());
        }
        Read::Miss
    }

    /// One simulation stands for both settings, so under `invalidate` too a put leaves its entry's
    /// memory taken. Most such entries are filled again soon.
    pub fn write(&mut self, fingerprint: u32, write: Write) {
        let Ok(at) = self.find(fingerprint) else { return };
        let slot = &mut self.slots[at];
        if write == Write::Put && slot.bytes > 0 && slot.puts < Refreshes::MAX_UNREAD {
            slot.puts += 1;
        } else {
            self.held_bytes -= u64::from(slot.bytes);
            (slot.bytes, slot.puts) = (0, 0);
        }
    }

    /// In bytes of a cache without zstd, whose own memory a compressed entry has to pay for.
    pub fn cost(&self, entry: EntryBytes) -> u32 {
        let scaled = |capacity| u64::from(entry.compressed) * self.raw_capacity / capacity;
        let compressed = self.compressed_capacity.map_or(u64::MAX, scaled);
        compressed.min(entry.raw.into()).max(1) as u32
    }

    fn hit(&mut self, at: usize) -> Read {
        let slot = &mut self.slots[at];
        let age = u64::from((self.arrivals as u16).wrapping_sub(slot.arrival));
        let (len, is_protected) = (NOMINAL_BYTES as u64, slot.is_protected);
        let arrival =
            Arrival { position: (self.arrivals - age) * len, len, latest: self.arrivals * len };
        let hints = Hints { referenced: slot.referenced, heat: 0 };
        slot.referenced =
            self.policy.note_hit(hints, || (!is_protected).then_some(arrival)).referenced;
        if slot.referenced { Read::Hit } else { Read::Echo }
    }

    fn add(&mut self, lot: u32, fingerprint: u32, bytes: u32) {
        if self.slots.len() == self.slots.capacity() {
            self.thin_out();
        }
        if !self.samples(lot) {
            return;
        }
        let place = self.policy.admit(policy_hash(fingerprint), Queue::Probation, false);
        let (Ok(at) | Err(at)) = self.find(fingerprint);
        let slot = Slot { fingerprint, lot, bytes, ..Slot::default() };
        self.slots.insert(at, slot);
        self.held_bytes += u64::from(bytes);
        self.enqueue(at, place);
    }

    fn enqueue(&mut self, at: usize, (queue, hints): (Queue, Hints)) {
        let (slot, is_protected) = (&mut self.slots[at], queue == Queue::Protected);
        self.arrivals += u64::from(!is_protected);
        let (arrival, referenced) = (self.arrivals as u16, hints.referenced);
        *slot = Slot { arrival, is_protected, referenced, ..*slot };
        if is_protected { &mut self.protected } else { &mut self.probation }
            .push_back(slot.fingerprint);
    }

    /// Moves or evicts the entry whose turn it is, and returns its fingerprint.
    fn take_oldest(&mut self) -> u32 {
        let (rows, on_probation) = (self.slots.len(), self.probation.len());
        let order = self.policy.order(rows, on_probation * NOMINAL_BYTES, rows * NOMINAL_BYTES);
        self.policy.grow();
        let oldest = order.into_iter().find_map(|queue| match queue {
            Queue::Probation => Some((queue, self.probation.pop_front()?)),
            Queue::Protected => Some((queue, self.protected.pop_front()?)),
            Queue::Waiting => None,
        });
        let (queue, fingerprint) = oldest.expect("what holds bytes is in a queue");
        let at = self.find(fingerprint).expect("what is in a queue has a slot");
        let Slot { bytes, referenced, .. } = self.slots[at];
        let hints = Hints { referenced, heat: 0 };
        let fate = (bytes > 0)
            .then(|| self.policy.next_queue(policy_hash(fingerprint), NOMINAL_BYTES, queue, hints));
        match fate.flatten() {
            Some(place) => self.enqueue(at, place),
            None => self.held_bytes -= u64::from(self.slots.remove(at).bytes),
        }
        fingerprint
    }

    /// Frees a sixteenth of the slots: those that were written, and then the highest lots.
    fn thin_out(&mut self) {
        let most = self.slots.capacity() / 16 * 15;
        self.slots.retain(|slot| slot.bytes > 0);
        while self.slots.len() > most {
            self.threshold -= self.threshold.div_ceil(32);
            self.slots.retain(|slot| u64::from(slot.lot) < self.threshold);
        }
        self.threshold = self.threshold.max(1);
        self.held_bytes = self.slots.iter().map(|slot| u64::from(slot.bytes)).sum();
        let slots = &self.slots;
        for queue in [&mut self.probation, &mut self.protected] {
            queue.retain(|kept| slots.binary_search_by_key(kept, |slot| slot.fingerprint).is_ok());
        }
    }
}
