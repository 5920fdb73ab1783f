//! Turns a cell list into HBase's `KeyValue` layout, which its RPC codec copies out as it stands.
//!
//! ```text
//! cell      = length:u32 key_value
//! key_value = key_length:u32 value_length:u32 key value [ tags_length:u16 tags ]
//! key       = row_length:u16 row family_length:u8 family qualifier timestamp:i64 type:u8
//! ```

use rowcache_abi::Sink;
use rowcache_abi::cell_list::{self, Family};
use rowcache_abi::wire::{take_bytes, take_varint};

const PUT: u8 = 4;
/// The cell's length, the key's and the value's.
const LENGTHS_BYTES: usize = 12;
/// The timestamp and the type.
const KEY_END_BYTES: usize = 9;
const TAGS_LENGTH_BYTES: usize = 2;

/// Each cell repeats the row key, so a small entry can make a huge answer. One past this size is
/// left to the store, which needs no single array for it.
const MAX_ANSWER_BYTES: usize = 64 << 20;

/// A field shorter than this is copied with the bytes after it, as one block. That takes no call
/// and no branch on its length, and the next field overwrites the excess.
const BLOCK_BYTES: usize = 32;
/// Room for any cell of such fields, with the excess.
const WINDOW_BYTES: usize = 4 * BLOCK_BYTES;
/// How the body of a family starts if its cells share one timestamp and have no tags.
const ONE_TIMESTAMP: u8 = 1;

/// How much [`KeyValues::encode`] wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Encoded {
    pub bytes: usize,
    pub cells: usize,
}

/// Buffers for encoding, kept between calls.
#[derive(Default)]
pub struct KeyValues {
    /// The answer, and then bytes that mean nothing.
    pub out: Vec<u8>,
    /// The row and the family, as every key of a family starts.
    key_start: Vec<u8>,
}

impl KeyValues {
    /// Writes the cells of `list` at the start of `out`; `None` if they are too many or malformed.
    pub fn encode(&mut self, row: &[u8], list: &mut Vec<u8>) -> Option<Encoded> {
        let list_len = list.len();
        list.extend_from_slice(&[0; WINDOW_BYTES]);
        let mut encoded = Encoded::default();
        for family in cell_list::families(&list[..list_len]) {
            encoded = self.append(row, family.ok()?, list, encoded)?;
        }
        Some(encoded)
    }

    fn append(
        &mut self,
        row: &[u8],
        family: Family,
        padded_list: &[u8],
        before: Encoded,
    ) -> Option<Encoded> {
        self.key_start.clear();
        self.key_start.extend_from_slice(&u16::try_from(row.len()).ok()?.to_be_bytes());
        self.key_start.extend_from_slice(row);
        self.key_start.push(u8::try_from(family.name().len()).ok()?);
        self.key_start.extend_from_slice(family.name());
        let key_start_len = self.key_start.len();
        self.key_start.extend_from_slice(&[0; BLOCK_BYTES]);

        let cell_overhead = LENGTHS_BYTES + key_start_len + KEY_END_BYTES + TAGS_LENGTH_BYTES;
        let overhead = family.cell_count().checked_mul(cell_overhead)?;
        let content = family.shape().len() + family.body().len();
        let room = overhead.checked_add(before.bytes + content + WINDOW_BYTES)?;
        if room > MAX_ANSWER_BYTES {
            return None;
        }
        if self.out.len() < room {
            self.out.resize(room, 0);
        }

        let (out, key_start) = (&mut self.out[before.bytes..], &self.key_start[..]);
        let bytes = write_short_cells(out, key_start, key_start_len, family, padded_list)
            .or_else(|| write_cells(out, &key_start[..key_start_len], family))?;
        Some(Encoded { bytes: before.bytes + bytes, cells: before.cells + family.cell_count() })
    }
}

/// Writes any family at the start of `out`, and returns the bytes written.
fn write_cells(mut out: &mut [u8], key_start: &[u8], family: Family) -> Option<usize> {
    let (room, mut cells) = (out.len(), 0);
    for cell in family.cells() {
        let key_len = key_start.len() + cell.qualifier.len() + KEY_END_BYTES;
        let tags_len = if cell.tags.is_empty() { 0 } else { TAGS_LENGTH_BYTES + cell.tags.len() };
        out.put(lengths(key_len, cell.value.len(), tags_len).as_flattened());
        out.put(key_start);
        out.put(cell.qualifier);
        out.put(&cell.timestamp.to_be_bytes());
        out.put(&[PUT]);
        out.put(cell.value);
        if tags_len != 0 {
            out.put(&u16::try_from(cell.tags.len()).ok()?.to_be_bytes());
            out.put(cell.tags);
        }
        cells += 1;
    }
    (cells == family.cell_count()).then_some(room - out.len())
}

