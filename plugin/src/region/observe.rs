//! What a region tells the simulated caches, and the Gets of families that are only observed.

use std::ops::Range;

use rowcache_abi::call::{GET_NO_CACHING, READ_TOO_LARGE};
use rowcache_abi::{FamilyRead, Get, Outcome, StoreRead, cell_list};

use super::Region;
use crate::counters::{Event, Reason};
use crate::scope::forecast::Write;
use crate::shards::RowKey;

impl Region {
    /// Whether the Get reads a family that is only observed.
    #[inline]
    pub(super) fn observes(&self, get: &Get) -> bool {
        !self.observed.is_empty()
            && self.asked(get).flatten().any(|asked| self.observed.contains(&asked.family))
    }

    /// The Get passes through. For a few, the host first reads the row whole, to be measured.
    pub(super) fn observe(&self, key: &RowKey, get: &Get) -> Result<Outcome, Reason> {
        let is_wanted = get.flags & GET_NO_CACHING == 0
            && self.cache.sizing.gauge.wants(&self.scope.table, key.row_hash());
        let ticket = is_wanted.then(|| self.ticket(key).ok()).flatten().ok_or(Reason::Observed)?;
        self.counters().count_pass_through(Reason::Observed);
        Ok(Outcome::Fill(ticket))
    }

    #[inline(always)]
    pub(super) fn sample_hit(&self, key: &RowKey, get: &Get) {
        // Only where rows are refreshed can a hit be the first Get after a write.
        let write = if self.refreshed.is_empty() { None } else { self.take_write(key, get) };
        if write.is_some() {
            self.counters().count(Event::RefreshedHit, 1);
        }
        self.sample(key, get, write);
    }

    /// Of a Get that the cache lacks an entry for, whether or not it goes on to fill.
    pub(super) fn sample_miss(&self, key: &RowKey, get: &Get) {
        if get.flags & GET_NO_CACHING != 0 {
            // No size would have kept the row for it.
            self.counters().count(Event::NoCacheGet, 1);
        } else if self.barrier.is_shut(key.row_hash()) {
            self.scope.table.forecast.count_get_after(Write::Other);
        } else {
            self.sample(key, get, self.take_write(key, get));
        }
    }

    /// The worst write of the Get's families since they were last read.
    #[inline(never)]
    fn take_write(&self, key: &RowKey, get: &Get) -> Option<Write> {
        self.entry_hashes(key, get).filter_map(|hash| self.cache.sizing.take_write(hash)).max()
    }

    #[inline(always)]
    fn sample(&self, key: &RowKey, get: &Get, write: Option<Write>) {
        write.inspect(|&write| self.scope.table.forecast.count_get_after(write));
        if self.cache.sizing.samples(key.row_hash()) {
            self.simulate(key, get, write);
        }
    }

    pub(super) fn sample_write(&self, key: &RowKey, families: Range<u32>, can_refresh: bool) {
        let write = if can_refresh { Write::Put } else { Write::Other };
        for family in families {
            self.cache.sizing.write(key.row_hash(), key.note_hash(family, 0), write);
        }
    }

    #[inline(never)]
    fn simulate(&self, key: &RowKey, get: &Get, write: Option<Write>) {
        let sizing = &self.cache.sizing;
        let is_settled = match self.scope.codecs.len() {
            1 => sizing.is_settled(key.note_hash(0, 0)),
            _ => self.entry_hashes(key, get).all(|hash| sizing.is_settled(hash)),
        };
        if !is_settled {
            let forecast = &self.scope.table.forecast;
            sizing.read(forecast, key.row_hash(), self.entry_hashes(key, get), write);
        }
    }

    fn entry_hashes<'a>(&'a self, key: &'a RowKey, get: &'a Get) -> impl Iterator<Item = u64> {
        self.asked(get).flatten().map(|asked| key.note_hash(asked.family, 0))
    }

    /// Shows the gauge what the host read for a fill, if it wants that.
    #[inline]
    pub(super) fn measure(&self, get: &Get, read: &StoreRead, families: &[FamilyRead]) {
        let (gauge, table) = (&self.cache.sizing.gauge, &self.scope.table);
        if table.forecast.is_measured() {
            return;
        }
        let is_observed = self.observes(get);
        if !is_observed && !gauge.wants(table, self.key(read.ticket.state[0], &get.row).row_hash())
        {
            return;
        }
        for family in families {
            if family.flags & READ_TOO_LARGE == 0 {
                let cells = cell_list::families(&family.cells).flatten().next();
                gauge.measure(table, [&get.row, cells.map_or(&[], |cells| cells.body())]);
            } else if is_observed {
                gauge.measure_size(table, self.cache.config.entry_max_bytes);
            }
        }
    }
}
