//! A tiering value provider that reads a date from the row key.
