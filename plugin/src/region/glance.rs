//! Turning a Get away by its row and one of its families, before the host spells it out.

use rowcache_abi::{FamilyQuery, Get, RowWrite, TimeRange};

use super::Region;
use crate::counters::Reason;

impl Region {
    /// Why the Get need not be offered.
    #[inline]
    pub(super) fn glance(&self, read: &RowWrite) -> Option<Reason> {
        let family = self.families.iter().find(|family| *family.name.as_bytes() == *read.family)?;
        let place = match family.cached {
            Ok(place) => place,
            Err(reason) => return Some(reason),
        };
        let rest = self.payoff(place).map(|payoff| &payoff.rest).filter(|rest| rest.is_on())?;
        let key = self.key(self.serving_generation().ok()?, &read.row);
        let reason = rest.turns_away(key.row_hash())?;
        // A rest spares the offers that would come to nothing, and this one may be a hit.
        if self.cache.shards.shard(&key).read().holds(key.entry_hash(place)) {
            return None;
        }
        if reason.is_a_miss() {
            let (qualifiers, time_range) = (Default::default(), TimeRange::ALL);
            let query = [FamilyQuery { name: read.family, qualifiers, time_range }];
            let get = Get { families: query[..].into(), ..Get::whole_row(&read.row, 0) };
            self.sample_miss(&key, &get);
        }
        Some(reason)
    }
}
