//! An observer written in C, beside the row cache in the harness, and libraries that do not load.

use std::path::Path;
use std::process::Command;

use rowcache_abi::load::{Library, LoadError};
use rowcache_host::{FamilyDescriptor, Get, Mutation, Options};
use rowcache_tests::{Harness, cells};

const CURRENT_HEADER: &str = "../abi/include";

/// Builds and loads `fixtures/gate.c`.
pub fn gate(header_directory: &str, flags: &[&str]) -> Result<Library, LoadError> {
    let directory = tempfile::tempdir().unwrap();
    let library = directory.path().join("libgate.so");
    let mut compiler = Command::new("cc");
    compiler.current_dir(env!("CARGO_MANIFEST_DIR")).args(["-I", header_directory]).args(flags);
    compiler.args("-std=c11 -pedantic -Wall -Wextra -Werror -shared -fPIC".split(' '));
    assert!(compiler.arg("fixtures/gate.c").arg("-o").arg(&library).status().unwrap().success());
    Library::open(&library)
}

/// The row cache has priority 0. Returns how many Gets and multi-gets reached the gate.
pub fn run_beside_the_cache(gate: Library, priority: i32) -> [u64; 2] {
    let harness = Harness::with_row_cache(Options::new().observer(gate, priority));
    let table = harness.create(FamilyDescriptor::new());
    table.mutate(&Mutation::new("row").put("f", "q", "value")).unwrap();
    (0..3).for_each(|_| _ = harness.checked_get(&Get::new("row")));
    let many = table.multi_get(&["row", "greeting"].map(Get::new)).unwrap();
    assert_eq!(many[0].value("f", "q"), Some(&b"value"[..]));
    assert_eq!(cells(&many[1]), "f:q@7=hi");
    let refusal = table.get(&Get::new("secret")).unwrap_err().to_string();
    assert!(refusal.contains("gate") && refusal.contains("that row is secret"), "{refusal}");

    assert!(harness.log().contains("the gate is up"));
    assert_eq!(["/row_cache/hits", "/gate/writes"].map(|at| harness.counter(at)), [3, 1]);
    assert_eq!(harness.counter("/row_cache/misses"), if priority < 0 { 1 } else { 3 });
    ["/gate/gets", "/gate/multi_gets"].map(|at| harness.counter(at))
}

#[test]
fn observers_run_in_priority_order_and_an_answer_skips_the_later_ones() {
    let gate = gate(CURRENT_HEADER, &[]).unwrap();
    assert_eq!(run_beside_the_cache(gate, -1), [6, 1]);
    assert_eq!(run_beside_the_cache(gate, 1), [3, 1]);
}

#[test]
fn a_shorter_table_of_an_older_minor_version_loads_and_is_not_read_past_its_end() {
    let flags = ["-DMINOR=0", "-DTABLE_SIZE=offsetof(RcObserverTable, get_many)"];
    let gate = gate(CURRENT_HEADER, &flags).unwrap();
    assert_eq!((gate.abi_version(), run_beside_the_cache(gate, -1)), ((1, 0), [6, 0]));
}

#[test]
fn a_longer_table_of_a_newer_minor_version_loads() {
    let gate = gate(CURRENT_HEADER, &["-DMINOR=99", "-DTABLE_SIZE=4096"]).unwrap();
    assert_eq!(run_beside_the_cache(gate, -1), [6, 1]);
}

#[test]
fn a_library_that_cannot_be_used_gets_a_message_that_says_why() {
    let built = |flag| gate(CURRENT_HEADER, &[flag]);
    for (loaded, message) in [
        (Library::open(Path::new("no/libgate.so")), "no/libgate.so does not exist"),
        (Library::open(Path::new("Cargo.toml")), "Cargo.toml cannot be loaded as a shared library"),
        (built("-Drowcache_observer=other"), "the symbol `rowcache_observer` is missing"),
        (built("-DMAJOR=2"), "libgate.so has ABI major version 2, but this host needs 1"),
        (built("-DTABLE_SIZE=4"), "too short for its header"),
    ] {
        let error = loaded.err().unwrap().to_string();
        assert!(error.contains(message), "{error}");
    }
}
