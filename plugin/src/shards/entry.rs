//! One family of one row: the payload of an entry, in a segment, on disk and in a snapshot.
//!
//! ```text
//! payload = bytes(row) flags:u8 [valid until:i64] [files stamp:u64] [refreshes:u8] [part]
//!           [bytes(directory)] [bytes(shape)] body
//! part    = since:i64 versions:u32
//! ```
//!
//! The [form](crate::layout::Form) supplies the rest of the key, says whether the payload is
//! compressed, and usually holds the shape. Shape and body are the cell list's; an absent family has
//! an empty body.

use rowcache_abi::Sink;
use rowcache_abi::wire::{put_bytes, take_array, take_bytes};

use crate::cells::Part;
use crate::layout::Hints;

const OLDER_VERSIONS: u8 = 1;
const HAS_DEADLINE: u8 = 2;
const HAS_STAMP: u8 = 4;
const HAS_DIRECTORY: u8 = 8;
const SOME_COLUMNS: u8 = 16;
const SOME_VERSIONS: u8 = 32;
const HIDES_NOTHING: u8 = 64;
const REFRESHED: u8 = 128;

/// How often an entry was refreshed with no read in between, above its heat at the last time. A hit
/// writes only the heat, so a heat that differs shows a read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Refreshes(u8);

impl Refreshes {
    /// A row that is written more often than this with no read is dropped.
    pub const MAX_UNREAD: u8 = 15;

    /// The count after one more refresh of an entry that now has `hints`, and its new hints. `None`
    /// if that is one too many.
    pub fn once_more(self, hints: Hints) -> Option<(Self, Hints)> {
        let unread = if hints.heat == self.0 & Hints::MAX_HEAT { self.0 >> 4 } else { 0 };
        // At the highest heat a hit would leave no trace.
        let heat = hints.heat.min(Hints::MAX_HEAT - 1);
        (unread < Self::MAX_UNREAD)
            .then(|| (Self((unread + 1) << 4 | heat), Hints { heat, ..hints }))
    }
}

/// A decoded payload.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry<'a> {
    pub row: &'a [u8],
    /// Whether some column has more than one version.
    pub older_versions: bool,
    /// The store is known to hold no delete marker and no surplus version beside these cells.
    pub hides_nothing: bool,
    /// When the first cell with a TTL of its own expires, the whole entry does.
    pub valid_until_ms: Option<i64>,
    /// Set if the row holds delete markers, whose effect a compaction can change.
    pub files_stamp: Option<u64>,
    pub refreshes: Refreshes,
    /// Set unless the entry is the whole family.
    pub part: Option<Part>,
    /// Empty unless the family is large.
    pub directory: &'a [u8],
    pub shape: &'a [u8],
    pub body: &'a [u8],
}

impl<'a> Entry<'a> {
    /// `shared_shape` is the form's, if it has one.
    #[inline(always)]
    pub fn parse(mut payload: &'a [u8], shared_shape: Option<&'a [u8]>) -> Option<Self> {
        let row = take_bytes(&mut payload)?;
        let flags = *payload.split_off_first()?;
        let mut optional =
            |flag| if flags & flag == 0 { Some(None) } else { take_array(&mut payload).map(Some) };
        let valid_until_ms = optional(HAS_DEADLINE)?.map(i64::from_be_bytes);
        let files_stamp = optional(HAS_STAMP)?.map(u64::from_be_bytes);
        let refreshes =
            Refreshes(if flags & REFRESHED == 0 { 0 } else { *payload.split_off_first()? });
        let (mut part, mut directory) = (None, &[][..]);
        if flags & (SOME_COLUMNS | SOME_VERSIONS) != 0 {
            part = Some(Part {
                since: i64::from_be_bytes(take_array(&mut payload)?),
                versions: u32::from_be_bytes(take_array(&mut payload)?),
                every_column: flags & SOME_COLUMNS == 0,
            });
        }
        if flags & HAS_DIRECTORY != 0 {
            directory = take_bytes(&mut payload)?;
        }
        let shape = match shared_shape {
            Some(shape) => shape,
            None => take_bytes(&mut payload)?,
        };
        let older_versions = flags & OLDER_VERSIONS != 0;
        Some(Self {
            row,
            older_versions,
            hides_nothing: flags & HIDES_NOTHING != 0,
            valid_until_ms,
            files_stamp,
            refreshes,
            part,
            directory,
            shape,
            body: payload,
        })
    }

