//! Small sets of entries that take no lock. Each keeps 16 bits of a fingerprint, and forgets freely.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use crate::scope::forecast::Write;

const LANES: usize = 4;

fn slot_of<T>(slots: &[T], fingerprint: u32) -> &T {
    &slots[((fingerprint as usize >> 16) * slots.len()) >> 16]
}

/// Never 0, which is an empty place.
fn tag(fingerprint: u32) -> u16 {
    (fingerprint as u16).max(1)
}

/// The entries that every simulation holds and has marked as read.
pub struct Settled(Box<[[AtomicU16; LANES]]>);

impl Settled {
    pub fn new(keys: usize) -> Self {
        Self((0..keys).map(|_| Default::default()).collect())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }

    #[inline]
    fn lane_with(&self, fingerprint: u32, value: u16) -> Option<&AtomicU16> {
        slot_of(&self.0, fingerprint).iter().find(|lane| lane.load(Relaxed) == value)
    }

    #[inline]
    pub fn contains(&self, fingerprint: u32) -> bool {
        self.lane_with(fingerprint, tag(fingerprint)).is_some()
    }

    pub fn insert(&self, fingerprint: u32) {
        let lane = self.lane_with(fingerprint, tag(fingerprint));
        let lane = lane.or_else(|| self.lane_with(fingerprint, 0));
        let lane = lane.unwrap_or_else(|| &slot_of(&self.0, fingerprint)[fastrand::usize(..LANES)]);
        lane.store(tag(fingerprint), Relaxed);
    }

    pub fn remove(&self, fingerprint: u32) {
        self.lane_with(fingerprint, tag(fingerprint)).inspect(|lane| lane.store(0, Relaxed));
    }

    pub fn clear(&self) {
        self.0.iter().flatten().for_each(|lane| lane.store(0, Relaxed));
    }
}

/// The entries that were written last, sampled or not. A few hot rows can have most of the misses that
/// writes cause, and no sample would count those well.
pub struct Written(Box<[AtomicU16]>);

impl Written {
    pub fn new(keys: usize) -> Self {
        Self((0..16 * keys).map(|_| AtomicU16::new(0)).collect())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }

    pub fn note(&self, fingerprint: u32, write: Write) {
        let slot = slot_of(&self.0, fingerprint);
        let worst =
            Self::decode(slot.load(Relaxed), fingerprint).map_or(write, |old| old.max(write));
        slot.store(Self::tag(fingerprint) | u16::from(worst == Write::Other), Relaxed);
    }

    #[inline]
    pub fn take(&self, fingerprint: u32) -> Option<Write> {
        let slot = slot_of(&self.0, fingerprint);
        Self::decode(slot.load(Relaxed), fingerprint)?;
        Self::decode(slot.swap(0, Relaxed), fingerprint)
    }

    /// The lowest bit of a slot is the kind of write.
    #[inline]
    fn tag(fingerprint: u32) -> u16 {
        (fingerprint as u16 & !1).max(2)
    }

    #[inline]
    fn decode(slot: u16, fingerprint: u32) -> Option<Write> {
        let write = if slot & 1 == 0 { Write::Put } else { Write::Other };
        (slot & !1 == Self::tag(fingerprint)).then_some(write)
    }
}
