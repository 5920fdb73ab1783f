//! Memory taken straight from the kernel, so that what the cache frees is really returned and its
//! resident size follows its budget.
#![expect(unsafe_code, reason = "cuts mappings into owned pieces, and gives pages back")]

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use memmap2::{MmapOptions, MmapRaw};

use crate::sync::Mutex;

pub const HUGE_PAGE_BYTES: usize = 2 << 20;

pub fn page_bytes() -> usize {
    // SAFETY: `sysconf` only reads a constant of the system.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Starts to load the cache line at `address`, which may be any address.
#[inline]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint: it reads nothing and cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch(address.cast(), _MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Address space whose pages cost nothing until they are written.
fn reserve(bytes: usize) -> io::Result<MmapRaw> {
    Ok(MmapOptions::new().len(bytes).no_reserve_swap().map_anon()?.into())
}

/// The same, for use in scattered pages. Where huge pages are the default, each would cost 2 MiB.
fn reserve_sparse(bytes: usize) -> io::Result<MmapRaw> {
    let mapping = reserve(bytes)?;
    forbid_huge_pages(&mapping);
    Ok(mapping)
}

fn forbid_huge_pages(mapping: &MmapRaw) {
    // It fails only on a kernel without huge pages.
    #[cfg(target_os = "linux")]
    let _ = mapping.advise(memmap2::Advice::NoHugePage);
}

/// Takes a huge page and frees it, so that it is the next that this core is given. A virtual machine
/// can need 5 ms to first touch one, and while pages are being joined, hits and fills would wait.
fn warm_next_huge_page() {
    let Ok(mut scratch) = memmap2::MmapMut::map_anon(2 * HUGE_PAGE_BYTES) else { return };
    #[cfg(target_os = "linux")]
    let _ = scratch.advise(memmap2::Advice::HugePage);
    let start = scratch.as_ptr().align_offset(HUGE_PAGE_BYTES);
    scratch[start] = 1;
    std::hint::black_box(&scratch);
}

/// # Safety
/// The range must be whole pages of a private mapping that nothing else refers to.
unsafe fn give_back(start: *mut u8, bytes: usize) {
    // SAFETY: the caller's contract. If this fails the pages merely stay.
    unsafe { libc::madvise(start.cast(), bytes, libc::MADV_DONTNEED) };
}

/// Returns to the kernel about `bytes` that this thread has just freed. The allocator would keep
/// them resident, outside any budget; but it hands them out first, and then they are ours to drop.
pub fn return_freed_heap(bytes: usize) {
    /// Small enough to come from the heap, and not from a mapping of its own.
    const PIECE_BYTES: usize = 64 << 10;
    let page = page_bytes();
    let mut pieces: Vec<Vec<u8>> =
        (0..bytes / PIECE_BYTES).map(|_| Vec::with_capacity(PIECE_BYTES)).collect();
    for piece in &mut pieces {
        let skipped = piece.as_ptr().align_offset(page).min(PIECE_BYTES);
        let whole_pages = (PIECE_BYTES - skipped) / page * page;
        // SAFETY: these pages lie within the piece, which is ours and holds nothing.
        unsafe { give_back(piece.as_mut_ptr().add(skipped), whole_pages) };
    }
}

/// An array of words that grows and shrinks in place. New words are zero.
pub struct Words {
    mapping: MmapRaw,
    len: usize,
}

impl Words {
    pub fn new(max_bytes: usize) -> io::Result<Self> {
        Ok(Self { mapping: reserve_sparse(max_bytes.next_multiple_of(page_bytes()))?, len: 0 })
    }

    pub fn max_len(&self) -> usize {
        self.mapping.len() / size_of::<u64>()
    }

    pub fn resize(&mut self, len: usize) {
        assert!(len <= self.max_len());
        if let Some(cut) = self.as_mut_slice().get_mut(len..) {
            cut.fill(0);
            let kept = (len * size_of::<u64>()).next_multiple_of(page_bytes());
            // SAFETY: these pages are within the mapping, and `&mut self` excludes other users.
            unsafe { give_back(self.mapping.as_mut_ptr().add(kept), self.mapping.len() - kept) };
        }
        self.len = len;
    }

    #[inline]
    pub fn as_slice(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is aligned, holds `len` words, and any bits are a valid word.
        unsafe { std::slice::from_raw_parts(self.mapping.as_mut_ptr().cast(), self.len) }
    }

    pub fn as_mut_slice(&mut self) -> &mut [u64] {
        // SAFETY: as above, and `&mut self` excludes other users.
        unsafe { std::slice::from_raw_parts_mut(self.mapping.as_mut_ptr().cast(), self.len) }
    }

    pub fn as_mut_bytes(&mut self) -> &mut [u8] {
        let bytes = self.len * size_of::<u64>();
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(self.mapping.as_mut_ptr(), bytes) }
    }
}

