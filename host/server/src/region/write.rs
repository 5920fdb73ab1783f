//! The write path: resolve the edits, open the bracket, log, apply, close the bracket.

use rowcache_abi::{RowWrite, cell_list};

use super::Region;
use super::observe::Bracket;
use crate::api::mutation::{Action, Condition, Edit, LATEST, Mutation};
use crate::api::options::Step;
use crate::api::row::{CellKind, Row};
use crate::error::{Error, Result, ensure};
use crate::limits::{MAX_VALUE_BYTES, check_size};
use crate::store::cell::{StoredCell, list_cells};
use crate::store::file::CacheUse;
use crate::store::memstore::Memstore;
use crate::store::visibility::{Markers, Rules};
use crate::store::wal::Record;

/// An edit to one family, with all that depended on the clock or the row settled.
struct Resolved<'a> {
    family: usize,
    cell: StoredCell<'a>,
    /// The result of an increment or append, which replaces the cell's value.
    computed: Option<Vec<u8>>,
}

impl Resolved<'_> {
    fn cell(&self) -> StoredCell<'_> {
        StoredCell { value: self.computed.as_deref().unwrap_or(self.cell.value), ..self.cell }
    }
}

/// A visible version of a column.
struct Version {
    timestamp: i64,
    ttl_ms: Option<i64>,
    value: Vec<u8>,
}

/// A write that happened.
pub(crate) struct Written {
    /// The new values of its increments and appends.
    pub row: Row,
    pub needs_flush: bool,
}

impl Region {
    pub fn check_mutation(&self, mutation: &Mutation) -> Result<()> {
        ensure!(!self.schema.read_only, "table {} is READONLY", self.table_name());
        mutation.check()?;
        mutation.edits().try_for_each(|edit| self.schema.positions(edit.family).map(drop))
    }

    /// Applies `mutation` unless `condition` fails.
    pub fn write(
        &self,
        mutation: &Mutation,
        condition: Option<&Condition>,
    ) -> Result<Option<Written>> {
        self.check_mutation(mutation)?;
        let (row, families) = (&mutation.row[..], &self.schema.families);
        let mut writer = self.writer.lock();
        let now_ms = self.services.clock.now_ms();
        let mut put_ms = now_ms;
        if let Some(condition) = condition {
            let family = self.schema.position(&condition.family)?;
            let stored = self.version(row, family, &condition.qualifier, 0, now_ms)?;
            if !condition.holds(stored.as_ref().map(|version| &version.value[..])) {
                return Ok(None);
            }
            // As in HBase, the put may not lose to the very cell that was checked.
            put_ms = stored.map_or(now_ms, |version| version.timestamp.max(now_ms));
        }
        let resolved = self.resolve(mutation, now_ms, put_ms)?;

        let touched =
            (0..families.len()).filter(|&own| resolved.iter().any(|edit| edit.family == own));
        let touched =
            touched.map(|own| RowWrite { row: row.into(), family: (*families[own].name).into() });
        let touched: Vec<_> = touched.collect();
        let bracket = Bracket::Writes(self, &touched).open();
        self.services.reach(Step::WriteBracketed);

        let cells = resolved.iter().map(|edit| (&*families[edit.family].name, edit.cell()));
        let record =
            Record { sequence: writer.sequence.saturating_add(1), row, cells: cells.collect() };
        writer.wal.append(&self.services.disk, &record)?;
        writer.sequence = record.sequence;
        self.services.reach(Step::WriteLogged);

        let mut state = self.state.write();
        resolved.iter().for_each(|edit| state.memstores[edit.family].insert(row, edit.cell()));
        let memstore_bytes: usize = state.memstores.iter().map(Memstore::bytes).sum();
        let needs_flush = memstore_bytes >= writer.flush_at_bytes;
        drop((state, writer));
        self.services.reach(Step::WriteApplied);
        if resolved.iter().all(|edit| edit.cell.kind == CellKind::Put) {
            bracket.close_after_puts(|write, list| self.list_added(&resolved, &write.family, list));
        } else {
            drop(bracket);
        }
        Ok(Some(Written { row: self.computed_values(row, &resolved), needs_flush }))
    }

    /// Appends all that a write added to one family, equal keys included. Returns their deadline.
    fn list_added(&self, resolved: &[Resolved], family: &[u8], list: &mut Vec<u8>) -> i64 {
        let own = |edit: &&Resolved| self.schema.families[edit.family].name.as_bytes() == family;
        let mut cells: Vec<_> = resolved.iter().filter(own).map(Resolved::cell).collect();
        cells.sort_by(StoredCell::order);
        cell_list::write_family(list, family, cells.iter().map(StoredCell::listed));
        cells.iter().map(StoredCell::deadline_ms).min().unwrap_or(i64::MAX)
    }

