//! The C observer ABI between a region server (the host) and its observers.
//!
//! | To | Use |
//! |---|---|
//! | write an observer | [`export::Observer`] and [`export_observer!`] |
//! | call one from a host | [`load::Library`] |
//! | read or write cells | [`cell_list`] |
//! | do either from C | `include/rowcache.h`, generated from [`table`] and [`call`] |

pub mod buffer;
pub mod call;
pub mod cell_list;
pub mod descriptor;
pub mod export;
pub mod load;
pub mod size;
pub mod slice;
pub mod table;
pub mod wire;

pub use buffer::{Buffer, Sink};
pub use call::{
    FamilyQuery, FamilyRead, Get, Outcome, Reply, RowPut, RowWrite, StoreRead, Ticket, TimeRange,
};
pub use cell_list::Cell;
pub use descriptor::{CloseProofs, FamilyDescriptor, RegionDescriptor};
pub use slice::{Bytes, Slice};
pub use table::{ABI_MAJOR, ABI_MINOR, LogLevel, ObserverTable};
