//! A table whose items are found both by a small number and by their content.
//!
//! Entries and records on disk hold these numbers, so an item keeps its own for life. To give memory
//! back, the table cuts its list short, and keeps the items past the cut as *outliers*.

use hashbrown::HashTable;

pub trait Content {
    fn content_hash(&self) -> u64;
}

/// Compacting is worth its pass once a slot has fallen vacant for one item in this many.
const VACANT_PARTS: usize = 8;
/// Fewer vacant slots are never worth it.
const MIN_VACANT_SLOTS: usize = 32;

type Outlier<T> = (u32, Option<T>);

pub struct Numbered<T> {
    /// The first is never used, as its number marks dead entries.
    by_id: Vec<Option<T>>,
    /// Numbered past the end of `by_id`, the highest first. Their slots are not reused, so that
    /// lookups return to `by_id` as items come and go.
    outliers: Vec<Outlier<T>>,
    /// The vacant slots of `by_id`.
    free_ids: Vec<u32>,
    ids: HashTable<u32>,
    /// The fewest slots that were vacant since the last compaction.
    least_vacant: usize,
}

#[inline(always)]
fn item<'a, T>(by_id: &'a [Option<T>], outliers: &'a [Outlier<T>], id: u32) -> &'a T {
    let slot = by_id.get(id as usize).unwrap_or_else(|| &outliers[position(outliers, id)].1);
    slot.as_ref().expect("an item outlives what refers to it")
}

#[cold]
#[inline(never)]
fn position<T>(outliers: &[Outlier<T>], id: u32) -> usize {
    let found = outliers.binary_search_by(|(other, _)| id.cmp(other));
    found.expect("an item outlives what refers to it")
}

impl<T: Content> Numbered<T> {
    pub fn new() -> Self {
        Self {
            by_id: vec![None],
            outliers: Vec::new(),
            free_ids: Vec::new(),
            ids: HashTable::new(),
            least_vacant: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.by_id.capacity() * size_of::<Option<T>>()
            + self.outliers.capacity() * size_of::<Outlier<T>>()
            + self.free_ids.capacity() * size_of::<u32>()
            + self.ids.allocation_size()
    }

    /// The most that one more item can allocate.
    pub fn bytes_to_add(&self) -> usize {
        let is_table_full = self.ids.len() == self.ids.capacity();
        self.growth_for(self.next_id()) * size_of::<Option<T>>()
            + usize::from(is_table_full) * (self.ids.allocation_size() + 64)
    }

    fn next_id(&self) -> u32 {
        self.free_ids.last().copied().unwrap_or_else(|| {
            let end = self.by_id.len() as u32;
            let next = self.outliers.iter().rev().zip(end..);
            end + next.take_while(|((id, item), next)| id == next && item.is_some()).count() as u32
        })
    }

    /// The slots that `by_id` must gain to hold `id`. Doubling would leave too much unused: with many
    /// regions, there is an item for every few rows.
    fn growth_for(&self, id: u32) -> usize {
        let id = id as usize;
        id.checked_sub(self.by_id.capacity()).map_or(0, |lacking| lacking + id / 16 + 4)
    }

    #[inline(always)]
    pub fn get(&self, id: u32) -> &T {
        item(&self.by_id, &self.outliers, id)
    }

    /// What its hash depends on must stay as it is.
    pub fn get_mut(&mut self, id: u32) -> &mut T {
        self.slot(id).as_mut().expect("an item outlives what refers to it")
    }

    fn slot(&mut self, id: u32) -> &mut Option<T> {
        self.by_id.get_mut(id as usize).unwrap_or_else(|| {
            let position = position(&self.outliers, id);
            &mut self.outliers[position].1
        })
    }

    /// By ascending number.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        let outliers = self.outliers.iter().rev().map(|(id, item)| (*id, item));
        (0..).zip(&self.by_id).chain(outliers).filter_map(|(id, item)| Some((id, item.as_ref()?)))
    }

    pub fn find(&self, hash: u64, is_wanted: impl Fn(&T) -> bool) -> Option<u32> {
        self.ids.find(hash, |&id| is_wanted(self.get(id))).copied()
    }

    pub fn add(&mut self, item: T) -> u32 {
        let id = self.next_id();
        self.free_ids.pop();
        self.put(id, item);
        id
    }

    /// Adds an item under a number that is above all so far, to a table that was never compacted.
    pub fn add_as(&mut self, id: u32, item: T) {
        self.free_ids.extend(self.by_id.len() as u32..id);
        self.put(id, item);
    }

