//! The path under fading: take the word with the largest share of its energy in the column space
//! of Y, and project it out of Y and of the other words.
//!
//! The projections are a pivoted Cholesky factorisation of the Gram matrix. As in LAPACK, they are
//! gathered in panels, so that most of the work is in matrix products.

use num_complex::Complex64;

use super::{Greedy, Losses, Tilt, Walk, gram, tail, tilt};
use crate::matrix::{self, Matrix, add_multiple, column, column_mut, inner};
use crate::random::{Stream, normals};
use crate::simd::widely;
use crate::{Cancel, Result};

const PANEL: usize = 32;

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
    let mut gains = matrix::zeros(users, antennas);
    for index in 0..users * antennas {
        let gain = given.map_or_else(|| noise(rng), |given| given[index]);
        gains[(index / antennas, index % antennas)] = gain;
    }
    let (mut upper, _) = gram::coordinates((users, antennas), problem.length, rng, noise);
    let drawn = tilt::draw(&problem.tilts, rng);
    if let Some(tilt) = drawn {
        fade_the_last_user(&mut upper, &mut gains, energies[0], tilt.size);
    }
    let gram = matrix::inner_products(&upper, users);
    let noise_seen = matrix::overlaps(&upper, users, &upper, users);
    let mut signal = matrix::zeros(users + antennas, antennas);
    widely(
        #[inline(always)]
        || {
            for (user, a) in (0..users * antennas).map(|at| (at / antennas, at % antennas)) {
                let word = &column(&upper, user)[..=user];
                add_multiple(column_mut(&mut signal, a), gains[(user, a)], word);
            }
        },
    );
    let luck_at = |energy: f64| -> Vec<f64> {
        // The law of the output is known only for Rayleigh gains.
        let output = |j, a| match given {
            Some(_) => gains[(j, a)],
            None => (gains[(j, a)] * energy.sqrt() + noise_seen[(j, a)]) / (1.0 + energy).sqrt(),
        };
        (0..users).map(|j| (0..antennas).map(|a| output(j, a).norm_sqr()).sum()).collect()
    };
    let power = energy_of(&gains.entries) / (users * antennas) as f64;

    let walk = |&energy: &f64| {
        let amplitude = energy.sqrt();
        let mut y = matrix::from_fn(signal.dim(), |(i, a)| {
            signal[(i, a)] * amplitude + upper[(i, users + a)]
        });
        widely(
            #[inline(always)]
            || matrix::orthonormalise(&mut y),
        );
        let seen = matrix::overlaps(&upper, users, &y, 0);
        let in_span = matrix::from_fn((antennas, users), |(a, user)| seen[(user, a)]);
        let (losses, last) = Path::new(problem, in_span).follow(gram.clone(), cancel)?;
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
/// then the square of the last entry of `upper`.
fn fade_the_last_user(
    upper: &mut Matrix<Complex64>,
    gains: &mut Matrix<Complex64>,
    energy: f64,
    factor: f64,
) {
    let (users, antennas) = gains.dim();
    let (user, corner) = (users - 1, users + antennas - 1);
    let amplitude = energy.sqrt() * upper[(user, user)].re;
    let variance = 1.0 + amplitude * amplitude;
    let output: Vec<Complex64> =
        (0..antennas).map(|a| gains[(user, a)] * amplitude + upper[(user, users + a)]).collect();
    let (above, below) = (energy_of(&output) / variance, upper[(corner, corner)].norm_sqr());
    let scale = (above + below) / (factor * above + below);
    upper[(corner, corner)] *= scale.sqrt();
    let faded = (variance * scale * factor * above).sqrt();
    for (antenna, old) in output.into_iter().enumerate() {
        // The gain and the noise each take their part of the change.
        let change = (if antenna + 1 == antennas { faded } else { 0.0 } - old) / variance;
        gains[(user, antenna)] += change * amplitude;
        upper[(user, users + antenna)] += change;
    }
}

#[inline(always)]
fn energy_of(values: &[Complex64]) -> f64 {
    inner(values, values).re
}

/// A word not yet picked, with those picked projected out.
struct Remainder {
    user: usize,
    /// Its row in the present Gram matrix.
    row: usize,
    energy: f64,
    energy_in_span: f64,
}

/// A step's winner, with its share of the span and the energy that it had left.
#[derive(Default)]
struct Pick {
    user: usize,
    share: f64,
    energy: f64,
}

struct Path<'a> {
    problem: &'a Greedy,
    /// For each user, its inner products with an orthonormal basis of what is left of Y.
    in_span: Matrix<Complex64>,
    remainders: Vec<Remainder>,
    losses: Losses,
    last: Pick,
}

