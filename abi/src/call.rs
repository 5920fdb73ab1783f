//! What the hooks take and return. These layouts never change: a new option is a new flag, and an
//! observer must pass on a Get whose flags it does not know.

use crate::{Bytes, Slice};

/// What a hook made of a call: one of the `STATUS_` values.
pub type Status = u32;
/// The host carries on as if the observer were not there. Nothing was appended.
pub const STATUS_PASS: Status = 0;
/// The whole answer was appended, as a cell list. Later observers and the store are skipped.
pub const STATUS_ANSWERED: Status = 1;
/// Unless a later observer answers, the host reads the Get's families whole and calls `fill`.
pub const STATUS_FILL: Status = 2;
/// Unless a later observer answers, the host runs the Get on its store and calls `verify`.
pub const STATUS_VERIFY: Status = 3;
/// The call fails. A message for the user was appended.
pub const STATUS_REFUSED: Status = 4;

/// The client wants to know only whether there is a cell, so an answer may stop at the first.
pub const GET_EXISTENCE_ONLY: u32 = 1;
/// The client asked that this read not be cached.
pub const GET_NO_CACHING: u32 = 2;
/// The Get has a filter.
pub const GET_FILTER: u32 = 4;
/// The Get may see writes that are not yet complete.
pub const GET_READ_UNCOMMITTED: u32 = 8;
/// The Get has attributes that may change its answer.
pub const GET_ATTRIBUTES: u32 = 16;
/// The store holds cells that will show with no write, as when its read point lags a store file.
pub const GET_HIDDEN_CELLS: u32 = 32;
/// Writes may be under way whose start the observer was not told of.
pub const GET_WRITES_UNSEEN: u32 = 64;
/// Since 1.2, like the next two, which a host sets only for such an observer. The host can hand over
/// the Get's own answer for a fill: see `TICKET_AS_ASKED`.
pub const GET_CAN_READ_AS_ASKED: u32 = 128;
/// Blooms or a time bound may keep the Get from store files that a whole read would open.
pub const GET_SKIPS_FILES: u32 = 256;
/// The host is timing this Get, and may call `took`.
pub const GET_TIMED: u32 = 512;
/// Since 1.2, like all that follow. The Get names its families, and each has two `qualifiers`: its
/// columns are those from the first up to, but not including, the second. An empty second is no bound.
pub const GET_COLUMN_RANGE: u32 = 1024;
/// The answer stands for the cells that a filter would see.
pub const GET_FILTERED: u32 = 2048;
/// That filter may seek into the middle of a column, where the store shows what it otherwise hides.
pub const GET_SEEKS_VERSIONS: u32 = 4096;
/// The host will run its own scanner over the answer, and may need only a little of it. After
/// `STATUS_VERIFY` it compares what that makes with the store's answer, and calls `report`.
pub const GET_FOR_SCANNER: u32 = 8192;
/// An upper time bound shows the store no cell that a whole read would not meet.
pub const GET_CAN_BOUND_TIME: u32 = 16384;
/// This stands for a Scan that cannot be put as a Get, and is only to be counted.
pub const GET_SCAN: u32 = 32768;
/// No client asked: the host is warming one family of a row that was hot before the region opened.
/// Unless the status is `STATUS_FILL`, it does not read the store. It sets this only for an observer
/// that has the `hot_keys` operation.
pub const GET_WARMING: u32 = 65536;
/// The host has just offered this Get. It is to be answered or passed, and not counted again.
pub const GET_REPEATED: u32 = 131072;
/// Since 1.3. The host could not take the read apart, so this is only to be counted.
pub const GET_MALFORMED: u32 = 262144;
/// Since 1.3. The host may yet discard the answer. After `STATUS_ANSWERED` or `STATUS_VERIFY` it calls
/// `settle`, and only then is the Get counted.
pub const GET_UNCOUNTED: u32 = 524288;
/// Since 1.3. The thread must not wait. The Get is answered from memory, or passed with no count, and
/// is never verified: ask `can_answer_now` first.
pub const GET_NO_WAIT: u32 = 1048576;
/// Since 1.3. The thread may wait, for a second at most, for another's read of the same row. After
/// `STATUS_FILL` the host reads at once, and calls `fill` even if that read fails.
pub const GET_MAY_WAIT: u32 = 2097152;
/// Since 1.3. The host is fetching the row ahead of a client's Get. With `STATUS_FILL` that Get is
/// counted as a miss, and is to be offered with `GET_REPEATED`. Any other status counts nothing.
pub const GET_AHEAD: u32 = 4194304;

