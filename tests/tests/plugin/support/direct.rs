//! The smallest host that keeps the ABI's contract. Every answer that passes through it is compared
//! with its store's.

use std::ops::Range;
use std::path::Path;

use rowcache_abi::call::{
    GET_CAN_READ_AS_ASKED, GET_EXISTENCE_ONLY, READ_AS_ASKED, READ_FAILED, READ_FROM_MEMORY,
    READ_TOO_LARGE,
};
use rowcache_abi::load::{self, Instance, Library};
use rowcache_abi::{
    Bytes, CloseProofs, FamilyQuery, FamilyRead, Get, Outcome, RowPut, RowWrite, StoreRead, Ticket,
    TimeRange,
};
use serde_json::Value;

use super::{Control, Log, Store, Stored, rows, settings};

pub struct Cache {
    pub instance: Instance,
    pub log: Log,
}

impl Cache {
    pub fn start(keys: &str) -> Self {
        Self::start_from(rowcache_tests::row_cache(), keys, None).unwrap()
    }

    pub fn start_in(directory: impl AsRef<Path>, keys: &str) -> Self {
        Self::start_from(rowcache_tests::row_cache(), keys, Some(directory.as_ref())).unwrap()
    }

    pub fn start_from(
        library: Library,
        keys: &str,
        directory: Option<&Path>,
    ) -> Result<Self, String> {
        let log = Log::default();
        let started = library.start(&settings(keys, directory), log.writer());
        started.map(|instance| Self { instance, log }).map_err(|error| error.0)
    }

    /// A new table with the one family `a`.
    pub fn table(&self, name: &str) -> Region {
        self.open(Store::new(name, &["a"]))
    }

    /// Opens a region with the proof of its present data.
    pub fn open(&self, store: Store) -> Region {
        let mut descriptor = store.descriptor.clone();
        descriptor.families.iter_mut().for_each(|family| family.proof = Some(store.proof()));
        Region { hooks: self.instance.open_region(&descriptor).unwrap().unwrap(), store }
    }
}

impl Control for Cache {
    fn control(&self, request: Value) -> Result<Value, String> {
        self.instance.control(&request).map_err(|error| error.0)
    }
}

/// How a Get was answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Served {
    Hit,
    /// From the one read of the store that was offered to the cache.
    Miss,
    /// The host had to read the store a second time.
    Reread,
    /// From a read of just what the Get asked for, which was offered to the cache.
    AsAsked,
    Verified,
    Passed,
}

pub struct Region {
    pub hooks: load::Region,
    pub store: Store,
}

/// A miss that has read the store, and has yet to fill.
pub struct Miss<'a> {
    get: Get<'a>,
    read: StoreRead,
    families: Vec<(Vec<u8>, Stored)>,
    expected: Vec<u8>,
}