    /// About the length of its payload, with its shape.
    pub fn bytes(&self) -> usize {
        self.row.len() + self.directory.len() + self.shape.len() + self.body.len()
    }

    pub fn to_payload(self, shape_is_shared: bool) -> Vec<u8> {
        let inline_shape = if shape_is_shared { 0 } else { self.shape.len() };
        let mut payload = Vec::with_capacity(
            self.row.len() + self.directory.len() + inline_shape + self.body.len() + 48,
        );
        put_bytes(&mut payload, self.row);
        let flag = |set: bool, flag| if set { flag } else { 0 };
        payload.push(
            flag(self.older_versions, OLDER_VERSIONS)
                | flag(self.hides_nothing, HIDES_NOTHING)
                | flag(self.valid_until_ms.is_some(), HAS_DEADLINE)
                | flag(self.files_stamp.is_some(), HAS_STAMP)
                | flag(self.refreshes.0 != 0, REFRESHED)
                | flag(!self.directory.is_empty(), HAS_DIRECTORY)
                | self
                    .part
                    .map_or(0, |part| if part.every_column { SOME_VERSIONS } else { SOME_COLUMNS }),
        );
        payload.extend(self.valid_until_ms.into_iter().flat_map(i64::to_be_bytes));
        payload.extend(self.files_stamp.into_iter().flat_map(u64::to_be_bytes));
        payload.extend(Some(self.refreshes.0).filter(|&refreshes| refreshes != 0));
        if let Some(part) = self.part {
            payload.put(&part.since.to_be_bytes());
            payload.put(&part.versions.to_be_bytes());
        }
        if !self.directory.is_empty() {
            put_bytes(&mut payload, self.directory);
        }
        if !shape_is_shared {
            put_bytes(&mut payload, self.shape);
        }
        payload.put(self.body);
        payload
    }
}

/// The row key of a payload that is not compressed.
pub fn row_of(mut payload: &[u8]) -> &[u8] {
    take_bytes(&mut payload).expect("a payload starts with its row")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Stored;

    #[test]
    fn a_payload_round_trips_with_its_shape_inline_or_shared() {
        let plain = Entry { row: b"row", shape: b"shape", body: b"body", ..Entry::default() };
        let full =
            Entry { older_versions: true, valid_until_ms: Some(-5), files_stamp: Some(9), ..plain };
        let part = |every_column| Some(Part { since: 3, versions: 2, every_column });
        let columns = Entry { part: part(false), directory: b"directory", ..full };
        for entry in [
            plain,
            full,
            columns,
            Entry { refreshes: Refreshes(0x1e), ..full },
            Entry { part: part(true), hides_nothing: true, ..plain },
            Entry::default(),
        ] {
            assert_eq!(Entry::parse(&entry.to_payload(false), None), Some(entry));
            assert_eq!(Entry::parse(&entry.to_payload(true), Some(entry.shape)), Some(entry));
        }
    }

    #[test]
    fn random_bytes_never_panic_the_parsers() {
        let runs = std::env::var("ROWCACHE_FUZZ_RUNS").map_or(20_000, |runs| runs.parse().unwrap());
        let mut rng = fastrand::Rng::with_seed(2);
        let mut parsed = 0;
        for _ in 0..runs {
            let byte = |_| if rng.u8(..4) == 0 { rng.u8(..) } else { rng.u8(..8) };
            let bytes: Vec<u8> = (0..24).map(byte).collect();
            let Some(stored) = Stored::parse(&bytes) else { continue };
            assert!(stored.len <= bytes.len());
            parsed += usize::from(Entry::parse(stored.payload, None).is_some());
        }
        assert!(parsed > 0);
    }
}
