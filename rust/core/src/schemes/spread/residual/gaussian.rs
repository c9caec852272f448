//! The Gaussian channel, where a word's amplitude is known.
//!
//! Only a few users meet at one place, so the interference differs much from place to place. Each
//! signature therefore has a belief that it is in use, and each place a variance that adds up the
//! beliefs about it. A place with a low variance counts for more, in the scan and in decoding.
//!
//! If every word uses every place, power tells nothing of who sent. There are then no beliefs, and
//! each signature is tried as if it were in use.

use num_complex::Complex64;
use pulp::{Arch, Simd, WithSimd};

use super::super::Spread;
use super::super::scan::Scanner;
use super::super::signatures::{Place, Places};
use super::{Candidate, Residual};
use crate::codes::{Gain, Observation, Pace};
use crate::simd::{Buffer, Lanes, energy_of};
use crate::{Cancel, Result};

/// Beliefs are kept for so many signatures at most, and dropped below this chance.
const MOST_BELIEFS: usize = 8000;
const LEAST_CHANCE: f32 = 0.01;
/// Power beyond one user's is taken for more users once it is so many deviations.
const SHARED: f32 = 2.5;

pub(in super::super) struct Gaussian<'a> {
    scheme: &'a Spread,
    scanner: Scanner<'a, 1>,
    /// Of one symbol at the energy limit.
    power: f32,
    data: Vec<f32>,
    data_energy: f64,
    /// For each signature, its power times the chance that an undecoded user has it.
    beliefs: Vec<f32>,
    /// For each place, the sum of the beliefs about it; and the variance that they leave out.
    crowd: Vec<f32>,
    crowd_total: f64,
    words: Vec<(usize, Buffer)>,
    places: Places<'a>,
    /// One signature's samples, and their variances without it.
    samples: Buffer,
    variances: Buffer,
}

/// A signature's score, and the variance at its places that one user of it would not explain.
struct Weighed {
    score: f32,
    excess: f32,
}

impl<'a> Gaussian<'a> {
    pub fn new(scheme: &'a Spread) -> Self {
        let signatures = &scheme.signatures;
        Self {
            scheme,
            scanner: Scanner::new(signatures),
            power: 0.0,
            data: vec![0.0; signatures.span()],
            data_energy: 0.0,
            beliefs: vec![0.0; signatures.count],
            crowd: vec![0.0; signatures.span()],
            crowd_total: 0.0,
            words: Vec::new(),
            places: Places::new(signatures),
            samples: Buffer::new(signatures.segments),
            variances: Buffer::new(signatures.segments),
        }
    }

    fn power_of(&self, signature: usize) -> f32 {
        self.power * self.scheme.levels.power(signature) as f32
    }

    /// The variance of the noise and of the users in whom nobody believes yet.
    fn floor(&self) -> f32 {
        let rest = (self.data_energy - self.crowd_total) / self.data.len() as f64;
        // Single precision cancels no deeper than this.
        (rest as f32).max(1.0).max(1e-5 * self.power)
    }

    /// The undecoded users, as the residual's energy counts them, and at least one.
    fn users_left(&self) -> f32 {
        let each = self.power * self.scheme.levels.mean_power() as f32;
        ((self.noise() - 1.0) * self.scheme.signatures.width as f32 / each).max(1.0)
    }

    fn weigh(&mut self, signature: usize) -> Weighed {
        let (mut floor, own) = (self.floor(), self.beliefs[signature]);
        if self.scheme.signatures.is_dense() {
            floor = (floor - self.power_of(signature)).max(1.0).max(1e-5 * self.power);
        }
        let places = self.places.of(signature);
        let (data, crowd) = (&self.data[..], &self.crowd[..self.data.len()]);
        let out = self.samples.iter_mut().zip(self.variances.iter_mut());
        for ((sample, variance), place) in out.zip(places) {
            (*sample, *variance) = (place.signed(data[place.index()]), crowd[place.index()]);
        }
        for variance in &mut self.variances[..places.len()] {
            *variance = floor + (*variance - own).max(0.0);
        }
        Arch::new().dispatch(Weigh { power: self.power_of(signature), residual: self })
    }

    fn believe(&mut self, signature: usize, chance: f32) {
        let is_dropped = chance < LEAST_CHANCE || self.scheme.signatures.is_dense();
        let belief = if is_dropped { 0.0 } else { chance * self.power_of(signature) };
        let change = belief - std::mem::replace(&mut self.beliefs[signature], belief);
        if change != 0.0 {
            let places = self.places.of(signature);
            places.iter().for_each(|place| self.crowd[place.index()] += change);
            self.crowd_total += f64::from(change) * places.len() as f64;
        }
    }

    /// The signatures that score above `least`, as far as one weighting for all levels can tell.
    fn sift(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        let (floor, levels) = (self.floor(), &self.scheme.levels);
        let typical = self.power * levels.mean_power() as f32;
        let (mut weights, mut variances) = (0.0, 0.0);
        let term = |place: usize| {
            let variance = floor + self.crowd[place].max(0.0);
            let weight = typical / variance / (variance + typical);
            weights += f64::from(weight);
            variances += f64::from(weight * variance);
            [weight * (self.data[place].powi(2) - variance)]
        };
        self.scanner.add_up(term, cancel)?;
        let places = self.scheme.signatures.segments as f32;
        let expected = (variances / self.data.len() as f64) as f32 * places;
        let is_dense = self.scheme.signatures.is_dense();
        for (signatures, power) in levels.ranges() {
            let snr = self.power * (power * weights / variances) as f32;
            let slope = 0.5 * places * snr / (1.0 + snr);
            let (offset, slope) = (slope - 0.5 * places * snr.ln_1p(), slope / expected);
            self.scanner.read(signatures, |signature, [sum]| {
                let score = offset + slope * sum;
                if self.beliefs[signature] > 0.0 || is_dense {
                    found.push((f32::MAX, signature));
                } else if score > least {
                    found.push((score, signature));
                }
            });
        }
        Ok(())
    }

