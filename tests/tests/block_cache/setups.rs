//! Site configurations for each arrangement and engine, and families for each kind of tiering.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::Path;

use rowcache_host::FamilyDescriptor;
use tempfile::TempDir;

use crate::memcached_process::MemcachedProcess;

pub const L1_SIZE: &str = "hfile.block.cache.memory.size";
pub const TIERING: &str = "hbase.regionserver.datatiering.enable";
pub const TIERING_TYPE: &str = "hbase.hstore.datatiering.type";
pub const HOT_AGE: &str = "hbase.hstore.datatiering.hot.age.millis";
pub const ENGINE: &str = "hbase.hstore.engine.class";
pub const DATE_ENGINE: &str = "org.apache.hadoop.hbase.regionserver.DateTieredStoreEngine";
pub const CUSTOM_ENGINE: &str = "org.apache.hadoop.hbase.regionserver.CustomTieredStoreEngine";

#[derive(Clone, Debug, Default)]
pub struct Site(pub BTreeMap<String, String>);

impl Site {
    pub fn with(mut self, key: &str, value: impl ToString) -> Self {
        self.0.insert(key.into(), value.to_string());
        self
    }

    pub fn with_l2_as_victim_handler(self) -> Self {
        self.with("hbase.bucketcache.combinedcache.enabled", false)
    }

    pub fn persistent_in(self, directory: &Path) -> Self {
        self.with("hbase.bucketcache.persistent.path", directory.join("index").display())
    }
}

pub fn l1(size: &str) -> Site {
    Site::default().with(L1_SIZE, size)
}

pub fn bucket(engine: &str, mebibytes: &str) -> Site {
    let site = Site::default().with("hbase.bucketcache.ioengine", engine);
    site.with("hbase.bucketcache.size", mebibytes)
}

/// The engines that keep their blocks in files, the first of which is `data` in the directory.
pub fn file_engines(directory: &Path) -> [String; 3] {
    let data = directory.join("data").display().to_string();
    [format!("file:{data}"), format!("files:{data},{data}-2,{data}-3"), format!("mmap:{data}")]
}

/// With a timeout that a busy machine does not reach.
pub fn memcached(servers: &[SocketAddr]) -> Site {
    let servers: Vec<_> = servers.iter().map(SocketAddr::to_string).collect();
    Site::default()
        .with("hbase.blockcache.use.external", true)
        .with("hbase.cache.memcached.servers", servers.join(","))
        .with("hbase.cache.memcached.optimeout", 180_000)
}

pub fn aged_by_timestamp(hot_age_ms: i64) -> FamilyDescriptor {
    let family = FamilyDescriptor::new().configure(ENGINE, DATE_ENGINE);
    family.configure(TIERING_TYPE, "TIME_RANGE").configure(HOT_AGE, hot_age_ms)
}

/// It still needs a qualifier or a provider.
pub fn aged_by_value(hot_age_ms: i64) -> FamilyDescriptor {
    FamilyDescriptor::new()
        .configure(ENGINE, CUSTOM_ENGINE)
        .configure(TIERING_TYPE, "CUSTOM")
        .configure(HOT_AGE, hot_age_ms)
        .configure("hbase.hstore.compaction.date.tiered.custom.age.limit.millis", hot_age_ms)
}

/// Each arrangement and engine, with a BucketCache of 1 MiB whose files lie below `directory`.
pub fn every_setup(directory: &Path, servers: &[MemcachedProcess; 2]) -> [Site; 8] {
    let small = |engine: &str| {
        bucket(engine, "1").with("hbase.bucketcache.bucket.sizes", "512,1280,4352,17408")
    };
    let [file, files, mmap] = [0, 1, 2].map(|number| {
        let directory = directory.join(number.to_string());
        small(&file_engines(&directory)[number]).persistent_in(&directory)
    });
    [
        Site::default(),
        Site::default().with("hfile.block.cache.policy", "tinylfu"),
        small("offheap"),
        small("offheap").with_l2_as_victim_handler(),
        file,
        files,
        mmap,
        memcached(&[servers[0].address, servers[1].address]),
    ]
}

pub fn for_each_setup(l1_size: &str, test: impl Fn(&Site)) {
    let directory = TempDir::new().unwrap();
    let servers = [MemcachedProcess::running(), MemcachedProcess::running()];
    for site in every_setup(directory.path(), &servers) {
        println!("with {site:?}");
        test(&site.with(L1_SIZE, l1_size));
    }
}
