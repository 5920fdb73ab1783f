//! What a region owes its observers beside its Gets: its description and proofs, and brackets
//! around its changes.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use rowcache_abi::{self as abi, CloseProofs, RowPut, RowWrite, load};
use serde_json::json;

use super::Region;
use crate::api::descriptor::TableDescriptor;
use crate::error::{Error, Result};
use crate::schema::Schema;
use crate::store::memstore::Memstore;

pub(super) struct Attached {
    pub name: String,
    pub hooks: load::Region,
    /// For each family, whether it may answer for that.
    pub held: Vec<bool>,
}

/// What to do about an observer that refuses a region.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refusals {
    /// Whoever creates or alters the table can put it right.
    Fail,
    /// The data must stay readable, so the region serves without that observer.
    Log,
}

/// Keeps a bracket open until it is dropped, however the change ends.
pub(super) enum Bracket<'a> {
    Writes(&'a Region, &'a [RowWrite<'a>]),
    BulkLoad(&'a Region),
}

impl Bracket<'_> {
    pub fn open(self) -> Self {
        match self {
            Self::Writes(region, rows) => {
                region.hooks().for_each(|hooks| hooks.before_writes(rows))
            }
            Self::BulkLoad(region) => region.hooks().for_each(load::Region::before_bulk_load),
        }
        self
    }

    /// Closes a bracket around writes that succeeded and only added cells. `list` appends those of
    /// one write, if an observer wants them, and returns their deadline.
    pub fn close_after_puts(self, list: impl Fn(&RowWrite, &mut Vec<u8>) -> i64) {
        let Self::Writes(region, writes) = self else { return };
        let is_awaited = region.hooks().any(|hooks| hooks.awaits_cells(writes));
        let listed = writes.iter().map(|write| {
            let mut cells = Vec::new();
            (if is_awaited { list(write, &mut cells) } else { i64::MAX }, cells)
        });
        let listed: Vec<_> = listed.collect();
        let puts = writes.iter().zip(&listed).map(|(&write, (valid_until_ms, cells))| RowPut {
            write,
            cells: cells[..].into(),
            valid_until_ms: *valid_until_ms,
        });
        let puts: Vec<_> = puts.collect();
        region.hooks().for_each(|hooks| hooks.after_puts(&puts));
        std::mem::forget(self);
    }
}

impl Drop for Bracket<'_> {
    fn drop(&mut self) {
        match self {
            Self::Writes(region, rows) => region.hooks().for_each(|hooks| hooks.after_writes(rows)),
            Self::BulkLoad(region) => region.hooks().for_each(load::Region::after_bulk_load),
        }
    }
}

/// A region of `table` as the ABI describes it, with no proofs.
pub(crate) fn describe(
    table: &TableDescriptor,
    schema: &Schema,
    region: String,
) -> abi::RegionDescriptor {
    let families = table.families.values().zip(&schema.families);
    let families = families.map(|(described, family)| abi::FamilyDescriptor {
        name: family.name.clone(),
        attributes: described.attributes.clone(),
        configuration: described.configuration.clone(),
        versions: family.versions,
        ttl_ms: family.ttl_ms,
        ..Default::default()
    });
    abi::RegionDescriptor {
        table: table.name.clone(),
        region,
        attributes: table.attributes.clone(),
        configuration: table.configuration.clone(),
        families: families.collect(),
        ..Default::default()
    }
}

impl Region {
    fn hooks(&self) -> impl Iterator<Item = &load::Region> {
        self.observers.iter().map(|observer| &observer.hooks)
    }

    pub(super) fn describe(&self) -> abi::RegionDescriptor {
        describe(&self.definition.descriptor, &self.schema, self.id.to_string())
    }

    /// For each family, text that is the same only if its data is. There is none while any memstore
    /// holds a cell, which it does after a replay.
    pub(super) fn proofs(&self) -> BTreeMap<String, String> {
        let (state, table) = (self.state.read(), &self.definition.descriptor);
        if !state.memstores.iter().all(Memstore::is_empty) {
            return BTreeMap::new();
        }
        let proofs = table.families.iter().zip(&*state.files).map(|((name, family), entries)| {
            let files = entries.iter().map(|entry| (entry.file.id(), entry.file.bytes()));
            let files: Vec<_> = files.collect();
            (
                name.clone(),
                json!([table.attributes, table.configuration, family, files]).to_string(),
            )
        });
        proofs.collect()
    }

    pub(super) fn attach_observers(&mut self, refusals: Refusals) -> Result<()> {
        let (mut described, mut proofs) = (self.describe(), self.proofs());
        described.families.iter_mut().for_each(|family| family.proof = proofs.remove(&family.name));
        for observer in &self.services.observers {
            let name = observer.name().to_owned();
            match observer.open_region(&described) {
                Ok(hooks) => self.observers.extend(hooks.map(|hooks| {
                    let names = described.families.iter().map(|family| family.name.as_bytes());
                    Attached {
                        name,
                        held: names.map(|name| hooks.holds_family(name)).collect(),
                        hooks,
                    }
                })),
                Err(error) if refusals == Refusals::Fail => {
                    return Err(Error::observer(&name, error));
                }
                Err(error) => self.services.warn(&format!(
                    "region {} of table {} serves without {name}: {error}",
                    self.id, described.table
                )),
            }
        }
        Ok(())
    }

    pub(super) fn close_observers(&self, proofs: BTreeMap<String, String>) {
        self.is_closed.store(true, Ordering::Release);
        let proofs = CloseProofs { proofs };
        self.hooks().for_each(|hooks| hooks.close(&proofs));
    }
}
