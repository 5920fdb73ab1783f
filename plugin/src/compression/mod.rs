//! Row-by-row zstd, with a dictionary for each family of each table.

mod codec;
mod contexts;
mod dictionary;
mod samples;
mod training;
mod zdict;

pub use codec::Codec;
pub use contexts::Contexts;
pub use dictionary::{Dictionary, DictionaryImage};
pub use samples::Samples;
pub use training::{Sizes, prepare_contexts, train};
