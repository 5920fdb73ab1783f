//! Support for the tests and benchmarks that load the built libraries.
