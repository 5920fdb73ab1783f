//! zstd's dictionary trainer. Its safe wrapper always takes 10 MiB, which a small budget lacks.
#![expect(unsafe_code, reason = "calls zstd with parameters that its wrapper does not offer")]

use zstd::zstd_safe::zstd_sys::{
    ZDICT_fastCover_params_t, ZDICT_isError, ZDICT_trainFromBuffer_fastCover,
};

/// The trainer counts strings in a table of this many bits, at six bytes a slot.
const TABLE_BITS: u32 = 16;
pub const TABLE_BYTES: usize = 6 << TABLE_BITS;

/// A dictionary of up to `max_bytes` for the samples that `lens` cut `content` into.
pub fn train(content: &[u8], lens: &[usize], max_bytes: usize) -> Option<Vec<u8>> {
    assert!(lens.iter().sum::<usize>() <= content.len());
    let mut dictionary = vec![0; max_bytes];
    // SAFETY: the parameters are plain numbers, for which zero means the default.
    let defaults: ZDICT_fastCover_params_t = unsafe { std::mem::zeroed() };
    let parameters = ZDICT_fastCover_params_t { k: 200, d: 8, f: TABLE_BITS, ..defaults };
    // SAFETY: each pointer comes with its true length, and the samples lie within `content`.
    let len = unsafe {
        let (samples, count) = (content.as_ptr().cast(), u32::try_from(lens.len()).ok()?);
        let out = dictionary.as_mut_ptr().cast();
        let len = ZDICT_trainFromBuffer_fastCover(
            out,
            max_bytes,
            samples,
            lens.as_ptr(),
            count,
            parameters,
        );
        (ZDICT_isError(len) == 0).then_some(len)?
    };
    dictionary.truncate(len);
    Some(dictionary)
}
