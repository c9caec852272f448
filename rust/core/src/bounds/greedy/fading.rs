//! The path under fading: take the word with the largest share of its energy in the column space
//! of Y, and project it out of Y and of the other words.
//!
//! The words are drawn in the order of their gains' power, which is nearly that of the path.

use num_complex::Complex64;

use super::triangle::{Row, Triangle};
use super::{Greedy, Losses, Tilt, Walk, gram, tail, tilt};
use crate::random::{Stream, normals};
use crate::simd::widely;
use crate::vectors::{add_multiple, energy_of, inner, orthonormalise};
use crate::{Cancel, Result};

/// `given` has each user's gains in turn. With none, they are Rayleigh.
pub(super) fn walks(
    problem: &Greedy,
    given: Option<&[Complex64]>,
    energies: &[f64],
    rng: &mut Stream,
    cancel: &Cancel,
) -> Result<Vec<Walk>> {
    let Greedy { ref channel, users, .. } = *problem;
    let antennas = channel.antennas();
    let noise = |rng: &mut Stream| channel.noise(&mut normals(rng));
    let gains: Vec<Complex64> =
        given.map_or_else(|| (0..users * antennas).map(|_| noise(rng)).collect(), <[_]>::to_vec);
    let mut gains: Vec<_> = gains.chunks_exact(antennas).map(|h| (energy_of(h), h)).collect();
    // The last user is the one whom a tilt fades, and must stay a typical one.
    gains[..users - 1].sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut gains: Vec<_> = gains.into_iter().map(|(_, h)| h.to_vec()).collect();
    let (mut words, _) = gram::coordinates((users, antennas), problem.length, rng, noise);
    let mut noises = words.split_off(users);
    noises.iter_mut().for_each(|noise| noise.resize(users + antennas, Complex64::ZERO));
    let drawn = tilt::draw(&problem.tilts, rng);
    if let Some(tilt) = drawn {
        let amplitude = energies[0].sqrt() * words[users - 1][users - 1].re;
        fade_the_last_user(&mut gains[users - 1], &mut noises, amplitude, tilt.size);
    }
    let power = gains.iter().map(|h| energy_of(h)).sum::<f64>() / (users * antennas) as f64;
    let mut signals = vec![vec![Complex64::ZERO; users + antennas]; antennas];
    let mut noise_seen = Vec::with_capacity(users * antennas);
    widely(
        #[inline(always)]
        || {
            for (word, gains) in words.iter().zip(&gains) {
                for ((signal, noise), &gain) in signals.iter_mut().zip(&noises).zip(gains) {
                    add_multiple(signal, gain, word);
                    noise_seen.push(inner(&noise[..word.len()], word));
                }
            }
        },
    );
    let luck_at = |energy: f64| -> Vec<f64> {
        // The law of the output is known only for Rayleigh gains.
        let output = |(gain, noise): (&Complex64, &Complex64)| match given {
            Some(_) => gain.norm_sqr(),
            None => (gain * energy.sqrt() + noise).norm_sqr() / (1.0 + energy),
        };
        let users = gains.iter().zip(noise_seen.chunks_exact(antennas));
        users.map(|(gains, noises)| gains.iter().zip(noises).map(output).sum()).collect()
    };

    let mut triangle = Triangle::new(&words);
    let walk = |&energy: &f64| {
        let (mut y, amplitude) = (noises.clone(), Complex64::from(energy.sqrt()));
        y.iter_mut().zip(&signals).for_each(|(y, signal)| add_multiple(y, amplitude, signal));
        triangle.restore();
        let (losses, last) = widely(
            #[inline(always)]
            || Path::new(problem, (&words, &mut triangle), &mut y).follow(cancel),
        )?;
        let log_ratio = |tilt: &Tilt| {
            let odds = last.share / (1.0 - last.share) / (1.0 + energy * last.energy);
            let dimensions = (problem.length + 1 - users) as f64;
            dimensions * (odds.ln_1p() - (odds / tilt.size).ln_1p())
                - antennas as f64 * tilt.size.ln()
        };
        let is_tilted = drawn.is_some();
        let weight = if is_tilted && last.user != users - 1 {
            0.0
        } else {
            tilt::weight(&problem.tilts, users, log_ratio)
        };
        Ok(Walk { losses, is_tilted, weight, power, luck: luck_at(energy) })
    };
    energies.iter().map(walk).collect()
}

