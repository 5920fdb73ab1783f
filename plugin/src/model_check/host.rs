//! A host for the model checker: one region of two families over a store of version numbers.
//!
//! Every write raises both families of a row together. So an answer is right if its families agree,
//! on a version that the store had at some moment during the Get.

use std::path::Path;
use std::sync::Arc;

use rowcache_abi::call::{GET_CAN_READ_AS_ASKED, READ_AS_ASKED, READ_TOO_LARGE, REPORT_OVERTAKEN};
use rowcache_abi::cell_list::{self, write_family};
use rowcache_abi::export::{Log, RegionObserver};
use rowcache_abi::{
    Buffer, Cell, CloseProofs, FamilyDescriptor, FamilyQuery, FamilyRead, Get, Outcome,
    RegionDescriptor, RowPut, RowWrite, StoreRead, TimeRange,
};

use crate::cache::Cache;
use crate::region::Region;
use crate::settings::Config;
use crate::sync::Mutex;

pub const BOTH: &[&str] = &["a", "b"];

pub struct Host {
    pub cache: Arc<Cache>,
    region: Region,
    /// By row.
    versions: Arc<Mutex<[u8; 256]>>,
    value_bytes: usize,
}

impl Host {
    pub fn start(keys: &str, directory: &Path, value_bytes: usize) -> Self {
        let config = Config::for_test(&format!("memory.size=1m {keys}"), directory);
        let cache = Cache::open(config, Log::default()).unwrap();
        let versions = Arc::new(Mutex::new([0; 256]));
        Self { region: open_region(&cache), cache, versions, value_bytes }
    }

    /// Closes the region with a proof, and opens it again. Gets may still be running in `self`.
    pub fn reopen(&self) -> Self {
        let proofs = BOTH.iter().map(|&family| (family.into(), String::new())).collect();
        self.region.close(&CloseProofs { proofs });
        let (cache, versions) = (self.cache.clone(), self.versions.clone());
        Self { region: open_region(&cache), cache, versions, ..*self }
    }

    fn version(&self, row: u8) -> u8 {
        self.versions.lock()[usize::from(row)]
    }

    fn cells(&self, row: u8, family: &str, version: u8) -> Vec<u8> {
        let value = &vec![row; self.value_bytes];
        let cell = Cell { timestamp: version.into(), value, ..Cell::default() };
        let mut list = Vec::new();
        write_family(&mut list, family.as_bytes(), [cell].into_iter());
        list
    }

    /// Checks the answer, and returns whether it was a hit.
    pub fn get(&self, row: u8, families: &[&str]) -> bool {
        let (key, qualifiers, time_range) = ([row], Default::default(), TimeRange::ALL);
        let queries =
            families.iter().map(|&name| FamilyQuery { name: name.into(), qualifiers, time_range });
        let queries: Vec<_> = queries.collect();
        let get = Get { families: queries[..].into(), ..Get::whole_row(&key, 0) };
        let lists = |version| families.iter().map(move |family| self.cells(row, family, version));

        let (oldest, mut answer) = (self.version(row), Vec::new());
        let outcome = Buffer::lend(&mut answer, |answer| self.region.get(&get, answer));
        match outcome {
            Outcome::Answered => {
                let version = cell_list::cells(&answer).next().unwrap().1.timestamp as u8;
                assert!(version >= oldest, "a stale answer");
                assert!(answer == lists(version).collect::<Vec<_>>().concat(), "a torn answer");
            }
            Outcome::Fill(ticket) | Outcome::Verify(ticket) => {
                let lists: Vec<_> = lists(self.version(row)).collect();
                let read = StoreRead { ticket, now_ms: 0, files_stamp: 0 };
                let reads = queries.iter().zip(&lists).map(|(query, cells)| FamilyRead {
                    name: query.name,
                    cells: cells[..].into(),
                    valid_until_ms: i64::MAX,
                    flags: 0,
                });
                if let Outcome::Verify(_) = outcome {
                    self.region.verify(&get, &read, &lists.concat());
                } else {
                    let reads: Vec<_> = reads.collect();
                    assert!(Buffer::lend(&mut answer, |answer| self
                        .region
                        .fill(&get, &read, &reads, answer)));
                }
            }
            Outcome::Pass | Outcome::Refused => {}
        }
        matches!(outcome, Outcome::Answered | Outcome::Verify(_))
    }

