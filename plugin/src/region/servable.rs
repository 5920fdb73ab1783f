//! Which Gets and families a snapshot of the family answers exactly.

use rowcache_abi::call::{
    GET_ATTRIBUTES, GET_CAN_BOUND_TIME, GET_CAN_READ_AS_ASKED, GET_COLUMN_RANGE,
    GET_EXISTENCE_ONLY, GET_FILTER, GET_FILTERED, GET_FOR_SCANNER, GET_HIDDEN_CELLS, GET_MAY_WAIT,
    GET_NO_CACHING, GET_READ_UNCOMMITTED, GET_SCAN, GET_SEEKS_VERSIONS, GET_SKIPS_FILES, GET_TIMED,
    GET_UNCOUNTED, GET_WRITES_UNSEEN,
};
use rowcache_abi::{Bytes, FamilyDescriptor, Get, RegionDescriptor, TimeRange};

use crate::counters::Reason;

/// Why a family that has the cache switched on cannot be served.
pub fn check_family(region: &RegionDescriptor, family: &FamilyDescriptor) -> Result<(), Reason> {
    Err(if region.replica {
        Reason::Replica
    } else if region.system {
        Reason::SystemTable
    } else if family.mob {
        Reason::Mob
    } else if family.new_version_behavior {
        Reason::NewVersionBehavior
    } else if family.min_versions > 0 && family.ttl_ms.is_some() {
        // A Get that names columns can see an expired version that a whole-family read does not.
        Reason::MinVersions
    } else {
        return Ok(());
    })
}

#[inline]
pub fn check_get(get: &Get) -> Result<(), Reason> {
    const CHANGE_NO_CELL: u32 = GET_EXISTENCE_ONLY
        | GET_NO_CACHING
        | GET_CAN_READ_AS_ASKED
        | GET_SKIPS_FILES
        | GET_TIMED
        | GET_MAY_WAIT
        | GET_UNCOUNTED;
    const SERVED: u32 =
        GET_COLUMN_RANGE | GET_FILTERED | GET_SEEKS_VERSIONS | GET_FOR_SCANNER | GET_CAN_BOUND_TIME;
    let flags = get.flags & !(CHANGE_NO_CELL | SERVED);
    if flags == 0 && get.max_versions > 0 && get.store_offset >= 0 {
        return Ok(());
    }
    Err(if flags & GET_SCAN != 0 {
        Reason::Scan
    } else if flags & GET_WRITES_UNSEEN != 0 {
        Reason::WritesUnseen
    } else if flags & GET_HIDDEN_CELLS != 0 {
        Reason::HiddenCells
    } else if flags & GET_FILTER != 0 {
        Reason::Filter
    } else if flags & GET_READ_UNCOMMITTED != 0 {
        Reason::ReadUncommitted
    } else if flags & GET_ATTRIBUTES != 0 {
        Reason::Attributes
    } else {
        Reason::UnknownOption
    })
}

#[inline]
pub fn check_query(get: &Get, qualifiers: &[Bytes], time_range: TimeRange) -> Result<(), Reason> {
    if time_range.max != TimeRange::ALL.max && get.flags & GET_CAN_BOUND_TIME == 0 {
        return Err(Reason::TimeRange);
    }
    let is_well_formed = if get.flags & GET_COLUMN_RANGE == 0 {
        qualifiers.len() < 2 || qualifiers.is_sorted_by(|left, right| **left < **right)
    } else {
        qualifiers.len() == 2
    };
    if is_well_formed { Ok(()) } else { Err(Reason::UnknownOption) }
}