/// Since 1.2. What a host did with an answer: one of the `REPORT_` values.
pub type Report = u32;
/// The store answered after all, since the filter cannot be run over these cells.
pub const REPORT_UNFIT_FOR_FILTER: Report = 0;
/// The store answered after all, since it may refuse so large an answer.
pub const REPORT_TOO_LARGE: Report = 1;
/// The store answered after all, since the row changed before the rest of it was read.
pub const REPORT_OVERTAKEN: Report = 2;
/// What the host made of the answer is what the store gave at the same moment.
pub const REPORT_AGREED: Report = 3;
/// It is not.
pub const REPORT_DIFFERED: Report = 4;
/// Since 1.3. For `settle`: the answer was used.
pub const REPORT_SERVED: Report = 5;
/// Since 1.3. The same, on a network thread, so that the call waited in no queue.
pub const REPORT_SERVED_DIRECT: Report = 6;

/// After `GET_CAN_READ_AS_ASKED`, this byte of a ticket's `max_family_bytes` may be one of the next
/// two values, and is then no part of the size.
pub const TICKET_KIND_MASK: u64 = 0xff00000000000000;
/// Instead of whole families, the host is to read what the Get asks for, and hand that over with
/// `READ_AS_ASKED`.
pub const TICKET_AS_ASKED: u64 = 0xa100000000000000;
/// If a family proves too large, the host may call `fill` once more, as for `TICKET_AS_ASKED`.
pub const TICKET_ELSE_AS_ASKED: u64 = 0xa200000000000000;
/// Since 1.3, and only after `GET_MAY_WAIT`. This bit of `max_family_bytes` is no part of the size. It
/// says that the family's reads are slow, so that fetching a batch's misses side by side would pay.
pub const TICKET_SLOW_STORE: u64 = 0x0080000000000000;

/// The read met a delete marker, or the host cannot tell.
pub const READ_DELETE_MARKERS: u32 = 1;
/// The host stopped reading at the ticket's `max_family_bytes`, and `cells` is empty.
pub const READ_TOO_LARGE: u32 = 2;
/// Since 1.2. `cells` is the Get's own answer, which the host keeps: `fill` appends nothing.
pub const READ_AS_ASKED: u32 = 4;
/// Since 1.2. The store may answer Gets on this family in ways that no one list of cells explains, so
/// `cells` is empty, and the family may be handed over alone.
pub const READ_AMBIGUOUS: u32 = 8;
/// Since 1.2. The family holds no delete marker and no version beyond those in `cells`.
pub const READ_HIDES_NOTHING: u32 = 16;
/// Since 1.3. Beside `READ_AS_ASKED`: the host is to run a filter or a scanner over these cells, so
/// they need the proof that a hit needs. `fill` appends them and returns true only if they pass it.
pub const READ_TO_PROVE: u32 = 32;
/// Since 1.3. The read found all that it needed in memory. Without this it is taken to have read a
/// file, and to have lasted from the Get's `now_ms` to that of the `StoreRead`.
pub const READ_FROM_MEMORY: u32 = 64;
/// Since 1.3. The store failed, so `cells` is empty, and the family is handed over alone.
pub const READ_FAILED: u32 = 128;
/// Since 1.2. The bits from this one up count the cells that the read examined and left out, such as
/// markers and what they hide, as far as they can.
pub const READ_HIDDEN_CELLS_SHIFT: u32 = 8;
/// A whole read may also stop with `READ_TOO_LARGE` once it has left out a cell for every so many
/// bytes of the ticket's `max_family_bytes`.
pub const BYTES_PER_HIDDEN_CELL: u64 = 32;