    fn resolve<'a>(
        &self,
        mutation: &'a Mutation,
        now_ms: i64,
        put_ms: i64,
    ) -> Result<Vec<Resolved<'a>>> {
        let mut resolved = Vec::with_capacity(mutation.edits().len());
        for (index, edit) in mutation.edits().enumerate() {
            for family in self.schema.positions(edit.family)? {
                let Edit { qualifier, timestamp, value, .. } = edit;
                let version = |age| self.version(&mutation.row, family, qualifier, age, now_ms);
                let ttl_ms = mutation.ttl_ms;
                let mut cell =
                    StoredCell { qualifier, timestamp, kind: CellKind::Put, ttl_ms, value };
                let mut computed = None;
                match edit.action {
                    Action::Write(CellKind::Put) if timestamp == LATEST => cell.timestamp = put_ms,
                    Action::Write(CellKind::Put) => {}
                    Action::Write(kind) => {
                        (cell.kind, cell.ttl_ms) = (kind, None);
                        if (kind, timestamp) == (CellKind::Delete, LATEST) {
                            let earlier = mutation.edits().take(index);
                            let age = earlier.filter(|other| *other == edit).count();
                            cell.timestamp = version(age)?.map_or(now_ms, |found| found.timestamp);
                        } else if timestamp == LATEST {
                            cell.timestamp = now_ms;
                        }
                    }
                    Action::Increment(_) | Action::Append => {
                        let stored = version(0)?;
                        let after = |stored: &Version| (stored.timestamp + 1).min(LATEST - 1);
                        cell.timestamp = stored.as_ref().map_or(now_ms, after).max(now_ms);
                        cell.ttl_ms = ttl_ms.or(stored.as_ref().and_then(|stored| stored.ttl_ms));
                        computed = Some(compute(edit, stored.map(|stored| stored.value))?);
                    }
                }
                resolved.push(Resolved { family, cell, computed });
            }
        }
        Ok(resolved)
    }

    /// A column's visible version, counting from 0 for the newest.
    fn version(
        &self,
        row: &[u8],
        family: usize,
        qualifier: &[u8],
        age: usize,
        now_ms: i64,
    ) -> Result<Option<Version>> {
        let schema = &self.schema.families[family];
        let versions = schema.versions.min(age as u32 + 1);
        let everything =
            Rules::everything(Markers::Apply, now_ms, schema.oldest_live(now_ms), versions);
        let rules = Rules { qualifiers: &[qualifier.to_vec()], ..everything };
        self.view_row(row, [(family, rules)].into_iter(), CacheUse::ReadAndFill, |view| {
            let mut cells = Vec::new();
            view.sift(family, &rules, &mut cells)?;
            Ok(cells.get(age).map(|&StoredCell { timestamp, ttl_ms, value, .. }| Version {
                timestamp,
                ttl_ms,
                value: value.to_vec(),
            }))
        })
    }

    fn computed_values(&self, key: &[u8], resolved: &[Resolved]) -> Row {
        let mut row = Row::new();
        row.reset(key);
        for (position, family) in self.schema.families.iter().enumerate() {
            let computed =
                resolved.iter().filter(|edit| edit.family == position && edit.computed.is_some());
            list_cells(&mut row.list, &family.name, &in_order(computed.map(Resolved::cell)));
        }
        row
    }
}

/// Sorts cells that were written together. Of two with equal keys, the later one stays.
pub(super) fn in_order<'a>(cells: impl Iterator<Item = StoredCell<'a>>) -> Vec<StoredCell<'a>> {
    let mut cells: Vec<_> = cells.collect();
    if !cells.is_sorted_by(|cell, next| cell.order(next).is_lt()) {
        cells.reverse();
        cells.sort_by(StoredCell::order);
        cells.dedup_by(|cell, kept| cell.order(kept).is_eq());
    }
    cells
}

fn compute(edit: Edit, stored: Option<Vec<u8>>) -> Result<Vec<u8>> {
    let Action::Increment(amount) = edit.action else {
        let value = [&stored.unwrap_or_default()[..], edit.value].concat();
        check_size("an appended value", value.len(), MAX_VALUE_BYTES)?;
        return Ok(value);
    };
    let counter = stored.map_or(Ok([0; 8]), <[u8; 8]>::try_from).map_err(|value| {
        let (column, bytes) = (edit.qualifier.escape_ascii(), value.len());
        Error::Invalid(format!(
            "Field is not a long, it's {bytes} bytes wide: column '{column}' is no counter"
        ))
    })?;
    Ok(i64::from_be_bytes(counter).wrapping_add(amount).to_be_bytes().to_vec())
}