/// As [`write_cells`] in a quarter of the instructions, for a record of short fields that one put
/// wrote. `None` for any other family.
fn write_short_cells(
    out: &mut [u8],
    padded_key_start: &[u8],
    key_start_len: usize,
    family: Family,
    padded_list: &[u8],
) -> Option<usize> {
    let (&[ONE_TIMESTAMP, ref timestamp @ ..], values) = family.body().split_first_chunk::<9>()?
    else {
        return None;
    };
    let key_start = padded_key_start.first_chunk::<BLOCK_BYTES>()?;
    let mut shape = family.shape();
    let count = take_varint(&mut shape)?;
    let mut qualifiers = from_start_of(take_bytes(&mut shape)?, padded_list);
    let mut values = from_start_of(values, padded_list);
    let mut at = 0;
    for _ in 0..count {
        // A length below the block size is a varint of one byte.
        let [qualifier_len, qualifier @ ..] = qualifiers.first_chunk::<{ 1 + BLOCK_BYTES }>()?;
        let [value_len, value @ ..] = values.first_chunk::<{ 1 + BLOCK_BYTES }>()?;
        let (qualifier_len, value_len) = (usize::from(*qualifier_len), usize::from(*value_len));
        if key_start_len >= BLOCK_BYTES || qualifier_len >= BLOCK_BYTES || value_len >= BLOCK_BYTES
        {
            return None;
        }
        let window = out.get_mut(at..)?.first_chunk_mut::<WINDOW_BYTES>()?;
        let mut put = |at: usize, field: &[u8]| window[at..at + field.len()].copy_from_slice(field);
        let key_len = key_start_len + qualifier_len + KEY_END_BYTES;
        let value_at = LENGTHS_BYTES + key_len;
        put(0, lengths(key_len, value_len, 0).as_flattened());
        put(LENGTHS_BYTES, key_start);
        put(LENGTHS_BYTES + key_start_len, qualifier);
        put(value_at - KEY_END_BYTES, timestamp);
        put(value_at - 1, &[PUT]);
        put(value_at, value);
        at += value_at + value_len;
        (qualifiers, values) = (&qualifiers[1 + qualifier_len..], &values[1 + value_len..]);
    }
    Some(at)
}

#[inline]
fn lengths(key: usize, value: usize, tags: usize) -> [[u8; 4]; 3] {
    let bytes = |len: usize| (len as u32).to_be_bytes();
    [bytes(2 * size_of::<u32>() + key + value + tags), bytes(key), bytes(value)]
}

/// `whole` from where its `part` starts.
#[inline]
fn from_start_of<'a>(part: &[u8], whole: &'a [u8]) -> &'a [u8] {
    &whole[part.as_ptr().addr() - whole.as_ptr().addr()..]
}

#[cfg(test)]
mod tests {
    use rowcache_abi::Cell;

    use super::*;

    fn encode(row: &[u8], families: &[(&str, &[Cell])]) -> Option<(Vec<u8>, usize)> {
        let (mut list, mut key_values) = (Vec::new(), KeyValues::default());
        for (name, cells) in families {
            cell_list::write_family(&mut list, name.as_bytes(), cells.iter().copied());
        }
        let encoded = key_values.encode(row, &mut list)?;
        Some((key_values.out[..encoded.bytes].to_vec(), encoded.cells))
    }

    #[test]
    fn the_layout_is_the_documented_one() {
        let plain = Cell { qualifier: b"q", timestamp: 5, value: b"vv", tags: b"" };
        let tagged = Cell { qualifier: b"", timestamp: 6, value: b"", tags: b"ttl" };
        let expected = [
            &b"\0\0\0\x19\0\0\0\x0f\0\0\0\x02\0\x01r\x01fq\0\0\0\0\0\0\0\x05\x04vv"[..],
            b"\0\0\0\x1b\0\0\0\x0e\0\0\0\0\0\x01r\x01g\0\0\0\0\0\0\0\x06\x04\0\x03ttl",
        ];
        assert_eq!(
            encode(b"r", &[("f", &[plain]), ("g", &[tagged])]),
            Some((expected.concat(), 2))
        );
    }

    #[test]
    fn fields_on_both_sides_of_the_block_size_are_copied_whole() {
        let text: Vec<u8> = (1..=200).collect();
        let fields = [0, 1, 27, 28, 31, 32, 33, 200].map(|len| &text[..len]);
        for (row, qualifier) in fields.iter().flat_map(|row| fields.map(|other| (row, other))) {
            for value in fields {
                let cell = Cell { qualifier, timestamp: 0, value, tags: b"" };
                let (bytes, _) = encode(row, &[("f", &[cell, cell])]).unwrap();
                let rest = [row, &b"\x01f"[..], qualifier, &[0; 8], &[PUT], value].concat();
                let (first, second) = bytes.split_at(bytes.len() / 2);
                assert_eq!((&first[LENGTHS_BYTES + 2..], first), (&rest[..], second));
            }
        }
    }

    #[test]
    fn an_answer_past_the_limit_is_refused() {
        let cells = vec![Cell::default(); MAX_ANSWER_BYTES / 32_000];
        assert_eq!(encode(&[0; 32_000], &[("f", &cells)]), None);
    }
}
