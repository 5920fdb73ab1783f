//! Row keys and cell lists to test with. Each depends only on its arguments.

use rowcache_abi::Cell;
use rowcache_abi::cell_list::write_family;

pub fn key(number: u32) -> Vec<u8> {
    format!("row-{number:07}").into_bytes()
}

/// `cells` are qualifiers, timestamps and values, in the order of a result.
pub fn family(name: &str, cells: &[(impl AsRef<[u8]>, i64, impl AsRef<[u8]>)]) -> Vec<u8> {
    let cells = cells.iter().map(|(qualifier, timestamp, value)| Cell {
        qualifier: qualifier.as_ref(),
        timestamp: *timestamp,
        value: value.as_ref(),
        tags: &[],
    });
    let mut list = Vec::new();
    write_family(&mut list, name.as_bytes(), cells);
    list
}

pub fn one_cell(name: &str, value: impl AsRef<[u8]>) -> Vec<u8> {
    family(name, &[("q", 1, value)])
}

/// Bytes that do not compress.
pub fn noise(seed: u32, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed.into()).fill(&mut bytes);
    bytes
}

/// Family `a` with a kilobyte that does not compress.
pub fn kilobyte(number: u32) -> Vec<u8> {
    one_cell("a", noise(number, 1000))
}

/// Words from a vocabulary that only a dictionary trained on the same `language` knows.
pub fn text(language: u32, seed: u32, words: usize) -> Vec<u8> {
    const WORD_BYTES: usize = 24;
    let vocabulary = noise(!language, 40 * WORD_BYTES);
    let mut rng = fastrand::Rng::with_seed(seed.into());
    let word = |_| &vocabulary[rng.usize(..40) * WORD_BYTES..][..WORD_BYTES];
    (0..words).map(word).collect::<Vec<_>>().concat()
}

/// Family `a` with about half a kilobyte of [`text`].
pub fn prose(language: u32) -> impl Fn(u32) -> Vec<u8> {
    move |number| one_cell("a", text(language, number, 20))
}
