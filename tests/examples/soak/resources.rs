//! What the process holds, on Linux with glibc.
#![expect(unsafe_code, reason = "the standard library cannot trim or measure the heap")]

use crate::Result;

pub struct Resources {
    /// Allocated and not freed.
    pub heap_bytes: i64,
    /// Without mapped files, and after the allocator has returned what it can.
    pub resident_bytes: i64,
    pub open_files: i64,
}

impl Resources {
    pub fn measure() -> Result<Self> {
        // SAFETY: neither call takes a pointer, and both may be made at any time.
        let heap = unsafe {
            libc::malloc_trim(0);
            libc::mallinfo2()
        };
        let status = std::fs::read_to_string("/proc/self/status")?;
        let resident = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
        let resident_kib: i64 =
            resident.ok_or("no RssAnon")?.trim_end_matches("kB").trim().parse()?;
        Ok(Self {
            heap_bytes: (heap.uordblks + heap.hblkhd) as i64,
            resident_bytes: resident_kib << 10,
            open_files: std::fs::read_dir("/proc/self/fd")?.count() as i64,
        })
    }
}
