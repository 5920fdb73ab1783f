//! Which tables an operator has paused, by a command or by `rowcache.enabled`.

use std::collections::BTreeSet;

#[derive(Default)]
pub struct Pauses {
    is_disabled: bool,
    of_all: bool,
    tables: BTreeSet<String>,
}

impl Pauses {
    pub fn set_enabled(&mut self, is_enabled: bool) {
        self.is_disabled = !is_enabled;
    }

    pub fn pause(&mut self, table: Option<&str>) {
        self.of_all |= table.is_none();
        self.tables.extend(table.map(str::to_owned));
    }

    /// With no table, this also ends the pauses of single ones.
    pub fn resume(&mut self, table: Option<&str>) {
        self.of_all &= table.is_some();
        self.tables.retain(|paused| table.is_some_and(|table| table != paused));
    }

    /// What keeps the whole cache paused, if anything does.
    pub fn of_cache(&self) -> Option<&'static str> {
        self.is_disabled
            .then_some("rowcache.enabled=false")
            .or(self.of_all.then_some("Admin pause"))
    }

    pub fn covers(&self, table: &str) -> bool {
        self.of_cache().is_some() || self.tables.contains(table)
    }
}
