//! Counts what became of an answer that the host worked on further, as with a filter or a mixed
//! read. A host of ABI 1.3 has the Get counted once, by `settle`; one of 1.2 takes the hit back by
//! `report`.

use rowcache_abi::call::{
    REPORT_AGREED, REPORT_DIFFERED, REPORT_OVERTAKEN, REPORT_SERVED, REPORT_SERVED_DIRECT,
    REPORT_TOO_LARGE, REPORT_UNFIT_FOR_FILTER, Report,
};

use super::Region;
use crate::counters::Reason;

/// Why the store answered after all, if the report says that it did.
fn reason_of(report: Report) -> Option<Reason> {
    match report {
        REPORT_UNFIT_FOR_FILTER => Some(Reason::Filter),
        REPORT_TOO_LARGE => Some(Reason::TooLarge),
        REPORT_OVERTAKEN => Some(Reason::WriteInProgress),
        _ => None,
    }
}

impl Region {
    #[inline]
    pub(super) fn count_settled(&self, report: Report) {
        match report {
            REPORT_SERVED => self.counters().count_hit(),
            REPORT_SERVED_DIRECT => self.counters().count_direct_hit(),
            _ => self
                .counters()
                .count_pass_through(reason_of(report).unwrap_or(Reason::UnknownOption)),
        }
    }

    pub(super) fn note_report(&self, row: &[u8], report: Report) {
        if let REPORT_AGREED | REPORT_DIFFERED = report {
            self.note_verdict(row, report == REPORT_AGREED);
        } else if let Some(reason) = reason_of(report) {
            self.counters().retract_hit();
            self.counters().count_pass_through(reason);
        }
    }
}
