//! A small region server with HBase's semantics, and the rowcache command.
