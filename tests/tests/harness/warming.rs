//! `rowcache.warmup`: hot rows hit at their first read after their region has closed with no proof.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Server, Table};
use rowcache_tests::{Harness, counter, files_in};

const HOT_ROWS: u64 = 500;
const PATIENCE: Duration = Duration::from_secs(60);

fn row(number: u64) -> String {
    format!("row-{number:05}")
}

fn get(number: u64) -> Get {
    Get::new(row(number)).family("f")
}

fn write(table: &Table, numbers: impl Iterator<Item = u64>, value: &str) {
    let puts: Vec<_> =
        numbers.map(|number| Mutation::new(row(number)).put("f", "q", value)).collect();
    table.batch(&puts).expect("the puts succeed");
}

/// Every second row is hot, and only as many keys are saved. Some were written since their last read.
fn busy_server(options: Options) -> Harness {
    let options = options.set("rowcache.warmup", true).set("rowcache.warmup.keys", HOT_ROWS);
    let server = Harness::with_row_cache(options);
    let table = server.create(FamilyDescriptor::new());
    write(&table, 0..2 * HOT_ROWS, "old");
    let hot = (0..2 * HOT_ROWS).step_by(2);
    for number in (0..2 * HOT_ROWS).chain(hot.clone()).chain(hot.clone()) {
        table.get(&get(number)).expect("the Get succeeds");
    }
    write(&table, hot.step_by(5), "new");
    server
}

#[track_caller]
fn assert_warm(server: &Server) {
    assert!(server.wait_until_warm(PATIENCE));
    let hits = || counter(&server.statistics(), "/row_cache/hits");
    let (table, before) = (server.table("t").expect("the table exists"), hits());
    for get in (0..2 * HOT_ROWS).step_by(2).map(get) {
        assert_eq!(table.get(&get).ok(), Some(table.get_uncached(&get).expect("the Get succeeds")));
    }
    assert_eq!(hits() - before, HOT_ROWS);
}

fn key_files(server: &Harness) -> Vec<PathBuf> {
    files_in(server.directory()).into_iter().filter(|path| path.ends_with("hot-keys")).collect()
}

#[test]
fn two_moves_in_a_row_stay_warm_whether_or_not_the_first_warming_ends() {
    for waits in [true, false] {
        let home = busy_server(Options::new());
        let [second, third] = [(); 2].map(|()| home.open_peer(home.options.clone()).unwrap());
        home.move_region("t", b"r", &second).unwrap();
        assert!(!waits || second.wait_until_warm(PATIENCE));
        write(&home.table("t").unwrap(), 0..100, "newer");
        home.move_region("t", b"r", &third).unwrap();
        assert_warm(&third);
        assert_eq!(counter(&second.statistics(), "/row_cache/gets"), 0);
    }
}

#[test]
fn daughters_take_their_own_keys_and_an_alter_or_a_restart_stays_warm() {
    let mut server = busy_server(Options::new());
    server.split("t", Some(row(300).as_bytes())).unwrap();
    assert_warm(&server);
    assert_eq!(server.counter("/row_cache/warmed"), HOT_ROWS);
    server.alter_table(server.describe("t").unwrap().attribute("OWNER", "someone")).unwrap();
    assert_warm(&server);
    server.restart();
    assert_warm(&server);
}

#[test]
fn keys_that_were_saved_in_passing_outlast_a_kill() {
    let mut server = busy_server(Options::new().set("rowcache.warmup.interval", 1));
    // A save that began earlier would lack some of the traffic.
    for _ in 0..2 {
        key_files(&server).iter().for_each(|file| fs::remove_file(file).unwrap());
        let start = Instant::now();
        while key_files(&server).is_empty() {
            assert!(start.elapsed() < PATIENCE);
            std::thread::sleep(Duration::from_millis(20));
        }
    }
    server.abort().unwrap();
    server.restart();
    assert_warm(&server);
}

#[test]
fn a_slow_warming_delays_no_close_and_loses_no_key() {
    let mut server = busy_server(Options::new().set("rowcache.warmup.rate", 1));
    server.restart();
    assert!(!server.wait_until_warm(Duration::from_millis(200)));
    assert_eq!(server.counter("/warming_regions"), 1);
    assert!(server.counter("/row_cache/warmed") < HOT_ROWS / 10);
    server.options = server.options.clone().set("rowcache.warmup.rate", 100_000);
    server.restart();
    assert_warm(&server);
}

#[test]
fn the_file_is_private_a_damaged_one_is_logged_and_it_goes_with_its_table() {
    let mut server = busy_server(Options::new());
    server.close().unwrap();
    let [file] = &key_files(&server)[..] else { panic!("one region has one file") };
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let mut bytes = fs::read(file).unwrap();
    assert_eq!(bytes[..8], *b"RCKY\0\0\0\x01");
    bytes[7] = 2;
    fs::write(file, bytes).unwrap();
    server.restart();
    assert!(server.wait_until_warm(PATIENCE));
    assert!(server.log().contains("table t: a region starts cold"), "{}", server.log());
    server.checked_get(&get(0));

    server.disable_table("t").unwrap();
    assert!(server.wait_until_warm(PATIENCE));
    server.drop_table("t").unwrap();
    assert!(key_files(&server).is_empty());
}
