//! The committed C header is the one that the Rust definitions generate.

use std::path::Path;

#[test]
fn the_c_header_is_current() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let sources =
        ["table", "call", "slice", "buffer"].map(|name| root.join(format!("src/{name}.rs")));
    let builder = sources.iter().fold(cbindgen::Builder::new(), cbindgen::Builder::with_src);
    let mut generated = Vec::new();
    builder.with_config(config).generate().unwrap().write(&mut generated);
    // cbindgen has one prefix for types and constants alike.
    let generated = String::from_utf8(generated).unwrap().replace("#define Rc", "#define RC_");

    let path = root.join("include/rowcache.h");
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    let committed = std::fs::read_to_string(&path).unwrap();
    assert!(committed == generated, "stale header: run UPDATE_HEADER=1 cargo test -p rowcache-abi");
}
