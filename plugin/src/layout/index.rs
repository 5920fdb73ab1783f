//! The index of one tier of one shard: a map from the top bits of a key's hash to a small value, in
//! eight bytes a slot.
//!
//! ```text
//! slot = tag (the hash's top bits) | value (the low `value_bits`)        0 is an empty slot
//! ```
//!
//! Slots are probed linearly and kept in descending order. A probe therefore ends at the first
//! smaller slot, and the table can be resized in place, by a few percent, from its slots alone. Keys
//! can share a tag, so whoever follows a value must compare the whole key.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::pages::{Words, page_bytes, prefetch};

const SLOT_BYTES: usize = size_of::<u64>();
/// Probes do not wrap around, so the last homes spill into this many slots.
const SPILL_SLOTS: usize = 128;
/// A probe this long often reaches a second cache line, which should not wait for the first.
const USUAL_PROBE_SLOTS: usize = 6;

pub struct Index {
    slots: Words,
    /// The slots at which a probe can start.
    homes: usize,
    len: usize,
    value_mask: u64,
    max_load_percent: usize,
}

/// An occupied slot. Readers may change the hints in its value; a lost update does no harm.
pub struct Slot<'a> {
    word: &'a AtomicU64,
    tag: u64,
    pub value: u64,
    /// Good until the index next changes.
    pub position: usize,
}

impl Slot<'_> {
    #[inline]
    pub fn set(&self, value: u64) {
        // Leaving the cache line clean lets cores share it.
        if value != self.value {
            self.word.store(self.tag | value, Relaxed);
        }
    }

    /// A hash that finds this slot.
    pub fn hash(&self) -> u64 {
        self.tag
    }
}

impl Index {
    pub fn new(max_bytes: usize, value_bits: u32, max_load_percent: usize) -> io::Result<Self> {
        let slots = Words::new(max_bytes + page_bytes())?;
        let value_mask = (1 << value_bits) - 1;
        let mut index = Self { slots, homes: 0, len: 0, value_mask, max_load_percent };
        index.resize(index.bytes_for(0));
        Ok(index)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.slots.as_slice())
    }

    #[inline(always)]
    pub fn tag(&self, hash: u64) -> u64 {
        (hash & !self.value_mask).max(self.value_mask + 1)
    }

    /// Where the slots with `tag` start, or one would go.
    #[inline(always)]
    fn probe(&self, tag: u64) -> usize {
        let slots = self.slots.as_slice();
        let mut position = home(tag, self.homes);
        prefetch(slots.as_ptr().wrapping_add(position + USUAL_PROBE_SLOTS));
        // The last slot is always empty.
        while slots[position].load(Relaxed) > tag | self.value_mask {
            position += 1;
        }
        position
    }

    #[inline(always)]
    pub fn slot(&self, position: usize) -> Slot<'_> {
        let word = &self.slots.as_slice()[position];
        let slot = word.load(Relaxed);
        Slot { word, tag: slot & !self.value_mask, value: slot & self.value_mask, position }
    }

    /// The slots with the tag of `hash`: nearly always one or none.
    #[inline]
    pub fn matches(&self, hash: u64) -> impl Iterator<Item = Slot<'_>> {
        let tag = self.tag(hash);
        (self.probe(tag)..)
            .map(|position| self.slot(position))
            .take_while(move |slot| slot.tag == tag)
    }

    #[inline(always)]
    pub fn first(&self, hash: u64) -> Option<Slot<'_>> {
        let tag = self.tag(hash);
        Some(self.slot(self.probe(tag))).filter(|slot| slot.tag == tag)
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        let home = self.slots.as_slice().as_ptr().wrapping_add(home(self.tag(hash), self.homes));
        prefetch(home);
        prefetch(home.wrapping_add(USUAL_PROBE_SLOTS));
    }

    pub fn slot_count(&self) -> usize {
        self.slots.as_slice().len()
    }

    /// The occupied slots among `positions`, which may pass the end.
    pub fn slots_in(&self, positions: Range<usize>) -> impl Iterator<Item = Slot<'_>> {
        let positions = positions.start..positions.end.min(self.slot_count());
        positions.map(|position| self.slot(position)).filter(|slot| slot.tag != 0)
    }

    /// Returns false if the table is too full.
    #[must_use]
    pub fn insert(&mut self, hash: u64, value: u64) -> bool {
        assert!(value <= self.value_mask);
        let tag = self.tag(hash);
        let position = self.probe(tag);
        let too_full = self.len * 100 >= self.homes * 97;
        let run = &mut self.slots.as_mut_slice()[position..];
        let gap = run.iter().position(|&slot| slot == 0).filter(|gap| gap + 1 < run.len());
        let Some(gap) = gap.filter(|_| !too_full) else { return false };
        run.copy_within(..gap, 1);
        run[0] = tag | value;
        self.len += 1;
        true
    }

    /// Empties an occupied slot.
    pub fn remove(&mut self, mut position: usize) {
        let (homes, value_mask) = (self.homes, self.value_mask);
        let slots = self.slots.as_mut_slice();
        while slots[position + 1] != 0 && home(slots[position + 1] & !value_mask, homes) <= position
        {
            slots[position] = slots[position + 1];
            position += 1;
        }
        slots[position] = 0;
        self.len -= 1;
    }

    /// Removes the slots whose tag and value `keep` refuses.
    pub fn retain(&mut self, mut keep: impl FnMut(u64, u64) -> bool) {
        let (homes, value_mask) = (self.homes, self.value_mask);
        let slots = self.slots.as_mut_slice();
        let (mut next, mut len) = (0, 0);
        for position in 0..slots.len() {
            let slot = std::mem::take(&mut slots[position]);
            if slot != 0 && keep(slot & !value_mask, slot & value_mask) {
                next = next.max(home(slot & !value_mask, homes));
                slots[next] = slot;
                next += 1;
                len += 1;
            }
        }
        self.len = len;
    }

    /// Whether `additional` more tags stay within the load at which probes are short.
    pub fn has_room(&self, additional: usize) -> bool {
        (self.len + additional) * 100 <= self.homes * self.max_load_percent
    }

    /// A good size for the present tags and `additional` more. It leaves a twelfth to grow into.
    pub fn bytes_for(&self, additional: usize) -> usize {
        self.bytes_with_slack(additional, 12)
    }

    /// Shrinks to leave a fiftieth to grow into.
    pub fn fit(&mut self) {
        let bytes = self.bytes_with_slack(1, 50);
        if bytes < self.bytes() {
            self.resize(bytes);
        }
    }

    fn bytes_with_slack(&self, additional: usize, parts: usize) -> usize {
        let homes = (self.len + additional) * 100 / self.max_load_percent;
        ((homes + homes / parts + 1 + SPILL_SLOTS) * SLOT_BYTES).next_multiple_of(page_bytes())
    }

    /// Gives back memory once the table is half empty. Returns whether it did.
    pub fn shrink(&mut self, additional: usize) -> bool {
        let bytes = self.bytes_for(additional);
        bytes < self.bytes() / 3 * 2 && self.resize(bytes)
    }

    /// Returns false, and changes nothing, if the tags do not fit in `bytes`.
    pub fn resize(&mut self, bytes: usize) -> bool {
        let (old_len, new_len) = (self.slot_count(), bytes / SLOT_BYTES);
        let (homes, value_mask) = (new_len - SPILL_SLOTS, self.value_mask);
        let end =
            self.slots_in(0..old_len).fold(0, |next, slot| home(slot.tag, homes).max(next) + 1);
        if end >= new_len || new_len > self.slots.max_len() {
            return false;
        }
        // Packed against the end, every slot is at or after its new place.
        self.slots.resize(old_len.max(new_len));
        let slots = self.slots.as_mut_slice();
        let mut packed = slots.len();
        for position in (0..old_len).rev() {
            let slot = std::mem::take(&mut slots[position]);
            slots[packed - 1] = slot;
            packed -= usize::from(slot != 0);
        }
        let mut next = 0;
        for position in packed..slots.len() {
            let slot = std::mem::take(&mut slots[position]);
            next = next.max(home(slot & !value_mask, homes));
            slots[next] = slot;
            next += 1;
        }
        self.slots.resize(new_len);
        self.homes = homes;
        true
    }

    /// The slots as they lie in memory.
    pub fn image(&mut self) -> &[u8] {
        self.slots.as_mut_bytes()
    }

    /// The slots were loaded from an index whose values had only `value_bits`. Returns false if they
    /// no longer fit.
    #[must_use]
    pub fn widen_values(&mut self, value_bits: u32) -> bool {
        let (old_mask, new_mask) = ((1 << value_bits) - 1, self.value_mask);
        if old_mask == new_mask {
            return true;
        }
        for slot in self.slots.as_mut_slice().iter_mut().filter(|slot| **slot != 0) {
            *slot = (*slot & !new_mask).max(new_mask + 1) | *slot & old_mask;
        }
        // A shorter tag can have a later home.
        self.resize(self.bytes())
    }

    /// Replaces the slots with an [image](Self::image) of `bytes`, which `read` supplies.
    pub fn load(
        &mut self,
        bytes: usize,
        read: impl FnOnce(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let len = bytes / SLOT_BYTES;
        if len <= SPILL_SLOTS || len > self.slots.max_len() {
            return Err(io::Error::other("an index has an impossible size"));
        }
        self.slots.resize(len);
        read(self.slots.as_mut_bytes())?;
        self.homes = len - SPILL_SLOTS;
        self.len = self.slots.as_mut_slice().iter().filter(|&&slot| slot != 0).count();
        Ok(())
    }
}

