//! Two servers on one directory, and what happens to them while the traffic runs.

use std::collections::BTreeMap;
use std::path::Path;

use fastrand::Rng;
use rowcache_host::{FamilyDescriptor, Options, Result, Server, Table, TableDescriptor};
use rowcache_tests::{counter, row_cache};

use crate::rows::{Rows, UNCACHED, key};

const TABLE: &str = "soak";
const MAX_REGIONS: usize = 24;
/// The row cache's counters that are summed over every server that ran.
const SUMMED: [&str; 10] = [
    "hits",
    "misses",
    "evictions",
    "invalidations",
    "refreshes",
    "refreshed_hits",
    "verified",
    "mismatches",
    "disk/hits",
    "disk/errors",
];

pub struct Cluster {
    pub servers: [Server; 2],
    options: [Options; 2],
    pub totals: BTreeMap<&'static str, u64>,
    /// The most that a row cache said it used, as a share of its budget.
    pub peak_share_of_budget: f64,
}

fn descriptor(name: &str, rng: &mut Rng) -> TableDescriptor {
    let codec = if rng.u8(..4) == 0 { "ZSTD" } else { "NONE" };
    let family = FamilyDescriptor::new().attribute("BLOCKSIZE", 8192);
    let table = TableDescriptor::new(name).attribute("ROW_CACHE", true);
    let table = table.family(UNCACHED, FamilyDescriptor::new().attribute("ROW_CACHE", false));
    table.family("a", family.clone()).family("b", family.attribute("COMPRESSION", codec))
}

impl Cluster {
    pub fn start(directory: &Path, options: &Options, rng: &mut Rng) -> Result<Self> {
        let options = ["first", "second"].map(|name| {
            options
                .clone()
                .observer(row_cache(), 0)
                .set("rowcache.dir", directory.join(name).display())
        });
        let first = Server::open(directory.join("data"), options[0].clone())?;
        let second = first.open_peer(options[1].clone())?;
        let splits: Vec<_> = (1..8).map(|eighth| vec![eighth * 32]).collect();
        first.create_table(descriptor(TABLE, rng), &splits)?;
        Ok(Self {
            servers: [first, second],
            options,
            totals: BTreeMap::new(),
            peak_share_of_budget: 0.0,
        })
    }

    pub fn table(&self) -> Result<Table> {
        self.servers[0].table(TABLE)
    }

    /// Does one thing to the cluster, and counts it.
    pub fn disturb(&mut self, rows: &Rows, rng: &mut Rng) -> Result<()> {
        let chosen = rng.usize(..2);
        let (server, somewhere) = (&self.servers[chosen], key(rng.usize(..rows.count())));
        let statistics = server.statistics();
        let [bytes, budget] = ["bytes", "capacity_bytes"]
            .map(|name| counter(&statistics["row_cache"], &format!("/{name}")));
        self.peak_share_of_budget = self.peak_share_of_budget.max(bytes as f64 / budget as f64);
        let regions = server.regions(TABLE)?;
        let can_split =
            regions.len() < MAX_REGIONS && regions.iter().all(|own| own.start_key != somewhere);
        let (name, result) = match rng.u32(..100) {
            0..25 => ("flushes", server.flush(TABLE, None)),
            25..40 => ("minor_compactions", server.compact(TABLE, None).map(drop)),
            40..44 => ("major_compactions", server.major_compact(TABLE, None).map(drop)),
            44..52 if can_split => ("splits", server.split(TABLE, Some(&somewhere))),
            44..70 => ("moves", server.move_region(TABLE, &somewhere, server)),
            70..78 => {
                // To a quarter of the keys, so that the other regions keep their entries.
                let picked = (0..400).map(|_| crate::pick_row(rows, rng));
                let popular = picked.filter(|&row| key(row)[0] / 64 == somewhere[0] / 64).collect();
                ("bulk_loads", rows.bulk_load(&self.table()?, popular).map(drop))
            }
            78..84 => ("alters", server.alter_table(descriptor(TABLE, rng))),
            84..92 => ("tables_created_and_dropped", create_and_drop(server, rng)),
            92..96 => ("kills", self.replace(chosen, Server::abort)),
            _ => ("restarts", self.replace(chosen, Server::close)),
        };
        *self.totals.entry(name).or_default() += 1;
        result
    }

    /// Stops a server, whose regions fail over to the other, and gives them back to a new one.
    fn replace(&mut self, chosen: usize, stop: fn(&Server) -> Result<()>) -> Result<()> {
        self.add_counters(chosen);
        let regions = self.servers[chosen].regions(TABLE)?;
        stop(&self.servers[chosen])?;
        self.servers[chosen] = self.servers[1 - chosen].open_peer(self.options[chosen].clone())?;
        let server = &self.servers[chosen];
        let mut own = regions.iter().filter(|region| region.hosted_here);
        own.try_for_each(|region| server.move_region(TABLE, &region.start_key, server))
    }

    pub fn add_counters(&mut self, chosen: usize) {
        let statistics = self.servers[chosen].statistics();
        for name in SUMMED {
            *self.totals.entry(name).or_default() +=
                counter(&statistics, &format!("/row_cache/{name}"));
        }
    }
}

fn create_and_drop(server: &Server, rng: &mut Rng) -> Result<()> {
    let name = format!("passing{}", rng.u64(..));
    server.create_table(descriptor(&name, rng), &[])?;
    let (table, rows) = (server.table(&name)?, Rows::new(100));
    for row in 0..rows.count() {
        rows.write(&table, row)?;
        table.get(&rowcache_host::Get::new(key(row)))?;
    }
    server.disable_table(&name).and_then(|()| server.drop_table(&name))
}
