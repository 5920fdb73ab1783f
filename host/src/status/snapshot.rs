//! The server's state at one moment, and the tables of it that only the harness has.

use std::collections::BTreeMap;

use anyhow::Result;
use rowcache_server::Server;
use rowcache_status::json::{members, number};
use rowcache_status::tables::{Rows, Status, headed, served_share};
use rowcache_status::units::{bytes, count};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::plugin::ROW_CACHE;

/// One family's effective ROW_CACHE, as the plugin reads it.
#[derive(Deserialize)]
pub struct Switch {
    #[serde(skip)]
    pub table: String,
    #[serde(skip)]
    pub family: String,
    pub enabled: bool,
    /// An older library does not say.
    #[serde(default)]
    observed: bool,
    source: String,
    /// Why the family is not cached although the switch is on.
    pass_through: Option<String>,
}

impl Switch {
    pub fn value(&self) -> &'static str {
        match self {
            Self { enabled: true, .. } => "true",
            Self { observed: true, .. } => "observe",
            _ => "false",
        }
    }

    pub fn of_table(server: &Server, table: &str) -> Result<Vec<Self>> {
        let request = json!({"op": "explain", "region": server.observer_descriptor(table)?});
        let families = server.control(ROW_CACHE, &request)?["families"].take();
        let families: BTreeMap<String, Self> = serde_json::from_value(families)?;
        let named = |(family, switch)| Self { table: table.to_owned(), family, ..switch };
        Ok(families.into_iter().map(named).collect())
    }
}

pub struct Snapshot {
    pub statistics: Value,
    pub switches: Vec<Switch>,
    disabled_tables: Vec<String>,
    only_table: Option<String>,
}

impl Snapshot {
    pub fn take(server: &Server, only_table: Option<&str>) -> Self {
        let mut tables = only_table.map_or_else(|| server.table_names(), |name| vec![name.into()]);
        // A table may be dropped at any moment, and is then left out.
        let switches = tables.iter().flat_map(|table| Switch::of_table(server, table)).flatten();
        let switches = switches.collect();
        tables.retain(|table| server.is_enabled(table).is_ok_and(|enabled| !enabled));
        let only_table = only_table.map(str::to_owned);
        Self { statistics: server.statistics(), switches, disabled_tables: tables, only_table }
    }

    pub fn cache(&self) -> Status<'_> {
        Status { cache: &self.statistics["row_cache"], only_table: self.only_table.as_deref() }
    }

    pub fn families(&self) -> Rows {
        let row = |switch: &Switch| {
            let note = match &switch.pass_through {
                _ if self.disabled_tables.contains(&switch.table) => "table disabled".to_owned(),
                Some(reason) => format!("not cached: {reason}"),
                None => String::new(),
            };
            let Switch { table, family, source, .. } = switch;
            vec![table.clone(), family.clone(), switch.value().to_owned(), source.clone(), note]
        };
        headed(&["Table", "Family", "ROW_CACHE", "Set by", ""], self.switches.iter().map(row))
    }

    pub fn block_tiers(&self) -> Rows {
        let row = |(name, tier): (&String, &Value)| {
            let mut row = vec![name.to_uppercase(), served_share(tier)];
            let counts = ["hits", "misses", "errors", "evictions", "blocks"];
            row.extend(counts.map(|key| count(number(&tier[key]))));
            row.push(bytes(number(&tier["bytes"])));
            row
        };
        let heading =
            ["Tier", "Hit ratio", "Hits", "Misses", "Errors", "Evictions", "Blocks", "Size"];
        headed(&heading, members(&self.statistics["block_cache"]).map(row))
    }

    /// The store files by table, family and age.
    pub fn file_groups(&self) -> BTreeMap<[&str; 3], FileGroup> {
        let mut groups = BTreeMap::<_, FileGroup>::new();
        for file in self.statistics["files"].as_array().into_iter().flatten() {
            let text = |key: &str| file[key].as_str().unwrap_or_default();
            let age = if file["hot"] == true { "hot" } else { "cold" };
            let group = groups.entry([text("table"), text("family"), age]).or_default();
            group.files += 1;
            group.bytes += number(&file["bytes"]);
            group.data_blocks += number(&file["data_blocks"]);
            group.cached_data_blocks += number(&file["cached_data_blocks"]);
        }
        groups
    }

    pub fn files(&self) -> Rows {
        let row = |(names, group): ([&str; 3], FileGroup)| {
            let mut row = names.map(str::to_owned).to_vec();
            row.extend([count(group.files), bytes(group.bytes)]);
            row.extend([group.data_blocks, group.cached_data_blocks].map(count));
            row
        };
        let heading = ["Table", "Family", "Age", "Files", "Size", "Data blocks", "Cached"];
        headed(&heading, self.file_groups().into_iter().map(row))
    }
}

#[derive(Default)]
pub struct FileGroup {
    pub files: u64,
    pub bytes: u64,
    pub data_blocks: u64,
    pub cached_data_blocks: u64,
}
