//! What Java's `Requests` class writes. Numbers are big-endian.
//!
//! ```text
//! get     = now:i64 stamp:u64 versions:u32 offset:i32 limit:i32 flags:u32 range bytes(row)
//!           count:u32 ( bytes(family) range count:u32 bytes(qualifier)* )*
//! read    = ticket now:i64 stamp:u64 ( bytes(family) valid_until:i64 flags:u32 bytes(cell*) )*
//! cell    = timestamp:i64 bytes(qualifier) bytes(value) bytes(tags)
//! writes  = ( bytes(row) bytes(family) )*          also the rows to prefetch
//! puts    = ( bytes(row) bytes(family) valid_until:i64 bytes( ( bytes(family) bytes(cell*) )* ) )*
//! ticket  = max_family_bytes:u64 state:u64 state:u64
//! range   = min:i64 max:i64
//! bytes(x) = length:u32 x
//! ```
//!
//! Only the jar writes these, so a short request is a bug. It panics, which Java sees as an
//! exception.

use std::cmp::Reverse;
use std::ops::Range;

use rowcache_abi::cell_list::write_family;
use rowcache_abi::wire::take_array;
use rowcache_abi::{
    Bytes, Cell, FamilyQuery, FamilyRead, Get, RowPut, RowWrite, Slice, StoreRead, Ticket,
    TimeRange,
};
use smallvec::SmallVec;

/// Nearly every request names this few families, columns or rows, and so allocates nothing.
pub type Few<T> = SmallVec<[T; 8]>;

/// The unread rest of a request.
#[derive(Clone)]
pub struct Request<'a>(pub &'a [u8]);

impl<'a> Request<'a> {
    /// Reads a Get, and lends it to `call` with the rest of the request.
    #[inline]
    pub fn with_get<R>(mut self, call: impl FnOnce(&mut Get, Self) -> R) -> R {
        let mut get = Get {
            now_ms: self.i64(),
            files_stamp: self.u64(),
            max_versions: self.u32(),
            store_offset: self.u32().cast_signed(),
            store_limit: self.u32().cast_signed(),
            flags: self.u32(),
            time_range: self.time_range(),
            row: self.bytes().into(),
            families: Slice::default(),
        };
        let mut qualifiers = Few::<Bytes>::new();
        let mut qualifier_counts = Few::new();
        let mut families = Few::new();
        for _ in 0..self.u32() {
            let (name, time_range) = (self.bytes().into(), self.time_range());
            families.push(FamilyQuery { name, time_range, qualifiers: Slice::default() });
            let count = self.u32();
            qualifier_counts.push(count as usize);
            for _ in 0..count {
                qualifiers.push(self.bytes().into());
            }
        }
        let mut later = &qualifiers[..];
        let mut families: Few<FamilyQuery> = families;
        for (family, &count) in families.iter_mut().zip(&qualifier_counts) {
            let own;
            (own, later) = later.split_at(count);
            family.qualifiers = own.into();
        }
        get.families = families[..].into();
        let result = call(&mut get, self);
        drop(families);
        result
    }

    /// Reads what the store returned. `list` gets the cell list of all the families.
    pub fn store_read<'l>(mut self, list: &'l mut Vec<u8>) -> (StoreRead, Few<FamilyRead<'l>>)
    where
        'a: 'l,
    {
        let ticket = Ticket { max_family_bytes: self.u64(), state: [self.u64(), self.u64()] };
        let read = StoreRead { ticket, now_ms: self.i64(), files_stamp: self.u64() };
        let (mut families, mut places) = (Few::new(), Few::new());
        list.clear();
        while !self.0.is_empty() {
            let (name, valid_until_ms, flags) = (self.bytes(), self.i64(), self.u32());
            let cells = Bytes::default();
            families.push(FamilyRead { name: name.into(), cells, valid_until_ms, flags });
            let start = list.len();
            write_family(list, name, Request(self.bytes()).cells());
            places.push(start..list.len());
        }
        let list: &'l [u8] = list;
        for (family, place) in families.iter_mut().zip(places) {
            family.cells = list[place].into();
        }
        (read, families)
    }

    /// Reads the rows and families of a batch of mutations.
    pub fn writes(mut self) -> Few<RowWrite<'a>> {
        let mut writes = Few::new();
        while !self.0.is_empty() {
            writes.push(self.row_and_family());
        }
        writes
    }

    /// Reads writes with the cells that they added. Families ascend, and cells come in any order.
    pub fn puts<'l>(mut self, list: &'l mut Vec<u8>) -> Few<RowPut<'l>>
    where
        'a: 'l,
    {
        let mut puts = Few::new();
        list.clear();
        while !self.0.is_empty() {
            let (write, valid_until_ms, start) = (self.row_and_family(), self.i64(), list.len());
            let mut families = Request(self.bytes());
            while !families.0.is_empty() {
                let name = families.bytes();
                let mut cells: SmallVec<[_; 16]> = Request(families.bytes()).cells().collect();
                cells.sort_by_key(|cell| (cell.qualifier, Reverse(cell.timestamp)));
                write_family(list, name, cells.iter().copied());
            }
            puts.push((write, start..list.len(), valid_until_ms));
        }
        let list: &'l [u8] = list;
        let put = |(write, place, valid_until_ms): (_, Range<usize>, _)| RowPut {
            write,
            cells: list[place].into(),
            valid_until_ms,
        };
        puts.into_iter().map(put).collect()
    }

    #[inline]
    pub fn row_and_family(&mut self) -> RowWrite<'a> {
        RowWrite { row: self.bytes().into(), family: self.bytes().into() }
    }

    fn cells(mut self) -> impl Iterator<Item = Cell<'a>> + Clone {
        std::iter::from_fn(move || {
            (!self.0.is_empty()).then(|| Cell {
                timestamp: self.i64(),
                qualifier: self.bytes(),
                value: self.bytes(),
                tags: self.bytes(),
            })
        })
    }

    #[inline]
    fn time_range(&mut self) -> TimeRange {
        TimeRange { min: self.i64(), max: self.i64() }
    }

    #[inline]
    fn bytes(&mut self) -> &'a [u8] {
        let len = self.u32() as usize;
        self.0.split_off(..len).expect(CUT_SHORT)
    }

    #[inline]
    fn u32(&mut self) -> u32 {
        u32::from_be_bytes(take_array(&mut self.0).expect(CUT_SHORT))
    }

    #[inline]
    fn u64(&mut self) -> u64 {
        u64::from_be_bytes(take_array(&mut self.0).expect(CUT_SHORT))
    }

    #[inline]
    fn i64(&mut self) -> i64 {
        self.u64().cast_signed()
    }
}

const CUT_SHORT: &str = "a request from the jar is cut short";

/// A ticket as Java keeps it and hands it back.
pub fn ticket_bytes(ticket: Ticket) -> [[u8; 8]; 3] {
    [ticket.max_family_bytes, ticket.state[0], ticket.state[1]].map(u64::to_be_bytes)
}