/// The memory of all segments. None comes from `malloc`, whose per-thread heaps keep what is freed.
pub struct Blocks {
    segments: Arc<Arena>,
    /// For large entries, by the power of two that holds one. Only its own pages are ever touched.
    large: [OnceLock<Arc<Arena>>; usize::BITS as usize],
}

impl Blocks {
    /// Once half of the [budget](Self::set_budget) is in use, up to `max_warm` returned segments stay
    /// resident.
    pub fn new(max_bytes: usize, segment_bytes: usize, max_warm: usize) -> io::Result<Self> {
        let segments = Arena::new(reserve, max_bytes, segment_bytes, max_warm)?;
        Ok(Self { segments, large: std::array::from_fn(|_| OnceLock::new()) })
    }

    pub fn set_budget(&self, bytes: usize) {
        let mut free = self.segments.free.lock();
        free.budget_bytes = bytes;
        if free.untouched > bytes {
            // Where huge pages are the default, the kernel would fill the gaps that a shrink leaves.
            forbid_huge_pages(&self.segments.mapping);
        }
    }

    /// A block with any content. Panics if more is taken than the budget allows.
    pub fn segment(&self) -> Block {
        self.segments.take(self.segments.block_bytes)
    }

    /// The same, of the whole pages that hold `len` bytes.
    pub fn large(&self, len: usize) -> Block {
        let len = len.next_multiple_of(page_bytes());
        let class = len.next_power_of_two();
        let new = || {
            Arena::new(reserve_sparse, 2 * self.segments.bytes, class, 0)
                .expect("there is address space")
        };
        self.large[class.ilog2() as usize].get_or_init(new).take(len)
    }

    /// This many segments are about to be taken and filled. Huge pages spare that most of its faults.
    pub fn prepare(&self, segments: usize) {
        self.segments.prepare(segments);
    }

    /// Asks the kernel to back one more fully used stretch of segments with a huge page, which
    /// spares most hits a TLB miss. Returns false if none is left. It may be slow, and takes one
    /// more huge page while it runs.
    pub fn join_huge_page(&self) -> bool {
        self.segments.join_huge_page()
    }
}

/// One mapping that lends out blocks at one stride, lowest address first.
struct Arena {
    mapping: MmapRaw,
    /// Where the first block starts, so that blocks line up with huge pages.
    start: usize,
    bytes: usize,
    block_bytes: usize,
    max_warm: usize,
    free: Mutex<FreeBlocks>,
}

#[derive(Default)]
struct FreeBlocks {
    /// Still resident, so that eviction in a full cache makes no system call.
    warm: Vec<usize>,
    cold: BinaryHeap<Reverse<usize>>,
    /// No block from this one on was ever lent.
    untouched: usize,
    huge_pages: Vec<HugePage>,
    budget_bytes: usize,
}

#[derive(Clone, Copy, Default)]
struct HugePage {
    resident_blocks: usize,
    joined: bool,
}

impl Arena {
    fn new(
        reserve: fn(usize) -> io::Result<MmapRaw>,
        bytes: usize,
        block_bytes: usize,
        max_warm: usize,
    ) -> io::Result<Arc<Self>> {
        assert!(block_bytes.is_power_of_two());
        let mapping = reserve(bytes.next_multiple_of(block_bytes) + HUGE_PAGE_BYTES)?;
        let start = mapping.as_ptr().align_offset(HUGE_PAGE_BYTES);
        let huge_pages = vec![HugePage::default(); mapping.len().div_ceil(HUGE_PAGE_BYTES)];
        let free = Mutex::new(FreeBlocks { huge_pages, ..FreeBlocks::default() });
        Ok(Arc::new(Self { mapping, start, bytes, block_bytes, max_warm, free }))
    }

    fn take(self: &Arc<Self>, len: usize) -> Block {
        assert!(len <= self.block_bytes);
        let mut free = self.free.lock();
        let offset = free.warm.pop().unwrap_or_else(|| {
            let offset = free.cold.pop().map_or(free.untouched, |Reverse(offset)| offset);
            assert!(
                self.start + offset + self.block_bytes <= self.mapping.len(),
                "the arena is used up"
            );
            free.untouched = free.untouched.max(offset + self.block_bytes);
            free.huge_pages[offset / HUGE_PAGE_BYTES].resident_blocks += 1;
            offset
        });
        let bytes = std::ptr::slice_from_raw_parts_mut(self.address(offset), len);
        Block { bytes: NonNull::new(bytes).expect("mappings are not null"), arena: self.clone() }
    }

