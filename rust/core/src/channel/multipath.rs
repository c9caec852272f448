//! Echoes, delays and frequency offsets. Times are in symbols, and frequencies in turns a symbol.
//!
//! The signal is band-limited and the frame cyclic, so a delay is a phase ramp over the spectrum.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::{Channel, Path};
use crate::error::{Result, require};
use crate::simd::widely;

/// The terms of a ramp that are tabulated. Each later run of them is the table times one number.
const RUN: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Echo {
    pub delay: f64,
    pub power: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Multipath {
    pub antennas: usize,
    /// Their powers add up to 1.
    pub echoes: Vec<Echo>,
    pub max_delay: f64,
    pub max_offset: f64,
}

/// What a delay of `x` symbols leaves at lag 0, in a long frame.
pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

impl Multipath {
    pub(super) fn check(&self) -> Result<()> {
        Channel::rayleigh(self.antennas)?;
        let is_size = |value: f64| value.is_finite() && value >= 0.0;
        let total: f64 = self.echoes.iter().map(|echo| echo.power).sum();
        require!(
            self.echoes.iter().all(|echo| is_size(echo.delay) && is_size(echo.power))
                && (total - 1.0).abs() < 1e-9,
            "profile",
            "needs delays from 0 up, and powers that add up to 1"
        );
        require!(is_size(self.max_delay), "max_delay", "must be finite, and not negative");
        require!(is_size(self.max_offset), "max_frequency_offset", "must be finite, not negative");
        Ok(())
    }

    pub fn last_echo(&self) -> f64 {
        self.echoes.iter().map(|echo| echo.delay).fold(0.0, f64::max)
    }

    /// The most symbols by which an echo can be late.
    pub fn reach(&self) -> usize {
        (self.max_delay + self.last_echo()).ceil() as usize
    }

    pub(super) fn normals_for_a_user(&self) -> usize {
        let uniforms = usize::from(self.max_delay > 0.0) + usize::from(self.max_offset > 0.0);
        2 * self.antennas * self.echoes.len() + uniforms
    }

    /// What is not random draws nothing, so that one steady echo gives Rayleigh's very frames.
    pub(super) fn path(&self, normal: &mut impl FnMut() -> f64) -> Path {
        let echoes = self.echoes.iter().cycle().take(self.antennas * self.echoes.len());
        let gains = echoes.map(|echo| super::complex_normal(normal) * echo.power.sqrt()).collect();
        let mut up_to = |most: f64| if most > 0.0 { most * super::uniform(normal) } else { 0.0 };
        let delay = up_to(self.max_delay);
        Path { gains, delay, offset: up_to(2.0 * self.max_offset) - self.max_offset }
    }

    /// The mean of |H(f)|^2 over the band, summed over the antennas.
    pub(super) fn power(&self, path: &Path) -> f64 {
        let mut power = 0.0;
        for (i, first) in self.echoes.iter().enumerate() {
            for (j, second) in self.echoes.iter().enumerate() {
                let by_antenna = path.gains.chunks_exact(self.echoes.len());
                let overlap: f64 = by_antenna.map(|gains| (gains[i] * gains[j].conj()).re).sum();
                power += overlap * sinc(first.delay - second.delay);
            }
        }
        power
    }
}

/// The sequence `exp(2 pi i turns t)`.
struct Ramp {
    turns: f64,
    table: [Complex64; RUN],
}

impl Ramp {
    fn new(turns: f64) -> Self {
        let (step, mut table) = (Complex64::cis(TAU * turns), [Complex64::ONE; RUN]);
        (1..RUN).for_each(|t| table[t] = table[t - 1] * step);
        Self { turns, table }
    }

    fn at(&self, t: f64) -> Complex64 {
        Complex64::cis(TAU * (self.turns * t).fract())
    }
}

/// Passes the words of one frame.
pub struct Filter<'a> {
    channel: &'a Multipath,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    word: Vec<Complex64>,
    echoed: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl<'a> Filter<'a> {
    pub(crate) fn new(channel: &'a Multipath, length: usize) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let [word, echoed, scratch] =
            [length, length, scratch].map(|size| vec![Complex64::ZERO; size]);
        Self { channel, forward, inverse, word, echoed, scratch }
    }

    /// Adds to `y` what the antennas hear of the word that `send` writes.
    pub(crate) fn add(
        &mut self,
        path: &Path,
        y: &mut [Complex64],
        send: impl FnOnce(&mut [Complex64]),
    ) {
        let (length, echoes) = (self.word.len(), &self.channel.echoes);
        self.word.fill(Complex64::ZERO);
        send(&mut self.word);
        let offset = Ramp::new(path.offset);
        let antennas = y.chunks_exact_mut(length).zip(path.gains.chunks_exact(echoes.len()));
        if self.channel.reach() == 0 {
            return antennas.for_each(|(row, gains)| {
                add_turning(row, gains.iter().sum(), &offset, &self.word)
            });
        }
        self.forward.process_with_scratch(&mut self.word, &mut self.scratch);
        let ramp = |echo: &Echo| Ramp::new(-(path.delay + echo.delay) / length as f64);
        let ramps: Vec<Ramp> = echoes.iter().map(ramp).collect();
        for (row, gains) in antennas {
            // The upper half of the bins has the negative frequencies.
            let half = length.div_ceil(2);
            let (low, high) = self.echoed.split_at_mut(half);
            filter(low, &self.word[..half], 0.0, gains, &ramps);
            filter(high, &self.word[half..], half as f64 - length as f64, gains, &ramps);
            self.inverse.process_with_scratch(&mut self.echoed, &mut self.scratch);
            add_turning(row, (length as f64).recip().into(), &offset, &self.echoed);
        }
    }
}

/// Writes the `spectrum` times H, for bins that are numbered from `first`.
fn filter(
    out: &mut [Complex64],
    spectrum: &[Complex64],
    first: f64,
    gains: &[Complex64],
    ramps: &[Ramp],
) {
    for (index, (out, spectrum)) in out.chunks_mut(RUN).zip(spectrum.chunks(RUN)).enumerate() {
        let start = first + (index * RUN) as f64;
        widely(
            #[inline(always)]
            || {
                let mut response = [Complex64::ZERO; RUN];
                for (gain, ramp) in gains.iter().zip(ramps) {
                    let gain = gain * ramp.at(start);
                    for (sum, term) in response.iter_mut().zip(&ramp.table) {
                        *sum += gain * term;
                    }
                }
                for ((out, bin), response) in out.iter_mut().zip(spectrum).zip(&response) {
                    *out = bin * response;
                }
            },
        );
    }
}

fn add_turning(row: &mut [Complex64], gain: Complex64, offset: &Ramp, signal: &[Complex64]) {
    for (index, (row, signal)) in row.chunks_mut(RUN).zip(signal.chunks(RUN)).enumerate() {
        let gain = gain * offset.at((index * RUN) as f64);
        widely(
            #[inline(always)]
            || {
                for ((sum, sample), turn) in row.iter_mut().zip(signal).zip(&offset.table) {
                    *sum += gain * turn * sample;
                }
            },
        );
    }
}
