//! Multipath, at any number of antennas: each word has a delay, a frequency offset and taps.
//!
//! A site is a signature. The [`search`] gives it a few likely delays, and the [`guess`] gives the
//! decoder the gains and the offset. A decoded word is cancelled by the [`fit`].

mod fit;
mod guess;
mod modes;
mod samples;
mod search;

use std::f64::consts::LN_2;

use num_complex::Complex64;

use self::fit::{Fitter, User};
use self::guess::{Guess, Guesser};
use self::modes::Modes;
pub(in super::super) use self::modes::whole_delays;
use self::samples::Samples;
use self::search::{Lead, Search};
use super::super::Spread;
use super::super::signatures::Places;
use super::{Candidate, Residual};
use crate::channel::multipath::Multipath;
use crate::codes::{Observation, Pace};
use crate::schemes::Scheme;
use crate::{Cancel, Result};

pub(super) fn tune(name: &str, usual: f32) -> f32 {
    std::env::var(format!("T_{name}")).map_or(usual, |text| text.parse().unwrap())
}

const FIRST_FITS: usize = 3;
const STALE: f64 = 0.02;
const SHARED_ROUNDS: usize = 4;
const SETTLED: f32 = 0.97;
const MOST_SWEEPS: usize = 30;
const LEAST_NOISE: f32 = 0.25;

pub(in super::super) struct Echoes<'a> {
    scheme: &'a Spread,
    samples: Samples,
    data_energy: f64,
    /// That energy after the last refit.
    refitted_at: f64,
    modes: Modes,
    search: Search<'a>,
    guesser: Guesser,
    fitter: Fitter,
    places: Places<'a>,
    /// For the site last observed, the best first; and which of them the decoder has.
    guesses: Vec<Guess>,
    chosen: usize,
    users: Vec<User>,
    settings: [f32; 6],
}

impl<'a> Echoes<'a> {
    pub fn new(scheme: &'a Spread, channel: &Multipath) -> Self {
        let (signatures, antennas) = (&scheme.signatures, channel.antennas);
        let (span, delays) = (signatures.span(), whole_delays(channel));
        let unknowns = delays;
        let ranges = (unknowns, (channel.max_offset * span as f64) as f32);
        let least_energy = tune("PROBE", 1.2) * scheme.code.capacity_energy() as f32;
        let modes = Modes::of(channel, tune("TAIL", 6.0) as usize, tune("MODE", 1.5) * antennas as f32 / least_energy);
        let wide = Modes::of(channel, tune("WTAIL", 26.0) as usize, tune("WMODE", 3e-4));
        let lead = wide.lead;
        let fitter = Fitter::new(wide, antennas, span, ranges);
        let margins = (lead, fitter.lags() + Search::OVERRUN);
        Self {
            scheme,
            samples: Samples::new(antennas, span + channel.reach(), margins),
            data_energy: 0.0,
            refitted_at: 0.0,
            search: Search::new(signatures, delays),
            guesser: Guesser::new((&modes, antennas), (scheme.code.length(), least_energy), ranges),
            modes,
            fitter,
            places: Places::new(signatures),
            guesses: Vec::new(),
            chosen: 0,
            users: Vec::new(),
            settings: [tune("LEADS", 1.0), tune("GUESSES", 3.0), tune("MARGIN", 0.0), tune("SPENT", 0.65), tune("PROGRESS", 0.5), tune("RESCAN", 0.3)],
        }
    }

    fn gather(&mut self, signature: usize, delay: usize) {
        let scale = self.noise().sqrt().recip();
        self.guesser.gather(&self.samples, self.places.of(signature), delay, scale);
    }

    fn refit_user(&mut self, index: usize, leeway: usize) {
        let (noise, user) = (self.noise(), &mut self.users[index]);
        self.fitter.refit(user, &mut self.samples, noise, leeway);
    }
}

impl Residual for Echoes<'_> {
    fn columns(&self) -> usize {
        self.guesser.observed_columns()
    }

    fn load(&mut self, y: &[Complex64], _energy: f64) {
        self.samples.load(y, self.scheme.signatures.pilot_length);
        (self.data_energy, self.refitted_at) = (self.samples.energy(), f64::INFINITY);
        self.users.clear();
    }

    fn noise(&self) -> f32 {
        let samples = self.samples.count * self.samples.rows.len();
        ((self.data_energy / samples as f64) as f32).max(LEAST_NOISE)
    }

    fn scan(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        self.search.scan((&self.samples, &self.modes), least, found, cancel)
    }

    fn observe(&mut self, signature: usize, least: f32, seen: &mut Observation) -> f32 {
        self.guesses.clear();
        let leads = self.search.leads[signature];
        for lead in leads {
            if lead.excess >= leads[0].excess - self.settings[0] {
                self.gather(signature, lead.delay);
                self.guesser.guess(least, &mut self.guesses);
            }
        }
        self.guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
        self.guesses.truncate(self.settings[1] as usize);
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

    fn margin(&self) -> f64 {
        self.settings[2].into()
    }

    fn subtract(&mut self, signature: usize, symbols: &[f64]) {
        let (guess, places) = (&self.guesses[self.chosen], self.places.of(signature).to_vec());
        let user = self.fitter.user((signature, places), symbols, (guess.delay, guess.offset));
        self.users.push(user);
        for round in 0..FIRST_FITS {
            self.refit_user(self.users.len() - 1, if round == 0 { usize::MAX / 2 } else { 1 });
        }
        self.data_energy = self.samples.energy();
    }

    fn restore(&mut self, index: usize) {
        let user = self.users.swap_remove(index);
        self.fitter.add(&user, 1.0, &mut self.samples);
        self.data_energy = self.samples.energy();
        // The last scan did not see it.
        let leads = &mut self.search.leads[user.signature];
        leads.rotate_right(1);
        leads[0] = Lead { delay: user.delay, excess: f32::MAX };
    }

    fn refit(&mut self) {
        let mut order: Vec<usize> = (0..self.users.len()).collect();
        order.sort_by_key(|&index| self.users[index].signature);
        let signatures: Vec<_> = self.users.iter().map(|user| user.signature).collect();
        for _ in 0..MOST_SWEEPS {
            let before = self.noise();
            for together in order.chunk_by(|&a, &b| signatures[a] == signatures[b]) {
                let rounds = if together.len() > 1 { SHARED_ROUNDS } else { 1 };
                together.repeat(rounds).into_iter().for_each(|index| self.refit_user(index, 1));
            }
            self.data_energy = self.samples.energy();
            if self.noise() > SETTLED * before {
                break;
            }
        }
        self.refitted_at = self.data_energy;
    }

    fn is_fitted(&self) -> bool {
        (self.data_energy / self.refitted_at - 1.0).abs() < STALE
    }

    fn strength(&self, index: usize) -> f64 {
        self.users[index].energy.into()
    }

    fn is_spent(&self, index: usize) -> bool {
        let nats = self.scheme.message_bits() as f64 * LN_2;
        self.strength(index) / f64::from(self.noise()) < f64::from(self.settings[3]) * nats
    }

    fn pace(&self, pace: Pace) -> Pace {
        Pace {
            progress: pace.progress.powf(self.settings[4]),
            rescan: pace.rescan.powf(self.settings[5]),
            drift: tune("DRIFT", 12.0),
            failures_per_pass: (pace.failures_per_pass as f32 * tune("FAILS", 1.0)) as usize,
            ..pace
        }
    }
}