    fn address(&self, offset: usize) -> *mut u8 {
        self.mapping.as_mut_ptr().wrapping_add(self.start + offset)
    }

    fn put_back(&self, address: *mut u8) {
        let offset = address.addr() - self.address(0).addr();
        let mut free = self.free.lock();
        let lent_bytes = free.untouched - free.cold.len() * self.block_bytes;
        if lent_bytes <= free.budget_bytes / 2 {
            // After a shrink these blocks may never be asked for again.
            while let Some(warm) = free.warm.pop() {
                self.release(warm, &mut free);
            }
        } else if free.warm.len() < self.max_warm {
            return free.warm.push(offset);
        }
        self.release(offset, &mut free);
    }

    /// Returns to the kernel a block that has no owner.
    fn release(&self, offset: usize, free: &mut FreeBlocks) {
        // Smaller blocks are only read from a snapshot of a machine with smaller pages.
        if self.block_bytes >= page_bytes() {
            // SAFETY: the block is whole pages, its owner is gone, and the lock keeps it from a new one.
            unsafe { give_back(self.address(offset), self.block_bytes) };
        }
        free.cold.push(Reverse(offset));
        let page = &mut free.huge_pages[offset / HUGE_PAGE_BYTES];
        *page = HugePage { resident_blocks: page.resident_blocks - 1, joined: false };
    }

    fn join_huge_page(&self) -> bool {
        let mut free = self.free.lock();
        let full = HUGE_PAGE_BYTES / self.block_bytes;
        let is_ready = |page: &HugePage| page.resident_blocks == full && !page.joined;
        let Some(number) = free.huge_pages.iter().position(is_ready) else { return false };
        free.huge_pages[number].joined = true;
        drop(free);
        warm_next_huge_page();
        self.collapse(number);
        true
    }

    fn prepare(&self, blocks: usize) {
        let mut free = self.free.lock();
        let end = free.untouched
            + blocks.saturating_sub(free.warm.len() + free.cold.len()) * self.block_bytes;
        for number in
            free.untouched.div_ceil(HUGE_PAGE_BYTES)..end.min(free.budget_bytes) / HUGE_PAGE_BYTES
        {
            // SAFETY: the byte is in the mapping, was never lent, and the lock keeps it so.
            // The kernel joins only a stretch that has a page already.
            unsafe { self.address(number * HUGE_PAGE_BYTES).write_volatile(0) };
            self.collapse(number);
            free.huge_pages[number].joined = true;
        }
    }

    fn collapse(&self, huge_page: usize) {
        /// `MADV_COLLAPSE`, from Linux 6.1. On older kernels the call fails, and nothing is lost.
        const COLLAPSE: libc::c_int = 25;
        let start = self.address(huge_page * HUGE_PAGE_BYTES).cast();
        if cfg!(target_os = "linux") {
            // SAFETY: the range lies in the mapping, and this advice keeps its content.
            unsafe { libc::madvise(start, HUGE_PAGE_BYTES, COLLAPSE) };
        }
    }
}

/// Bytes with one owner.
pub struct Block {
    bytes: NonNull<[u8]>,
    arena: Arc<Arena>,
}

// SAFETY: a block owns its bytes as a `Box` does.
unsafe impl Send for Block {}
// SAFETY: as above.
unsafe impl Sync for Block {}

impl Deref for Block {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the bytes are initialised, this block's alone, and live as long as it does.
        unsafe { self.bytes.as_ref() }
    }
}

impl DerefMut for Block {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as above.
        unsafe { self.bytes.as_mut() }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        self.arena.put_back(self.bytes.as_ptr().cast());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_stay_apart_while_their_neighbours_come_and_go() {
        let arena = Blocks::new(4 << 20, 64 << 10, 1).unwrap();
        let filled = |byte: u8| {
            let mut block =
                if byte < 80 { arena.segment() } else { arena.large(usize::from(byte) * 700) };
            block.fill(byte);
            (byte, block)
        };
        let mut blocks: Vec<_> = (0..64).map(filled).collect();
        assert!(arena.join_huge_page() && arena.join_huge_page() && !arena.join_huge_page());
        blocks.retain(|(byte, _)| byte % 2 == 0);
        blocks.extend((64..96).map(filled));
        assert!(blocks.iter().all(|(byte, block)| block[0] == *byte && block.last() == Some(byte)));
    }

    #[test]
    fn words_that_were_cut_off_come_back_as_zero() {
        let mut words = Words::new(1 << 20).unwrap();
        words.resize(5000);
        words.as_mut_slice().fill(7);
        words.resize(3);
        words.resize(5000);
        assert_eq!(words.as_mut_slice().iter().sum::<u64>(), 21);
    }
}
