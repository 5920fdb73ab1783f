//! The cache stands aside where it does not pay, says why, and returns when the traffic changes. The
//! host's clock stands still unless a test moves it.

use rowcache_abi::call::{GET_FILTERED, GET_SEEKS_VERSIONS, GET_SKIPS_FILES, GET_TIMED};
use rowcache_abi::{Get, RowWrite};

use crate::support::Served::{AsAsked, Hit, Miss, Reread};
use crate::support::{Cache, Control, MODES, Region, Store, rows};

/// More rows than the opening credit pays for.
const SCAN: u32 = 20_000;

fn adapting() -> Cache {
    Cache::start("compression=none")
}

/// Returns the share of the rows that hit.
fn read(region: &Region, numbers: std::ops::Range<u32>) -> f64 {
    let count = numbers.len();
    numbers.filter(|&number| region.read(rows::key(number)) == Hit).count() as f64 / count as f64
}

#[test]
fn with_no_evidence_against_it_the_second_get_of_a_row_is_a_hit() {
    let cache = adapting();
    let region = cache.table("t");
    assert_eq!([0, 1].map(|_| read(&region, 0..10_000)), [0.0, 1.0]);
}

#[test]
fn rows_that_are_read_once_stop_being_filled_and_rows_that_come_back_are_filled_again() {
    let cache = adapting();
    let mut region = cache.open(Store::new("t", &["a", "b"]));
    let other = cache.table("u");
    let scan = |region: &Region, numbers: std::ops::Range<u32>| {
        let before = cache.count("fills");
        numbers.for_each(|number| _ = region.read_columns(rows::key(number), &[]));
        cache.count("fills") - before
    };
    scan(&region, 0..SCAN);
    let probes = scan(&region, SCAN..SCAN + 10_000);
    assert!((50..300).contains(&probes), "{probes}");
    assert!(cache.count("tables/t/pass_throughs/read_once") > 9_500);
    assert_eq!([other.read("row"), other.read("row")], [Miss, Hit]);

    let passes = [0; 4].map(|_| scan(&region, 100_000..102_000));
    assert!(passes[1] > 1800 && passes.iter().sum::<u64>() == 2000, "{passes:?}");

    // Slow traffic costs too little to be worth refusing.
    scan(&region, 200_000..200_000 + SCAN);
    let slow = (0..100).filter(|number| {
        region.store.now_ms += 20;
        scan(&region, 300_000 + number..300_001 + number) == 1
    });
    assert!(slow.count() > 95);
}

#[test]
fn rows_that_are_written_between_their_reads_stop_being_filled() {
    let cache = adapting();
    let mut region = cache.table("t");
    for step in 0..SCAN + 5000 {
        region.load_one(step % 100, rows::one_cell("a", step.to_be_bytes()));
    }
    assert!(cache.count("pass_throughs/written_often") > 8000);
    // Two rows may share a place in the table of recent misses, and hide each other's return.
    assert!([0; 3].map(|_| read(&region, 0..100))[2] > 0.93);
}

#[test]
fn rows_that_come_back_only_once_use_up_a_loan_and_no_more() {
    let cache = adapting();
    let region = cache.table("t");
    read(&region, 0..SCAN);
    for start in (SCAN..3 * SCAN).step_by(1000) {
        read(&region, start..start + 1000);
        read(&region, start..start + 1000);
    }
    assert!(cache.count("pass_throughs/few_hits") > 20_000, "{:#}", cache.statistics());
    let passes = [0; 8].map(|_| read(&region, 100_000..105_000));
    assert!(passes[7] > 0.95, "{passes:?}");
}

#[test]
fn while_few_gets_hit_most_are_bypassed_by_the_precheck_and_still_counted() {
    let cache = adapting();
    let region = cache.table("t");
    // Returns how many were offered, and how many hit.
    let pass = |numbers: std::ops::Range<u32>| {
        let wanted = numbers.map(rows::key).filter(|row| {
            region.hooks.wants(&RowWrite { row: row[..].into(), family: "a".into() })
        });
        wanted.fold((0, 0), |sum, row| (sum.0 + 1, sum.1 + u32::from(region.read(row) == Hit)))
    };
    assert_eq!(pass(0..10_000), (10_000, 0));
    pass(10_000..SCAN);
    assert!((200..800).contains(&pass(SCAN..SCAN + 10_000).0));
    assert_eq!(cache.count("misses") + cache.count("pass_throughs/read_once"), 30_000);

    // With some seeds of the hash, the bypass returns for a part of the third pass. The rows that it
    // turns away then hit a pass later.
    let passes = [0; 6].map(|_| pass(100_000..102_000));
    assert!(passes[3].1 > 1200 && passes[5].1 > 1950, "{passes:?}");
}

