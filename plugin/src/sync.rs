//! The primitives that keep answers exact, in one place so that a model checker can replace them.
//!
//! Locks ignore poison: a panic stops the cache serving, and statistics must still be readable.
//!
//! Lock order: settings, registry, contexts, budget, shard, decompressor, compressor, then any other.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};
use std::time::{Duration, Instant};

pub use primitives::MutexGuard;
pub use primitives::atomic::{AtomicU32, AtomicU64};
#[cfg(all(test, feature = "model-check"))]
use shuttle::sync::{self as primitives, RwLock as ShardedLock};
#[cfg(not(all(test, feature = "model-check")))]
use {crossbeam_utils::sync::ShardedLock, std::sync as primitives};

/// A reader-writer lock whose readers write to no cache line in common, so that hits scale even on
/// one hot row.
pub struct ReadMostly<T>(ShardedLock<T>);

impl<T> ReadMostly<T> {
    /// What the lock allocates.
    pub const HEAP_BYTES: usize = 1024;

    pub fn new(value: T) -> Self {
        Self(ShardedLock::new(value))
    }

    #[inline]
    pub fn read(&self) -> impl Deref<Target = T> {
        let attempt = || acquired(self.0.try_read());
        attempt().unwrap_or_else(|| spin_then_sleep(attempt, || self.0.read()))
    }

    /// `None` if a writer holds the lock for longer than most do.
    #[inline]
    pub fn read_soon(&self) -> Option<impl Deref<Target = T>> {
        let attempt = || acquired(self.0.try_read());
        attempt().or_else(|| spin(attempt))
    }

    pub fn write(&self) -> impl DerefMut<Target = T> {
        let attempt = || acquired(self.0.try_write());
        attempt().unwrap_or_else(|| spin_then_sleep(attempt, || self.0.write()))
    }
}

#[inline]
fn acquired<G>(attempt: TryLockResult<G>) -> Option<G> {
    match attempt {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Nearly every hold is over in a few microseconds. Sleeping through one costs ten times that, and
/// costs the holder a system call.
#[cold]
#[inline(never)]
fn spin_then_sleep<G>(attempt: impl Fn() -> Option<G>, sleep: impl FnOnce() -> LockResult<G>) -> G {
    spin(attempt).unwrap_or_else(|| sleep().unwrap_or_else(PoisonError::into_inner))
}

#[cold]
fn spin<G>(attempt: impl Fn() -> Option<G>) -> Option<G> {
    /// The model checker would count each attempt as a step.
    const SPIN: Duration =
        Duration::from_micros(if cfg!(feature = "model-check") { 0 } else { 20 });
    let start = Instant::now();
    while start.elapsed() < SPIN {
        (0..4).for_each(|_| std::hint::spin_loop());
        if let Some(guard) = attempt() {
            return Some(guard);
        }
    }
    None
}

#[derive(Default)]
pub struct Mutex<T>(primitives::Mutex<T>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(primitives::Mutex::new(value))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        acquired(self.0.try_lock())
    }
}

/// A small number that differs between threads, to spread them over copies of a resource.
#[inline]
pub fn thread_number() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    thread_local!(static NUMBER: Cell<usize> = const { Cell::new(0) });
    NUMBER.with(|number| {
        if number.get() == 0 {
            number.set(NEXT.fetch_add(1, Ordering::Relaxed));
        }
        number.get()
    })
}