    /// Adds a word, times `amplitude`, at a signature's places.
    fn shift(&mut self, signature: usize, symbols: &[f32], amplitude: f32) {
        for (place, symbol) in self.places.of(signature).iter().zip(symbols) {
            self.data[place.index()] += place.signed(amplitude * symbol);
        }
        self.data_energy = energy_of(&self.data);
    }
}

impl Residual for Gaussian<'_> {
    fn columns(&self) -> usize {
        1
    }

    fn load(&mut self, y: &[Complex64], energy: f64) {
        let signatures = &self.scheme.signatures;
        let samples = self.data.iter_mut().zip(&y[signatures.pilot_length..]);
        samples.for_each(|(to, from)| *to = from.re as f32);
        self.power = (energy / signatures.segments as f64) as f32;
        (self.data_energy, self.crowd_total) = (energy_of(&self.data), 0.0);
        self.beliefs.fill(0.0);
        self.crowd.fill(0.0);
        self.words.clear();
    }

    fn noise(&self) -> f32 {
        // Not held at 1, since the last users' steps are smaller than the noise's own scatter.
        (self.data_energy / self.data.len() as f64).max(0.5) as f32
    }

    fn scan(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        let odds = (self.users_left() / self.beliefs.len() as f32).min(1.0).ln();
        self.sift(least.min(LEAST_CHANCE.ln() - odds), found, cancel)?;
        found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        found.truncate(MOST_BELIEFS);
        for (score, signature) in found.iter_mut() {
            cancel.check()?;
            *score = self.weigh(*signature).score;
            self.believe(*signature, 1.0 / (1.0 + (-*score - odds).exp()));
        }
        found.retain(|&(score, _)| score > least);
        Ok(())
    }

    fn observe(&mut self, signature: usize, _least: f32, seen: &mut Observation) -> f32 {
        let (Weighed { score, excess }, power) = (self.weigh(signature), self.power_of(signature));
        let (amplitude, mut cost) = (power.sqrt(), 0.0);
        let places = self.samples.iter().zip(&self.variances[..self.scheme.signatures.segments]);
        for (half_llr, (sample, variance)) in seen.columns[0].iter_mut().zip(places) {
            let weight = amplitude / (variance + excess);
            *half_llr = weight * sample;
            cost += 0.5 * weight * amplitude;
        }
        seen.gain = Gain::Known { cost };
        score
    }

    /// The more users are left, the likelier is each word.
    fn margin(&self) -> f64 {
        -f64::from(self.users_left().ln())
    }

    fn subtract(&mut self, signature: usize, symbols: &[f64]) {
        let symbols = Buffer::rounded(symbols);
        self.shift(signature, &symbols, -self.power_of(signature).sqrt());
        self.believe(signature, 0.0);
        self.words.push((signature, symbols));
    }

    fn restore(&mut self, index: usize) {
        let (signature, symbols) = self.words.swap_remove(index);
        self.shift(signature, &symbols, self.power_of(signature).sqrt());
        self.believe(signature, 1.0);
    }

    fn strength(&self, index: usize) -> f64 {
        let (signature, symbols) = &self.words[index];
        let places = self.scheme.signatures.places(*signature);
        let amplitude = self.power_of(*signature).sqrt();
        let explained = |(place, symbol): (&Place, &f32)| {
            let sent = place.signed(amplitude * symbol);
            f64::from(sent * (self.data[place.index()] + 0.5 * sent))
        };
        places.iter().zip(symbols.iter()).map(explained).sum()
    }

    /// Equal users are decoded a few at a time, as chance favours them, so small steps count.
    fn pace(&self, pace: Pace) -> Pace {
        let progress = pace.progress.powf(0.25);
        let crawl = pace.crawl.map(f32::sqrt);
        // Where the bar for a word is lowered, so is that for trying a signature.
        let slack = pace.slack + 2.5 - self.scheme.caution.min(0.0) as f32;
        Pace { progress, rescan: progress, crawl, slack, ..pace }
    }
}

struct Weigh<'a, 'b> {
    residual: &'a Gaussian<'b>,
    power: f32,
}

impl WithSimd for Weigh<'_, '_> {
    type Output = Weighed;

    /// The user is taken as Gaussian, which BPSK nearly is at this SNR, and which suits two users.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Weighed {
        let Gaussian { samples, variances, .. } = self.residual;
        let [zero, one, power] = [0.0, 1.0, self.power].map(|x| Lanes::splat(simd, x));
        let [mut score, mut excess, mut weights] = [zero; 3];
        for (&sample, &variance) in samples.vectors::<S>().iter().zip(variances.vectors::<S>()) {
            let (sample, variance) = (Lanes::new(simd, sample), Lanes::new(simd, variance));
            // The padding has no variance, and must add nothing.
            let (is_place, without) = (variance.min(one), variance.max(one));
            let (square, with) = (sample * sample, without + power);
            let share = is_place * power / with;
            score = score + share * square / without - is_place * with.ln_ratio(without);
            excess = excess + share * share * (square - with);
            weights = share.mul_add(share, weights);
        }
        let weights = weights.sum().max(f32::MIN_POSITIVE);
        let (excess, deviation) = (excess.sum() / weights, self.power * (2.0 / weights).sqrt());
        let excess = if excess > SHARED * deviation { excess } else { 0.0 };
        Weighed { score: 0.5 * score.sum(), excess }
    }
}
