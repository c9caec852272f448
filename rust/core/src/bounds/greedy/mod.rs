//! Samples of the `greedy` bound. docs/derivations.md derives it.
//!
//! A sample runs the greedy decoder on the sent words alone. That needs only the Gram matrix of
//! those words and the noise, so its cost does not depend on the length.

mod fading;
mod gaussian;
mod gram;
mod list;
mod tail;
mod tilt;
mod triangle;

use std::ops::Range;

use num_complex::Complex64;
use rayon::prelude::*;

pub use self::list::ListDecoder;
use self::list::Lists;
pub use self::tilt::Tilt;
use crate::channel::Channel;
use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};
use crate::random::{Purpose, poisson, stream};

#[derive(Clone, Debug)]
pub struct Greedy {
    pub channel: Channel,
    pub users: usize,
    pub length: usize,
    pub message_bits: usize,
    /// They are for one energy.
    pub tilts: Vec<Tilt>,
    /// Rare failures in the first half of the steps give the margin, but not in so many last ones.
    pub aimed_at: usize,
    /// Whether `users` is the mean of a Poisson count.
    pub is_poisson: bool,
    pub decoders: Vec<ListDecoder>,
    /// Groups of levels for a user's luck: what its matched filter would show were it alone. That
    /// is Gamma(antennas) under fading, and N(0, 1) without. For given gains, it is their power.
    pub levels: Vec<Vec<f64>>,
}

/// A row holds the share of users lost, both margins (infinite if the sample was tilted), the weight,
/// the mean fading power, and then, for each group of levels, the share of the pairs of a user and a
/// level above its luck. Last come each list decoder's misses and false alarms. All are over `users`.
pub const LEADING_COLUMNS: usize = 5;

/// One draw at one energy.
struct Walk {
    losses: Losses,
    is_tilted: bool,
    weight: f64,
    power: f64,
    luck: Vec<f64>,
}

impl Walk {
    fn empty(problem: &Greedy) -> Self {
        let mut losses = Losses::new(problem);
        losses.lists.end();
        Self { losses, is_tilted: false, weight: 1.0, power: 0.0, luck: Vec::new() }
    }
}

impl Greedy {
    pub const MAX_USERS: usize = 4000;

    /// A row for each of the `samples` at each of the energies, which share their draws.
    ///
    /// `gains` may give each sample's users, a row of antennas after the other.
    pub fn sample(
        &self,
        gains: Option<&[&[Complex64]]>,
        energies: &[f64],
        (seed, samples): (u64, Range<u64>),
        threads: usize,
        cancel: &Cancel,
    ) -> Result<Vec<f64>> {
        let most = Self::MAX_USERS;
        require!((1..=most).contains(&self.users), "ka", "must be from 1 to {most}");
        require!(self.length >= 2 && !energies.is_empty(), "n", "must be at least 2");
        let has_only_gains = matches!(self.channel, Channel::Gaussian | Channel::Rayleigh { .. });
        require!(has_only_gains, "channel", "must have aligned frames, and no echoes");
        let is_one_energy = self.tilts.is_empty() || energies.len() == 1;
        require!(
            is_one_energy && self.tilts.iter().all(|tilt| self.fits(tilt)),
            "tilts",
            "do not fit the problem"
        );
        let is_whole = |gains: &[&[Complex64]]| gains.len() == samples.clone().count();
        require!(
            gains.is_none_or(|gains| is_whole(gains) && self.tilts.is_empty()),
            "gains",
            "do not fit the samples"
        );
        let width = self.width();
        let mut rows = vec![0.0; samples.clone().count() * energies.len() * width];
        let fill = |(index, rows): (usize, &mut [f64])| {
            cancel.check()?;
            let rng = &mut stream(Purpose::GreedyBound, seed, samples.start + index as u64);
            let given = gains.map(|gains| gains[index]);
            let count = given.map(|gains| gains.len() / self.channel.antennas());
            let count = count.or_else(|| self.is_poisson.then(|| poisson(rng, self.users)));
            let drawn = count.filter(|&count| count != self.users || self.is_poisson);
            let drawn = drawn.map(|count| self.with_users(count));
            let frame = drawn.as_ref().unwrap_or(self);
            let walks = match self.channel {
                _ if frame.users == 0 => energies.iter().map(|_| Walk::empty(frame)).collect(),
                Channel::Gaussian => gaussian::walks(frame, energies, rng),
                Channel::Rayleigh { .. }
                | Channel::Asynchronous
                | Channel::Multipath(_)
                | Channel::Ofdm(_) => fading::walks(frame, given, energies, rng, cancel)?,
            };
            rows.chunks_mut(width).zip(walks).for_each(|(row, walk)| self.write(row, &walk));
            Ok(())
        };
        let chunks = rows.par_chunks_mut(energies.len() * width).enumerate();
        pool(threads)?.install(|| chunks.try_for_each(fill))?;
        Ok(rows)
    }

