//! A tiering value provider that reads a date from the row key.
//!
//! A regular expression finds the date in the key, and a Java date format reads it, in UTC. A key
//! with no valid date has no tiering value, so its row stays hot.

mod format;

use format::DateFormat;
use regex_lite::Regex;
use rowcache_abi::RegionDescriptor;
use rowcache_abi::descriptor::Settings;
use rowcache_abi::export::{Log, Observer, RegionObserver};

/// Each setting has had two names in HBase.
const PATTERN: [&str; 2] =
    ["TIERING_KEY_DATE_PATTERN", "hbase.hstore.datatiering.tieringvalueprovider.regexpattern"];
const FORMAT: [&str; 2] =
    ["TIERING_KEY_DATE_FORMAT", "hbase.hstore.datatiering.tieringvalueprovider.dateformat"];
const GROUP: [&str; 2] =
    ["TIERING_KEY_DATE_GROUP", "hbase.hstore.datatiering.tieringvalueprovider.regexextractgroup"];

/// The provider. Its host describes a region to it with the one family that is being compacted.
pub struct RowKeyDate {
    site: Settings,
}

/// Reads the dates of one family's rows.
pub struct DateReader {
    pattern: Regex,
    group: usize,
    format: DateFormat,
}

impl Observer for RowKeyDate {
    const NAME: &'static str = "row_key_date";
    type Region = DateReader;

    fn start(settings: &Settings, _: Log) -> Result<Self, String> {
        Ok(Self { site: settings.clone() })
    }

    fn open_region(&self, region: &RegionDescriptor) -> Result<Option<DateReader>, String> {
        let family = region.families.iter().flat_map(|own| [&own.attributes, &own.configuration]);
        let layers: Vec<_> =
            family.chain([&region.attributes, &region.configuration, &self.site]).collect();
        let setting = |names: [&str; 2]| {
            layers.iter().find_map(|layer| names.iter().find_map(|name| layer.get(*name)))
        };
        let required = |names: [&str; 2], example| {
            setting(names)
                .ok_or_else(|| format!("{} is missing; set it, to {example} for example", names[0]))
        };
        let (pattern, format) = (required(PATTERN, r"\d{8}")?, required(FORMAT, "yyyyMMdd")?);
        DateReader::new(pattern, setting(GROUP).map_or("0", |group| group), format).map(Some)
    }
}

impl DateReader {
    fn new(pattern: &str, group: &str, format: &str) -> Result<Self, String> {
        let refusal = |names: [&str; 2], value, fix| format!("{} is {value:?}: {fix}", names[0]);
        let pattern =
            Regex::new(pattern).map_err(|error| refusal(PATTERN, pattern, error.to_string()))?;
        let last_group = pattern.captures_len() - 1;
        let number = group.trim().parse().ok().filter(|&number| number <= last_group);
        let fix = format!("use the number of a group of the pattern, from 0 to {last_group}");
        Ok(Self {
            pattern,
            group: number.ok_or_else(|| refusal(GROUP, group, fix))?,
            format: DateFormat::new(format).map_err(|fix| refusal(FORMAT, format, fix))?,
        })
    }
}

impl RegionObserver for DateReader {
    fn tiering_value(&self, row: &[u8], _family: &[u8], _cells: &[u8]) -> Option<i64> {
        let row = String::from_utf8_lossy(row);
        self.format.epoch_ms(self.pattern.captures(&row)?.get(self.group)?.as_str())
    }
}

rowcache_abi::export_observer!(RowKeyDate);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_date_is_taken_from_the_named_group() {
        let reader = DateReader::new(r"^.{3}_(\d{8})", "1", "yyyyMMdd").unwrap();
        let value = |row: &[u8]| reader.tiering_value(row, b"f", &[]);
        assert_eq!(value(b"\xff12_20250915_x"), Some(1_757_894_400_000));
        assert_eq!(value(b"abc_2025091"), None);
        assert_eq!(value(b"abc_20251301"), None);
    }

    #[test]
    fn a_bad_setting_is_named() {
        let refusal =
            |pattern, group, format| DateReader::new(pattern, group, format).err().unwrap();
        assert!(refusal("(", "0", "yyyy").starts_with(PATTERN[0]));
        assert!(refusal("(a)", "2", "yyyy").starts_with(GROUP[0]));
        assert!(refusal("a", "0", "EEE yyyy").starts_with(FORMAT[0]));
    }
}
