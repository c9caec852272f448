//! The path on the Gaussian channel: take the word nearest to the residual, and subtract it.

use rand::RngExt;

use super::{Greedy, Losses, Walk, gram, tail};
use crate::random::{Stream, normals};

pub(super) fn walks(problem: &Greedy, energies: &[f64], rng: &mut Stream) -> Vec<Walk> {
    let (users, tilt) = (problem.users, problem.tilt);
    let noise = |rng: &mut Stream| problem.channel.noise(&mut normals(rng)).re;
    let mut upper = gram::coordinates((users, 1), problem.length, rng, noise);
    if rng.random_bool(tilt.share) {
        let unlucky = rng.random_range(0..users);
        (0..=unlucky).for_each(|row| upper[(row, users)] -= tilt.size * upper[(row, unlucky)]);
    }
    let mut gram = gram::inner_products(upper.as_ref());
    for column in 1..=users {
        (0..column).for_each(|row| gram[(row, column)] = gram[(column, row)]);
    }
    let (luck, noise_energy) = (&gram.col_as_slice(users)[..users], gram[(users, users)]);
    let weight = tilt.weight(luck.iter().map(|z| (-tilt.size * (z + tilt.size / 2.0)).exp()));
    let overlaps: Vec<f64> =
        (0..users).map(|j| gram.col_as_slice(j)[..users].iter().sum()).collect();
    let tail = tail::LogBeta::new(0.5, (problem.length as f64 - 1.0) / 2.0);

    let walk = |energy: &f64| {
        let amplitude = energy.sqrt();
        // Each word's inner product with the residual, and the residual's energy.
        let mut seen: Vec<f64> =
            overlaps.iter().zip(luck).map(|(x, z)| amplitude * x + z).collect();
        let mut left =
            noise_energy + amplitude * (seen.iter().sum::<f64>() + luck.iter().sum::<f64>());
        let mut losses = Losses::new(problem);
        loop {
            let best = (1..users).fold(0, |best, j| if seen[j] > seen[best] { j } else { best });
            let along = seen[best];
            let log_half =
                tail.above(along * along / left.max(along * along)) - std::f64::consts::LN_2;
            if !losses.step(if along > 0.0 { log_half } else { (-log_half.exp()).ln_1p() }) {
                break;
            }
            left += energy - 2.0 * amplitude * along;
            seen.iter_mut().zip(gram.col_as_slice(best)).for_each(|(s, x)| *s -= amplitude * x);
            seen[best] = f64::NEG_INFINITY;
        }
        Walk { losses, weight, power: 1.0, luck: luck.to_vec() }
    };
    energies.iter().map(walk).collect()
}
