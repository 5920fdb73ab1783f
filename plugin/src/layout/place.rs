//! The value of a slot in the memory index.
//!
//! ```text
//! value = location | heat:4 | referenced:1
//! ```

use super::segments::{Location, Queue};

/// What the memory index keeps for an entry.
#[derive(Clone, Copy)]
pub struct Place {
    pub location: Location,
    pub hints: Hints,
}

/// What hits record about an entry, for the eviction policy.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// It was read since it entered its queue.
    pub referenced: bool,
    /// Recent hits, up to [`Hints::MAX_HEAT`].
    pub heat: u8,
}

impl Hints {
    pub const MAX_HEAT: u8 = 15;
    pub const BITS: u32 = 5;

    /// How hot the entry is; 0 if it was never read again.
    pub fn rank(self, queue: Queue) -> u8 {
        self.heat + 2 * u8::from(self.referenced || queue == Queue::Protected)
    }

    pub fn cooled(self) -> Self {
        Self { heat: self.heat / 2, ..self }
    }
}

impl Place {
    #[inline]
    pub fn unpack(value: u64) -> Self {
        let hints =
            Hints { referenced: value & 1 != 0, heat: (value >> 1) as u8 & Hints::MAX_HEAT };
        Self { location: value >> Hints::BITS, hints }
    }

    #[inline]
    pub fn pack(self) -> u64 {
        self.location << Hints::BITS
            | u64::from(self.hints.heat) << 1
            | u64::from(self.hints.referenced)
    }
}
