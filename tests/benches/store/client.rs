//! The traffic whose hit ratio is measured.

use rowcache_abi::load::Region;
use rowcache_abi::{Outcome, RowWrite};

use crate::support::plugin::offer;
use crate::support::rows::FAMILY;

/// A client's Get, which the cache may turn away or decline to fill. Returns whether it was a hit.
pub fn read_through(region: &Region, key: &[u8], cells: &[u8], answer: &mut Vec<u8>) -> bool {
    answer.clear();
    region.wants(&RowWrite { row: key.into(), family: FAMILY.into() })
        && offer(region, key, cells, answer) == Outcome::Answered
}
