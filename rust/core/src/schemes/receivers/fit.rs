//! The words decoded from a slot, their jointly fitted gains, and what they leave unexplained.

use num_complex::Complex64;

use super::Codebook;
use crate::codes::BlindCode;
use crate::schemes::Detection;

/// A word must explain this share of the capacity energy: 25 noise variances for [400, 100].
const SIGNIFICANT_SHARE: f64 = 0.3;

#[derive(Clone)]
struct Word {
    message: Vec<u8>,
    symbols: Vec<f64>,
    /// The received amplitude of one symbol.
    gain: Complex64,
}

/// The linear MMSE fit of `y` by some codewords, updated a word at a time.
#[derive(Clone)]
pub(super) struct Fit<'a> {
    codebook: &'a Codebook,
    /// The prior variance of a gain.
    power: f64,
    words: Vec<Word>,
    /// The covariance of the gains' errors: the inverse of the Gram matrix plus I / power.
    covariance: Vec<Vec<f64>>,
    residual: Vec<Complex64>,
    residual_energy: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn energy_of(values: &[Complex64]) -> f64 {
    values.iter().map(Complex64::norm_sqr).sum()
}

impl<'a> Fit<'a> {
    pub fn new(codebook: &'a Codebook, y: &[Complex64], power: f64) -> Self {
        Self {
            codebook,
            power,
            words: Vec::new(),
            covariance: Vec::new(),
            residual: y.to_vec(),
            residual_energy: energy_of(y),
        }
    }

