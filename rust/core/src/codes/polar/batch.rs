//! Decoding many frames, on several threads.

use rayon::prelude::*;

use super::{ListDecoder, PolarCode};
use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};

const FRAMES_IN_A_TASK: usize = 32;

/// For each frame, `shown` entries of its list: those whose CRC holds first, then by metric.
#[derive(Debug, Default)]
pub struct Decoded {
    pub messages: Vec<u8>,
    pub metrics: Vec<f32>,
    pub fits: Vec<bool>,
    /// For each frame, whether the first entry's CRC holds, and it is no mere guess.
    pub converged: Vec<bool>,
}

pub fn decode_batch(
    code: &PolarCode,
    llr: &[f32],
    (paths, shown): (usize, usize),
    threads: usize,
    cancel: &Cancel,
) -> Result<Decoded> {
    let (n, k, most) = (code.n(), code.k(), PolarCode::MAX_LIST);
    require!((1..=most).contains(&paths), "list_size", "must be from 1 to {most}, got {paths}");
    require!(llr.len().is_multiple_of(n), "llr", "needs {n} values a frame");
    let first_nan =
        llr.chunks(n).position(|frame| frame.iter().fold(false, |any, x| any | x.is_nan()));
    require!(first_nan.is_none(), "llr", "frame {} holds NaN", first_nan.unwrap_or(0));

    let task = |decoder: &mut ListDecoder, frames: &[f32]| {
        let (mut out, mut list) = (Decoded::default(), Vec::new());
        for frame in frames.chunks_exact(n) {
            cancel.check()?;
            list.clear();
            list.extend_from_slice(decoder.decode(frame, paths));
            let rank = |each: &super::Candidate| (!each.fits, each.metric.to_bits());
            if list.len() > 2 && shown == 1 {
                list.select_nth_unstable_by_key(1, rank);
                list.truncate(2);
            }
            list.sort_by_key(rank);
            let is_tied = list.get(1).is_some_and(|second| rank(second) == rank(&list[0]));
            out.converged.push(list[0].fits && !is_tied && !decoder.was_guessing());
            for candidate in list.iter().take(shown) {
                let start = out.messages.len();
                out.messages.resize(start + k, 0);
                decoder.message(candidate, &mut out.messages[start..]);
                out.metrics.push(candidate.metric);
                out.fits.push(candidate.fits);
            }
        }
        Ok(out)
    };
    if threads == 1 || llr.len() <= n {
        return task(&mut ListDecoder::new(code, paths), llr);
    }
    let size = (llr.len() / n).div_ceil(4 * threads).min(FRAMES_IN_A_TASK) * n;
    let tasks = llr.par_chunks(size).map_init(|| ListDecoder::new(code, paths), task);
    let mut all = Decoded::default();
    for part in pool(threads)?.install(|| tasks.collect::<Result<Vec<_>>>())? {
        all.messages.extend(part.messages);
        all.metrics.extend(part.metrics);
        all.fits.extend(part.fits);
        all.converged.extend(part.converged);
    }
    Ok(all)
}
