//! The histograms of the Gets that the host times.

use std::cell::Cell;

use rowcache_abi::Get;
use rowcache_abi::call::GET_TIMED;

use super::Region;

#[derive(Clone, Copy)]
pub(super) enum Timed {
    Hit,
    Miss,
}

thread_local! {
    /// What became of the Get that the host is timing on this thread, with its region's salt.
    static TIMED: Cell<Option<(u64, Timed)>> = const { Cell::new(None) };
}

impl Region {
    /// `None` until the Get is known to be a hit or a miss.
    #[inline(always)]
    pub(super) fn time_as(&self, get: &Get, timed: Option<Timed>) {
        if get.flags & GET_TIMED != 0 {
            TIMED.set(timed.map(|timed| (self.stamp_salt, timed)));
        }
    }

    pub(super) fn record_time(&self, nanos: u64) {
        match TIMED.take().filter(|&(region, _)| region == self.stamp_salt) {
            Some((_, Timed::Hit)) => self.cache.history.hit_times.record(nanos),
            Some((_, Timed::Miss)) => self.cache.history.miss_times.record(nanos),
            None => {}
        }
    }
}