#[test]
fn cached_rows_hit_beside_a_job_whose_gets_are_turned_away() {
    const HOT: u32 = 2000;
    let mut offers = 0;
    for mode in MODES {
        let directory = tempfile::tempdir().unwrap();
        let cache = Cache::start_in(&directory, &format!("type={mode}"));
        let mut region = cache.table("t");
        region.load(&cache, 0..HOT, |number| rows::one_cell("a", number.to_be_bytes()));
        // `None` if the Get is not offered.
        let get = |number| {
            let row = rows::key(number);
            let read = RowWrite { row: row[..].into(), family: "a".into() };
            region.hooks.wants(&read).then(|| region.read(&row))
        };
        // The job uses up the credit first.
        (HOT..HOT + SCAN).for_each(|number| _ = get(number));
        let (mut job, mut hits) = (HOT + SCAN.., 0);
        for hot in 0..HOT {
            offers += job.by_ref().take(20).filter_map(get).count();
            hits += u32::from(get(hot) == Some(Hit));
        }
        assert!(hits >= HOT / 100 * 99, "{hits} hits in {mode}");
    }
    assert!(
        offers < MODES.len() * 20 * HOT as usize / 2,
        "{offers} of the job's Gets were offered"
    );
}

#[test]
fn gets_that_cached_rows_never_serve_are_turned_away_until_any_get_hits() {
    const ROWS: u32 = 2000;
    let cache = adapting();
    let mut region = cache.table("t");
    region.load(&cache, 0..ROWS, |number| rows::one_cell("a", number.to_be_bytes()));
    // `None` if the Get is not offered.
    let get = |number: u32, flags| {
        let row = rows::key(number % ROWS);
        let read = RowWrite { row: row[..].into(), family: "a".into() };
        region.hooks.wants(&read).then(|| region.get(&Get { flags, ..region.whole_row(&row) }))
    };
    let offers =
        |count| (0..count).filter_map(|n| get(n, GET_FILTERED | GET_SEEKS_VERSIONS)).count();
    let is_direct = || region.hooks.can_answer_now(&[region.whole_row(&rows::key(0))]);
    offers(3000);
    assert!((200..800).contains(&offers(10_000)) && !is_direct());
    assert_eq!(cache.count("pass_throughs/filter"), 13_000);

    assert!((0..500).any(|n| get(n, 0) == Some(Hit)));
    assert!((0..ROWS).all(|n| offers(20) == 20 && get(n, 0) == Some(Hit)) && is_direct());
}

#[test]
fn without_adaptation_every_miss_fills() {
    let cache = Cache::start("adaptive=false compression=none");
    let region = cache.table("t");
    assert_eq!([0, 1].map(|_| read(&region, 0..SCAN)), [0.0, 1.0]);
}

#[test]
fn a_get_that_skips_files_opens_them_only_for_a_row_that_comes_back() {
    let cache = adapting();
    let mut region = cache.table("t");
    region.write("row", "a", rows::family("a", &[("x", 1, "x"), ("y", 1, "y"), ("z", 1, "z")]));
    let served = ["x", "x", "y", "z"].map(|column| {
        let skipping = |get: Get| region.get(&Get { flags: get.flags | GET_SKIPS_FILES, ..get });
        region.with_columns(b"row", &[column], skipping)
    });
    assert_eq!(served, [AsAsked, Hit, Miss, Hit]);
}

#[test]
fn a_family_whose_rows_are_all_too_large_is_seldom_read_whole() {
    let cache = Cache::start("entry.max.size=1k");
    let mut region = cache.table("t");
    let large = rows::family("a", &[("big", 1, vec![0; 5000]), ("small", 1, vec![1])]);
    let whole_reads = (0..200).map(rows::key).filter(|row| {
        region.write(row, "a", large.clone());
        region.read_columns(row, &["small"]) == Reread
    });
    assert!((4..25).contains(&whole_reads.count()));
}

#[test]
fn large_values_are_served_only_while_that_is_faster_than_the_store() {
    const HIT_NANOS: u64 = 10_000;
    let cache = adapting();
    let mut region = cache.table("t");
    let cells = [("big", 1, rows::noise(0, 40_000)), ("small", 1, vec![1])];
    region.write("row", "a", rows::family("a", &cells));
    let hits_of_1000 = |store_nanos| {
        let is_hit = |step: &u32| {
            let flags = if step.is_multiple_of(2) { GET_TIMED } else { 0 };
            let is_hit = region.get(&Get { flags, ..region.whole_row(b"row") }) == Hit;
            if flags != 0 {
                region.hooks.took(if is_hit { HIT_NANOS } else { store_nanos });
            }
            is_hit
        };
        (0..2000).filter(is_hit).filter(|&step| step >= 1000).count()
    };
    assert!(hits_of_1000(5_000) < 100);
    assert!(cache.count("pass_throughs/store_is_faster") > 500);
    assert_eq!(region.read_columns("row", &["small"]), Hit);
    assert!(hits_of_1000(200_000) > 950);
    assert!(cache.count("pass_throughs/probe") > 4);
    assert!(hits_of_1000(13_000) > 800);
}
