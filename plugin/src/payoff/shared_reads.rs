//! Which rows are being read for a fill. Of concurrent misses on one row, the first *claims* it and
//! reads the store. The others wait for that fill, or read only what they ask for.
//!
//! A host may drop a ticket without calling `fill`, so a claim lapses by itself: after two seconds,
//! or once it has refused 255 misses.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::slot_of;

const LAPSES_AFTER_MS: u32 = 2000;
const WAYS: usize = 4;

pub struct SharedReads(Box<[Stripe]>);

#[derive(Default)]
struct Stripe {
    claims: Mutex<[Option<Claim>; WAYS]>,
    ended: Condvar,
}

impl Stripe {
    fn lock(&self) -> MutexGuard<'_, [Option<Claim>; WAYS]> {
        self.claims.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone, Copy)]
struct Claim {
    hash: u64,
    since_ms: u32,
    refusals: u8,
}

impl Claim {
    fn age_ms(&self, now_ms: i64) -> u32 {
        ((now_ms as u32).wrapping_sub(self.since_ms) as i32).unsigned_abs()
    }
}

/// Another miss is reading the row.
pub struct Taken {
    pub age_ms: u32,
}

impl SharedReads {
    pub fn new(stripes: usize) -> Self {
        Self((0..stripes).map(|_| Stripe::default()).collect())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }

    /// A miss that finds no place for its claim goes ahead without one.
    pub fn claim(&self, hash: u64, now_ms: i64) -> Result<(), Taken> {
        let mut claims = slot_of(&self.0, hash).lock();
        for place in claims.iter_mut() {
            place.take_if(|old| old.age_ms(now_ms) >= LAPSES_AFTER_MS || old.refusals == u8::MAX);
        }
        if let Some(claim) = claims.iter_mut().flatten().find(|claim| claim.hash == hash) {
            claim.refusals += 1;
            return Err(Taken { age_ms: claim.age_ms(now_ms) });
        }
        if let Some(place) = claims.iter_mut().find(|place| place.is_none()) {
            *place = Some(Claim { hash, since_ms: now_ms as u32, refusals: 0 });
        }
        Ok(())
    }

    /// Returns once the claim has ended, or after `longest`.
    pub fn wait(&self, hash: u64, longest: Duration) {
        let stripe = slot_of(&self.0, hash);
        let is_held = |claims: &mut [Option<Claim>; WAYS]| {
            claims.iter().flatten().any(|claim| claim.hash == hash)
        };
        drop(stripe.ended.wait_timeout_while(stripe.lock(), longest, is_held));
    }

    pub fn release(&self, hash: u64) {
        let stripe = slot_of(&self.0, hash);
        let ended =
            stripe.lock().iter_mut().find_map(|place| place.take_if(|own| own.hash == hash));
        // Waking is a system call, and only a miss that was refused can be waiting.
        if ended.is_some_and(|claim| claim.refusals != 0) {
            stripe.ended.notify_all();
        }
    }
}
