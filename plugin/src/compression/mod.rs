//! Row-by-row zstd, with a dictionary for each family of each table.

mod codec;
mod contexts;
mod dictionary;
mod training;
mod zdict;

pub use codec::Codec;
pub use contexts::Contexts;
pub use dictionary::{Dictionary, DictionaryImage};
pub use training::{Samples, Sizes, prepare_contexts, train};
