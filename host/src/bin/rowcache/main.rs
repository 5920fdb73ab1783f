//! The `rowcache` command.
fn main() {}
