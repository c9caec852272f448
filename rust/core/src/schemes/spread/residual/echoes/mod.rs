//! Multipath, at any number of antennas: each word has a delay, a frequency offset and taps.
//!
//! A site is a signature. The [`search`] gives it a few likely delays, and the [`guess`] gives the
//! decoder the gains and the offset. A decoded word is cancelled by the [`fit`].

mod background;
mod drift;
mod fit;
mod guess;
mod modes;
mod samples;
mod search;
mod split;
#[cfg(test)]
mod tests;

use std::f64::consts::LN_2;

use num_complex::Complex64;

use self::background::Background;
use self::fit::{Fitter, User};
use self::guess::{Guess, Guesser};
use self::modes::Modes;
pub(in super::super) use self::modes::whole_delays;
use self::samples::Samples;
use self::search::{Lead, Search};
use super::super::Spread;
use super::super::signatures::Places;
use super::sweeps::{Swept, is_fresh};
use super::{Candidate, Residual, margin_for_few};
use crate::channel::echoes::Multipath;
use crate::codes::{Observation, Pace};
use crate::schemes::Scheme;
use crate::{Cancel, Result};

/// The lags on each side of the echoes that are searched, and that are cancelled.
const SEARCHED_TAIL: usize = 6;
const CANCELLED_TAIL: usize = 26;
/// A mode is searched if the weakest user has this energy in it at each antenna, in noise variances.
const LEAST_MODE_ENERGY: f32 = 0.9;
const LEAST_CANCELLED_SHARE: f32 = 3e-4;
/// The energy of the weakest user that can be decoded, in capacity energies.
const WEAKEST: f32 = 1.2;
/// A signature's other delays are tried if they are within so many deviations of its best.
const CLOSE_LEAD: f32 = 1.0;
const MOST_GUESSES: usize = 3;
const USERS_FOR_A_CHANCE_WORD: f64 = 64.0;
/// Beside a lone gain, the finder charges the offset's column as an antenna, which is so many nats
/// too much.
const SLIP_REFUND: f64 = 4.5;
/// A word is spent if its energy, in noise variances, is below this share of its message's nats.
const SPENT: f64 = 0.65;
/// The share of a user's power that lies past the lags that are cancelled.
const LEFT_OVER: f32 = 0.004;
/// What so few users leave is far from Gaussian, and would pass for words.
const FEW_USERS: f64 = 8.0;
/// The change of the noise after which the filters are whitened again.
const NEW_COLOUR: f32 = 0.1;
/// The fits of a new user, and of each of those who share a signature.
const FIRST_FITS: usize = 3;
const SHARED_ROUNDS: usize = 4;
/// The noise has variance 1, so less means a frame with no noise.
const LEAST_NOISE: f32 = 0.25;

pub(in super::super) struct Echoes<'a> {
    scheme: &'a Spread,
    samples: Samples,
    /// The limit on a codeword's.
    energy: f64,
    data_energy: f64,
    /// That energy after the last refit, and when the background was last sampled.
    refitted_at: f64,
    sampled_at: f64,
    /// The noise before anyone was cancelled.
    first_noise: f32,
    modes: Modes,
    /// The modes, whitened; and the noise when that was done.
    filters: Modes,
    whitened_at: f32,
    search: Search<'a>,
    guesser: Guesser,
    fitter: Fitter,
    places: Places<'a>,
    /// For the site last observed, the best first; and which of them the decoder has.
    guesses: Vec<Guess>,
    chosen: usize,
    users: Vec<User>,
}

