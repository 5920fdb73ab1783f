//! The plugin beside its rivals.
fn main() {}
