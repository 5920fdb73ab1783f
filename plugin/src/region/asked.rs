//! What a Get asks of each of its families, and whether an entry is sure to give the store's
//! answer.

use rowcache_abi::call::{GET_COLUMN_RANGE, GET_FILTERED, GET_FOR_SCANNER, GET_SEEKS_VERSIONS};
use rowcache_abi::{FamilyQuery, Get, cell_list};

use super::Family;
use crate::cells::{Columns, Part, Projection};
use crate::counters::Reason;
use crate::region::servable;
use crate::shards::entry::Entry;

/// What a Get asks of one cached family.
#[derive(Clone, Copy)]
pub(super) struct Asked<'a> {
    pub family: u32,
    pub name: &'a [u8],
    pub projection: Projection<'a>,
    /// What a read of just this would hold of the family.
    pub part: Part,
}

impl Asked<'_> {
    /// Whether an entry has all that is asked, if it has not lapsed.
    pub fn is_held_by(&self, entry: &Entry) -> bool {
        let family = cell_list::Family::from_parts(self.name, entry.shape, entry.body);
        let columns = || Columns::new(&family, entry.directory);
        entry.part.is_none_or(|part| self.projection.is_within(part, columns()))
    }

    /// Whether the store's answer says enough to make an entry. Family markers lie among the cells of
    /// the empty qualifier, and which of them HBase meets there depends on the Get's other columns.
    pub fn may_be_kept_alone(&self) -> bool {
        self.projection.qualifiers().first().is_none_or(|first| !first.is_empty())
            && !self.projection.has_time_bound()
    }

    /// Whether the Get needs [`Self::narrow_if_exact`]: under a filter, a scanner or an upper time
    /// bound, the store may return cells that a plain read hides and an entry therefore lacks.
    #[inline(always)]
    pub fn needs_exactness_check(&self, get: &Get) -> bool {
        get.flags & (GET_FILTERED | GET_FOR_SCANNER) != 0 || self.projection.has_time_bound()
    }

    /// What to cut out of an entry that [holds](Self::is_held_by) the asked cells, or why the
    /// result might differ from the store's answer. This is the check that `READ_TO_PROVE` asks
    /// for.
    pub fn narrow_if_exact(self, entry: &Entry, get: &Get) -> Result<Self, Reason> {
        let family = cell_list::Family::from_parts(self.name, entry.shape, entry.body);
        // HBase shows a filter the empty qualifier's older versions, or not, by where they lie.
        let is_unsure = get.flags & GET_FILTERED != 0
            && entry.older_versions
            && family.qualifiers().nth(1).is_some_and(<[u8]>::is_empty);
        if is_unsure || get.flags & GET_SEEKS_VERSIONS != 0 && !entry.hides_nothing {
            return Err(Reason::Filter);
        }
        if !self.projection.has_time_bound() {
            return Ok(self);
        }
        // Surplus versions are older than visible ones, but a marker may lie at any time.
        let has_markers = entry.files_stamp.is_some() && !entry.hides_nothing;
        let unbounded = self.projection.above_all_of(&family, entry.directory);
        match unbounded.filter(|_| !has_markers) {
            Some(projection) => Ok(Self { projection, ..self }),
            None if entry.hides_nothing => Ok(self),
            None => Err(Reason::TimeRange),
        }
    }
}

/// Whether an offset, a limit or a range of columns may cut the Get's answer short.
pub(super) fn is_cut(get: &Get) -> bool {
    get.store_offset != 0 || get.store_limit >= 0 || get.flags & GET_COLUMN_RANGE != 0
}

/// Whether the store alone may have done with less than the families that the Get names.
pub(super) fn may_read_less(get: &Get, asked: &Asked) -> bool {
    is_cut(get) || asked.part != Part::WHOLE || asked.needs_exactness_check(get)
}

/// The families that a Get reads, in the order of its answer.
pub(super) struct AskedFamilies<'a> {
    get: &'a Get<'a>,
    queries: std::slice::Iter<'a, FamilyQuery<'a>>,
    unvisited: std::slice::Iter<'a, Family>,
}

impl<'a> Iterator for AskedFamilies<'a> {
    type Item = Result<Asked<'a>, Reason>;

    // Out of line, copying the item took a quarter of a hit's time.
    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let get = self.get;
        let (family, qualifiers, time_range) = if get.families.is_empty() {
            (self.unvisited.next()?, &[][..], get.time_range)
        } else {
            let query = self.queries.next()?;
            // An unknown family, or one out of order, is the host's to refuse.
            let Some(family) = self.unvisited.find(|family| *family.name.as_bytes() == *query.name)
            else {
                return Some(Err(Reason::UnknownOption));
            };
            (family, query.qualifiers.as_slice(), query.time_range)
        };
        let place = family
            .cached
            .and_then(|place| servable::check_query(get, qualifiers, time_range).map(|()| place));
        let projection = Projection::new(get, qualifiers, time_range, family.ttl_ms);
        let part = Part {
            since: time_range.min.max(0),
            versions: if get.max_versions < family.versions { get.max_versions } else { u32::MAX },
            every_column: qualifiers.is_empty(),
        };
        Some(place.map(|place| Asked {
            family: place,
            name: family.name.as_bytes(),
            projection,
            part,
        }))
    }
}

impl<'a> AskedFamilies<'a> {
    #[inline(always)]
    pub fn new(get: &'a Get<'a>, families: &'a [Family]) -> Self {
        Self { get, queries: get.families.iter(), unvisited: families.iter() }
    }

    /// The family, if the Get reads exactly one.
    #[inline(always)]
    pub fn only(mut self) -> Option<<Self as Iterator>::Item> {
        let count =
            if self.get.families.is_empty() { self.unvisited.len() } else { self.queries.len() };
        if count == 1 { self.next() } else { None }
    }
}
