//! What earlier releases wrote, and an observer built against their header, must still work.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Server, TableDescriptor};
use rowcache_tests::{ManualClock, cells, copy_directory, row_cache};
use serde_json::json;

use crate::loading::{gate, run_beside_the_cache};
use crate::support::{Control, options};

/// Each has a folder in `tests/fixtures`, which never changes once it is released.
const RELEASES: [&str; 2] = ["0.1.0", "0.2.0"];
const ROWS: u32 = 300;
/// From 0.2.0 on, each names a table with one row that its store file holds in pieces.
const CODECS: [&str; 3] = ["SNAPPY", "LZ4", "GZ"];
const WIDE_COLUMNS: u32 = 8;

fn folder(release: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(release)
}

fn open(root: &Path, with_cache: bool) -> Server {
    let keys = "type=file memory.size=4m file.size=1m persistent=true warmup=true";
    let cached = options(keys, Some(&root.join("cache"))).observer(row_cache(), 0);
    let options = if with_cache { cached } else { Options::new() };
    Server::open(root.join("data"), options.clock(ManualClock::new())).unwrap()
}

fn key(number: u32) -> String {
    format!("order-{number:03}")
}

fn value(number: u32) -> String {
    let line =
        |item: u32| format!("item {} was packed and handed to the carrier; ", item * item % 97);
    (number..number + 11).map(line).collect()
}

#[test]
fn a_directory_of_an_earlier_release_opens_warm_with_all_its_rows() {
    for release in RELEASES {
        let copy = copy_directory(&folder(release));
        let server = open(copy.path(), true);
        assert!(server.count("dictionaries") > 0);
        let (orders, notes) = (server.table("orders").unwrap(), server.table("notes").unwrap());
        for number in 0..ROWS {
            let get = Get::new(key(number));
            let row = orders.get(&get).unwrap();
            assert_eq!(row.value("f", "q"), Some(value(number).as_bytes()));
            assert_eq!(row, orders.get_uncached(&get).unwrap());
        }
        assert_eq!(server.count("hits"), u64::from(ROWS));
        assert!((1..u64::from(ROWS)).contains(&server.count("disk/hits")));
        // The entries of 0.1.0 do not say whether they hide anything.
        let first = Get::new(key(0));
        let written_at = orders.get(&first).unwrap().cells().next().unwrap().timestamp;
        assert!(!orders.get(&first.time_range(0, written_at)).unwrap().exists());
        assert_eq!(server.count("pass_throughs/time_range"), u64::from(release == "0.1.0"));
        let note = notes.get(&Get::new("note").versions(3)).unwrap();
        assert_eq!(cells(&note), "f:q@3=in the log f:q@1=in a file");
    }
}

#[test]
fn hot_keys_of_an_earlier_release_warm_a_cold_cache_and_its_divided_rows_read() {
    for release in &RELEASES[1..] {
        let copy = copy_directory(&folder(release));
        fs::remove_dir_all(copy.path().join("cache")).unwrap();
        let server = open(copy.path(), true);
        assert!(server.wait_until_warm(Duration::from_secs(60)));
        assert!(server.count("warmed") > 10);
        server.table("orders").unwrap().get(&Get::new(key(ROWS - 1))).unwrap();
        assert_eq!(server.count("hits"), 1);
        for codec in CODECS {
            let row = server.table(codec).unwrap().get(&Get::new("wide")).unwrap();
            for column in 0..WIDE_COLUMNS {
                assert_eq!(row.value("f", key(column)), Some(value(column).as_bytes()));
            }
        }
    }
}

#[test]
fn an_observer_built_against_an_earlier_header_loads() {
    for release in RELEASES {
        let gate = gate(folder(release).to_str().unwrap(), &[]).unwrap();
        assert_eq!(run_beside_the_cache(gate, -1), [6, 1]);
    }
}

#[test]
#[ignore = "writes the fixture of this release, and refuses to replace one"]
fn write_this_releases_fixture() {
    let root = folder(env!("CARGO_PKG_VERSION"));
    fs::create_dir(&root).unwrap();
    fs::copy("../abi/include/rowcache.h", root.join("rowcache.h")).unwrap();
    let create = |server: &Server, name: &str, family| {
        let descriptor =
            TableDescriptor::new(name).attribute("ROW_CACHE", true).family("f", family);
        server.create_table(descriptor, &[]).and_then(|()| server.table(name)).unwrap()
    };

    let server = open(&root, true);
    let orders =
        create(&server, "orders", FamilyDescriptor::new().attribute("COMPRESSION", "ZSTD"));
    let filler = create(&server, "filler", FamilyDescriptor::new());
    for number in 0..ROWS {
        orders.mutate(&Mutation::new(key(number)).put("f", "q", value(number))).unwrap();
        orders.get(&Get::new(key(number))).unwrap();
        // Large rows push the orders so far out to the disk.
        if (280..286).contains(&number) {
            filler.mutate(&Mutation::new(key(number)).put("f", "q", [0; 28_000])).unwrap();
            filler.get(&Get::new(key(number))).unwrap();
        }
        server.maintain();
    }
    server.control("row_cache", &json!({"op": "clear", "table": "filler"})).unwrap();
    server.disable_table("filler").and_then(|()| server.drop_table("filler")).unwrap();
    server.close().unwrap();

    let server = open(&root, false);
    for codec in CODECS {
        let family = FamilyDescriptor::new().attribute("COMPRESSION", codec);
        let wide = create(&server, codec, family.attribute("BLOCKSIZE", 1024));
        let row =
            (0..WIDE_COLUMNS).fold(Mutation::new("wide"), |row, n| row.put("f", key(n), value(n)));
        wide.mutate(&row).and_then(|_| server.flush(codec, None)).unwrap();
    }
    let notes = create(&server, "notes", FamilyDescriptor::new().attribute("VERSIONS", 3));
    let note = || Mutation::new("note");
    notes.mutate(&note().put_at("f", "q", 1, "in a file").put_at("f", "q", 2, "deleted")).unwrap();
    server.flush("notes", None).unwrap();
    notes.mutate(&note().put_at("f", "q", 3, "in the log").delete_version("f", "q", 2)).unwrap();
    server.abort().unwrap();
}
