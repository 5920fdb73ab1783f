//! What ABI 1.3 offers a host that works further on an answer: counting a Get once its answer is
//! final, and checking the cells of a miss as those of a hit are checked.

use rowcache_abi::call::{
    GET_FILTERED, GET_MALFORMED, GET_SEEKS_VERSIONS, GET_UNCOUNTED, READ_AS_ASKED,
    READ_HIDES_NOTHING, READ_TO_PROVE, REPORT_OVERTAKEN, REPORT_SERVED, REPORT_TOO_LARGE,
    REPORT_UNFIT_FOR_FILTER,
};
use rowcache_abi::{FamilyRead, Get, Outcome};

use crate::support::Served::{Hit, Miss, Passed, Verified};
use crate::support::{Cache, Control, Region, rows};

const ROW: &[u8] = b"row";

fn with_one_row(keys: &str) -> (Cache, Region) {
    let cache = Cache::start(keys);
    let mut region = cache.table("t");
    region.put(ROW, "a", "value");
    (cache, region)
}

#[test]
fn an_uncounted_hit_is_counted_by_settle_as_what_it_became() {
    let outcomes = [
        (REPORT_SERVED, "hits"),
        (REPORT_OVERTAKEN, "pass_throughs/write_in_progress"),
        (REPORT_TOO_LARGE, "pass_throughs/too_large"),
        (REPORT_UNFIT_FOR_FILTER, "pass_throughs/filter"),
        (99, "pass_throughs/unknown_option"),
    ];
    for (keys, served) in [("", Hit), ("verify.ratio=1", Verified)] {
        let (cache, region) = with_one_row(keys);
        let get = Get { flags: GET_UNCOUNTED, ..region.whole_row(ROW) };
        assert_eq!(region.get(&get), Miss);
        assert_eq!(cache.count("misses"), 1, "a miss is final, and needs no settling");

        let counts = || outcomes.map(|(_, name)| cache.count(name));
        let mut expected = [0; 5];
        for (place, (report, name)) in outcomes.into_iter().enumerate() {
            assert_eq!(region.get(&get), served);
            assert_eq!(counts(), expected, "before {name}");
            region.hooks.settle(report);
            expected[place] = 1;
            assert_eq!(counts(), expected, "after {name}");
        }
    }
}

#[test]
fn a_malformed_get_is_counted_and_neither_fills_nor_hits() {
    let (cache, region) = with_one_row("");
    let malformed = |flags| Get { flags: GET_MALFORMED | flags, ..region.whole_row(ROW) };
    assert_eq!(region.get(&malformed(0)), Passed);
    assert_eq!([region.read(ROW), region.read(ROW)], [Miss, Hit]);
    assert_eq!(region.get(&malformed(0)), Passed);
    assert_eq!(region.get(&malformed(GET_UNCOUNTED)), Passed);
    let counters = ["hits", "misses", "pass_throughs/unknown_option"];
    assert_eq!(counters.map(|name| cache.count(name)), [1, 1, 3]);
}

/// Misses on a row of `cells` with a Get of every version, and hands them over as read as asked.
/// Returns the cells that `fill` gives back.
fn fill_as_asked(cells: &[u8], get_flags: u32, read_flags: u32) -> Option<Vec<u8>> {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    region.write(ROW, "a", cells.to_vec());
    region.with_columns(ROW, &[], |get| {
        let get = Get { flags: get.flags | get_flags, max_versions: 3, ..get };
        let Outcome::Fill(ticket) = region.hooks.get(&get, &mut Vec::new()) else {
            panic!("a row that was just written must miss");
        };
        let family = FamilyRead {
            name: "a".into(),
            cells: cells.into(),
            valid_until_ms: i64::MAX,
            flags: READ_AS_ASKED | read_flags,
        };
        let mut answer = Vec::new();
        let is_answered =
            region.hooks.fill(&get, &region.end_of_read(ticket), &[family], &mut answer);
        assert!(is_answered || answer.is_empty());
        assert_eq!(region.read(ROW), Hit, "the cells are kept either way");
        is_answered.then_some(answer)
    })
}

#[test]
fn cells_read_as_asked_come_back_only_on_request_and_if_they_are_sure_to_be_exact() {
    let plain = rows::family("a", &[("q", 2, "new"), ("q", 1, "old")]);
    assert_eq!(fill_as_asked(&plain, GET_FILTERED, 0), None);
    assert_eq!(fill_as_asked(&plain, GET_FILTERED, READ_TO_PROVE).as_ref(), Some(&plain));

    // Whether HBase shows a filter the empty qualifier's older versions depends on where they lie.
    let unsure = rows::family("a", &[("", 2, "new"), ("", 1, "old")]);
    assert_eq!(fill_as_asked(&unsure, GET_FILTERED, READ_TO_PROVE), None);

    // A filter that seeks among versions may uncover cells that a plain read hides.
    let seeks = GET_FILTERED | GET_SEEKS_VERSIONS;
    assert_eq!(fill_as_asked(&plain, seeks, READ_TO_PROVE), None);
    assert_eq!(fill_as_asked(&plain, seeks, READ_TO_PROVE | READ_HIDES_NOTHING), Some(plain));
}
