//! Borrowed arrays that cross the boundary as a pointer and a length.
#![expect(unsafe_code, reason = "turns the boundary's pointers back into slices")]

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

/// `len` items at `ptr`, which the caller owns and keeps unchanged until the call returns.
/// `ptr` may be null when `len` is 0.
#[repr(C)]
pub struct Slice<'a, T> {
    ptr: *const T,
    len: usize,
    borrow: PhantomData<&'a [T]>,
}

/// Borrowed bytes. Text is UTF-8, with no terminator.
pub type Bytes<'a> = Slice<'a, u8>;

// SAFETY: a `Slice` is a `&[T]` with a fixed layout.
unsafe impl<T: Sync> Send for Slice<'_, T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Slice<'_, T> {}

impl<'a, T> Slice<'a, T> {
    /// Borrows `items`.
    #[inline]
    pub const fn new(items: &'a [T]) -> Self {
        Self { ptr: items.as_ptr(), len: items.len(), borrow: PhantomData }
    }

    /// The items, for as long as they are borrowed.
    #[inline]
    pub fn as_slice(&self) -> &'a [T] {
        if self.ptr.is_null() {
            return &[];
        }
        // SAFETY: made by `new` from a live slice, or by C code that keeps the type's contract.
        unsafe { std::slice::from_raw_parts(self.ptr, self.len) }
    }
}

impl<T> Deref for Slice<'_, T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        self.as_slice()
    }
}

impl<'a, T> From<&'a [T]> for Slice<'a, T> {
    #[inline]
    fn from(items: &'a [T]) -> Self {
        Self::new(items)
    }
}

impl<'a> From<&'a str> for Bytes<'a> {
    #[inline]
    fn from(text: &'a str) -> Self {
        Self::new(text.as_bytes())
    }
}

impl<T> Default for Slice<'_, T> {
    #[inline]
    fn default() -> Self {
        Self::new(&[])
    }
}

impl<T> Clone for Slice<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Slice<'_, T> {}

impl<T: fmt::Debug> fmt::Debug for Slice<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_slice().fmt(formatter)
    }
}
