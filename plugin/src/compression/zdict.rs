//! zstd's dictionary trainer. Its safe wrapper always takes 10 MiB, which a small budget lacks.
#![expect(unsafe_code, reason = "calls zstd with parameters that its wrapper does not offer")]

use zstd::zstd_safe::zstd_sys::{
    ZDICT_fastCover_params_t, ZDICT_isError, ZDICT_trainFromBuffer_fastCover,
};

use super::samples::Payloads;

/// The trainer counts strings in a table of this many bits, at six bytes a slot. More gained nothing.
const TABLE_BITS: u32 = 14;
pub const TABLE_BYTES: usize = 6 << TABLE_BITS;

/// A dictionary of up to `max_bytes` for `samples`.
pub fn train(samples: &Payloads, max_bytes: usize) -> Option<Vec<u8>> {
    let (content, lens) = (samples.content(), samples.lens());
    assert!(lens.iter().sum::<usize>() <= content.len());
    let mut dictionary = vec![0; max_bytes];
    // SAFETY: the parameters are plain numbers, for which zero means the default.
    let defaults: ZDICT_fastCover_params_t = unsafe { std::mem::zeroed() };
    // The length of the pieces that it picks: several rows each, if that still leaves it many.
    let k = u32::try_from(max_bytes / 64).ok()?.max(200);
    let parameters = ZDICT_fastCover_params_t { k, d: 8, f: TABLE_BITS, ..defaults };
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
