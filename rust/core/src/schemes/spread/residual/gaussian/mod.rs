//! The Gaussian channel, where a word's amplitude is known.
//!
//! Only a few users meet at one place, so the interference differs much from place to place. Each
//! signature therefore has a chance that it is in use, and each place a [`Crowd`] that adds up
//! those beliefs. A quiet place counts for more, in the scan and in decoding.
//!
//! If every word uses every place, power tells nothing of who sent. There are then no beliefs, and
//! each signature is tried as if it were in use.

mod crowd;
mod evidence;

use num_complex::Complex64;

use self::crowd::{Crowd, Spot};
use self::evidence::{Evidence, Scales, Suspected};
use super::super::Spread;
use super::super::scan::Scanner;
use super::super::signatures::{Place, Places};
use super::{Candidate, Residual};
use crate::codes::{Gain, Observation, Pace};
use crate::simd::Buffer;
use crate::{Cancel, Result};

/// Beliefs are kept for so many signatures at most, and dropped below this chance.
const MOST_BELIEFS: usize = 8000;
const LEAST_CHANCE: f32 = 0.003;
/// Below this chance a belief rests on the scan's rough score, and follows only its large changes.
const FAINT_CHANCE: f32 = 0.02;
const LARGE_CHANGE: f32 = 1.6;
/// Beliefs never explain this share of the residual. At a high SNR, wrong ones would otherwise make
/// a place seem silent, and so breed more.
const LEAST_FLOOR: f32 = 0.15;
/// No symbol is trusted more than at this SNR. One place where a wrong word was cancelled would
/// otherwise outweigh all the others, and a right word that is reviewed would be lost.
const SUREST_SNR: f32 = 4.0;

pub(in super::super) struct Gaussian<'a> {
    scheme: &'a Spread,
    scanner: Scanner<'a, 1>,
    /// Of one symbol at the energy limit.
    power: f32,
    spots: Vec<Spot>,
    data_energy: f64,
    /// For each signature, that an undecoded user has it.
    chances: Vec<f32>,
    /// The sum of the crowds' variances.
    believed_energy: f64,
    /// The users who sent, as the frame's energy counts them; and those decoded at each level.
    sent: f32,
    decoded: Vec<f32>,
    words: Vec<(usize, Buffer)>,
    places: Places<'a>,
    scales: Scales,
}

impl<'a> Gaussian<'a> {
    pub fn new(scheme: &'a Spread) -> Self {
        let signatures = &scheme.signatures;
        Self {
            scheme,
            scanner: Scanner::new(signatures),
            power: 0.0,
            spots: vec![Spot::default(); signatures.span()],
            data_energy: 0.0,
            chances: vec![0.0; signatures.count],
            believed_energy: 0.0,
            sent: 0.0,
            decoded: vec![0.0; scheme.levels.ranges().count()],
            words: Vec::new(),
            places: Places::new(signatures),
            scales: Scales::new(signatures.segments),
        }
    }

    fn power_of(&self, signature: usize) -> f32 {
        self.power * self.scheme.levels.power(signature) as f32
    }

    /// The variance of the noise and of the users in whom nobody believes yet, but for `known`.
    fn floor(&self, known: f32) -> f32 {
        let rest = (self.data_energy - self.believed_energy) / self.spots.len() as f64;
        let unexplained = (rest as f32 - known).max(LEAST_FLOOR * (self.noise() - known));
        // Single precision cancels no deeper than this.
        unexplained.max(1.0).max(1e-5 * self.power)
    }

    /// ln of the chance that a signature of this level has an undecoded user, before it is weighed.
    fn prior(&self, level: usize) -> f32 {
        let count = self.scheme.levels.signatures_at(level).len().max(1) as f32;
        let expected = self.sent * count / self.chances.len() as f32;
        // A level may well have one deviation more users than expected.
        ((expected - self.decoded[level]).max(expected.sqrt()) / count).min(1.0).ln()
    }

