//! The host's output buffer, which an observer appends to without owning it.
#![expect(unsafe_code, reason = "writes through the host's pointer")]

use std::ffi::c_void;

/// Somewhere to append bytes: a `Vec` or a [`Buffer`].
pub trait Sink {
    /// Appends `bytes`.
    fn put(&mut self, bytes: &[u8]);

    /// Appends `len` bytes, which `write` sets.
    fn put_with(&mut self, len: usize, write: impl FnOnce(&mut [u8]));
}

impl Sink for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }

    #[inline]
    fn put_with(&mut self, len: usize, write: impl FnOnce(&mut [u8])) {
        let start = self.len();
        self.resize(start + len, 0);
        write(&mut self[start..]);
    }
}

/// Memory that the host owns and lends for one call. An observer only appends: it writes at
/// `data + len` and raises `len`, after calling `grow` if `capacity` is too small.
#[repr(C)]
pub struct Buffer {
    /// Never null. `grow` may move it.
    data: *mut u8,
    len: usize,
    capacity: usize,
    /// Makes room for `additional` bytes after `len`, or returns false.
    grow: unsafe extern "C" fn(buffer: *mut Buffer, additional: usize) -> bool,
    /// The host's own, for `grow`.
    owner: *mut c_void,
    /// Set by an observer that dropped bytes because `grow` refused.
    overflowed: bool,
}

impl Buffer {
    /// Lends `vec` to `call`; what `call` appends is in `vec` afterwards.
    #[inline]
    pub fn lend<R>(vec: &mut Vec<u8>, call: impl FnOnce(&mut Buffer) -> R) -> R {
        let (data, len, capacity) = (vec.as_mut_ptr(), vec.len(), vec.capacity());
        let owner: *mut Vec<u8> = vec;
        let mut buffer =
            Buffer { data, len, capacity, grow: grow_vec, owner: owner.cast(), overflowed: false };
        let result = call(&mut buffer);
        // A nested `lend` could have swapped in another vector's buffer.
        assert!(buffer.owner == owner.cast() && buffer.len <= vec.capacity());
        // SAFETY: `len` is within the capacity and covers only bytes that were written.
        unsafe { vec.set_len(buffer.len) };
        result
    }

    /// What the buffer holds.
    #[inline]
    pub fn as_slice(&self) -> &[u8] {
        // SAFETY: the first `len` bytes are initialised, and the host leaves them alone.
        unsafe { std::slice::from_raw_parts(self.data, self.len) }
    }

    /// Takes back what was appended after the buffer held `len` bytes.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Whether bytes were dropped since this was last asked.
    #[inline]
    pub(crate) fn take_overflow(&mut self) -> bool {
        std::mem::take(&mut self.overflowed)
    }

    /// Where `additional` bytes may be written, if the host has room.
    #[inline]
    fn spare(&mut self, additional: usize) -> Option<*mut u8> {
        // SAFETY: `grow` is the host's function for this very buffer.
        if self.capacity - self.len < additional && !unsafe { (self.grow)(self, additional) } {
            self.overflowed = true;
            return None;
        }
        Some(self.data.wrapping_add(self.len))
    }
}

impl Sink for Buffer {
    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) {
        if let Some(spare) = self.spare(bytes.len()) {
            // SAFETY: `spare` has room, and `bytes` cannot borrow from an exclusively held buffer.
            unsafe { spare.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
            self.len += bytes.len();
        }
    }

    #[inline]
    fn put_with(&mut self, len: usize, write: impl FnOnce(&mut [u8])) {
        if let Some(spare) = self.spare(len) {
            // SAFETY: `spare` has room for `len` bytes, initialised here before they are lent.
            write(unsafe {
                spare.write_bytes(0, len);
                std::slice::from_raw_parts_mut(spare, len)
            });
            self.len += len;
        }
    }
}

unsafe extern "C" fn grow_vec(buffer: *mut Buffer, additional: usize) -> bool {
    // SAFETY: only `lend` installs this function, with an owner that it borrows exclusively.
    let (buffer, vec) = unsafe { (&mut *buffer, &mut *(*buffer).owner.cast::<Vec<u8>>()) };
    // SAFETY: `len` covers only written bytes; the vector must know of them to move them.
    unsafe { vec.set_len(buffer.len) };
    let grown = vec.try_reserve(additional).is_ok();
    (buffer.data, buffer.capacity) = (vec.as_mut_ptr(), vec.capacity());
    grown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn appended_bytes_survive_growth() {
        let mut vec = b"ab".to_vec();
        Buffer::lend(&mut vec, |buffer| {
            buffer.put(&[b'c'; 1000]);
            buffer.truncate(3);
            buffer.put_with(5000, |spare| spare[4999] = 7);
        });
        assert_eq!((&vec[..4], vec.len(), vec[5002]), (&b"abc\0"[..], 5003, 7));
    }

    #[test]
    fn a_refused_growth_is_reported_once() {
        Buffer::lend(&mut Vec::new(), |buffer| {
            buffer.put_with(usize::MAX, |_| unreachable!());
            assert!(buffer.take_overflow());
            assert!(!buffer.take_overflow());
        });
    }
}
