//! The C observer ABI between a region server and its observers.
