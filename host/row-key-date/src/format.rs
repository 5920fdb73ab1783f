//! The numeric part of Java's date formats, read strictly and in UTC.

use jiff::civil::DateTime;
use jiff::tz::Offset;

/// From the year down to the millisecond.
const FIELDS: [&str; 7] = ["yyyy", "MM", "dd", "HH", "mm", "ss", "SSS"];

enum Part {
    /// A position in [`FIELDS`]. The field has as many digits as its name has letters.
    Field(usize),
    Literal(char),
}

pub struct DateFormat(Vec<Part>);

impl DateFormat {
    /// The error says what would be accepted.
    pub fn new(mut format: &str) -> Result<Self, String> {
        let fix = || {
            format!("use {}, with the year, and quote other letters as in 'T'", FIELDS.join(", "))
        };
        let (mut parts, mut quoted) = (Vec::new(), false);
        while let Some(letter) = format.chars().next() {
            let mut taken = letter.len_utf8();
            if letter == '\'' {
                quoted = !quoted;
            } else if quoted || !letter.is_ascii_alphabetic() {
                parts.push(Part::Literal(letter));
            } else {
                taken = format.len() - format.trim_start_matches(letter).len();
                let field = FIELDS.iter().position(|name| *name == &format[..taken]);
                parts.push(Part::Field(field.ok_or_else(fix)?));
            }
            format = &format[taken..];
        }
        let has_year = parts.iter().any(|part| matches!(part, Part::Field(0)));
        if has_year && !quoted { Ok(Self(parts)) } else { Err(fix()) }
    }

    /// The time that the whole of `text` names.
    pub fn epoch_ms(&self, mut text: &str) -> Option<i64> {
        let mut fields = [0i16, 1, 1, 0, 0, 0, 0];
        for part in &self.0 {
            text = match *part {
                Part::Literal(letter) => text.strip_prefix(letter)?,
                Part::Field(field) => {
                    let (digits, rest) = text.split_at_checked(FIELDS[field].len())?;
                    let is_number = digits.bytes().all(|digit| digit.is_ascii_digit());
                    fields[field] = digits.parse().ok().filter(|_| is_number)?;
                    rest
                }
            };
        }
        let [year, two_digits @ .., millisecond] = fields;
        let [month, day, hour, minute, second] = two_digits.map(|field| field as i8);
        let nanosecond = i32::from(millisecond) * 1_000_000;
        let time = DateTime::new(year, month, day, hour, minute, second, nanosecond).ok()?;
        Some(Offset::UTC.to_timestamp(time).ok().filter(|_| text.is_empty())?.as_millisecond())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_strictly_and_in_utc() {
        let read = |format, text| DateFormat::new(format).unwrap().epoch_ms(text);
        assert_eq!(read("yyyyMMddHHmmss", "20250915100000"), Some(1_757_930_400_000));
        assert_eq!(read("yyyy-MM-dd'T'HH:mm:ss.SSS", "1970-01-02T00:00:01.002"), Some(86_401_002));
        assert_eq!(read("MM/yyyy", "02/1970"), Some(31 * 86_400_000));
        for bad in ["20250229", "2025091", "202509150", "2025+915", "2025091é", ""] {
            assert_eq!(read("yyyyMMdd", bad), None, "{bad}");
        }
    }

    #[test]
    fn unknown_letters_open_quotes_and_a_missing_year_are_refused() {
        for bad in ["yyMMdd", "yyyyMMMdd", "yyyy'T", "MMdd", ""] {
            assert!(DateFormat::new(bad).is_err(), "{bad}");
        }
    }
}
