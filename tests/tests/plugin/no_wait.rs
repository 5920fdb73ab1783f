//! Gets from a thread that must not wait are answered from memory, or leave no trace.

use rowcache_abi::call::{GET_NO_WAIT, GET_UNCOUNTED, REPORT_SERVED_DIRECT};
use rowcache_abi::{Get, Outcome};

use crate::support::{Cache, Control, Region, Served, rows};

/// What a host's network thread does. Returns whether it had the answer.
fn read_directly(region: &Region, row: &[u8]) -> bool {
    let get = Get { flags: GET_NO_WAIT | GET_UNCOUNTED, ..region.whole_row(row) };
    let (is_offered, mut answer) = (region.hooks.can_answer_now(&[get]), Vec::new());
    let outcome = region.hooks.get(&get, &mut answer);
    assert!(matches!(outcome, Outcome::Answered | Outcome::Pass));
    let is_direct = region.complete(&get, outcome, &answer) == Served::Hit && is_offered;
    if is_direct {
        region.hooks.settle(REPORT_SERVED_DIRECT);
    }
    is_direct
}

#[test]
fn only_a_short_row_in_memory_is_answered_and_nothing_else_is_counted() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    region.put("small", "a", "value");
    region.put("large", "a", rows::noise(0, 100_000));
    assert!(!read_directly(&region, b"small"));
    assert_eq!(cache.count("gets"), 0);

    assert_eq!([region.read("small"), region.read("large")], [Served::Miss; 2]);
    assert!(read_directly(&region, b"small") && !read_directly(&region, b"large"));
    assert!(!region.hooks.can_answer_now(&[region.whole_row(b"small"), region.whole_row(b"cold")]));
    region.begin_write(b"small", "a");
    assert!(!read_directly(&region, b"small"));
    assert_eq!(["gets", "hits", "tables/t/direct_hits"].map(|name| cache.count(name)), [3, 1, 1]);
}

#[test]
fn a_row_on_disk_is_not_read() {
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::start_in(&directory, "type=file memory.size=1m file.size=16m");
    let mut region = cache.table("t");
    region.load(&cache, 0..200, rows::kilobyte);
    assert!(!read_directly(&region, &rows::key(0)));
    assert_eq!(cache.count("disk/reads"), 0);
    assert_eq!(region.read(rows::key(0)), Served::Hit);
}

#[test]
fn as_many_hits_are_verified_as_without_a_network_thread() {
    let cache = Cache::start("verify.ratio=0.1");
    let region = cache.table("t");
    region.read("row");
    (0..5000).filter(|_| !read_directly(&region, b"row")).for_each(|_| _ = region.read("row"));
    assert!((350..650).contains(&cache.count("verified")), "{}", cache.count("verified"));
}
