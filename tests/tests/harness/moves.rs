//! Two servers on one directory, each with its own row cache.

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Server, Table};
use rowcache_tests::{Harness, counter};

use crate::assert_refused;

/// The first server has the value `old` cached.
fn warm_pair() -> (Harness, Server, Table) {
    let home = Harness::with_row_cache(Options::new());
    let away = home.open_peer(home.options.clone()).expect("the peer starts");
    let table = home.create(FamilyDescriptor::new());
    write(&table, "old");
    assert_eq!([read(&table), read(&table)], ["old", "old"]);
    assert_eq!(hits(&home), 1);
    (home, away, table)
}

fn write(table: &Table, value: &str) {
    table.mutate(&Mutation::new("r").put("f", "q", value)).expect("the put succeeds");
}

fn read(table: &Table) -> String {
    let row = table.get(&Get::new("r").family("f")).expect("the Get succeeds");
    row.value("f", "q").unwrap_or_default().escape_ascii().to_string()
}

fn hits(server: &Server) -> u64 {
    counter(&server.statistics(), "/row_cache/hits")
}

#[test]
fn a_write_on_the_other_server_is_seen_after_moving_back() {
    let (home, away, table) = warm_pair();
    home.move_region("t", b"r", &away).unwrap();
    assert!(
        away.regions("t").unwrap()[0].hosted_here && !home.regions("t").unwrap()[0].hosted_here
    );
    write(&table, "new");
    assert_eq!([read(&table), read(&table)], ["new", "new"]);
    assert_eq!((hits(&home), hits(&away)), (1, 1));
    home.move_region("t", b"r", &home).unwrap();
    assert_eq!([read(&table), read(&table)], ["new", "new"]);
    assert_eq!(hits(&home), 2);
}

#[test]
fn entries_survive_a_move_and_back_with_no_write() {
    let (home, away, table) = warm_pair();
    home.move_region("t", b"r", &away).and(home.move_region("t", b"r", &home)).unwrap();
    assert_eq!((read(&table), hits(&home)), ("old".into(), 2));
}

#[test]
fn a_write_replayed_from_a_killed_peer_is_seen_though_the_files_are_the_same() {
    let (home, away, table) = warm_pair();
    home.move_region("t", b"r", &away).unwrap();
    write(&table, "new");
    away.abort().unwrap();
    assert_eq!((read(&table), hits(&home)), ("new".into(), 1));
    assert_refused(home.move_region("t", b"r", &away), "not a running peer");
}
