//! What a running cache makes of new settings. Each key is judged alone, so a bad one holds up no other.

use rowcache_abi::descriptor::Settings;

use super::{
    Config, ENABLED, FETCH_THREADS, HOST_KEYS, KEYS, LEAST_MEMORY_BYTES, MEMORY_SIZE,
    NONBLOCKING_OBSERVERS, PHOENIX, SCHEDULER_ENABLED, Setting, TRUSTED_ATTRIBUTES,
    TRUSTED_FILTERS, TRUSTED_OBSERVERS, VERIFY_RATIO, format_size, known_settings, unknown_key,
};

const LIVE_KEYS: [&str; 10] = [
    ENABLED,
    MEMORY_SIZE,
    VERIFY_RATIO,
    TRUSTED_FILTERS,
    TRUSTED_OBSERVERS,
    TRUSTED_ATTRIBUTES,
    PHOENIX,
    SCHEDULER_ENABLED,
    NONBLOCKING_OBSERVERS,
    FETCH_THREADS,
];

/// The memory can fall to one part in this many of its size at the start.
const MAX_SHRINKAGE: usize = 8;

/// The least that a cache which started with `first_bytes` can be given with no restart.
pub fn least_live_bytes(first_bytes: usize) -> usize {
    (first_bytes / MAX_SHRINKAGE).max(LEAST_MEMORY_BYTES)
}

/// What became of the keys that changed, a line for each.
#[derive(Default)]
pub struct Changes {
    pub applied: Vec<String>,
    pub refused: Vec<String>,
}

impl Config {
    /// Takes on what can change of `settings`, in which an absent key has its default. The memory was
    /// `first_bytes` at the start, and there is address space for `max_bytes`.
    pub fn update(&mut self, settings: &Settings, first_bytes: usize, max_bytes: usize) -> Changes {
        let (given, unknown) = known_settings(settings, |_| {});
        let mut changes = Changes::default();
        changes.refused.extend(unknown.iter().map(|key| unknown_key(key)));
        let memory_range = least_live_bytes(first_bytes)..=max_bytes;
        for &key in KEYS.iter().chain(HOST_KEYS) {
            let setting = given.get(key).copied().unwrap_or(Setting::unset(key));
            if setting.text() == self.written.get(key).map_or("", String::as_str) {
                continue;
            }
            match self.with(key, setting.text()) {
                Ok(new) if new.means_the_same_as(self) && !HOST_KEYS.contains(&key) => *self = new,
                _ if !LIVE_KEYS.contains(&key) => changes
                    .refused
                    .push(setting.error("needs a restart, and has no effect until then")),
                Err(error) => changes.refused.push(format!("{error}. The old value stays.")),
                Ok(new) if !memory_range.contains(&new.memory_bytes) => {
                    let [least, most] = [*memory_range.start(), max_bytes].map(format_size);
                    changes.refused.push(format!(
                        "{MEMORY_SIZE}={} needs a restart; until then it can go from {least} to {most}",
                        format_size(new.memory_bytes)
                    ));
                }
                Ok(new) => {
                    *self = new;
                    changes.applied.push(format!("{key}={}", setting.text()));
                }
            }
        }
        changes
    }

    fn with(&self, key: &str, value: &str) -> Result<Self, String> {
        let mut settings = self.written.clone();
        settings.insert(key.to_owned(), value.to_owned());
        Self::parse(&settings, |_| {})
    }

    fn means_the_same_as(&self, other: &Self) -> bool {
        Self { written: other.written.clone(), ..self.clone() } == *other
    }
}
