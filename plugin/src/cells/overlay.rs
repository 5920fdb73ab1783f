//! A whole family after some puts: what a read of the store would now return of it.

use std::cmp::{Ordering, Reverse};

use rowcache_abi::Cell;
use rowcache_abi::cell_list::{Family, write_family};

pub struct Overlaid {
    /// A cell list of the family.
    pub list: Vec<u8>,
    /// Whether a cell has become a surplus version, which the store keeps for a while.
    pub left_out_a_cell: bool,
}

fn order(left: &Cell, right: &Cell) -> Ordering {
    (left.qualifier, Reverse(left.timestamp)).cmp(&(right.qualifier, Reverse(right.timestamp)))
}

/// `cached` is every visible cell of a family with no delete marker, and `added` are the cells of
/// later puts, in any order. `None` if the store's answer cannot be told from these.
///
/// A version that `cached` lacks is older than `versions` that it has, so it stays hidden.
pub fn overlay<'a>(
    name: &[u8],
    cached: Option<Family<'a>>,
    mut added: Vec<Cell<'a>>,
    versions: u32,
) -> Option<Overlaid> {
    added.sort_unstable_by(order);
    // Of two writers, the one that ends last may not be the one that the store prefers.
    let has_tie = added.windows(2).any(|pair| order(&pair[0], &pair[1]).is_eq());
    // HBase's time ranges disagree on these timestamps.
    if has_tie || added.iter().any(|cell| !(0..i64::MAX).contains(&cell.timestamp)) {
        return None;
    }
    let all = added.len() + cached.map_or(0, |cached| cached.cell_count());
    let mut older = cached.iter().flat_map(Family::cells).peekable();
    let (mut cells, mut depth) = (Vec::<Cell>::with_capacity(all), 0);
    let mut keep = |cell: Cell<'a>| {
        let is_same_column = cells.last().is_some_and(|last| last.qualifier == cell.qualifier);
        depth = if is_same_column { depth + 1 } else { 1 };
        if depth <= versions {
            cells.push(cell);
        }
    };
    for new in added {
        std::iter::from_fn(|| older.next_if(|old| order(old, &new).is_lt())).for_each(&mut keep);
        older.next_if(|old| order(old, &new).is_eq());
        keep(new);
    }
    older.for_each(keep);
    // Family markers lie among the cells of the empty qualifier, where a read may skip them unseen.
    if cells.first()?.qualifier.is_empty() && !cells.last()?.qualifier.is_empty() {
        return None;
    }
    let mut list =
        Vec::with_capacity(cached.map_or(0, |old| old.shape().len() + old.body().len()) + 256);
    write_family(&mut list, name, cells.iter().copied());
    Some(Overlaid { list, left_out_a_cell: cells.len() < all })
}