    /// Reads some columns of a family that is over the size limit, as [`Self::get`] does.
    pub fn get_columns(&self, row: u8, columns: &[&str]) -> bool {
        let (key, qualifiers) =
            ([row], columns.iter().map(|&column| column.into()).collect::<Vec<_>>());
        let query = [FamilyQuery {
            name: "a".into(),
            qualifiers: qualifiers[..].into(),
            time_range: TimeRange::ALL,
        }];
        let (families, flags) = (query[..].into(), GET_CAN_READ_AS_ASKED);
        let get = Get { families, flags, ..Get::whole_row(&key, 0) };
        let list = |version: u8| {
            let (timestamp, mut list) = (version.into(), Vec::new());
            let cells = columns.iter().map(|column| Cell {
                qualifier: column.as_bytes(),
                timestamp,
                ..Cell::default()
            });
            write_family(&mut list, b"a", cells);
            list
        };
        let (oldest, mut answer) = (self.version(row), Vec::new());
        let outcome = Buffer::lend(&mut answer, |answer| self.region.get(&get, answer));
        match outcome {
            Outcome::Answered => {
                let is_a_version =
                    (oldest..=self.version(row)).any(|version| answer == list(version));
                assert!(is_a_version, "a stale or torn answer");
            }
            Outcome::Fill(ticket) => {
                let read = StoreRead { ticket, now_ms: 0, files_stamp: 0 };
                let fill = |cells: &[u8], flags| {
                    let family = FamilyRead {
                        name: "a".into(),
                        cells: cells.into(),
                        valid_until_ms: i64::MAX,
                        flags,
                    };
                    Buffer::lend(&mut Vec::new(), |answer| {
                        self.region.fill(&get, &read, &[family], answer)
                    });
                };
                if !ticket.is_as_asked() {
                    fill(&[], READ_TOO_LARGE);
                }
                fill(&list(self.version(row)), READ_AS_ASKED);
            }
            _ => {}
        }
        outcome == Outcome::Answered
    }

    /// Joins family `a` from the cache with `b` from the store, if the row's version allows that.
    pub fn get_mixed(&self, row: u8) {
        let (key, qualifiers, time_range) = ([row], Default::default(), TimeRange::ALL);
        let query = [FamilyQuery { name: "a".into(), qualifiers, time_range }];
        let get = Get { families: query[..].into(), ..Get::whole_row(&key, 0) };
        let (before, mut answer) = (self.region.row_version(&key), Vec::new());
        if Buffer::lend(&mut answer, |answer| self.region.get(&get, answer)) == Outcome::Answered {
            // The store is slow: a whole write may fit between the two halves of the answer.
            shuttle::thread::yield_now();
            let stored = self.version(row);
            if before.is_some() && self.region.row_version(&key) == before {
                assert!(answer == self.cells(row, "a", stored), "a torn answer");
            } else {
                self.region.report(&key, REPORT_OVERTAKEN);
            }
        }
    }

    pub fn write(&self, row: u8) {
        let key = [row];
        let writes =
            ["a", "b"].map(|family| RowWrite { row: key[..].into(), family: family.into() });
        self.region.before_writes(&writes);
        self.versions.lock()[usize::from(row)] += 1;
        self.region.after_writes(&writes);
    }

    /// A write that gives its cells if they are awaited, which is asked as early as a host may.
    pub fn put(&self, row: u8) {
        let key = [row];
        let write = RowWrite { row: key[..].into(), family: "".into() };
        self.region.before_writes(&[write]);
        let is_awaited = self.region.awaits_cells(&[write]);
        let version = {
            let versions = &mut *self.versions.lock();
            versions[usize::from(row)] += 1;
            versions[usize::from(row)]
        };
        let cells =
            BOTH.iter().filter(|_| is_awaited).map(|family| self.cells(row, family, version));
        let cells = cells.collect::<Vec<_>>().concat();
        self.region
            .after_puts(&[RowPut { cells: cells[..].into(), ..RowPut::without_cells(write) }]);
    }

    pub fn bulk_load(&self, row: u8) {
        self.region.before_bulk_load();
        self.versions.lock()[usize::from(row)] += 1;
        self.region.after_bulk_load();
    }
}

fn open_region(cache: &Arc<Cache>) -> Region {
    let family = |&name: &&str| FamilyDescriptor {
        name: name.into(),
        proof: Some(String::new()),
        ..FamilyDescriptor::default()
    };
    let descriptor = RegionDescriptor {
        attributes: [("ROW_CACHE".into(), "true".into())].into(),
        families: BOTH.iter().map(family).collect(),
        ..RegionDescriptor::default()
    };
    Region::open(cache, &descriptor).unwrap()
}