    pub fn width(&self) -> usize {
        LEADING_COLUMNS + self.levels.len() + 2 * self.decoders.len()
    }

    fn fits(&self, tilt: &Tilt) -> bool {
        let has_room = match self.channel {
            Channel::Gaussian => true,
            Channel::Rayleigh { antennas } => {
                tilt.users == 1 && self.length >= self.users + antennas
            }
            Channel::Asynchronous | Channel::Multipath(_) | Channel::Ofdm(_) => false,
        };
        has_room && (1..=self.users).contains(&tilt.users)
    }

    /// One frame of a Poisson count. The samples of a tilt that it has no room for are plain.
    fn with_users(&self, users: usize) -> Self {
        let mut frame = Self { users, ..self.clone() };
        frame.tilts = self.tilts.iter().copied().filter(|tilt| frame.fits(tilt)).collect();
        frame
    }

    fn write(&self, row: &mut [f64], walk: &Walk) {
        let (users, losses) = (self.users as f64, &walk.losses);
        let (leading, rest) = row.split_at_mut(LEADING_COLUMNS);
        let (shares, lists) = rest.split_at_mut(self.levels.len());
        leading.copy_from_slice(&[
            losses.missed() / users,
            if walk.is_tilted { f64::INFINITY } else { losses.margin },
            if walk.is_tilted { f64::INFINITY } else { losses.step_margin },
            walk.weight,
            walk.power * (losses.users as f64 / users),
        ]);
        for (share, levels) in shares.iter_mut().zip(&self.levels) {
            let above = |&luck: &f64| levels.iter().filter(|&&level| luck < level).count();
            let pairs: usize = walk.luck.iter().map(above).sum();
            *share = pairs as f64 / (self.users * levels.len()) as f64;
        }
        for (pair, errors) in lists.chunks_exact_mut(2).zip(&losses.lists.errors) {
            pair.copy_from_slice(&[errors.missed / users, errors.false_alarms / users]);
        }
    }
}

/// The bound along one path, a step at a time.
struct Losses {
    users: usize,
    early_steps: usize,
    lists: Lists,
    /// A weight needs the path's last users, also if all are lost by then.
    is_followed_to_the_end: bool,
    /// ln(M - Ka).
    log_rivals: f64,
    /// ln of the sum of one rival's chances so far.
    log_union: f64,
    steps: usize,
    lost: f64,
    /// -ln of the sum of one rival's chances in the early steps. Below ln M, the frame is mostly lost.
    margin: f64,
    /// The same for the worst of those steps alone, which is what stops a list decoder.
    step_margin: f64,
}

impl Losses {
    fn new(problem: &Greedy) -> Self {
        let nats = problem.message_bits as f64 * std::f64::consts::LN_2;
        let log_rivals = nats + (-(problem.users as f64 * (-nats).exp()).min(1.0)).ln_1p();
        Self {
            users: problem.users,
            early_steps: (problem.users / 2).min(problem.users.saturating_sub(problem.aimed_at)),
            lists: Lists::new(&problem.decoders, problem.users, nats),
            is_followed_to_the_end: !problem.tilts.is_empty(),
            log_rivals,
            log_union: f64::NEG_INFINITY,
            steps: 0,
            lost: 0.0,
            margin: f64::INFINITY,
            step_margin: f64::INFINITY,
        }
    }

    /// Takes ln of the chance that one rival wins the next step. Says whether to go on. `all` is as
    /// for [`Lists::step`].
    fn step(&mut self, log_chance: f64, all: impl FnOnce() -> Vec<f64>) -> bool {
        if self.lists.is_going() {
            self.lists.step(log_chance, all);
        }
        let (high, low) = (self.log_union.max(log_chance), self.log_union.min(log_chance));
        if high > f64::NEG_INFINITY {
            self.log_union = high + (low - high).exp().ln_1p();
        }
        if self.steps < self.early_steps {
            self.margin = -self.log_union;
            self.step_margin = self.step_margin.min(-log_chance);
        }
        // 1 - (1 - union)^rivals, in logs since the union is near 2^-k.
        let union = self.log_union.exp().min(1.0 - f64::EPSILON);
        let log_hazard = if union < 1e-9 { self.log_union } else { (-(-union).ln_1p()).ln() };
        let lost = -(-(self.log_rivals + log_hazard).exp()).exp_m1();
        self.lost += lost;
        self.steps += 1;
        (lost < 1.0 || self.is_followed_to_the_end || self.lists.is_going())
            && self.steps < self.users
    }

    /// The steps not taken count as lost.
    fn missed(&self) -> f64 {
        self.lost + (self.users - self.steps) as f64
    }
}