/// The largest tags come first.
#[inline]
fn home(tag: u64, homes: usize) -> usize {
    ((u128::from(!tag) * homes as u128) >> 64) as usize
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_map_while_it_grows_and_shrinks() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut index = Index::new(1 << 20, 32, 92).unwrap();
        let mut model = BTreeMap::new();
        let mut hashes: Vec<u64> = (0..6000).map(|_| rng.u64(..)).collect();
        hashes.extend([0, u64::MAX]);
        for step in 0..40_000 {
            let hash = hashes[rng.usize(..hashes.len())];
            // Each hash stands for two keys, one with odd values and one with even.
            let key = (hash, step % 2);
            let found = index.matches(hash).find(|slot| slot.value % 2 == key.1);
            let (position, value) = found.map(|slot| (slot.position, slot.value)).unzip();
            assert_eq!(value, model.remove(&key));
            position.inspect(|&position| index.remove(position));
            if rng.u8(..4) > 0 {
                assert!(index.has_room(1) || index.resize(index.bytes_for(1)));
                assert!(index.insert(hash, step));
                model.insert(key, step);
            }
            if step % 10_000 == 9_999 {
                index.retain(|_, value| value % 5 == 0);
                model.retain(|_, value| *value % 5 == 0);
                assert!(index.shrink(0));
            }
            assert_eq!(index.len(), model.len());
        }
    }

    #[test]
    fn tags_that_crowd_the_end_are_refused_and_the_rest_are_kept() {
        let mut index = Index::new(1 << 20, 32, 92).unwrap();
        let taken = (1..1000).take_while(|&tag| index.insert(tag << 32, tag)).count() as u64;
        assert_eq!(taken, SPILL_SLOTS as u64);
        assert!((1..=taken).all(|tag| index.first(tag << 32).unwrap().value == tag));
    }
}