impl Region {
    /// The newest version of every column, at the store's time.
    pub fn whole_row<'a>(&self, row: &'a [u8]) -> Get<'a> {
        Get { files_stamp: self.store.files_stamp, ..Get::whole_row(row, self.store.now_ms) }
    }

    #[track_caller]
    pub fn read(&self, row: impl AsRef<[u8]>) -> Served {
        self.get(&self.whole_row(row.as_ref()))
    }

    #[track_caller]
    pub fn get(&self, get: &Get) -> Served {
        let mut answer = Vec::new();
        let outcome = self.hooks.get(get, &mut answer);
        self.complete(get, outcome, &answer)
    }

    /// Lends a Get of some columns of family `a`, from a host that can read as asked.
    pub fn with_columns<R>(&self, row: &[u8], columns: &[&str], call: impl FnOnce(Get) -> R) -> R {
        let qualifiers: Vec<Bytes> = columns.iter().map(|&column| column.into()).collect();
        let (name, qualifiers) = ("a".into(), qualifiers[..].into());
        let query = [FamilyQuery { name, qualifiers, time_range: TimeRange::ALL }];
        let (families, flags) = (query[..].into(), GET_CAN_READ_AS_ASKED);
        call(Get { families, flags, ..self.whole_row(row) })
    }

    #[track_caller]
    pub fn read_columns(&self, row: impl AsRef<[u8]>, columns: &[&str]) -> Served {
        self.with_columns(row.as_ref(), columns, |get| self.get(&get))
    }

    /// Does what the outcome of a Get asks for.
    #[track_caller]
    pub fn complete(&self, get: &Get, outcome: Outcome, answer: &[u8]) -> Served {
        assert!(outcome == Outcome::Answered || answer.is_empty());
        match outcome {
            Outcome::Answered => {
                assert_same_answer(get, answer, &self.store.answer(get));
                Served::Hit
            }
            Outcome::Fill(ticket) => self.fill(self.read_store(get, ticket)),
            Outcome::Verify(ticket) => {
                self.hooks.verify(get, &self.end_of_read(ticket), &self.store.answer(get));
                Served::Verified
            }
            Outcome::Pass => Served::Passed,
            Outcome::Refused => panic!("the cache refused a Get"),
        }
    }

    /// Runs a Get that must miss, as far as its read of the store.
    #[track_caller]
    pub fn miss<'a>(&self, row: &'a [u8]) -> Miss<'a> {
        self.miss_unless_passed(row).expect("a miss, not a pass-through")
    }

    #[track_caller]
    pub fn miss_unless_passed<'a>(&self, row: &'a [u8]) -> Option<Miss<'a>> {
        self.miss_of(&self.whole_row(row))
    }

    /// `None` if the Get passes through.
    #[track_caller]
    pub fn miss_of<'a>(&self, get: &Get<'a>) -> Option<Miss<'a>> {
        match self.hooks.get(get, &mut Vec::new()) {
            Outcome::Fill(ticket) => Some(self.read_store(get, ticket)),
            Outcome::Pass => None,
            other => panic!("expected a miss, got {other:?}"),
        }
    }

    pub fn end_of_read(&self, ticket: Ticket) -> StoreRead {
        StoreRead { ticket, now_ms: self.store.now_ms, files_stamp: self.store.files_stamp }
    }

    fn read_store<'a>(&self, get: &Get<'a>, ticket: Ticket) -> Miss<'a> {
        let queries = self.store.queries(get);
        let read = |name: &[u8]| (name.to_vec(), self.store.read(&get.row, name));
        let mut families: Vec<_> = queries.iter().map(|query| read(&query.name)).collect();
        // A host may stop early or not, and both must work.
        for (query, (_, stored)) in queries.iter().zip(&mut families) {
            if ticket.is_as_asked() {
                stored.cells = self.store.answer_of_family(get, query);
                stored.flags |= READ_AS_ASKED;
            } else if stored.cells.len() as u64 > 2 * ticket.size_limit() {
                (stored.cells, stored.flags) = (Vec::new(), READ_TOO_LARGE);
            }
        }
        let (mut get, expected) = (*get, self.store.answer(get));
        match self.store.file_ms {
            Some(file_ms) => get.now_ms -= file_ms,
            None => families.iter_mut().for_each(|(_, stored)| stored.flags |= READ_FROM_MEMORY),
        }
        Miss { get, read: self.end_of_read(ticket), families, expected }
    }

    /// Tells the cache that the miss's read has failed.
    #[track_caller]
    pub fn fail(&self, mut miss: Miss) {
        miss.families.truncate(1);
        let stored = &mut miss.families[0].1;
        (stored.cells, stored.flags) = (Vec::new(), stored.flags & READ_AS_ASKED | READ_FAILED);
        assert_ne!(self.fill(miss), Served::Miss);
    }

    #[track_caller]
    pub fn fill(&self, miss: Miss) -> Served {
        let families = miss.families.iter().map(|(name, stored)| FamilyRead {
            name: name[..].into(),
            cells: stored.cells[..].into(),
            valid_until_ms: stored.valid_until_ms,
            flags: stored.flags,
        });
        let mut answer = Vec::new();
        if !self.hooks.fill(&miss.get, &miss.read, &families.collect::<Vec<_>>(), &mut answer) {
            return if miss.read.ticket.is_as_asked() { Served::AsAsked } else { Served::Reread };
        }
        assert_same_answer(&miss.get, &answer, &miss.expected);
        Served::Miss
    }

    /// Opens the bracket around a write. An empty `family` means all.
    pub fn begin_write(&self, row: &[u8], family: &str) {
        self.hooks.before_writes(&[RowWrite { row: row.into(), family: family.into() }]);
    }

    pub fn end_write(&self, row: &[u8], family: &str) {
        self.hooks.after_writes(&[RowWrite { row: row.into(), family: family.into() }]);
    }

    /// Closes the bracket around a write that added `cells`.
    pub fn end_put(&self, row: &[u8], family: &str, cells: &[u8]) {
        let write = RowWrite { row: row.into(), family: family.into() };
        self.hooks.after_puts(&[RowPut { cells: cells.into(), ..RowPut::without_cells(write) }]);
    }

    /// A whole write that adds `cells` to one family.
    pub fn add(&mut self, row: impl AsRef<[u8]>, family: &str, cells: &[u8]) {
        self.begin_write(row.as_ref(), family);
        self.store.add(row.as_ref(), family, cells);
        self.end_put(row.as_ref(), family, cells);
    }

    pub fn write(&mut self, row: impl AsRef<[u8]>, family: &str, stored: impl Into<Stored>) {
        self.begin_write(row.as_ref(), family);
        self.store.set(row.as_ref(), family, stored);
        self.end_write(row.as_ref(), family);
    }

    /// Makes a family one cell of `value`.
    pub fn put(&mut self, row: impl AsRef<[u8]>, family: &str, value: impl AsRef<[u8]>) {
        self.write(row, family, rows::one_cell(family, value));
    }

    /// Writes a numbered row of family `a` and reads it once, with no wait for background work.
    pub fn load_one(&mut self, number: u32, cells: Vec<u8>) {
        self.write(rows::key(number), "a", cells);
        self.read(rows::key(number));
    }

    /// The same for many rows, at a pace that the disk keeps. An adapting cache must decline none.
    #[track_caller]
    pub fn load(&mut self, cache: &Cache, numbers: Range<u32>, cells: impl Fn(u32) -> Vec<u8>) {
        let declined = || cache.count("pass_throughs/read_once");
        let (declined_before, mut unflushed_bytes) = (declined(), 0);
        for number in numbers {
            let cells = cells(number);
            unflushed_bytes += cells.len();
            self.load_one(number, cells);
            if unflushed_bytes > 24 << 10 {
                cache.maintain();
                unflushed_bytes = 0;
            }
        }
        cache.maintain();
        assert_eq!(declined(), declined_before, "loading so many rows needs adaptive=false");
    }

    /// How many of the numbered rows are hits. The misses fill nothing.
    #[track_caller]
    pub fn hits(&self, numbers: impl IntoIterator<Item = u32>) -> u32 {
        let mut hits = 0;
        for row in numbers.into_iter().map(rows::key) {
            let get = Get { flags: rowcache_abi::call::GET_NO_CACHING, ..self.whole_row(&row) };
            hits += u32::from(self.get(&get) == Served::Hit);
        }
        hits
    }

    /// A clean close, with a proof for every family.
    pub fn close(self) -> Store {
        let proofs = self.store.families.keys().map(|name| (name.clone(), self.store.proof()));
        self.hooks.close(&CloseProofs { proofs: proofs.collect() });
        self.store
    }
}

#[track_caller]
fn assert_same_answer(get: &Get, got: &[u8], expected: &[u8]) {
    let agree = match get.flags & GET_EXISTENCE_ONLY {
        0 => got == expected,
        _ => got.is_empty() == expected.is_empty(),
    };
    let show = |list: &[u8]| list[..list.len().min(300)].escape_ascii().to_string();
    assert!(agree, "wrong answer to {get:?}\n   got: {}\nstored: {}", show(got), show(expected));
}
