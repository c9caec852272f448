//! Samples of the ordered fading powers behind the tractable form of Theorem A.1.
//!
//! The decoder lists `listed` of the users. Exactly `t` more are lost only if some `t` users that
//! are neighbours in strength are too weak against the noise and the `users - listed` just below
//! them. With `signal` and `interference` the two groups' total powers, each sample gives, for
//! each `t`, the least value of a statistic over all such groups.

use rand::RngExt;
use rand_distr::Exp1;
use rayon::prelude::*;

use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};
use crate::random::{Purpose, stream};

#[derive(Clone, Debug)]
pub enum Statistic {
    /// `signal / (noise + interference)`.
    Sinr { noise: f64 },
    /// `signal / thresholds[t - 1] - interference`: the noise at which the SINR is the threshold.
    BearableNoise { thresholds: Vec<f64> },
}

/// A row of `listed` values for each of the `pivots`: the power of the weakest listed user, which
/// the caller stratifies. Sample `i` draws the other powers from stream `first + i`.
pub fn sample(
    (users, listed): (usize, usize),
    statistic: &Statistic,
    pivots: &[f64],
    (seed, first): (u64, u64),
    threads: usize,
    cancel: &Cancel,
) -> Result<Vec<f64>> {
    require!((1..=users).contains(&listed), "list_size", "must be from 1 to {users}");
    if let Statistic::BearableNoise { thresholds } = statistic {
        require!(thresholds.len() == listed, "thresholds", "need one for each error count");
    }
    let dropped = users - listed;
    let mut rows = vec![0.0; pivots.len() * listed];
    let samples = rows.par_chunks_mut(listed).zip(pivots).enumerate().with_min_len(16);
    let fill = |below: &mut Vec<f64>, (index, (row, &pivot)): (usize, (&mut [f64], &f64))| {
        draw_running_totals(below, dropped, pivot, seed, first + index as u64);
        for (least, t) in row.iter_mut().zip(1..) {
            // A group's weakest member has `start` users below its interferers.
            let signal = |start: usize| below[start + dropped + t] - below[start + dropped];
            let interference = |start: usize| below[start + dropped] - below[start];
            *least = match statistic {
                Statistic::Sinr { noise } => {
                    least_over(listed - t, |s, i| signal(s) / (noise + interference(i)))
                }
                Statistic::BearableNoise { thresholds } => {
                    let scale = thresholds[t - 1].recip();
                    least_over(listed - t, |s, i| signal(s) * scale - interference(i))
                }
            };
        }
        cancel.check()
    };
    pool(threads)?.install(|| samples.try_for_each_init(|| vec![0.0; users + 1], fill))?;
    Ok(rows)
}

/// `below[i]` becomes the total power of the `i` weakest users, given the `dropped + 1`-th.
fn draw_running_totals(below: &mut [f64], dropped: usize, pivot: f64, seed: u64, index: u64) {
    let rng = &mut stream(Purpose::FrameBound, seed, index);
    let users = below.len() - 1;
    // Renyi's representation gives order statistics without sorting: upwards for the powers, and
    // downwards for the logarithm of their distribution function.
    below[dropped + 1] = pivot;
    for rank in dropped + 2..=users {
        below[rank] = below[rank - 1] + rng.sample::<f64, _>(Exp1) / (users + 1 - rank) as f64;
    }
    let mut chance = -(-pivot).exp_m1();
    for rank in (1..=dropped).rev() {
        chance *= (-rng.sample::<f64, _>(Exp1) / rank as f64).exp();
        below[rank] = -(-chance).ln_1p();
    }
    for rank in 1..=users {
        below[rank] += below[rank - 1];
    }
}

/// The least `value(i, i)` for `i` up to `last`. `value` rises with its first argument and falls
/// with its second, so `value(a, b)` bounds the whole range from `a` to `b`, and most are skipped.
fn least_over(last: usize, value: impl Fn(usize, usize) -> f64) -> f64 {
    let mut least = value(0, 0);
    let (mut start, mut stride) = (1, 1);
    while start <= last {
        let end = (start + stride - 1).min(last);
        let bound = value(start, end);
        if bound < least && end > start {
            stride /= 2;
            continue;
        }
        least = least.min(bound);
        (start, stride) = (end + 1, stride * 2);
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skipping_ranges_finds_the_same_minimum() {
        let mut below = vec![0.0; 201];
        for index in 0..200 {
            draw_running_totals(&mut below, 20, 0.1, 0, index);
            assert!(below.windows(3).all(|w| w[2] - w[1] >= w[1] - w[0] - 1e-12));
            let noise = [1e-3, 1.0, 100.0][index as usize % 3];
            let value = |s: usize, i: usize| {
                (below[s + 23] - below[s + 20]) / (noise + below[i + 20] - below[i])
            };
            let plain = (0..=177).map(|i| value(i, i)).fold(f64::INFINITY, f64::min);
            assert_eq!(least_over(177, value), plain);
        }
    }
}
