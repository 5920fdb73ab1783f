//! Whether an open region serves, and if not, why.

use crate::counters::reason::Reason;

/// A host's text is cut here, since it is kept for as long as the region is open.
const MAX_CAUSE_CHARS: usize = 400;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Condition {
    Serving,
    Observed,
    /// Only statistics show this, in place of the two above.
    Paused,
    /// With the cause, in words.
    NotServing(Reason, String),
}

impl Condition {
    pub fn stopped(reason: Reason, cause: &str) -> Self {
        let printable = cause.chars().map(|char| if char.is_control() { ' ' } else { char });
        Self::NotServing(reason, printable.take(MAX_CAUSE_CHARS).collect())
    }

    /// Of a region whose only families with the cache on are like `family`.
    pub fn refused(reason: Reason, family: &str) -> Self {
        let cause = match reason {
            Reason::Replica => "it is a secondary replica".to_owned(),
            Reason::SystemTable => "it is of a system table".to_owned(),
            Reason::NoRoom => "open regions fill half of rowcache.memory.size".to_owned(),
            Reason::Mob => format!("family {family} is a MOB family"),
            Reason::MinVersions => format!("family {family} has MIN_VERSIONS and a TTL"),
            Reason::NewVersionBehavior => format!("family {family} has NEW_VERSION_BEHAVIOR"),
            _ => format!("family {family} cannot be cached"),
        };
        Self::stopped(reason, &cause)
    }

    /// Whether an operator should act. A replica is not meant to serve.
    pub fn is_alarming(&self) -> bool {
        matches!(self, Self::NotServing(reason, _) if *reason != Reason::Replica)
    }
}
