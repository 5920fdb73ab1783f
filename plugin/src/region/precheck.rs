//! The `wants` hook: turns a Get away by its row and one of its families alone, which spares the
//! host the cost of encoding the whole Get.

use rowcache_abi::{FamilyQuery, Get, RowWrite, TimeRange};

use super::Region;
use crate::counters::Reason;

impl Region {
    /// Why the Get need not be offered.
    #[inline]
    pub(super) fn precheck(&self, read: &RowWrite) -> Option<Reason> {
        let family = self.families.iter().find(|family| *family.name.as_bytes() == *read.family)?;
        let place = match family.cached {
            Ok(place) => place,
            Err(reason) => return Some(reason),
        };
        let policy = Some(&self.payoff(place)?.fills).filter(|policy| policy.may_turn_away())?;
        let key = self.key(self.serving_generation().ok()?, &read.row);
        let is_cached = || self.cache.shards.shard(&key).read().holds(key.entry_hash(place));
        let reason = policy.turns_away(key.row_hash(), || self.has_free_room(&key), is_cached)?;
        if reason.is_a_miss() {
            let (qualifiers, time_range) = (Default::default(), TimeRange::ALL);
            let query = [FamilyQuery { name: read.family, qualifiers, time_range }];
            let get = Get { families: query[..].into(), ..Get::whole_row(&read.row, 0) };
            self.sample_miss(&key, &get);
        }
        Some(reason)
    }
}
