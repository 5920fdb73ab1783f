//! The native half of the HBase jar. It links the row cache, and reaches it only through the C
//! table, as any host does.
//!
//! | Module | Job |
//! |---|---|
//! | `exports` | the functions that Java calls |
//! | `jvm` | arrays, exceptions and handles of the JVM |
//! | `server` | one region server's cache, and its log |
//! | `exchange` | a Get, a fill or a write bracket, from Java's bytes to the hook and back |
//! | `request` | the layout of those bytes |
//! | `key_values` | an answer, in the layout of HBase's `KeyValue` |

mod exchange;
mod exports;
mod jvm;
mod key_values;
mod request;
mod server;
mod views;
