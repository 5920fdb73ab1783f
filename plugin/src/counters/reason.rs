//! Why a Get passes through, and what an operator can do about it. Every host shows these words.

macro_rules! reasons {
    ($($variant:ident = $name:literal => $remedy:literal,)*) => {
        /// `docs/promise.md` explains each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Reason { $($variant,)* }

        impl Reason {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub fn remedy(self) -> &'static str {
                match self { $(Self::$variant => $remedy,)* }
            }
        }
    };
}

reasons! {
    Filter = "filter" => "If the log names a filter class that judges only the cells it is shown, list it in rowcache.trusted.filters.",
    Scan = "scan" => "Nothing to do: only forward Scans of exactly one row are served.",
    TimeRange = "time_range" => "Leave out the upper time bound, or run a major compaction to remove the markers and old versions in its way.",
    ReadUncommitted = "read_uncommitted" => "Read with the default isolation level.",
    Attributes = "attributes" => "Leave out the Get's attributes, or list those that change no answer in rowcache.trusted.attributes.",
    UnknownOption = "unknown_option" => "Check the Get's families and options, or upgrade the cache to its host's release.",
    FamilyOff = "family_off" => "Switch ROW_CACHE on for a family that these Gets read, if they should hit.",
    Observed = "observed" => "Read the advice, then set ROW_CACHE to true or false.",
    MinVersions = "min_versions" => "Remove MIN_VERSIONS or the TTL from the family, or switch its ROW_CACHE off.",
    NewVersionBehavior = "new_version_behavior" => "Switch the family's NEW_VERSION_BEHAVIOR off, or its ROW_CACHE.",
    Mob = "mob" => "Switch ROW_CACHE off for the MOB family.",
    Replica = "replica" => "Nothing to do: only primary regions are cached.",
    SystemTable = "system_table" => "Switch ROW_CACHE off for this table, as the host's own are never cached.",
    NoRoom = "no_room" => "Raise rowcache.memory.size, and reopen the region.",
    TooLarge = "too_large" => "Name fewer columns in the Get, or raise rowcache.entry.max.size.",
    Ambiguous = "ambiguous" => "Run a major compaction, which removes the hidden cells that make the store's answer vary.",
    ReadOnce = "read_once" => "Nothing to do: these rows are not read again, so caching them would only cost time.",
    WrittenOften = "written_often" => "Set ROW_CACHE_ON_WRITE to refresh, or move the columns that change often to a family without ROW_CACHE.",
    FewHits = "few_hits" => "Raise rowcache.memory.size if the sizing curve shows a gain.",
    StoreIsFaster = "store_is_faster" => "Nothing to do: the block cache gives these large values faster.",
    Probe = "probe" => "Nothing to do: a few Gets of large values go to the store to time it.",
    StoreFailed = "store_failed" => "Check the file system and the server's log: a fill's read of the store has stalled or failed.",
    WriteInProgress = "write_in_progress" => "Nothing to do: the row is cached again once its write ends.",
    BulkLoad = "bulk_load" => "Nothing to do: the region serves again once the bulk load ends.",
    HiddenCells = "hidden_cells" => "Write to the region or reopen it, so that its hidden cells show.",
    WritesUnseen = "writes_unseen" => "Wait for the writes under way to end, or reopen the region.",
    Restoring = "restoring" => "Nothing to do: the cache serves once its snapshot is read.",
    ClockWentBack = "clock_went_back" => "Have the server's clock slewed, not stepped.",
    Paused = "paused" => "Resume the cache once the cause is over: run Admin resume, and check rowcache.enabled.",
    RegionStopped = "region_stopped" => "Do what the cause says. If it names no fix, see the server's log, and reopen the region.",
    CacheStopped = "cache_stopped" => "Restart the server, and report the error in its log.",
}

impl Reason {
    /// Whether the Get only lacked an entry, so that a larger cache might have served it.
    pub fn is_a_miss(self) -> bool {
        use Reason::{FewHits, Observed, ReadOnce, WriteInProgress, WrittenOften};
        matches!(self, Observed | ReadOnce | WrittenOften | FewHits | WriteInProgress)
    }
}