    fn weigh(&mut self, signature: usize) -> Evidence {
        let (power, chance) = (self.power_of(signature), self.chances[signature]);
        let floor = self.floor(if self.scheme.signatures.is_dense() { power } else { 0.0 });
        let floor = floor.max(power / SUREST_SNR);
        self.scales.weigh(
            &self.spots,
            self.places.of(signature),
            Suspected { power, chance, floor },
        )
    }

    fn believe(&mut self, signature: usize, chance: f32) {
        let is_dropped = chance < LEAST_CHANCE || self.scheme.signatures.is_dense();
        let (chance, power) = (if is_dropped { 0.0 } else { chance }, self.power_of(signature));
        let before = std::mem::replace(&mut self.chances[signature], chance);
        if chance != before {
            let mut change = Crowd::of(chance, power);
            change.add(Crowd::of(before, power), -1.0);
            let places = self.places.of(signature);
            places.iter().for_each(|place| self.spots[place.index()].crowd.add(change, 1.0));
            self.believed_energy += f64::from(change.variance) * places.len() as f64;
        }
    }

    /// The signatures that score above `least` or deserve a belief, as far as one Gaussian
    /// weighting for all levels can tell.
    fn sift(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        let (floor, levels) = (self.floor(0.0), &self.scheme.levels);
        let typical = self.power * levels.mean_power() as f32;
        let (mut weights, mut variances) = (0.0, 0.0);
        let term = |place: usize| {
            let Spot { sample, crowd } = self.spots[place];
            let variance = floor + crowd.variance.max(0.0);
            let weight = typical / variance / (variance + typical);
            weights += f64::from(weight);
            variances += f64::from(weight * variance);
            [weight * (sample.powi(2) - variance)]
        };
        self.scanner.add_up(term, cancel)?;
        let places = self.scheme.signatures.segments as f32;
        let expected = (variances / self.spots.len() as f64) as f32 * places;
        let is_dense = self.scheme.signatures.is_dense();
        for (level, (signatures, power)) in levels.ranges().enumerate() {
            let least = least.min(LEAST_CHANCE.ln() - self.prior(level));
            let snr = self.power * (power * weights / variances) as f32;
            let slope = 0.5 * places * snr / (1.0 + snr);
            let (offset, slope) = (slope - 0.5 * places * snr.ln_1p(), slope / expected);
            let is_listed = |(&[sum], &chance): (&[f32; 1], &f32)| {
                (offset + slope * sum > least) | (chance > 0.0) | is_dense
            };
            for (first, sums) in self.scanner.runs(signatures) {
                let run = sums.iter().zip(&self.chances[first..]);
                // Most runs have nobody, which a loop with no branch soon shows.
                if !run.clone().fold(false, |any, each| any | is_listed(each)) {
                    continue;
                }
                for (signature, (&[sum], &chance)) in
                    (first..).zip(run).filter(|&(_, each)| is_listed(each))
                {
                    let is_believed = chance > FAINT_CHANCE || is_dense;
                    found.push((
                        if is_believed { f32::MAX } else { offset + slope * sum },
                        signature,
                    ));
                }
            }
        }
        Ok(())
    }

    /// Adds a word, times `amplitude`, at a signature's places.
    fn shift(&mut self, signature: usize, symbols: &[f32], amplitude: f32) {
        for (place, symbol) in self.places.of(signature).iter().zip(symbols) {
            let sample = &mut self.spots[place.index()].sample;
            self.data_energy -= f64::from(*sample).powi(2);
            *sample += place.signed(amplitude * symbol);
            self.data_energy += f64::from(*sample).powi(2);
        }
    }
}

