//! Reads that an observer answers only in part: a Get of its families and others, and Scans.

use rowcache_abi::call::{GET_SCAN, GET_UNCOUNTED, REPORT_OVERTAKEN, REPORT_SERVED};
use rowcache_abi::{self as abi, cell_list, load};

use super::Region;
use super::get::Miss;
use crate::api::options::Step;
use crate::api::query::Get;
use crate::error::Result;

impl Region {
    /// The observer that may be offered parts of reads. It must be alone, since any other would
    /// have to see each read as the client made it.
    fn holder(&self) -> Option<(&load::Region, &[bool])> {
        match &self.observers[..] {
            [only] if only.held.contains(&true) => Some((&only.hooks, &only.held)),
            _ => None,
        }
    }

    pub fn serves_scans(&self) -> bool {
        self.holder().is_some()
    }

    /// Tells the observers that hold families of a Scan that they are not offered.
    pub fn count_scan(&self) {
        let scan = abi::Get { flags: GET_SCAN, ..abi::Get::whole_row(&[], 0) };
        let holders = self.observers.iter().filter(|observer| observer.held.contains(&true));
        holders.for_each(|observer| _ = observer.hooks.get(&scan, &mut Vec::new()));
    }

    /// Whether the Get reads families that the observer holds, and others.
    #[inline]
    pub fn is_mixed(&self, get: &Get) -> bool {
        self.holder().filter(|(_, held)| held.contains(&false)).is_some_and(|(_, held)| {
            let asks = |kind| {
                let mut families = self.schema.families.iter().zip(held);
                families.any(|(family, &is_held)| {
                    is_held == kind && get.selection.qualifiers_of(&family.name).is_some()
                })
            };
            asks(true) && asks(false)
        })
    }

    /// Replaces `list` with the answer to a Get that [is mixed](Self::is_mixed), at one moment of
    /// its row.
    pub fn read_mixed(&self, get: &Get, list: &mut Vec<u8>) -> Result<()> {
        let (hooks, held) = self.holder().expect("a mixed Get has an observer");
        let [cached, stored] = [true, false].map(|kind| {
            let families = self.schema.families.iter().zip(held);
            get.of_families(families.filter(|(_, held)| **held == kind).map(|(own, _)| &*own.name))
        });
        let moment = || (hooks.row_version(&get.row), self.files_stamp());
        let (before, mut parts) = (moment(), [Vec::new(), Vec::new()]);
        // A write may yet void the observer's answer. From ABI 1.3 on, the observer counts the Get
        // once that is known; an older one counts a hit at once, and is told to take it back.
        let settles = hooks.abi_minor() >= 3;
        let miss =
            self.offer_with(&cached, if settles { GET_UNCOUNTED } else { 0 }, &mut parts[0])?;
        let completed =
            miss.as_ref().map_or(Ok(()), |miss| self.complete(&cached, miss, &mut parts[0]));
        self.services.reach(Step::GetPartlyAnswered);
        let now_ms = self.services.clock.now_ms();
        let read =
            completed.and_then(|()| self.read(&get.row, &stored.selection, now_ms, &mut parts[1]));
        let is_overtaken = before.0.is_none() || moment() != before;
        if settles && miss.as_ref().is_none_or(Miss::is_to_verify) {
            hooks.settle(if is_overtaken { REPORT_OVERTAKEN } else { REPORT_SERVED });
        } else if is_overtaken && miss.is_none() {
            hooks.report(&get.row, REPORT_OVERTAKEN);
        }
        // The Get is counted even if the store failed.
        read?;
        if is_overtaken {
            return self.read(&get.row, &get.selection, now_ms, list);
        }
        let families = parts.iter().flat_map(|part| cell_list::families(part).flatten());
        let mut families: Vec<_> = families.collect();
        families.sort_by_key(|family| family.name());
        list.clear();
        families.iter().for_each(|family| family.write(list));
        Ok(())
    }
}