/// With the other words projected out, the last one's odds s / (1 - s) are (1 + its energy) times
/// a ratio of two Gamma variables. This multiplies that ratio by `factor`, and keeps their sum.
///
/// Antennas are isotropic, so the word's output may as well point along the last. The denominator is
/// then the square of the noises' last entry. `amplitude` is of the word's own direction.
fn fade_the_last_user(
    gains: &mut [Complex64],
    noises: &mut [Vec<Complex64>],
    amplitude: f64,
    factor: f64,
) {
    let (antennas, corner) = (gains.len(), noises[0].len() - 1);
    let (user, variance) = (corner - antennas, 1.0 + amplitude * amplitude);
    let output: Vec<Complex64> =
        (0..antennas).map(|a| gains[a] * amplitude + noises[a][user]).collect();
    let outside = &mut noises[antennas - 1][corner];
    let (above, below) = (energy_of(&output) / variance, outside.norm_sqr());
    let scale = (above + below) / (factor * above + below);
    *outside *= scale.sqrt();
    let faded = (variance * scale * factor * above).sqrt();
    for (antenna, old) in output.into_iter().enumerate() {
        // The gain and the noise each take their part of the change.
        let change = (if antenna + 1 == antennas { faded } else { 0.0 } - old) / variance;
        gains[antenna] += change * amplitude;
        noises[antenna][user] += change;
    }
}

/// A step's winner, with its share of the span and the energy that it had left.
struct Pick {
    user: usize,
    share: f64,
    energy: f64,
}

/// Its lists are of the words not yet picked, in the triangle's order, with those picked projected out.
struct Path<'a> {
    problem: &'a Greedy,
    triangle: &'a mut Triangle,
    /// For each vector of an orthonormal basis of what is left of Y, the coordinates along it.
    in_span: Vec<Row>,
    energies: Vec<f64>,
    /// Of those energies, in that span.
    shares: Vec<f64>,
    changes: Row,
}

impl<'a> Path<'a> {
    #[inline(always)]
    fn new(
        problem: &'a Greedy,
        (words, triangle): (&[Vec<Complex64>], &'a mut Triangle),
        y: &mut [Vec<Complex64>],
    ) -> Self {
        orthonormalise(y);
        let (mut in_span, mut shares) = (vec![Row::zeros(words.len()); y.len()], Vec::new());
        for (place, word) in triangle.users().iter().map(|&user| &words[user]).enumerate() {
            shares.push(0.0);
            for (row, unit) in in_span.iter_mut().zip(y.iter()) {
                let along = inner(word, &unit[..word.len()]);
                (row.re[place], row.im[place]) = (along.re, along.im);
                shares[place] += along.norm_sqr();
            }
        }
        let (energies, changes) = (vec![1.0; words.len()], Row::zeros(words.len()));
        Self { problem, triangle, in_span, energies, shares, changes }
    }

    #[inline(always)]
    fn follow(mut self, cancel: &Cancel) -> Result<(Losses, Pick)> {
        let (antennas, mut losses) = (self.in_span.len(), Losses::new(self.problem));
        loop {
            cancel.check()?;
            let outside = self.problem.length as f64 - (losses.steps + antennas) as f64;
            // From the end, where the best mostly is.
            let shares = self.shares.iter().copied().enumerate().rev();
            let (best, share) =
                shares.fold((0, 0.0), |best, each| if each.1 > best.1 { each } else { best });
            let share = share.min(1.0 - f64::EPSILON);
            // With no dimension outside the span, every rival does as well.
            let tail = (outside >= 1.0).then(|| tail::LogBeta::new(antennas as f64, outside));
            let log_chance = |&share: &f64| tail.as_ref().map_or(0.0, |tail| tail.above(share));
            let all = || self.shares.iter().map(log_chance).collect();
            if !losses.step(log_chance(&share), all) || outside < 1.0 {
                losses.lists.end();
                let (user, energy) = (self.triangle.users()[best], self.energies[best]);
                return Ok((losses, Pick { user, share, energy }));
            }
            self.project_out(best, share);
        }
    }

    /// Y's basis loses the word's part, and is stretched back along that direction.
    #[inline(always)]
    fn project_out(&mut self, place: usize, share: f64) {
        let scale = self.energies.remove(place).sqrt().recip();
        let along: Vec<_> = self.in_span.iter_mut().map(|row| row.remove(place) * scale).collect();
        let (overlaps, kept) = (self.triangle.take(place), (1.0 - share).sqrt());
        let stretch = (kept * (1.0 + kept)).recip();
        self.changes.update(overlaps.iter(), |_, overlap| overlap * -(1.0 + share * stretch));
        for (row, along) in self.in_span.iter().zip(&along) {
            let factor = along.conj() * stretch;
            self.changes.update(row.iter(), |change, value| change + value * factor);
        }
        self.shares.pop();
        self.shares.fill(0.0);
        for (row, &along) in self.in_span.iter_mut().zip(&along) {
            row.update(self.changes.iter().zip(&mut self.shares), |value, (change, energy)| {
                let value = value + change * along;
                *energy += value.norm_sqr();
                value
            });
        }
        let words = self.energies.iter_mut().zip(&mut self.shares).zip(overlaps.iter());
        for ((energy, share), overlap) in words {
            *energy = (*energy - overlap.norm_sqr()).max(f64::MIN_POSITIVE);
            *share /= *energy;
        }
    }
}
