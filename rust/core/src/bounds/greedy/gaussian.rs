//! The path on the Gaussian channel: take the word nearest to the residual, and subtract it.

use std::f64::consts::LN_2;

use ndarray::Array2;

use super::{Greedy, Losses, Tilt, Walk, gram, tail, tilt};
use crate::random::{Stream, normals};

/// The inner products of the unit words and, last, the noise; and the words' norms as drawn.
fn draw<'a>(problem: &'a Greedy, rng: &mut Stream) -> (Array2<f64>, Vec<f64>, Option<&'a Tilt>) {
    let users = problem.users;
    let noise = |rng: &mut Stream| problem.channel.noise(&mut normals(rng)).re;
    let (vectors, mut norms) = gram::coordinates((users, 1), problem.length, rng, noise);
    let mut gram = gram::inner_products(&vectors);
    let drawn = tilt::draw(&problem.tilts, rng);
    if let Some(tilt) = drawn {
        (0..tilt.users).for_each(|word| scale(&mut gram, word, norms[word]));
        tilt.correlate(&mut gram);
        for (word, norm) in norms[..tilt.users].iter_mut().enumerate() {
            *norm = gram[(word, word)].sqrt();
            scale(&mut gram, word, norm.recip());
        }
    }
    (gram, norms, drawn)
}

fn scale(gram: &mut Array2<f64>, word: usize, factor: f64) {
    for other in 0..gram.nrows() {
        gram[(word, other)] *= factor;
        gram[(other, word)] *= factor;
    }
}

pub(super) fn walks(problem: &Greedy, energies: &[f64], rng: &mut Stream) -> Vec<Walk> {
    let (users, (gram, norms, drawn)) = (problem.users, draw(problem, rng));
    let with_each_word = |one| &gram.row(one).to_slice().expect("it is stored by rows")[..users];
    let (luck, noise_energy) = (with_each_word(users), gram[(users, users)]);
    let weight = |path: &[usize]| {
        let last = |tilt: &Tilt| &path[users - tilt.users..];
        if drawn.is_some_and(|tilt| last(tilt).iter().any(|&word| word >= tilt.users)) {
            return 0.0;
        }
        let as_drawn = |i: usize, j: usize| {
            gram[(i, j)] * norms.get(i).unwrap_or(&1.0) * norms.get(j).unwrap_or(&1.0)
        };
        let log_ratio = |tilt: &Tilt| tilt.log_ratio(as_drawn, last(tilt), users, problem.length);
        tilt::weight(&problem.tilts, users, log_ratio)
    };
    let overlaps: Vec<f64> = (0..users).map(|j| with_each_word(j).iter().sum()).collect();
    let tail = tail::LogBeta::new(0.5, (problem.length as f64 - 1.0) / 2.0);

    let walk = |energy: &f64| {
        let amplitude = energy.sqrt();
        // Each word's inner product with the residual, and the residual's energy.
        let mut seen: Vec<f64> =
            overlaps.iter().zip(luck).map(|(x, z)| amplitude * x + z).collect();
        let mut left =
            noise_energy + amplitude * (seen.iter().sum::<f64>() + luck.iter().sum::<f64>());
        let (mut losses, mut path) = (Losses::new(problem), Vec::with_capacity(users));
        loop {
            let best = (1..users).fold(0, |best, j| if seen[j] > seen[best] { j } else { best });
            let along = seen[best];
            path.push(best);
            let log_chance = |along: f64| {
                let log_half = tail.above(along * along / left.max(along * along)) - LN_2;
                if along > 0.0 { log_half } else { (-log_half.exp()).ln_1p() }
            };
            let all = || seen.iter().copied().filter(|x| x.is_finite()).map(log_chance).collect();
            if !losses.step(log_chance(along), all) {
                break;
            }
            left += energy - 2.0 * amplitude * along;
            seen.iter_mut().zip(with_each_word(best)).for_each(|(s, x)| *s -= amplitude * x);
            seen[best] = f64::NEG_INFINITY;
        }
        Walk {
            losses,
            is_tilted: drawn.is_some(),
            weight: weight(&path),
            power: 1.0,
            luck: luck.to_vec(),
        }
    };
    energies.iter().map(walk).collect()
}
