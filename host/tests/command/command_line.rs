//! Help, version, output streams, and which library is loaded.

use std::fs;

use crate::support::{Outcome, PROGRAM, Sandbox, assert_has};

const SMALL: &str = "compare --rows 50 --gets 100 --json";

#[test]
fn help_has_examples_and_the_version_names_the_abi() {
    let sandbox = Sandbox::new();
    for arguments in ["--help", "compare --help", "shell --help"] {
        assert_has(&sandbox.run(arguments).text(), &["Examples:\n  rowcache "]);
    }
    let abi = format!("(ABI {}.{})", rowcache_abi::ABI_MAJOR, rowcache_abi::ABI_MINOR);
    assert_has(&sandbox.run("--version").text(), &[env!("CARGO_PKG_VERSION"), &abi]);
    assert_has(&sandbox.run("completions zsh").text(), &["--row-bytes"]);
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let sandbox = Sandbox::new();
    sandbox.write("script", "list\nlist\n");
    for arguments in [SMALL, "shell script", "completions bash", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let outcome = Outcome::of(sandbox.command(PROGRAM, arguments).stdout(writer));
        assert_eq!((outcome.status, outcome.err.as_str()), (Some(0), ""), "{arguments}");
    }
    assert!(!sandbox.has_temporary_files());
}

#[test]
fn a_full_disk_under_the_output_is_an_error() {
    let full = fs::File::create("/dev/full").unwrap();
    Outcome::of(Sandbox::new().command(PROGRAM, SMALL).stdout(full)).fails_with(&["No space"]);
}

#[test]
fn the_library_of_the_build_is_loaded_and_a_lone_program_uses_its_own_copy() {
    let sandbox = Sandbox::new();
    let library = sandbox.run(SMALL).json()["plugin"].as_str().unwrap().to_owned();
    assert!(library.ends_with("deps/librowcache.so"), "{library}");

    // Copied by another process: a file that a thread of this one has open cannot be run.
    Outcome::of(sandbox.command("cp", "").args([PROGRAM, "."])).text();
    let moved = || Outcome::of(&mut sandbox.command(sandbox.path("rowcache"), SMALL)).json();
    assert_eq!(moved()["plugin"], "built-in");
    assert!(moved()["on"]["row_cache"]["hits"].as_u64() >= Some(50));

    fs::copy(library, sandbox.path("librowcache.so")).unwrap();
    let beside = sandbox.path("librowcache.so").canonicalize().unwrap();
    assert_eq!(moved()["plugin"], beside.to_str().unwrap());
}

#[test]
fn a_plugin_that_cannot_be_loaded_is_never_replaced_by_another() {
    let sandbox = Sandbox::new();
    sandbox.write("text.so", "not a library");
    sandbox.run("compare --plugin absent.so").fails_with(&["absent.so", "does not exist"]);
    sandbox.run("shell --plugin text.so").fails_with(&["text.so", "cannot be loaded"]);
}
