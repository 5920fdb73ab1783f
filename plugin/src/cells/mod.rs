//! A family's cells: finding columns among many, knowing which of them an entry holds, cutting an
//! answer out of them, and adding those of a put.

mod directory;
mod overlay;
mod part;
mod projection;

pub use directory::{Columns, directory_of};
pub use overlay::overlay;
pub use part::{Part, Share, merge};
pub use projection::{Projection, has_older_versions};
