//! Columns, versions, time bounds, limits and offsets, cut from cached families.

use fastrand::Rng;
use rowcache_abi::call::GET_EXISTENCE_ONLY;
use rowcache_abi::cell_list::{self, write_family};
use rowcache_abi::{Bytes, Cell, FamilyQuery, Get, Reply, TimeRange};

use crate::support::Served::{Hit, Miss, Passed};
use crate::support::{Cache, Store, rows};

const QUALIFIERS: [&str; 5] = ["", "a", "aa", "b", "c"];
const FAMILIES: [&str; 3] = ["a", "b", "c"];

fn random_family(rng: &mut Rng, name: &str, now_ms: i64) -> Vec<u8> {
    let (most_versions, spread_ms) = (rng.usize(1..=3), rng.i64(1..8));
    let mut cells = Vec::new();
    for qualifier in QUALIFIERS.map(str::as_bytes) {
        let mut timestamp = now_ms + 1;
        for _ in 0..rng.usize(..=most_versions) {
            timestamp -= rng.i64(1..=spread_ms);
            let (value, tags) = (&b"value"[rng.usize(..6)..], &b"t"[rng.usize(..20).min(1)..]);
            cells.push(Cell { qualifier, timestamp, value, tags });
        }
    }
    let mut list = Vec::new();
    write_family(&mut list, name.as_bytes(), cells.into_iter());
    list
}

#[test]
fn every_mix_of_options_gives_the_stores_answer() {
    let (cache, mut store) = (Cache::start(""), Store::new("t", &FAMILIES));
    store.descriptor.families[1].ttl_ms = Some(12);
    let (mut region, mut rng) = (cache.open(store), Rng::with_seed(1));
    for step in 0..rowcache_tests::fuzz_runs(5000) {
        let now_ms = region.store.now_ms;
        if step % 10 == 0 {
            for name in FAMILIES {
                region.write("row", name, random_family(&mut rng, name, now_ms));
            }
        }
        region.store.now_ms += rng.i64(0..2);
        let mut some_of = |all: &[&'static str]| -> Vec<Bytes> {
            let share = [0, 2][rng.usize(..2)];
            all.iter().filter(|_| rng.u8(..4) < share).map(|&name| name.into()).collect()
        };
        let (names, columns) = (some_of(&FAMILIES), FAMILIES.map(|_| some_of(&QUALIFIERS)));
        let mut since = || TimeRange {
            min: if rng.bool() { 0 } else { now_ms - rng.i64(0..15) },
            max: i64::MAX,
        };
        let queries = names.iter().zip(&columns).map(|(&name, qualifiers)| FamilyQuery {
            name,
            qualifiers: qualifiers[..].into(),
            time_range: since(),
        });
        let queries: Vec<_> = queries.collect();
        let get = Get {
            families: queries[..].into(),
            time_range: since(),
            max_versions: [1, 1, 2, u32::MAX][rng.usize(..4)],
            store_offset: [0, 0, 0, 1, 3, i32::MAX][rng.usize(..6)],
            store_limit: [-1, -1, -1, 0, 1, 4, i32::MAX][rng.usize(..7)],
            flags: if rng.u8(..6) == 0 { GET_EXISTENCE_ONLY } else { 0 },
            ..region.whole_row(b"row")
        };
        assert!(matches!(region.get(&get), Hit | Miss));
        assert_eq!(region.get(&get), Hit);
    }
}

#[test]
fn an_existence_get_of_some_columns_stops_at_the_first_cell() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    region.write("row", "a", rows::family("a", &[("x", 1, ""), ("y", 1, ""), ("z", 1, "")]));
    region.read("row");
    let mut answer = Vec::new();
    let get = Get { flags: GET_EXISTENCE_ONLY, store_offset: 1, ..region.whole_row(b"row") };
    region.hooks.get(&get, &mut answer);
    assert_eq!(cell_list::cells(&answer).count(), 1);
}

#[test]
fn a_multi_get_answers_each_get_as_if_it_were_alone() {
    let cache = Cache::start("");
    let mut region = cache.open(Store::new("t", &["a", "b"]));
    region.load(&cache, 0..100, rows::prose(0));
    (0..100).step_by(3).for_each(|number| region.put(rows::key(number), "b", "new"));
    let keys: Vec<_> = (0..100).map(rows::key).collect();
    let mut gets: Vec<_> = keys.iter().map(|row| region.whole_row(row)).collect();
    gets[50].time_range.max = 1;
    let (mut replies, mut answers) = (Vec::<Reply>::new(), b"already here".to_vec());
    region.hooks.get_many(&gets, &mut replies, &mut answers);
    assert!(answers.starts_with(b"already here") && replies.len() == 100);
    for (number, (get, reply)) in gets.iter().zip(replies).enumerate() {
        let expected = if number == 50 { Passed } else { [Miss, Hit, Hit][number % 3] };
        let answer = &answers[reply.start..reply.end];
        assert_eq!(region.complete(get, reply.outcome(), answer), expected);
    }
    assert_eq!(region.hits(0..100), 100);
}
