//! Turns a cell list into HBase's `KeyValue` layout, which its RPC codec copies out as it stands.
//!
//! ```text
//! cell      = length:u32 key_value
//! key_value = key_length:u32 value_length:u32 key value [ tags_length:u16 tags ]
//! key       = row_length:u16 row family_length:u8 family qualifier timestamp:i64 type:u8
//! ```

use rowcache_abi::cell_list::{self, Family};

const PUT: u8 = 4;
/// The cell's length, the key's and the value's.
const LENGTHS_BYTES: usize = 12;
/// The timestamp and the type.
const KEY_END_BYTES: usize = 9;
const TAGS_LENGTH_BYTES: usize = 2;

/// Each cell repeats the row key, so a small entry can make a huge answer. One past this size is
/// left to the store, which needs no single array for it.
const MAX_ANSWER_BYTES: usize = 64 << 20;

/// A short field is copied with the bytes after it, as one block of this size. That takes no call
/// and no branch on its length, and the next field overwrites the excess.
const BLOCK_BYTES: usize = 32;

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
        list.extend_from_slice(&[0; BLOCK_BYTES]);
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
        let room = overhead.checked_add(before.bytes + content + BLOCK_BYTES)?;
        if room > MAX_ANSWER_BYTES {
            return None;
        }
        if self.out.len() < room {
            self.out.resize(room, 0);
        }

        let (out, key_start) = (&mut self.out[..], &self.key_start[..]);
        let (mut at, mut cells) = (before.bytes, 0);
        for cell in family.cells() {
            let (qualifier, value, tags) = (cell.qualifier, cell.value, cell.tags);
            let key_len = key_start_len + qualifier.len() + KEY_END_BYTES;
            let tags_len = if tags.is_empty() { 0 } else { TAGS_LENGTH_BYTES + tags.len() };
            for len in [8 + key_len + value.len() + tags_len, key_len, value.len()] {
                at = put(out, at, &(len as u32).to_be_bytes());
            }
            at = put_front(out, at, key_start, key_start_len);
            at = put_front(out, at, from_start_of(qualifier, padded_list), qualifier.len());
            at = put(out, at, &cell.timestamp.to_be_bytes());
            at = put(out, at, &[PUT]);
            at = put_front(out, at, from_start_of(value, padded_list), value.len());
            if tags_len != 0 {
                at = put(out, at, &u16::try_from(tags.len()).ok()?.to_be_bytes());
                at = put(out, at, tags);
            }
            cells += 1;
        }
        (cells == family.cell_count()).then_some(Encoded { bytes: at, cells: before.cells + cells })
    }
}

/// `whole` from where its `part` starts.
#[inline(always)]
fn from_start_of<'a>(part: &[u8], whole: &'a [u8]) -> &'a [u8] {
    &whole[part.as_ptr().addr() - whole.as_ptr().addr()..]
}

/// Writes `field` at `at`, and returns where it ends.
#[inline(always)]
fn put(out: &mut [u8], at: usize, field: &[u8]) -> usize {
    out[at..at + field.len()].copy_from_slice(field);
    at + field.len()
}

/// As [`put`] for the first `len` bytes of `source`, which is at least a block long.
#[inline(always)]
fn put_front(out: &mut [u8], at: usize, source: &[u8], len: usize) -> usize {
    put(out, at, &source[..BLOCK_BYTES]);
    if len > BLOCK_BYTES {
        put(out, at, &source[..len]);
    }
    at + len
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
        let text: Vec<u8> = (1..=80).collect();
        for len in 0..text.len() {
            let field = &text[..len];
            let cell = Cell { qualifier: field, timestamp: 0, value: field, tags: b"" };
            let (bytes, _) = encode(field, &[("f", &[cell])]).unwrap();
            let rest = [field, b"\x01f", field, &[0; 8], &[PUT], field].concat();
            assert_eq!(bytes[LENGTHS_BYTES + 2..], rest, "{len} bytes");
        }
    }

    #[test]
    fn an_answer_past_the_limit_is_refused() {
        let cells = vec![Cell::default(); MAX_ANSWER_BYTES / 32_000];
        assert_eq!(encode(&[0; 32_000], &[("f", &cells)]), None);
    }
}
