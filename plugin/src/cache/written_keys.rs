//! The keys of the entries that writes evicted last. A hot row is still hot after a write, so warming
//! must not miss it for being out of the cache at the moment.

use std::collections::VecDeque;

use crate::budget::{ALLOCATION_OVERHEAD, Charge};
use crate::settings::MIB;
use crate::shards::Shards;
use crate::sync::Mutex;

const BUDGET_SHARE: usize = 64;

pub struct WrittenKey {
    /// Names the scope without keeping it alive.
    pub seed: u64,
    pub family: u32,
    pub rank: u8,
    pub row: Box<[u8]>,
}

impl WrittenKey {
    fn bytes(&self) -> usize {
        // The list may have doubled.
        2 * size_of::<Self>() + self.row.len() + ALLOCATION_OVERHEAD
    }
}

#[derive(Default)]
struct List {
    keys: VecDeque<WrittenKey>,
    bytes: usize,
    /// The most that the keys may take.
    charge: Option<Charge>,
}

impl List {
    fn trim(&mut self) {
        while self.bytes > self.charge.as_ref().map_or(0, Charge::bytes) {
            self.bytes -= self.keys.pop_front().map_or(0, |oldest| oldest.bytes());
        }
    }
}

#[derive(Default)]
pub struct WrittenKeys {
    list: Mutex<List>,
}

impl WrittenKeys {
    /// Takes the list's share of a budget of `memory_bytes`. It holds no key before the first call.
    pub fn resize(&self, memory_bytes: usize, shards: &Shards) {
        let Some(charge) = shards.charge((memory_bytes / BUDGET_SHARE).min(8 * MIB)) else {
            return;
        };
        let mut list = self.list.lock();
        list.charge = Some(charge);
        list.trim();
        list.keys.shrink_to_fit();
    }

    pub fn note(&self, key: WrittenKey) {
        let mut list = self.list.lock();
        list.bytes += key.bytes();
        list.keys.push_back(key);
        list.trim();
    }

    /// The latest first. Writes wait for only a few keys at a time, and may cause repeats.
    pub fn for_each(&self, mut visit: impl FnMut(&WrittenKey)) {
        const STEP: usize = 1024;
        let len = self.list.lock().keys.len();
        for start in (0..len).step_by(STEP) {
            self.list.lock().keys.iter().rev().skip(start).take(STEP).for_each(&mut visit);
        }
    }
}
