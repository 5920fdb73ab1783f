//! The JSON that describes a region when it opens and closes. Unknown fields are ignored, and
//! absent ones take their defaults, so both sides can grow.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Settings by name.
pub type Settings = BTreeMap<String, String>;

/// The names of the attribute that switches the row cache, in order of precedence. Letter case does
/// not matter.
pub const ROW_CACHE_SPELLINGS: [&str; 2] = ["ROW_CACHE", "ROWCACHE"];

/// One opening of a region. An alter closes the region and opens it again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct RegionDescriptor {
    /// The table's name, with its namespace unless that is the default one.
    pub table: String,
    /// Names the region within its table, the same at every opening.
    pub region: String,
    /// The table's attributes.
    pub attributes: Settings,
    /// The table's CONFIGURATION, where the host keeps it apart from the attributes.
    pub configuration: Settings,
    /// The table's families.
    pub families: Vec<FamilyDescriptor>,
    /// A secondary replica, whose data changes without any write hook.
    pub replica: bool,
    /// A table of the host's own.
    pub system: bool,
}

/// One column family of a region.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct FamilyDescriptor {
    /// The family's name.
    pub name: String,
    /// The family's attributes.
    pub attributes: Settings,
    /// The family's CONFIGURATION.
    pub configuration: Settings,
    /// VERSIONS.
    pub versions: u32,
    /// MIN_VERSIONS.
    pub min_versions: u32,
    /// TTL, if it is not FOREVER.
    pub ttl_ms: Option<i64>,
    /// NEW_VERSION_BEHAVIOR.
    pub new_version_behavior: bool,
    /// Large values live in files of their own.
    pub mob: bool,
    /// The store files are encrypted, so no copy of the cells may reach a disk.
    pub encrypted: bool,
    /// Text that is equal at a close and an opening only if the family's data is: its descriptor
    /// and the names and sizes of its store files, with an empty memstore and nothing replayed.
    pub proof: Option<String>,
}

impl Default for FamilyDescriptor {
    fn default() -> Self {
        Self {
            name: String::new(),
            attributes: Settings::new(),
            configuration: Settings::new(),
            versions: 1,
            min_versions: 0,
            ttl_ms: None,
            new_version_behavior: false,
            mob: false,
            encrypted: false,
            proof: None,
        }
    }
}

/// What a host can prove of a region as it closes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct CloseProofs {
    /// Each family's [proof](FamilyDescriptor::proof), by name. Empty unless the close was clean
    /// and the region may open again.
    pub proofs: BTreeMap<String, String>,
}
