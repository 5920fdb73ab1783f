//! Cuts a Get's answer out of a whole family, in the order in which HBase's scanner does: TTL and
//! time range, columns, versions, then offset and limit.

use rowcache_abi::call::GET_EXISTENCE_ONLY;
use rowcache_abi::cell_list::{self, Family};
use rowcache_abi::{Bytes, Cell, Get, Sink};

/// Whether some column of a family has more than one version.
pub fn has_older_versions(family: &Family) -> bool {
    let mut previous = None;
    family.qualifiers().any(|qualifier| previous.replace(qualifier) == Some(qualifier))
}

/// What one Get wants of one family.
#[derive(Clone, Copy)]
pub struct Projection<'a> {
    get: &'a Get<'a>,
    /// Empty for every column.
    qualifiers: &'a [Bytes<'a>],
    /// Older cells are left out; 0 leaves out none.
    oldest_timestamp: i64,
}

impl<'a> Projection<'a> {
    #[inline]
    pub fn new(
        get: &'a Get<'a>,
        qualifiers: &'a [Bytes<'a>],
        min_timestamp: i64,
        ttl_ms: Option<i64>,
    ) -> Self {
        let oldest_alive = ttl_ms.map_or(0, |ttl_ms| get.now_ms.saturating_sub(ttl_ms));
        Self { get, qualifiers, oldest_timestamp: min_timestamp.max(oldest_alive).max(0) }
    }

    /// Appends the family's part of the answer.
    #[inline(always)]
    pub fn write(&self, family: &Family, older_versions: bool, answer: &mut impl Sink) {
        let whole = self.qualifiers.is_empty()
            && !older_versions
            && self.get.store_offset == 0
            && self.get.store_limit < 0
            && (self.oldest_timestamp == 0
                || family.oldest_timestamp() >= Some(self.oldest_timestamp));
        if whole {
            family.write(answer);
        } else {
            self.write_part(*family, answer);
        }
    }

    #[inline(never)]
    fn write_part(self, family: Family, answer: &mut impl Sink) {
        let mut wanted = self.qualifiers;
        let every_column = wanted.is_empty();
        let last_wanted = wanted.last().map(|qualifier| qualifier.as_slice());
        let (mut column, mut versions) = (None, 0);
        let mut selected = move |cell: &Cell<'_>, first_of_column: bool| {
            while wanted.first().is_some_and(|next| **next < *cell.qualifier) {
                wanted = &wanted[1..];
            }
            versions = if first_of_column { 1 } else { versions + 1 };
            (every_column || wanted.first().is_some_and(|next| **next == *cell.qualifier))
                && versions <= self.get.max_versions
        };
        let cells = family
            .cells()
            .take_while(|cell| last_wanted.is_none_or(|last| cell.qualifier <= last))
            .filter(|cell| self.oldest_timestamp == 0 || cell.timestamp >= self.oldest_timestamp)
            .filter(move |cell| {
                selected(cell, column.replace(cell.qualifier) != Some(cell.qualifier))
            })
            .take(self.cells_counted())
            .skip(self.get.store_offset as usize)
            .take(if self.get.flags & GET_EXISTENCE_ONLY != 0 { 1 } else { usize::MAX });
        cell_list::write_family(answer, family.name(), cells);
    }

    /// How many cells HBase counts, skipped ones included, before it stops. It tests the limit only
    /// after returning a cell, and adds in 32 bits.
    fn cells_counted(&self) -> usize {
        let offset = self.get.store_offset;
        match self.get.store_limit {
            ..0 => usize::MAX,
            limit => (limit.wrapping_add(offset).max(0) as usize).max(offset as usize + 1),
        }
    }
}