impl Residual for Gaussian<'_> {
    fn columns(&self) -> usize {
        1
    }

    fn load(&mut self, y: &[Complex64], energy: f64) {
        let signatures = &self.scheme.signatures;
        for (spot, sample) in self.spots.iter_mut().zip(&y[signatures.pilot_length..]) {
            *spot = Spot { sample: sample.re as f32, crowd: Crowd::default() };
        }
        self.power = (energy / signatures.segments as f64) as f32;
        self.data_energy = self.spots.iter().map(|spot| f64::from(spot.sample).powi(2)).sum();
        self.believed_energy = 0.0;
        let each = self.power * self.scheme.levels.mean_power() as f32;
        self.sent = ((self.noise() - 1.0) * signatures.width as f32 / each).max(1.0);
        self.decoded.fill(0.0);
        self.chances.fill(0.0);
        self.words.clear();
    }

    fn noise(&self) -> f32 {
        // Not held at 1, since the last users' steps are smaller than the noise's own scatter.
        (self.data_energy / self.spots.len() as f64).max(0.5) as f32
    }

    fn scan(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        self.sift(least, found, cancel)?;
        found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        for &(_, signature) in found.iter().skip(MOST_BELIEFS) {
            self.believe(signature, 0.0);
        }
        found.truncate(MOST_BELIEFS);
        let priors: Vec<_> = (0..self.decoded.len()).map(|level| self.prior(level)).collect();
        for (score, signature) in found.iter_mut() {
            cancel.check()?;
            let prior = priors[self.scheme.levels.level_of(*signature)];
            let chance_at = |score: f32| 1.0 / (1.0 + (-score - prior).exp());
            if chance_at(*score) > FAINT_CHANCE {
                *score = self.weigh(*signature).score;
            }
            let (now, before) = (chance_at(*score), self.chances[*signature]);
            let (low, high) = (now.min(before), now.max(before));
            if high > FAINT_CHANCE || high > LARGE_CHANGE * low {
                self.believe(*signature, now);
            }
        }
        found.retain(|&(score, _)| score > least);
        Ok(())
    }

    fn observe(&mut self, signature: usize, _least: f32, seen: &mut Observation) -> f32 {
        let Evidence { score, cost, .. } = self.weigh(signature);
        seen.columns[0].copy_from_slice(&self.scales.half_llrs);
        seen.gain = Gain::Known { cost };
        score
    }

    /// The more users are left at its level, the likelier is each word.
    fn margin(&self, signature: usize) -> f64 {
        let prior = self.prior(self.scheme.levels.level_of(signature));
        -f64::from(prior + (self.chances.len() as f32).ln())
    }

    fn subtract(&mut self, signature: usize, symbols: &[f64]) {
        let symbols = Buffer::rounded(symbols);
        self.shift(signature, &symbols, -self.power_of(signature).sqrt());
        self.believe(signature, 0.0);
        self.decoded[self.scheme.levels.level_of(signature)] += 1.0;
        self.words.push((signature, symbols));
    }

    fn restore(&mut self, index: usize) {
        let (signature, symbols) = self.words.swap_remove(index);
        self.shift(signature, &symbols, self.power_of(signature).sqrt());
        self.believe(signature, 1.0);
        self.decoded[self.scheme.levels.level_of(signature)] -= 1.0;
    }

    /// Nothing is unknown of a decoded word, so it is judged again only at the end.
    fn is_fitted(&self) -> bool {
        true
    }

    /// It was fitted to other users' signals, which have since been cancelled.
    fn is_spent(&self, index: usize) -> bool {
        self.strength(index) < 0.0
    }

    fn strength(&self, index: usize) -> f64 {
        let (signature, symbols) = &self.words[index];
        let places = self.scheme.signatures.places(*signature);
        let amplitude = self.power_of(*signature).sqrt();
        let explained = |(place, symbol): (&Place, &f32)| {
            let sent = place.signed(amplitude * symbol);
            f64::from(sent * (self.spots[place.index()].sample + 0.5 * sent))
        };
        places.iter().zip(symbols.iter()).map(explained).sum()
    }

    /// Equal users are decoded a few at a time, as chance favours them, so small steps count.
    fn pace(&self, pace: Pace) -> Pace {
        let progress = pace.progress.powf(0.25);
        let crawl = pace.crawl.map(f32::sqrt);
        // Where the bar for a word is lowered, so is that for trying a signature.
        let slack = pace.slack + 2.5 - self.scheme.caution.min(0.0) as f32;
        // Where all words are close to the bar, a wrong one stalls the rest until it is taken back.
        Pace { progress, rescan: progress, crawl, slack, review: 1.05, doubtful: 1.7, ..pace }
    }
}
