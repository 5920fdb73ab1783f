//! The two primitives of the cell list: LEB128 integers, and byte strings that follow their length.

use crate::Sink;

/// How many bytes [`put_varint`] writes for `value`.
#[inline]
pub const fn varint_len(value: u64) -> usize {
    ((value | 1).ilog2() / 7 + 1) as usize
}

/// How many bytes [`put_bytes`] writes for a string of `len` bytes.
#[inline]
pub const fn bytes_len(len: usize) -> usize {
    varint_len(len as u64) + len
}

/// Appends `value`, seven bits a byte, lowest first.
#[inline(always)]
pub fn put_varint(out: &mut impl Sink, mut value: u64) {
    while value >= 0x80 {
        out.put(&[value as u8 | 0x80]);
        value >>= 7;
    }
    out.put(&[value as u8]);
}

/// Appends `bytes` after their length.
#[inline(always)]
pub fn put_bytes(out: &mut impl Sink, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.put(bytes);
}

/// Takes an integer off the front of `input`; `None` if it is cut short or too long.
#[inline(always)]
pub fn take_varint(input: &mut &[u8]) -> Option<u64> {
    let first = *input.split_off_first()?;
    if first < 0x80 {
        return Some(first.into());
    }
    let mut value = u64::from(first & 0x7f);
    for shift in (7..64).step_by(7) {
        let byte = *input.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Takes a byte string off the front of `input`; `None` if it is cut short.
#[inline(always)]
pub fn take_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(take_varint(input)?).ok()?;
    input.split_off(..len)
}

/// Takes `N` bytes off the front of `input`; `None` if it is cut short.
#[inline]
pub fn take_array<const N: usize>(input: &mut &[u8]) -> Option<[u8; N]> {
    let (array, rest) = input.split_first_chunk()?;
    *input = rest;
    Some(*array)
}

/// Writing fills the slice from the front, and panics past its end.
impl Sink for &mut [u8] {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.put_with(bytes.len(), |front| front.copy_from_slice(bytes));
    }

    #[inline]
    fn put_with(&mut self, len: usize, write: impl FnOnce(&mut [u8])) {
        let (front, rest) = std::mem::take(self).split_at_mut(len);
        write(front);
        *self = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_round_trip_at_every_length() {
        for value in (0..64).flat_map(|bit| [(1 << bit) - 1, 1 << bit]).chain([u64::MAX]) {
            let mut encoded = Vec::new();
            put_varint(&mut encoded, value);
            assert_eq!(encoded.len(), varint_len(value));
            assert_eq!(take_varint(&mut &encoded[..]), Some(value));
            assert_eq!(take_varint(&mut &encoded[..encoded.len() - 1]), None);
        }
        assert_eq!(take_varint(&mut &[0x80; 11][..]), None);
    }
}