impl<'a> Echoes<'a> {
    pub fn new(scheme: &'a Spread, channel: &Multipath) -> Self {
        let (signatures, antennas) = (&scheme.signatures, channel.antennas);
        let (span, delays) = (signatures.span(), whole_delays(channel));
        let ranges = (delays, (channel.max_offset * span as f64) as f32);
        let least_energy = WEAKEST * scheme.code.capacity_energy() as f32;
        let modes =
            Modes::of(channel, SEARCHED_TAIL, LEAST_MODE_ENERGY * antennas as f32 / least_energy);
        let wide = Modes::of(channel, CANCELLED_TAIL, LEAST_CANCELLED_SHARE);
        let lead = wide.lead;
        let fitter = Fitter::new(
            (wide, drift::likely(channel.max_doppler * span as f64)),
            antennas,
            span,
            ranges,
        );
        let margins = (lead, fitter.lags() + Search::OVERRUN);
        Self {
            scheme,
            samples: Samples::new(antennas, span + channel.reach(), margins),
            energy: 0.0,
            data_energy: 0.0,
            refitted_at: 0.0,
            sampled_at: f64::INFINITY,
            first_noise: 0.0,
            search: Search::new(signatures, delays, channel.moves()),
            guesser: Guesser::new((&modes, antennas), (scheme.code.length(), least_energy), ranges),
            filters: modes.clone(),
            whitened_at: 0.0,
            modes,
            fitter,
            places: Places::new(signatures),
            guesses: Vec::new(),
            chosen: 0,
            users: Vec::new(),
        }
    }

    fn update_filters(&mut self) {
        let noise = self.noise();
        if (self.whitened_at / noise - 1.0).abs() > NEW_COLOUR {
            self.filters = self.modes.whitened(&self.samples.covariance(self.modes.lags, noise));
            self.whitened_at = noise;
        }
    }

    /// At one antenna the filters alone make it white.
    fn update_background(&mut self) {
        if self.samples.rows.len() > 1 && self.sampled_at != self.data_energy {
            for index in 0..Background::SAMPLES {
                self.gather(index % self.scheme.signatures.count, 0);
                self.guesser.keep_as_background(index);
            }
            self.sampled_at = self.data_energy;
        }
    }

    fn gather(&mut self, signature: usize, delay: usize) {
        let scale = self.noise().sqrt().recip();
        self.guesser.gather(
            (&self.samples, &self.filters),
            self.places.of(signature),
            delay,
            scale,
        );
    }

    /// It is nothing until they are louder than the noise.
    fn margin_for_leftovers(&self) -> f64 {
        let noise = self.noise();
        let louder = (LEFT_OVER * (self.first_noise - noise) - 1.0).clamp(0.0, noise);
        let nats = self.scheme.message_bits() as f64 * LN_2;
        2.0 * nats * f64::from(louder / noise) * FEW_USERS / (FEW_USERS + self.users.len() as f64)
    }

    /// Its delay may move by the `leeway`.
    fn fit_user(&mut self, index: usize, leeway: usize) {
        let (noise, user) = (self.noise(), &mut self.users[index]);
        self.fitter.refit(user, &mut self.samples, noise, leeway);
    }
}

impl Swept for Echoes<'_> {
    fn signatures(&self) -> Vec<usize> {
        self.users.iter().map(|user| user.signature).collect()
    }

    fn rounds_for(&self, together: &[usize]) -> usize {
        if together.len() > 1 { SHARED_ROUNDS } else { 1 }
    }

    fn refit_user(&mut self, index: usize) {
        self.fit_user(index, 1);
    }

    fn measure_energy(&mut self) {
        self.data_energy = self.samples.energy();
    }
}