/// Timestamps from `min` up to, but not including, `max`.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeRange {
    /// 0 for no lower bound.
    pub min: i64,
    /// `INT64_MAX` for no upper bound.
    pub max: i64,
}

impl TimeRange {
    /// Every timestamp.
    /// cbindgen:ignore
    pub const ALL: Self = Self { min: 0, max: i64::MAX };
}

/// What a Get asks of one family.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct FamilyQuery<'a> {
    /// The family's name.
    pub name: Bytes<'a>,
    /// Ascending and distinct. Empty means every column.
    pub qualifiers: Slice<'a, Bytes<'a>>,
    /// The family's own time range if the Get has one, else the Get's.
    pub time_range: TimeRange,
}

/// A read of one row.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Get<'a> {
    /// The row key.
    pub row: Bytes<'a>,
    /// Ascending by name and distinct. Empty means every column of every family.
    pub families: Slice<'a, FamilyQuery<'a>>,
    /// Applies when `families` is empty.
    pub time_range: TimeRange,
    /// The host's clock.
    pub now_ms: i64,
    /// Changes when the region's store files do or its memstore is compacted, and never repeats
    /// within one opening of the region. Read before the store is.
    pub files_stamp: u64,
    /// At most this many versions of each column.
    pub max_versions: u32,
    /// Cells to skip in each family.
    pub store_offset: i32,
    /// At most this many cells of each family; -1 for no limit.
    pub store_limit: i32,
    /// `GET_` flags.
    pub flags: u32,
}

impl<'a> Get<'a> {
    /// The newest version of every column of `row`.
    #[inline]
    pub fn whole_row(row: &'a [u8], now_ms: i64) -> Self {
        Self {
            row: row.into(),
            families: Slice::default(),
            time_range: TimeRange::ALL,
            now_ms,
            files_stamp: 0,
            max_versions: 1,
            store_offset: 0,
            store_limit: -1,
            flags: 0,
        }
    }
}

/// Ties a `fill` or `verify` to the `get` that asked for it. It holds no resource, so a host may
/// drop it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ticket {
    /// The observer's own.
    pub state: [u64; 2],
    /// The host may stop reading a family whose qualifiers and values come to more than this.
    pub max_family_bytes: u64,
}

impl Ticket {
    /// Whether it has [`TICKET_AS_ASKED`].
    #[inline]
    pub fn is_as_asked(&self) -> bool {
        self.max_family_bytes & TICKET_KIND_MASK == TICKET_AS_ASKED
    }

    /// Whether it has that or [`TICKET_ELSE_AS_ASKED`].
    #[inline]
    pub fn takes_as_asked(&self) -> bool {
        matches!(self.max_family_bytes & TICKET_KIND_MASK, TICKET_AS_ASKED | TICKET_ELSE_AS_ASKED)
    }

    /// `max_family_bytes` without either, and without [`TICKET_SLOW_STORE`].
    #[inline]
    pub fn size_limit(&self) -> u64 {
        let kind = if self.takes_as_asked() { TICKET_KIND_MASK } else { 0 };
        self.max_family_bytes & !(kind | TICKET_SLOW_STORE)
    }
}

/// One family of a row as the store has it: every column and every visible version.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct FamilyRead<'a> {
    /// The family's name.
    pub name: Bytes<'a>,
    /// A cell list of this family alone; empty if the row has no cell in it.
    pub cells: Bytes<'a>,
    /// The last moment at which no cell has outlived its own TTL; `INT64_MAX` if none has one.
    pub valid_until_ms: i64,
    /// `READ_` flags.
    pub flags: u32,
}