    fn put(&mut self, id: u32, new: T) {
        let capacity = self.by_id.capacity() + self.growth_for(id);
        self.by_id.reserve_exact(capacity - self.by_id.len());
        for next in self.by_id.len() as u32..=id {
            let outlier = self.outliers.pop_if(|(id, _)| *id == next);
            self.by_id.push(outlier.and_then(|(_, item)| item));
        }
        let hash = self.by_id[id as usize].insert(new).content_hash();
        let Self { by_id, outliers, ids, .. } = self;
        ids.insert_unique(hash, id, |&id| item(by_id, outliers, id).content_hash());
        self.least_vacant = self.least_vacant.min(self.vacant());
    }

    pub fn remove(&mut self, id: u32) -> T {
        let item = self.slot(id).take().expect("the item exists");
        if (id as usize) < self.by_id.len() {
            self.free_ids.push(id);
        }
        if let Ok(entry) = self.ids.find_entry(item.content_hash(), |&other| other == id) {
            entry.remove();
        }
        item
    }

    fn vacant(&self) -> usize {
        self.by_id.len() + self.outliers.capacity() - self.ids.len()
    }

    /// Whether enough items have gone for [`Self::compact`] to be worth it.
    pub fn is_sparse(&self) -> bool {
        self.vacant() > self.least_vacant + self.ids.len() / VACANT_PARTS + MIN_VACANT_SLOTS
    }

    /// Gives back what memory it can. Returns the items that it holds.
    pub fn compact(&mut self) -> usize {
        let cut = self.cheapest_cut();
        self.outliers.retain(|(_, item)| item.is_some());
        self.outliers.reserve_exact(self.by_id[cut..].iter().flatten().count());
        let ids = cut as u32..self.by_id.len() as u32;
        self.outliers
            .extend(ids.zip(self.by_id.drain(cut..)).rev().filter(|(_, item)| item.is_some()));
        self.outliers.shrink_to_fit();
        self.by_id.shrink_to_fit();
        self.free_ids.retain(|&id| (id as usize) < cut);
        self.free_ids.shrink_to_fit();
        let Self { by_id, outliers, ids, .. } = self;
        ids.shrink_to_fit(|&id| item(by_id, outliers, id).content_hash());
        self.least_vacant = self.vacant();
        self.ids.len()
    }

    /// The length of `by_id` at which the table takes the least memory.
    fn cheapest_cut(&self) -> usize {
        let [slot, outlier, free_id] =
            [size_of::<Option<T>>(), size_of::<Outlier<T>>(), size_of::<u32>()]
                .map(|bytes| bytes as isize);
        let savings = self.by_id[1..].iter().scan(0, |saved, item| {
            *saved += if item.is_some() { outlier - slot } else { -slot - free_id };
            Some(*saved)
        });
        let best = std::iter::once(0).chain(savings).zip(1..).max();
        best.map_or(1, |(_, cut)| cut)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    impl Content for u64 {
        fn content_hash(&self) -> u64 {
            *self
        }
    }

    #[test]
    fn items_keep_their_numbers_and_memory_follows_their_count() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut table, mut model, mut ids) = (Numbered::new(), BTreeMap::new(), Vec::new());
        for wanted in [4000, 500, 700, 100, 3000, 2000, 2500, 0, 50] {
            while ids.len() != wanted {
                if ids.is_empty() || (ids.len() < wanted) == (rng.u8(..3) > 0) {
                    let (item, most) = (rng.u64(..), table.bytes() + table.bytes_to_add());
                    let id = table.add(item);
                    assert!(id > 0 && model.insert(id, item).is_none());
                    assert!(table.bytes() <= most);
                    ids.push(id);
                } else {
                    let id = ids.swap_remove(rng.usize(..ids.len()));
                    assert_eq!(Some(table.remove(id)), model.remove(&id));
                }
                if table.is_sparse() {
                    let before = table.bytes();
                    table.compact();
                    assert!(table.bytes() <= before && !table.is_sparse());
                }
            }
            assert!(table.iter().eq(model.iter().map(|(&id, item)| (id, item))));
            for (&id, &item) in &model {
                assert_eq!(table.find(item, |&other| other == item), Some(id));
            }
            assert!(table.bytes() <= 48 * wanted + 2048, "{} for {wanted}", table.bytes());
        }
    }
}
