//! The `cc.` keys of the Java row cache, so that its users keep their settings.

use std::collections::BTreeMap;

use rowcache_abi::descriptor::Settings;

use super::{COMPRESSION, DIR, FILE_SIZE, MEMORY_SIZE, POLICY, Policy, Setting};

/// Each legacy key and what it sets. Where two set the same, the later wins.
const EQUIVALENTS: &[(&str, &str)] = &[
    ("cc.storage.size.max", MEMORY_SIZE),
    ("cc.storage.size.max", FILE_SIZE),
    ("cc.rowcache-memory.storage.size.max", MEMORY_SIZE),
    ("cc.rowcache-file.storage.size.max", FILE_SIZE),
    ("cc.eviction.policy.impl", POLICY),
    ("cc.rowcache-file.eviction.policy.impl", POLICY),
    ("cc.rowcache-memory.eviction.policy.impl", POLICY),
    ("cc.data.dir.paths", DIR),
    ("cc.rowcache-memory.data.dir.paths", DIR),
    ("cc.rowcache-file.data.dir.paths", DIR),
    ("cc.compression.enabled", COMPRESSION),
    ("cc.rowcache-file.compression.enabled", COMPRESSION),
    ("cc.rowcache-memory.compression.enabled", COMPRESSION),
];

/// The legacy settings under this plugin's keys. One warning lists those that have no equivalent.
pub fn translate(
    settings: &Settings,
    warn: impl FnOnce(&str),
) -> BTreeMap<&'static str, Setting<'_>> {
    let is_known = |key: &str| EQUIVALENTS.iter().any(|&(legacy, _)| legacy == key);
    let keys = settings.keys().map(String::as_str);
    let ignored: Vec<_> = keys.filter(|key| key.starts_with("cc.") && !is_known(key)).collect();
    if !ignored.is_empty() {
        let ignored = ignored.join(", ");
        warn(&format!(
            "these keys of the Java row cache have no effect and can be removed: {ignored}"
        ));
    }
    let translated = EQUIVALENTS.iter().filter_map(|&(legacy, key)| {
        Some((key, Setting::new(legacy, translate_value(key, settings.get(legacy)?.trim()))))
    });
    translated.collect()
}

fn translate_value<'a>(key: &str, value: &'a str) -> &'a str {
    match key {
        COMPRESSION if value.eq_ignore_ascii_case("true") => "zstd",
        COMPRESSION if value.eq_ignore_ascii_case("false") => "none",
        POLICY => {
            let class =
                value.rsplit('.').next().unwrap_or(value).trim_end_matches("EvictionPolicy");
            let mut names = Policy::ALL.iter().map(|policy| policy.name());
            names.find(|name| name.eq_ignore_ascii_case(class)).unwrap_or(value)
        }
        _ => value,
    }
}
