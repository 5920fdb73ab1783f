//! What memory remembers of a stretch of disk, so that it can be reused without being read.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::counters::Event;
use crate::layout::{Form, FormId, Forms};
use crate::policy::ExtentReads;
use crate::scope::{Scope, random};

#[derive(Default)]
pub struct Extent {
    pub outline: ExtentOutline,
    pub reads: ExtentReads,
    /// Sorted by [`Owner::key`]. Retired owners are dropped.
    owners: Vec<Owner>,
    /// The owners' rows together.
    live_rows: usize,
}

/// The part of an extent that a snapshot holds as it is.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ExtentOutline {
    /// Differs for each use of the extent.
    pub serial: u64,
    /// The bytes appended in this use.
    pub len: usize,
    pub appended_rows: usize,
    /// The last write to it failed.
    pub failed: bool,
    /// Sorted. They are kept until the extent is emptied, as removing a row does not read it.
    forms: Vec<FormId>,
}

/// Rows of one generation of one scope.
struct Owner {
    scope: Arc<Scope>,
    generation: u64,
    rows: usize,
}

impl Owner {
    fn key(&self) -> (*const Scope, u64) {
        (Arc::as_ptr(&self.scope), self.generation)
    }
}

impl Extent {
    pub fn live_rows(&self) -> usize {
        self.live_rows
    }

    pub fn heap_bytes(&self) -> usize {
        self.owners.capacity() * size_of::<Owner>()
            + self.outline.forms.capacity() * size_of::<FormId>()
    }

    pub fn begin_use(&mut self) {
        self.reads = ExtentReads::default();
        self.outline = ExtentOutline { serial: random(), ..ExtentOutline::default() };
    }

    /// Keeps `form` for as long as the extent's records, and returns its number.
    pub fn keep_form(&mut self, form: Form, forms: &mut Forms) -> FormId {
        let id = forms.find_or_add(form);
        if let Err(position) = self.outline.forms.binary_search(&id) {
            self.outline.forms.insert(position, id);
            forms.count_extents(id, 1);
        }
        id
    }

    fn position(&self, scope: &Arc<Scope>, generation: u64) -> Result<usize, usize> {
        self.owners.binary_search_by_key(&(Arc::as_ptr(scope), generation), Owner::key)
    }

    pub fn add_rows(&mut self, scope: &Arc<Scope>, generation: u64, rows: usize) {
        let position = self.position(scope, generation).unwrap_or_else(|position| {
            self.owners.insert(position, Owner { scope: scope.clone(), generation, rows: 0 });
            position
        });
        self.owners[position].rows += rows;
        self.live_rows += rows;
        scope.count_rows(generation, rows as i64);
    }

    /// If the row was in truth another scope's, the counts are off by one until the extent is emptied.
    pub fn remove_row(&mut self, scope: &Arc<Scope>, generation: u64) {
        let Ok(position) = self.position(scope, generation) else { return };
        if self.owners[position].rows > 0 {
            self.owners[position].rows -= 1;
            self.live_rows -= 1;
            scope.count_rows(generation, -1);
        }
    }

    pub fn forget_retired_owners(&mut self) {
        self.owners.retain(|owner| owner.generation == owner.scope.generation());
        self.live_rows = self.owners.iter().map(|owner| owner.rows).sum();
    }

    /// Releases the extent's forms and counts its rows as evicted. The index must no longer point into the extent.
    pub fn empty(&mut self, forms: &mut Forms) {
        self.forget_retired_owners();
        let Self { outline, owners, .. } = std::mem::take(self);
        outline.forms.into_iter().for_each(|id| forms.count_extents(id, -1));
        for Owner { scope, generation, rows } in owners {
            scope.count_rows(generation, -(rows as i64));
            scope.table.counters.count(Event::Eviction, rows as u64);
        }
    }

    /// Each owner's rows, under one of the owner's forms.
    pub fn rows_by_form(&self, forms: &Forms) -> Vec<(FormId, usize)> {
        let mut rows: Vec<_> = self.owners.iter().map(|owner| Some(owner.rows)).collect();
        let first_of_owner = |&id: &FormId| {
            let form = forms.get(id);
            Some((id, rows[self.position(form.scope, form.generation).ok()?].take()?))
        };
        self.outline.forms.iter().filter_map(first_of_owner).collect()
    }

    pub fn restore(
        outline: ExtentOutline,
        rows_by_form: &[(FormId, usize)],
        forms: &mut Forms,
    ) -> Self {
        outline.forms.iter().for_each(|&id| forms.count_extents(id, 1));
        let mut extent = Self { outline, ..Self::default() };
        for &(id, rows) in rows_by_form {
            extent.add_rows(forms.get(id).scope, forms.get(id).generation, rows);
        }
        extent
    }
}