/// The read of the store that a ticket asked for.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct StoreRead {
    /// As `get` returned it.
    pub ticket: Ticket,
    /// The host's clock, no earlier than the time that the store applied TTLs with.
    pub now_ms: i64,
    /// The region's files stamp after the read.
    pub files_stamp: u64,
}

/// One family of one row that a batch of mutations writes.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct RowWrite<'a> {
    /// The row key.
    pub row: Bytes<'a>,
    /// Empty means every family.
    pub family: Bytes<'a>,
}

/// Since 1.3. A host need not give the cells of a write that has more bytes than this.
pub const MAX_PUT_BYTES: u32 = 16384;

/// Since 1.3. The end of a write that succeeded, and that only added cells.
///
/// Of two cells with equal keys, the store must return the one whose write began after the other's
/// had ended.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct RowPut<'a> {
    /// As it was given to `before_writes`.
    pub write: RowWrite<'a>,
    /// A cell list of all that the write added, exactly as a read would return it; or empty if the
    /// host does not give them.
    pub cells: Bytes<'a>,
    /// The last moment at which no cell has outlived its own TTL; `INT64_MAX` if none has one.
    pub valid_until_ms: i64,
}

impl<'a> RowPut<'a> {
    /// One whose cells are not given.
    #[inline]
    pub fn without_cells(write: RowWrite<'a>) -> Self {
        Self { write, cells: Bytes::default(), valid_until_ms: i64::MAX }
    }
}

/// What became of one Get of many.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Reply {
    /// As `get` would return it.
    pub status: Status,
    /// Set with `STATUS_FILL` and `STATUS_VERIFY`.
    pub ticket: Ticket,
    /// Where in the buffer the answer or message starts.
    pub start: usize,
    /// Where it ends.
    pub end: usize,
}

impl Reply {
    /// The status and the ticket together.
    #[inline]
    pub fn outcome(&self) -> Outcome {
        Outcome::from_status(self.status, self.ticket)
    }
}

/// A status, with its ticket if it has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// See [`STATUS_PASS`].
    Pass,
    /// See [`STATUS_ANSWERED`].
    Answered,
    /// See [`STATUS_FILL`].
    Fill(Ticket),
    /// See [`STATUS_VERIFY`].
    Verify(Ticket),
    /// See [`STATUS_REFUSED`].
    Refused,
}

impl Outcome {
    /// A status from a later minor version reads as a pass.
    #[inline]
    pub(crate) fn from_status(status: Status, ticket: Ticket) -> Self {
        match status {
            STATUS_ANSWERED => Self::Answered,
            STATUS_FILL => Self::Fill(ticket),
            STATUS_VERIFY => Self::Verify(ticket),
            STATUS_REFUSED => Self::Refused,
            _ => Self::Pass,
        }
    }

    #[inline]
    pub(crate) fn into_status(self, ticket_out: &mut Ticket) -> Status {
        if let Self::Fill(ticket) | Self::Verify(ticket) = self {
            *ticket_out = ticket;
        }
        match self {
            Self::Pass => STATUS_PASS,
            Self::Answered => STATUS_ANSWERED,
            Self::Fill(_) => STATUS_FILL,
            Self::Verify(_) => STATUS_VERIFY,
            Self::Refused => STATUS_REFUSED,
        }
    }
}

#[cfg(target_pointer_width = "64")]
const _: () = {
    assert!(size_of::<FamilyQuery>() == 48);
    assert!(size_of::<Get>() == 80);
    assert!(size_of::<Ticket>() == 24);
    assert!(size_of::<FamilyRead>() == 48);
    assert!(size_of::<StoreRead>() == 40);
    assert!(size_of::<RowWrite>() == 32);
    assert!(size_of::<RowPut>() == 56);
    assert!(size_of::<Reply>() == 48);
    assert!(size_of::<crate::Buffer>() == 48);
};
