//! The writes that arrive while a snapshot is being read. They cannot evict rows that are not there
//! yet, and must not wait for the disk, so they are listed and evict before any Get is served.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::budget::Charge;
use crate::scope::Scope;
use crate::shards::Shards;
use crate::sync::Mutex;

const ROWS_PER_PAGE: usize = 256;
/// The list may take one part in this many of the budget. Past that, a write costs its region's rows.
const BUDGET_SHARE: usize = 32;
/// The list is emptied in rounds while writes still arrive. Evicting is faster than writing, so
/// each round is far shorter than the last.
const ROUNDS_WITHOUT_THE_LOCK: usize = 4;

pub struct MissedWrites {
    is_listing: AtomicBool,
    max_pages: usize,
    pages: Mutex<Vec<Page>>,
}

struct Page {
    rows: Vec<(Arc<Scope>, u64)>,
    _charge: Charge,
}

const PAGE_BYTES: usize = ROWS_PER_PAGE * size_of::<(Arc<Scope>, u64)>() + 2 * size_of::<Page>();

impl MissedWrites {
    pub fn new(is_listing: bool, memory_bytes: usize) -> Self {
        let max_pages = memory_bytes / BUDGET_SHARE / PAGE_BYTES;
        Self { is_listing: is_listing.into(), max_pages, pages: Mutex::default() }
    }

    #[inline]
    pub fn is_listing(&self) -> bool {
        self.is_listing.load(SeqCst)
    }

    /// Returns false if the restore is over, and the write must evict its row itself.
    pub fn note(&self, shards: &Shards, scope: &Arc<Scope>, row_hash: u64) -> bool {
        if !self.is_listing() {
            return false;
        }
        let mut pages = self.pages.lock();
        if !self.is_listing() {
            return false;
        }
        if pages.len() < self.max_pages
            && pages.last().is_none_or(|page| page.rows.len() == ROWS_PER_PAGE)
        {
            // Nothing is evicted for it: the shards that are still to be read are empty.
            let charge = shards.shared.budget.charge(PAGE_BYTES);
            let page = |_charge| Page { rows: Vec::with_capacity(ROWS_PER_PAGE), _charge };
            pages.extend(charge.map(page));
        }
        match pages.last_mut().filter(|page| page.rows.len() < ROWS_PER_PAGE) {
            Some(page) => page.rows.push((scope.clone(), row_hash)),
            None => _ = shards.retire(scope),
        }
        true
    }

    /// Evicts the rows that were written, and stops listing.
    pub fn evict(&self, shards: &Shards) {
        for _ in 0..ROUNDS_WITHOUT_THE_LOCK {
            let pages = std::mem::take(&mut *self.pages.lock());
            evict_rows(shards, pages);
        }
        let mut pages = self.pages.lock();
        evict_rows(shards, std::mem::take(&mut pages));
        self.is_listing.store(false, SeqCst);
    }
}

fn evict_rows(shards: &Shards, pages: Vec<Page>) {
    for (scope, row_hash) in pages.iter().flat_map(|page| &page.rows) {
        let key = shards.key_of_hash(scope, *row_hash);
        let mut shard = shards.shard(&key).write();
        for family in 0..scope.codecs.len() as u32 {
            shard.invalidate(key.entry_hash(family), scope, key.generation);
        }
    }
}
