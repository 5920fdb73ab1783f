//! Finding the shared libraries that cargo built for this test, benchmark or example.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::PathBuf;

use rowcache_abi::load::Library;

/// The path of a crate's shared library, such as `rowcache` or `rowcache_row_key_date`.
pub fn built_library(name: &str) -> PathBuf {
    // Programs lie in the profile's `deps` or `examples` folder, and dependencies in `deps`.
    let program = std::env::current_exe().expect("the program has a path");
    let profile = program.ancestors().nth(2).expect("the program lies in a target directory");
    profile.join("deps").join(format!("{DLL_PREFIX}{name}{DLL_SUFFIX}"))
}

/// The row cache, loaded from its shared library.
pub fn row_cache() -> Library {
    Library::open(&built_library("rowcache")).unwrap_or_else(|error| panic!("{error}"))
}
