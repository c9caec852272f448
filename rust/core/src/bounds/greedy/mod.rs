//! Samples of the `greedy` bound. docs/bounds.md derives it.
//!
//! A sample runs the greedy decoder on the sent words alone. That needs only the Gram matrix of
//! those words and the noise, so its cost does not depend on the length.

mod fading;
mod gaussian;
mod gram;
mod tail;

use std::ops::Range;

use rayon::prelude::*;

use crate::channel::Channel;
use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};
use crate::random::{Purpose, stream};

/// Importance sampling: in a `share` of the samples, one user is made unlucky.
#[derive(Clone, Copy, Debug)]
pub struct Tilt {
    pub share: f64,
    /// Under fading, the factor by which its luck shrinks. Else how far its luck is moved down.
    pub size: f64,
    /// The codeword energy at which luck is meant.
    pub energy: f64,
}

impl Tilt {
    /// A sample's weight, from the likelihood ratio that tilting each user would give.
    fn weight(self, ratios: impl ExactSizeIterator<Item = f64>) -> f64 {
        if self.share == 0.0 {
            return 1.0;
        }
        let users = ratios.len() as f64;
        (1.0 - self.share + self.share * ratios.sum::<f64>() / users).recip()
    }
}

#[derive(Clone, Debug)]
pub struct Greedy {
    pub channel: Channel,
    pub users: usize,
    pub length: usize,
    pub message_bits: usize,
    pub tilt: Tilt,
    /// Groups of levels for a user's luck: what its matched filter would show were it alone. That
    /// is Gamma(antennas) under fading, and N(0, 1) without.
    pub levels: Vec<Vec<f64>>,
}

/// A row holds the share of users lost, the margin, the weight, the mean fading power, and then,
/// for each group of levels, the share of the pairs of a user and a level above its luck.
pub const LEADING_COLUMNS: usize = 4;

/// One draw at one energy.
struct Walk {
    losses: Losses,
    weight: f64,
    power: f64,
    luck: Vec<f64>,
}

impl Greedy {
    pub const MAX_USERS: usize = 4000;

    /// A row for each of the `samples` at each of the energies, which share their draws.
    pub fn sample(
        &self,
        energies: &[f64],
        (seed, samples): (u64, Range<u64>),
        threads: usize,
        cancel: &Cancel,
    ) -> Result<Vec<f64>> {
        let most = Self::MAX_USERS;
        require!((1..=most).contains(&self.users), "ka", "must be from 1 to {most}");
        require!(self.length >= 2 && !energies.is_empty(), "n", "must be at least 2");
        require!(self.channel != Channel::Asynchronous, "channel", "must have aligned frames");
        let width = LEADING_COLUMNS + self.levels.len();
        let mut rows = vec![0.0; samples.clone().count() * energies.len() * width];
        let fill = |(index, rows): (usize, &mut [f64])| {
            cancel.check()?;
            let rng = &mut stream(Purpose::GreedyBound, seed, samples.start + index as u64);
            let walks = match self.channel {
                Channel::Gaussian => gaussian::walks(self, energies, rng),
                _ => fading::walks(self, energies, rng, cancel)?,
            };
            rows.chunks_mut(width).zip(walks).for_each(|(row, walk)| self.write(row, &walk));
            Ok(())
        };
        let chunks = rows.par_chunks_mut(energies.len() * width).enumerate();
        pool(threads)?.install(|| chunks.try_for_each(fill))?;
        Ok(rows)
    }

    fn write(&self, row: &mut [f64], walk: &Walk) {
        let (leading, shares) = row.split_at_mut(LEADING_COLUMNS);
        leading.copy_from_slice(&[
            walk.losses.share(),
            walk.losses.margin,
            walk.weight,
            walk.power,
        ]);
        for (share, levels) in shares.iter_mut().zip(&self.levels) {
            let above = |&luck: &f64| levels.iter().filter(|&&level| luck < level).count();
            let pairs: usize = walk.luck.iter().map(above).sum();
            *share = pairs as f64 / (self.users * levels.len()) as f64;
        }
    }
}

/// The bound along one path, a step at a time.
struct Losses {
    users: usize,
    nats: f64,
    /// ln(M - Ka).
    log_rivals: f64,
    /// ln of the sum of one rival's chances so far.
    log_union: f64,
    steps: usize,
    lost: f64,
    /// The least ln(-ln p / ln M) over the first half of the steps. Near zero or below, the frame
    /// is mostly lost.
    margin: f64,
}

impl Losses {
    fn new(problem: &Greedy) -> Self {
        let nats = problem.message_bits as f64 * std::f64::consts::LN_2;
        let log_rivals = nats + (-(problem.users as f64 * (-nats).exp()).min(1.0)).ln_1p();
        let (users, log_union) = (problem.users, f64::NEG_INFINITY);
        Self { users, nats, log_rivals, log_union, steps: 0, lost: 0.0, margin: 10.0 }
    }

    /// Takes ln of the chance that one rival wins the next step. Says whether to go on.
    fn step(&mut self, log_chance: f64) -> bool {
        if self.steps < self.users / 2 {
            self.margin = self.margin.min((-log_chance / self.nats).max(1e-3).ln());
        }
        let (high, low) = (self.log_union.max(log_chance), self.log_union.min(log_chance));
        if high > f64::NEG_INFINITY {
            self.log_union = high + (low - high).exp().ln_1p();
        }
        // 1 - (1 - union)^rivals, in logs since the union is near 2^-k.
        let union = self.log_union.exp().min(1.0 - f64::EPSILON);
        let log_hazard = if union < 1e-9 { self.log_union } else { (-(-union).ln_1p()).ln() };
        let lost = -(-(self.log_rivals + log_hazard).exp()).exp_m1();
        self.lost += lost;
        self.steps += 1;
        lost < 1.0 && self.steps < self.users
    }

    /// The steps not taken count as lost.
    fn share(&self) -> f64 {
        (self.lost + (self.users - self.steps) as f64) / self.users as f64
    }
}
