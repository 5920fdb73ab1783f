//! The row cache's statistics for people and for Prometheus. The harness and the HBase jar both show
//! them through this crate, so their pages and metric names are the same.
#![expect(missing_docs, reason = "only this workspace's two hosts use it")]

pub mod html;
pub mod json;
pub mod metrics;
pub mod page;
mod recent;
pub mod tables;
mod totals;
pub mod units;