    pub fn residual(&self) -> &[Complex64] {
        &self.residual
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// The residual's energy above that expected of noise.
    pub fn excess_energy(&self) -> f64 {
        let noise = self.residual.len() as f64 - self.words.len() as f64;
        self.residual_energy - noise
    }

    /// Whether the residual is two standard deviations short of what the weakest decodable user
    /// would leave: an excess of 35 for a [400, 100] code.
    pub fn is_exhausted(&self) -> bool {
        let weakest = self.codebook.capacity_energy();
        let deviation = (self.residual.len() as f64 + 2.0 * weakest).sqrt();
        self.excess_energy() < weakest - 2.0 * deviation
    }

    fn significant_energy(&self) -> f64 {
        SIGNIFICANT_SHARE * self.codebook.capacity_energy()
    }

    /// Adds the word and refits, if it is new and explains a significant part of the residual.
    pub fn offer(&mut self, message: &[u8]) -> bool {
        if self.words.iter().any(|word| word.message == message) {
            return false;
        }
        let symbols = self.codebook.symbols(message);
        let overlaps: Vec<f64> = self.words.iter().map(|w| dot(&w.symbols, &symbols)).collect();
        // How the old words' gains give way to a unit of the new one.
        let mut coupling: Vec<f64> = self.covariance.iter().map(|r| -dot(r, &overlaps)).collect();
        let novelty = symbols.len() as f64 + 1.0 / self.power + dot(&coupling, &overlaps);
        let correlation: Complex64 = self.residual.iter().zip(&symbols).map(|(r, x)| r * x).sum();
        // A word in the span of the others has no gain of its own, only rounding errors.
        if novelty < 0.5 || correlation.norm_sqr() < self.significant_energy() * novelty {
            return false;
        }
        self.words.push(Word { message: message.to_vec(), symbols, gain: Complex64::ZERO });
        coupling.push(1.0);
        self.covariance.iter_mut().for_each(|row| row.push(0.0));
        self.covariance.push(vec![0.0; coupling.len()]);
        self.update(&coupling, correlation / novelty, 1.0 / novelty);
        true
    }

    /// A rank-one change: moves the gains by `step * direction`.
    fn update(&mut self, direction: &[f64], step: Complex64, variance: f64) {
        for ((word, row), &share) in self.words.iter_mut().zip(&mut self.covariance).zip(direction)
        {
            let change = step * share;
            word.gain += change;
            self.residual.iter_mut().zip(&word.symbols).for_each(|(r, x)| *r -= change * x);
            row.iter_mut().zip(direction).for_each(|(c, other)| *c += variance * share * other);
        }
        self.residual_energy = energy_of(&self.residual);
    }

    /// Writes a word's LLRs as they are with all the other words subtracted, and says whether any
    /// of them is firmly against it.
    pub fn llr_with_others_known(&self, index: usize, llr: &mut [f32]) -> bool {
        let Word { symbols, gain, .. } = &self.words[index];
        let noise = 1.0 + self.excess_energy().max(0.0) / symbols.len() as f64;
        let (filter, own) = (gain * 4.0 / noise, 4.0 * gain.norm_sqr() / noise);
        let mut is_contested = false;
        for ((llr, rest), symbol) in llr.iter_mut().zip(&self.residual).zip(symbols) {
            let value = filter.re * rest.re + filter.im * rest.im + own * symbol;
            is_contested |= value * symbol < -2.0;
            *llr = value as f32;
        }
        is_contested
    }

    fn remove(&mut self, index: usize) {
        let (column, variance) = (self.covariance[index].clone(), self.covariance[index][index]);
        self.update(&column, -self.words[index].gain / variance, -1.0 / variance);
        self.words.remove(index);
        self.covariance.remove(index);
        for row in &mut self.covariance {
            row.remove(index);
        }
    }

    /// The energy that this word explains and the others cannot.
    fn strength(&self, index: usize) -> f64 {
        self.words[index].gain.norm_sqr() / self.covariance[index][index]
    }

    /// The list. A near miss of a true word is dropped here: once the true word is in the fit, it
    /// explains nothing.
    pub fn into_detections(mut self) -> Vec<Detection> {
        while let Some(weakest) =
            (0..self.len()).min_by(|&a, &b| self.strength(a).total_cmp(&self.strength(b)))
            && self.strength(weakest) < self.significant_energy()
        {
            self.remove(weakest);
        }
        let strengths: Vec<f64> = (0..self.len()).map(|index| self.strength(index)).collect();
        (self.words.into_iter().zip(strengths))
            .map(|(word, strength)| Detection { message: word.message, strength })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::Cancel;
    use crate::codes::ldpc::{Code, Matrix};
    use crate::random::{Purpose, bits, complex_normal, stream};

    /// Nearly uncoded, so that words can be made as close as a test likes.
    fn codebook() -> Codebook {
        let rows = (0..40).map(|row| vec![row, row + 40, row + 80]).collect();
        let code = Code::new(Matrix::new(120, rows).unwrap(), &[], &Cancel::default());
        Codebook::new(Arc::new(code.unwrap())).unwrap()
    }

    fn slot(codebook: &Codebook, gains: &[f64]) -> (Vec<Vec<u8>>, Vec<Complex64>) {
        let rng = &mut stream(Purpose::Trial, 0, 0);
        let messages: Vec<_> = gains.iter().map(|_| bits(rng, 80)).collect();
        let mut y: Vec<_> = (0..120).map(|_| complex_normal(rng)).collect();
        for (message, gain) in messages.iter().zip(gains) {
            y.iter_mut().zip(codebook.symbols(message)).for_each(|(y, x)| *y += gain * x);
        }
        (messages, y)
    }

    #[test]
    fn the_gains_solve_the_normal_equations() {
        let codebook = codebook();
        let (messages, y) = slot(&codebook, &[9.0, -4.0, 3.0, 2.0]);
        let mut fit = Fit::new(&codebook, &y, 5.0);
        assert!(messages.iter().all(|message| fit.offer(message)));
        assert!(!fit.offer(&messages[0]));
        fit.remove(1);
        let mut rebuilt = fit.residual().to_vec();
        for word in &fit.words {
            let slope: Complex64 =
                fit.residual().iter().zip(&word.symbols).map(|(r, x)| r * x).sum();
            assert!((slope - word.gain / 5.0).norm() < 1e-9);
            rebuilt.iter_mut().zip(&word.symbols).for_each(|(r, x)| *r += word.gain * x);
        }
        assert!(rebuilt.iter().zip(&y).all(|(a, b)| (a - b).norm() < 1e-9));
    }

    #[test]
    fn a_near_miss_goes_once_the_true_word_is_known() {
        let codebook = codebook();
        let (messages, y) = slot(&codebook, &[6.0]);
        let mut near_miss = messages[0].clone();
        near_miss[0] ^= 1;
        let mut fit = Fit::new(&codebook, &y, 5.0);
        assert!(fit.offer(&near_miss) && fit.offer(&messages[0]));
        let list: Vec<_> = fit.into_detections().into_iter().map(|found| found.message).collect();
        assert_eq!(list, messages);
    }
}
