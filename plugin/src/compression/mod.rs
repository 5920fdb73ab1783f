//! Row-by-row zstd, with a dictionary for each family of each table. Families with like rows share one.

mod codec;
mod contexts;
mod dictionary;
mod samples;
mod sizes;
mod tables;
mod zdict;

pub use codec::{Codec, Compressed, live_dictionaries};
pub use contexts::{Compressor, Contexts};
pub use dictionary::{Dictionary, DictionaryImage, Encoder};
pub use samples::{Payloads, Samples};
pub use sizes::Sizes;
pub use zdict::train;
