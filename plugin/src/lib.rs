//! A row cache for HBase-style region servers, behind the observer ABI.
