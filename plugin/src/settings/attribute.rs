//! The `ROW_CACHE` attribute: the family's wins over the table's, and the default is off.
//! `ROW_CACHE_ON_WRITE` and `ROW_CACHE_FILL` are found in the same way.
//! Only a table has `ROW_CACHE_MAX_SIZE`.

use rowcache_abi::descriptor::{ROW_CACHE_SPELLINGS, Settings};
use rowcache_abi::{FamilyDescriptor, RegionDescriptor};

use super::OnWrite;

const ON_WRITE: &str = "ROW_CACHE_ON_WRITE";
const FILL: &str = "ROW_CACHE_FILL";
const MAX_SIZE: &str = "ROW_CACHE_MAX_SIZE";
const LEAST_MAX_BYTES: u64 = 64 << 10;

/// A family's effective setting.
#[derive(Debug, PartialEq, Eq)]
pub struct Switch<'a> {
    /// As the user wrote it; `None` if nobody did.
    value: Option<&'a str>,
    /// `family`, `table` or `default`.
    pub source: &'static str,
}

impl<'a> Switch<'a> {
    pub fn of(region: &'a RegionDescriptor, family: &'a FamilyDescriptor) -> Self {
        let (source, value) = find_for(region, family, &ROW_CACHE_SPELLINGS).unzip();
        Self { value, source: source.unwrap_or("default") }
    }

    pub fn is_on(&self) -> bool {
        self.value.is_some_and(|value| value.eq_ignore_ascii_case("true"))
    }

    pub fn is_observed(&self) -> bool {
        self.value.is_some_and(|value| value.eq_ignore_ascii_case("observe"))
    }

    /// Whether the cache hears of the family's Gets and writes.
    pub fn is_on_or_observed(&self) -> bool {
        self.is_on() || self.is_observed()
    }

    /// A value that is not `true`, `false` or `observe`. It counts as off.
    pub fn bad_value(&self) -> Option<&'a str> {
        self.value.filter(|value| !self.is_on_or_observed() && !value.eq_ignore_ascii_case("false"))
    }
}

/// `None` if neither the family nor its table says.
pub fn on_write(
    region: &RegionDescriptor,
    family: &FamilyDescriptor,
) -> Result<Option<OnWrite>, String> {
    let found = find_for(region, family, &[ON_WRITE]).filter(|(_, value)| !value.is_empty());
    let Some((_, value)) = found else { return Ok(None) };
    let known = OnWrite::ALL.iter().find(|known| known.name().eq_ignore_ascii_case(value));
    known.map(|&known| Some(known)).ok_or_else(|| {
        format!(
            "{ON_WRITE} is '{value}' for family {}, which counts as invalidate; \
             set it to refresh or invalidate",
            family.name
        )
    })
}

/// Whether a miss fills although its client asked that nothing be cached.
pub fn always_fills(region: &RegionDescriptor, family: &FamilyDescriptor) -> Result<bool, String> {
    let value = find_for(region, family, &[FILL]).map_or("", |(_, value)| value);
    match &*value.to_ascii_lowercase() {
        "always" => Ok(true),
        "" | "default" => Ok(false),
        _ => Err(format!(
            "{FILL} is '{value}' for family {}, which counts as default; set it to always or default",
            family.name
        )),
    }
}

/// The table's cap, if it has one.
pub fn max_bytes(region: &RegionDescriptor) -> Result<Option<usize>, String> {
    let places = [&region.attributes, &region.configuration];
    let found = places.into_iter().find_map(|settings| find(settings, &[MAX_SIZE]));
    let Some(value) = found.filter(|value| !value.is_empty()) else { return Ok(None) };
    let bytes = rowcache_abi::size::parse(value, 1).filter(|&bytes| bytes >= LEAST_MAX_BYTES);
    bytes.map(|bytes| usize::try_from(bytes).ok()).ok_or_else(|| {
        format!(
            "{MAX_SIZE} is '{value}', which sets no cap; use a size of 64k or more, such as 64m"
        )
    })
}

/// A family's attribute or else its table's, with the name of the one that has it.
fn find_for<'a>(
    region: &'a RegionDescriptor,
    family: &'a FamilyDescriptor,
    spellings: &[&str],
) -> Option<(&'static str, &'a str)> {
    let places = [
        ("family", &family.attributes),
        ("family", &family.configuration),
        ("table", &region.attributes),
        ("table", &region.configuration),
    ];
    places.into_iter().find_map(|(source, settings)| Some((source, find(settings, spellings)?)))
}

fn find<'a>(settings: &'a Settings, spellings: &[&str]) -> Option<&'a str> {
    spellings.iter().find_map(|spelling| {
        let (_, value) = settings.iter().find(|(key, _)| key.eq_ignore_ascii_case(spelling))?;
        Some(value.trim())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn effective(table: &[(&str, &str)], family: &[(&str, &str)]) -> (bool, &'static str, bool) {
        let settings =
            |pairs: &[(&str, &str)]| pairs.iter().map(|&(k, v)| (k.into(), v.into())).collect();
        let region = RegionDescriptor { attributes: settings(table), ..Default::default() };
        let family = FamilyDescriptor { configuration: settings(family), ..Default::default() };
        let switch = Switch::of(&region, &family);
        (switch.is_on(), switch.source, switch.bad_value().is_some())
    }

    #[test]
    fn the_family_wins_in_either_spelling_and_any_letter_case() {
        assert_eq!(effective(&[], &[]), (false, "default", false));
        assert_eq!(effective(&[("ROW_CACHE", "TRUE")], &[]), (true, "table", false));
        assert_eq!(
            effective(&[("ROW_CACHE", "true")], &[("ROWCACHE", "False")]),
            (false, "family", false)
        );
        assert_eq!(
            effective(&[("ROW_CACHE", "false")], &[("row_cache", " true")]),
            (true, "family", false)
        );
        assert_eq!(
            effective(&[("ROWCACHE", "true"), ("ROW_CACHE", "false")], &[]),
            (false, "table", false)
        );
        assert_eq!(
            effective(&[("ROW_CACHE", "true")], &[("ROW_CACHE", "yes")]),
            (false, "family", true)
        );
    }
}