impl<'a> Path<'a> {
    fn new(problem: &'a Greedy, in_span: Matrix<Complex64>) -> Self {
        let remainder = |user| Remainder {
            user,
            row: user,
            energy: 1.0,
            energy_in_span: energy_of(column(&in_span, user)),
        };
        let remainders = (0..problem.users).map(remainder).collect();
        Self { problem, in_span, remainders, losses: Losses::new(problem), last: Pick::default() }
    }

    fn follow(mut self, mut gram: Matrix<Complex64>, cancel: &Cancel) -> Result<(Losses, Pick)> {
        loop {
            cancel.check()?;
            let mut panel = matrix::zeros(gram.nrows(), PANEL.min(gram.nrows()));
            for step in 0..panel.ncols() {
                let goes_on = widely(
                    #[inline(always)]
                    || self.pick(&gram, &mut panel, step),
                );
                if !goes_on {
                    return Ok((self.losses, self.last));
                }
            }
            let rows: Vec<usize> = self.remainders.iter().map(|word| word.row).collect();
            self.remainders.iter_mut().enumerate().for_each(|(row, word)| word.row = row);
            let panel = matrix::from_fn((rows.len(), PANEL), |(i, j)| panel[(rows[i], j)]);
            matrix::keep_lower(&mut gram, &rows);
            matrix::add_outer(&mut gram, -1.0, &panel);
        }
    }

    /// One step, which fills a column of the panel. Says whether the path goes on.
    #[inline(always)]
    fn pick(
        &mut self,
        gram: &Matrix<Complex64>,
        panel: &mut Matrix<Complex64>,
        step: usize,
    ) -> bool {
        let antennas = self.in_span.nrows();
        let outside = self.problem.length as f64 - (self.losses.steps + antennas) as f64;
        let share_of = |word: &Remainder| word.energy_in_span / word.energy;
        let shares = self.remainders.iter().map(share_of).enumerate();
        let (best, share) =
            shares.fold((0, 0.0), |best, each| if each.1 > best.1 { each } else { best });
        let share = share.min(1.0 - f64::EPSILON);
        let Remainder { user, energy, .. } = self.remainders[best];
        self.last = Pick { user, share, energy };
        // With no dimension outside the span, every rival does as well.
        let tail = (outside >= 1.0).then(|| tail::LogBeta::new(antennas as f64, outside));
        let log_chance = |share: f64| tail.as_ref().map_or(0.0, |tail| tail.above(share));
        let all = || self.remainders.iter().map(share_of).map(log_chance).collect();
        if !self.losses.step(log_chance(share), all) || outside < 1.0 {
            self.losses.lists.end();
            return false;
        }

        let picked = self.remainders.remove(best);
        let (row, scale) = (picked.row, picked.energy.sqrt().recip());
        let (earlier, later) = panel.entries.split_at_mut(step * gram.nrows());
        let overlaps = &mut later[..gram.nrows()];
        (0..row).for_each(|other| overlaps[other] = gram[(row, other)].conj());
        overlaps[row..].copy_from_slice(&column(gram, row)[row..]);
        for before in earlier.chunks_exact(gram.nrows()) {
            add_multiple(overlaps, -before[row].conj(), before);
        }
        overlaps.iter_mut().for_each(|overlap| *overlap *= scale);

        // Y's basis loses the picked word's part, and is stretched back along that direction.
        let along: Vec<_> = column(&self.in_span, picked.user).iter().map(|x| x * scale).collect();
        let kept = (1.0 - share).sqrt();
        let stretch = (kept * (1.0 + kept)).recip();
        for word in &mut self.remainders {
            let (overlap, in_span) = (overlaps[word.row], column_mut(&mut self.in_span, word.user));
            let change = (inner(in_span, &along) - overlap * share) * stretch - overlap;
            add_multiple(in_span, change, &along);
            word.energy_in_span = energy_of(in_span);
            word.energy = (word.energy - overlap.norm_sqr()).max(f64::MIN_POSITIVE);
        }
        true
    }
}