impl Residual for Echoes<'_> {
    fn columns(&self) -> usize {
        self.guesser.observed_columns()
    }

    fn load(&mut self, y: &[Complex64], energy: f64) {
        self.energy = energy;
        self.samples.load(y, self.scheme.signatures.pilot_length);
        (self.data_energy, self.refitted_at) = (self.samples.energy(), f64::INFINITY);
        (self.whitened_at, self.sampled_at) = (0.0, f64::INFINITY);
        self.first_noise = self.noise();
        self.users.clear();
    }

    fn noise(&self) -> f32 {
        let samples = self.samples.count * self.samples.rows.len();
        ((self.data_energy / samples as f64) as f32).max(LEAST_NOISE)
    }

    fn scan(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        self.update_filters();
        self.search.scan((&self.samples, &self.filters), least, found, cancel)
    }

    fn observe(&mut self, signature: usize, least: f32, seen: &mut Observation) -> f32 {
        self.update_filters();
        self.update_background();
        self.guesses.clear();
        let leads = self.search.leads[signature];
        for lead in leads {
            if lead.excess >= leads[0].excess - CLOSE_LEAD {
                self.gather(signature, lead.delay);
                self.guesser.guess(least, &mut self.guesses);
            }
        }
        self.guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
        self.guesses.truncate(MOST_GUESSES);
        if self.write_guess(signature, 0, seen) { self.guesses[0].score } else { f32::NEG_INFINITY }
    }

    fn write_guess(&mut self, signature: usize, rank: usize, seen: &mut Observation) -> bool {
        let Some(delay) = self.guesses.get(rank).map(|guess| guess.delay) else { return false };
        if delay != self.guesser.gathered_delay() {
            self.gather(signature, delay);
        }
        self.guesser.write(&self.guesses[rank], seen);
        self.chosen = rank;
        true
    }

    fn margin(&self, _site: usize) -> f64 {
        let for_few_users = margin_for_few(self.scheme, self.users.len(), USERS_FOR_A_CHANCE_WORD)
            + self.margin_for_leftovers();
        if self.guesser.has_one_gain_and_a_slip() {
            for_few_users - SLIP_REFUND
        } else {
            for_few_users
        }
    }

    fn subtract(&mut self, signature: usize, symbols: &[f64]) {
        let (guess, places) = (&self.guesses[self.chosen], self.places.of(signature).to_vec());
        let power = self.energy * self.scheme.levels.power(signature) / symbols.len() as f64;
        let user = self.fitter.user(
            (signature, places),
            (symbols, power as f32),
            (guess.delay, guess.offset),
        );
        self.users.push(user);
        let index = self.users.len() - 1;
        // The guess may have taken a late echo for the first, so any delay is allowed at first.
        self.fit_user(index, self.scheme.signatures.shifts());
        (1..FIRST_FITS).for_each(|_| self.refit_user(index));
        self.measure_energy();
    }

    fn restore(&mut self, index: usize) {
        let user = self.users.swap_remove(index);
        self.fitter.restore(&user, &mut self.samples);
        self.measure_energy();
        // The last scan did not see it.
        let leads = &mut self.search.leads[user.signature];
        leads.rotate_right(1);
        leads[0] = Lead { delay: user.delay, excess: f32::MAX };
    }

    fn refit(&mut self) {
        self.sweep_until_settled();
        self.refitted_at = self.data_energy;
    }

    fn is_fitted(&self) -> bool {
        is_fresh(self.data_energy, self.refitted_at)
    }

    fn amplitudes(&self, index: usize) -> Option<Vec<Complex64>> {
        Some(self.users[index].taps().collect())
    }

    fn lags_from(&self) -> Option<(f64, f64)> {
        let signatures = &self.scheme.signatures;
        let middle = signatures.pilot_length as f64 + signatures.span() as f64 / 2.0;
        Some((-(self.samples.lead as f64), middle))
    }

    fn strength(&self, index: usize) -> f64 {
        self.users[index].energy.into()
    }

    fn is_spent(&self, index: usize) -> bool {
        let nats = self.scheme.message_bits() as f64 * LN_2;
        self.strength(index) / f64::from(self.noise()) < SPENT * nats
    }

    fn pace(&self, pace: Pace) -> Pace {
        // The users' powers are alike, so a small fall of the noise frees many of them.
        Pace { progress: pace.progress.sqrt(), rescan: pace.rescan.powf(0.3), drift: 12.0, ..pace }
    }
}
