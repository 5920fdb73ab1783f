//! What a snapshot says before its shards. These types are the format: postcard writes their fields
//! in order and without names, so any change here or in a shard's outline needs a new version.

use serde::{Deserialize, Serialize};

use crate::compression::DictionaryImage;
use crate::layout::Geometry;
use crate::scope::Start;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub geometry: Geometry,
    pub scopes: Vec<ScopeImage>,
    pub dictionaries: Vec<FamilyDictionary>,
}

#[derive(Serialize, Deserialize)]
pub struct ScopeImage {
    pub table: String,
    /// The cached ones. A region with an encrypted one is never parked in a snapshot.
    pub families: Vec<String>,
    pub start: Start,
    /// The region's name and proof. A scope without them is retired, but an extent still names it.
    pub parked: Option<(String, String)>,
}

/// Those of one family are listed oldest first.
#[derive(Serialize, Deserialize)]
pub struct FamilyDictionary {
    pub scope: usize,
    pub family: usize,
    pub is_newest: bool,
    pub image: DictionaryImage,
}

/// A form, with places in the manifest's lists for its pointers. `S` stands for its shape: a place in
/// its shard's list, or up to version 2 the bytes.
#[derive(Serialize, Deserialize)]
pub struct FormImage<S> {
    pub scope: usize,
    pub generation: u64,
    pub family: u32,
    pub shape: Option<S>,
    pub encoding: EncodingImage,
}

#[derive(Serialize, Deserialize)]
pub enum EncodingImage {
    Plain,
    Incompressible,
    Hot,
    Zstd(usize),
}
