//! Which families of which rows were found too large to read whole, or unfit to keep.
//!
//! A write may have shrunk such a family, but reading a wide row whole after each write would be
//! slow. So the retries back off: each time that the family is still too large, more writes must
//! pass before the next try: 1, 2, 4 and 8, and then about 64, 512 and 4,096.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use super::slot_of;

const MAX_BACKOFF_LOG2: u32 = 6;
/// Beyond this backoff only a random share of the writes is counted, so that seven bits suffice.
const EXACT_BACKOFF_LOG2: u32 = 3;

/// What of a family is too large.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Excess {
    /// The whole family, with all its versions, its delete markers and the cells that they hide.
    Whole,
    /// Even what a Get of every column returns.
    EveryColumn,
    /// Not a size: the host reported `READ_AMBIGUOUS`, so no read of the family may be cached.
    Ambiguous,
}

/// A slot is `tag:19 occupied:1 excess:2 log2(backoff):3 writes left:7`.
pub struct LargeRows {
    slots: Box<[AtomicU32]>,
    /// False until a row is noted. Most servers have no large row, and so never load a slot.
    has_any: AtomicBool,
}

const WRITES_LEFT: u32 = 0x7f;
const BACKOFF_SHIFT: u32 = 7;
const EXCESS_SHIFT: u32 = 10;
const OCCUPIED: u32 = 1 << 12;

fn tag(hash: u64) -> u32 {
    hash as u32 & !(OCCUPIED - 1) | OCCUPIED
}

impl LargeRows {
    pub fn new(slots: usize) -> Self {
        Self { slots: (0..slots).map(|_| AtomicU32::new(0)).collect(), has_any: false.into() }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.slots)
    }

    #[inline]
    fn find(&self, hash: u64) -> Option<(&AtomicU32, u32)> {
        let slot = self.has_any.load(Relaxed).then(|| slot_of(&self.slots, hash))?;
        let note = slot.load(Relaxed);
        (note & !(OCCUPIED - 1) == tag(hash)).then_some((slot, note))
    }

    /// `None` if the family may be read whole.
    #[inline]
    pub fn excess(&self, hash: u64) -> Option<Excess> {
        let (_, note) = self.find(hash).filter(|(_, note)| note & WRITES_LEFT != 0)?;
        [Excess::Whole, Excess::EveryColumn, Excess::Ambiguous]
            .get((note >> EXCESS_SHIFT & 3) as usize)
            .copied()
    }

    pub fn note_too_large(&self, hash: u64, excess: Excess) {
        let backoff_log2 = self.find(hash).map_or(0, |(_, note)| {
            let was_in_doubt = note & WRITES_LEFT == 0;
            MAX_BACKOFF_LOG2.min((note >> BACKOFF_SHIFT & 7) + u32::from(was_in_doubt))
        });
        let excess = (excess as u32) << EXCESS_SHIFT;
        let note = tag(hash) | excess | backoff_log2 << BACKOFF_SHIFT | 1 << backoff_log2;
        slot_of(&self.slots, hash).store(note, Relaxed);
        self.has_any.store(true, Relaxed);
    }

    pub fn note_fits(&self, hash: u64) {
        self.find(hash).inspect(|(slot, _)| slot.store(0, Relaxed));
    }

    #[inline]
    pub fn note_write(&self, hash: u64) {
        let noted = self.find(hash).filter(|(_, note)| {
            let beyond_exact = (note >> BACKOFF_SHIFT & 7).saturating_sub(EXACT_BACKOFF_LOG2);
            note & WRITES_LEFT != 0 && fastrand::u32(..1 << (2 * beyond_exact)) == 0
        });
        noted.inspect(|(slot, note)| slot.store(note - 1, Relaxed));
    }
}
