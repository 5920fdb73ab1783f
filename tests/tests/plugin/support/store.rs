//! A plain model of one region's data. Its answers are the oracle for the cache's.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rowcache_abi::cell_list::{self, write_family};
use rowcache_abi::{Cell, FamilyDescriptor, FamilyQuery, Get, RegionDescriptor};

/// One family of one row.
#[derive(Clone)]
pub struct Stored {
    /// A cell list of this family alone.
    pub cells: Vec<u8>,
    /// When all its cells expire.
    pub valid_until_ms: i64,
    /// `READ_` flags.
    pub flags: u32,
}

impl From<Vec<u8>> for Stored {
    fn from(cells: Vec<u8>) -> Self {
        Self { cells, valid_until_ms: i64::MAX, flags: 0 }
    }
}

#[derive(Clone)]
pub struct Store {
    pub descriptor: RegionDescriptor,
    pub now_ms: i64,
    pub files_stamp: u64,
    /// How long a read takes if it reads a file, as the cache is told.
    pub file_ms: Option<i64>,
    /// By family, then by row.
    pub families: BTreeMap<String, BTreeMap<Vec<u8>, Stored>>,
    changes: u64,
}

impl Store {
    /// An empty region with `ROW_CACHE` on its table.
    pub fn new(table: &str, families: &[&str]) -> Self {
        let describe = |name: &&str| FamilyDescriptor {
            name: (*name).to_owned(),
            versions: 3,
            ..FamilyDescriptor::default()
        };
        let descriptor = RegionDescriptor {
            table: table.into(),
            region: "first".into(),
            attributes: [("ROW_CACHE".into(), "true".into())].into(),
            families: families.iter().map(describe).collect(),
            ..RegionDescriptor::default()
        };
        let families = families.iter().map(|&name| (name.into(), BTreeMap::new())).collect();
        Self { descriptor, now_ms: 1_000_000, files_stamp: 0, file_ms: None, families, changes: 0 }
    }

    /// Changes the data, and tells no observer.
    pub fn set(&mut self, row: &[u8], family: &str, stored: impl Into<Stored>) {
        self.families.get_mut(family).unwrap().insert(row.into(), stored.into());
        self.changes += 1;
    }

    /// Adds cells as a put does, and tells no observer.
    pub fn add(&mut self, row: &[u8], family: &str, added: &[u8]) {
        let old = self.read(row, family.as_bytes());
        let all = cell_list::cells(&old.cells).chain(cell_list::cells(added));
        let by_key: BTreeMap<_, _> =
            all.map(|(_, cell)| ((cell.qualifier, Reverse(cell.timestamp)), cell)).collect();
        let sorted: Vec<_> = by_key.into_values().collect();
        let described = self.descriptor.families.iter().find(|own| own.name == family).unwrap();
        let columns = sorted.chunk_by(|left, right| left.qualifier == right.qualifier);
        let visible = columns.flat_map(|column| column.iter().take(described.versions as usize));
        let mut cells = Vec::new();
        write_family(&mut cells, family.as_bytes(), visible.copied());
        self.set(row, family, Stored { cells, ..old });
    }

    pub fn proof(&self) -> String {
        self.changes.to_string()
    }

    /// What `get` asks of each family that it reads.
    pub fn queries<'a>(&'a self, get: &Get<'a>) -> Vec<FamilyQuery<'a>> {
        let whole = |name: &'a String| FamilyQuery {
            name: name.as_str().into(),
            qualifiers: Default::default(),
            time_range: get.time_range,
        };
        match get.families.as_slice() {
            [] => self.families.keys().map(whole).collect(),
            named => named.to_vec(),
        }
    }

    /// Every cell of a family that has not expired.
    pub fn read(&self, row: &[u8], family: &[u8]) -> Stored {
        let name = str::from_utf8(family).unwrap();
        let found = self.families.get(name).and_then(|rows| rows.get(row));
        let Some(stored) = found.filter(|stored| self.now_ms <= stored.valid_until_ms) else {
            return Vec::new().into();
        };
        let described = self.descriptor.families.iter().find(|family| family.name == name);
        let Some(ttl_ms) = described.unwrap().ttl_ms else { return stored.clone() };
        let all = cell_list::cells(&stored.cells).map(|(_, cell)| cell);
        let mut cells = Vec::new();
        write_family(&mut cells, family, all.filter(|cell| cell.timestamp >= self.now_ms - ttl_ms));
        Stored { cells, ..*stored }
    }

    pub fn answer(&self, get: &Get) -> Vec<u8> {
        let families =
            self.queries(get).into_iter().map(|query| self.answer_of_family(get, &query));
        families.collect::<Vec<_>>().concat()
    }

    pub fn answer_of_family(&self, get: &Get, query: &FamilyQuery) -> Vec<u8> {
        let (stored, mut answer) = (self.read(&get.row, &query.name), Vec::new());
        write_family(&mut answer, &query.name, scan(&stored.cells, get, query).into_iter());
        answer
    }
}

/// Picks cells one at a time, as HBase's store scanner does.
fn scan<'a>(cells: &'a [u8], get: &Get, query: &FamilyQuery) -> Vec<Cell<'a>> {
    let (mut picked, mut counted) = (Vec::new(), 0);
    let (mut column, mut versions) = (None, 0);
    for (_, cell) in cell_list::cells(cells) {
        let is_named = query.qualifiers.iter().any(|qualifier| **qualifier == *cell.qualifier);
        if !(query.time_range.min..query.time_range.max).contains(&cell.timestamp)
            || !(is_named || query.qualifiers.is_empty())
        {
            continue;
        }
        versions = if column == Some(cell.qualifier) { versions + 1 } else { 1 };
        column = Some(cell.qualifier);
        if versions > get.max_versions {
            continue;
        }
        counted += 1;
        if counted > get.store_offset {
            picked.push(cell);
            if get.store_limit >= 0 && counted >= get.store_limit.wrapping_add(get.store_offset) {
                break;
            }
        }
    }
    picked
}
