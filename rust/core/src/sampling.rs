//! Seeded, parallel samplers for the distributions in the paper's proofs.

use rand::RngExt;
use rand_distr::{Beta, ChiSquared, Poisson, StandardNormal};
use rayon::prelude::*;

use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};
use crate::random::{Purpose, Stream, stream};

/// Draws from one stream. A shorter sample is the start of a longer one.
const BLOCK: usize = 8192;

#[derive(Clone, Copy, Debug)]
pub enum Law {
    ChiSquared { freedom: f64, noncentrality: f64 },
    Beta { a: f64, b: f64 },
}

fn check_shape(name: &'static str, value: f64) -> Result<()> {
    require!((1e-3..=1e12).contains(&value), name, "must be from 1e-3 to 1e12, got {value}");
    Ok(())
}

/// Fills `out` with independent draws, the same for any `threads`.
pub fn sample(law: Law, out: &mut [f64], seed: u64, threads: usize, cancel: &Cancel) -> Result<()> {
    let central = |freedom: f64| ChiSquared::new(freedom).expect("the freedom is positive");
    match law {
        Law::Beta { a, b } => {
            check_shape("a", a).and(check_shape("b", b))?;
            let beta = Beta::new(a, b).expect("the shapes are positive");
            fill(out, (seed, 0), threads, cancel, |rng| rng.sample(beta))
        }
        Law::ChiSquared { freedom, noncentrality } => {
            check_shape("df", freedom)?;
            require!((0.0..=1e12).contains(&noncentrality), "nonc", "must be from 0 to 1e12");
            if noncentrality < f64::MIN_POSITIVE {
                let law = central(freedom);
                fill(out, (seed, 1), threads, cancel, |rng| rng.sample(law))
            } else if freedom >= 1.0 {
                // One coordinate carries the whole mean.
                let (mean, rest) =
                    (noncentrality.sqrt(), (freedom > 1.0).then(|| central(freedom - 1.0)));
                fill(out, (seed, 2), threads, cancel, |rng| {
                    let shifted = mean + rng.sample::<f64, _>(StandardNormal);
                    shifted * shifted + rest.map_or(0.0, |rest| rng.sample(rest))
                })
            } else {
                let extra = Poisson::new(noncentrality / 2.0).expect("the mean is in range");
                fill(out, (seed, 2), threads, cancel, |rng| {
                    let pairs: f64 = rng.sample(extra);
                    rng.sample(central(freedom + 2.0 * pairs))
                })
            }
        }
    }
}

/// Each family of laws has streams of its own, so one seed gives them independent samples.
fn fill(
    out: &mut [f64],
    (seed, family): (u64, u64),
    threads: usize,
    cancel: &Cancel,
    draw: impl Fn(&mut Stream) -> f64 + Sync,
) -> Result<()> {
    let fill_block = |(index, block): (usize, &mut [f64])| {
        let rng = &mut stream(Purpose::Sampling, seed, (family + 1) << 56 | index as u64);
        block.fill_with(|| draw(rng));
        cancel.check()
    };
    if threads == 1 || out.len() <= BLOCK {
        return out.chunks_mut(BLOCK).enumerate().try_for_each(fill_block);
    }
    pool(threads)?.install(|| out.par_chunks_mut(BLOCK).enumerate().try_for_each(fill_block))
}
