//! The model of echoes that one carrier and OFDM share: each user's gains, delay and offset.
//!
//! On one carrier, times are in symbols and frequencies in turns a symbol. [`ofdm`](super::ofdm)
//! gives its own units.

use std::f64::consts::{PI, TAU};

use ndarray::ArrayView2;
use num_complex::Complex64;

use super::{Channel, Path};
use crate::error::{Result, require};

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
    pub max_doppler: f64,
}

/// What a delay of `x` symbols leaves at lag 0, in a long frame.
pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

pub(super) fn turned(turns: f64) -> Complex64 {
    Complex64::cis(TAU * turns.fract())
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
        require!((0.0..=2.0).contains(&self.max_doppler), "max_doppler", "is out of range");
        Ok(())
    }

    pub fn last_echo(&self) -> f64 {
        self.echoes.iter().map(|echo| echo.delay).fold(0.0, f64::max)
    }

    /// The most symbols by which an echo can be late.
    pub fn reach(&self) -> usize {
        (self.max_delay + self.last_echo()).ceil() as usize
    }

    pub fn moves(&self) -> bool {
        self.max_doppler > 0.0
    }

    /// A gain is a sum of so many tones, each with a Gaussian amplitude. Its correlation is then
    /// Gauss and Chebyshev's rule for J0(x), whose error 2 J_2K(x) is below 1e-9 over the frame.
    pub(super) fn tone_count(&self, duration: usize) -> usize {
        let x = TAU * self.max_doppler * duration as f64;
        if self.moves() { (x / 2.0 + 4.0 * x.cbrt()).ceil() as usize + 1 } else { 1 }
    }

    /// Their frequencies.
    pub fn tones(&self, duration: usize) -> Vec<f64> {
        let count = self.tone_count(duration);
        let angle = |tone: usize| PI * (tone as f64 + 0.5) / count as f64;
        (0..count).map(|tone| self.max_doppler * angle(tone).cos()).collect()
    }

    pub(super) fn normals_for_a_user(&self, duration: usize) -> usize {
        let uniforms = usize::from(self.max_delay > 0.0) + usize::from(self.max_offset > 0.0);
        2 * self.antennas * self.echoes.len() * self.tone_count(duration) + uniforms
    }

    /// What is not random draws nothing, so that one steady echo gives Rayleigh's very frames.
    pub(super) fn path(&self, duration: usize, normal: &mut impl FnMut() -> f64) -> Path {
        let tones = self.tone_count(duration);
        let echoes = self.echoes.iter().cycle().take(self.antennas * self.echoes.len());
        let sizes = echoes.flat_map(|echo| vec![(echo.power / tones as f64).sqrt(); tones]);
        let gains = sizes.map(|size| super::complex_normal(normal) * size).collect();
        let mut up_to = |most: f64| if most > 0.0 { most * super::uniform(normal) } else { 0.0 };
        let delay = up_to(self.max_delay);
        Path { gains, delay, offset: up_to(2.0 * self.max_offset) - self.max_offset }
    }

    /// The mean of |H(f)|^2 over the band, summed over the antennas.
    pub(super) fn power(&self, gains: &[Complex64]) -> f64 {
        let mut power = 0.0;
        for (i, first) in self.echoes.iter().enumerate() {
            for (j, second) in self.echoes.iter().enumerate() {
                let by_antenna = gains.chunks_exact(self.echoes.len());
                let overlap: f64 = by_antenna.map(|gains| (gains[i] * gains[j].conj()).re).sum();
                power += overlap * sinc(first.delay - second.delay);
            }
        }
        power
    }
}

/// The gains at one time, from the `amplitudes` of their `tones`.
pub(super) fn gains_at(amplitudes: &[Complex64], tones: &[f64], time: usize) -> Vec<Complex64> {
    let phases: Vec<_> = tones.iter().map(|tone| turned(tone * time as f64)).collect();
    let gain = |amplitudes: &[Complex64]| amplitudes.iter().zip(&phases).map(|(a, p)| a * p).sum();
    amplitudes.chunks_exact(tones.len()).map(gain).collect()
}

pub(super) fn rows_of(values: &[Complex64], width: usize) -> ArrayView2<'_, Complex64> {
    ArrayView2::from_shape((values.len() / width, width), values).expect("the rows are whole")
}

/// Gives the gains at many times.
pub(super) struct Tones {
    /// A time is a multiple of `STRIDE` and a rest, so two short tables hold all the phases.
    coarse: Vec<Complex64>,
    fine: Vec<Complex64>,
    count: usize,
}

impl Tones {
    const STRIDE: usize = 256;

    pub fn new(tones: &[f64], duration: usize) -> Self {
        let table = |rows: usize, step: usize| {
            let row = |row: usize| tones.iter().map(move |tone| turned(tone * (row * step) as f64));
            (0..rows).flat_map(row).collect()
        };
        let coarse = table(duration.div_ceil(Self::STRIDE), Self::STRIDE);
        Self { count: tones.len(), coarse, fine: table(Self::STRIDE.min(duration), 1) }
    }

    /// For each gain whose `amplitudes` are given, its values at the `times`.
    pub fn gains(&self, amplitudes: &[Complex64], times: &[usize]) -> Vec<Vec<Complex64>> {
        let (count, amplitudes) = (self.count, rows_of(amplitudes, self.count));
        let mut gains = vec![Vec::new(); amplitudes.nrows()];
        for times in times.chunks(Self::STRIDE) {
            let mut phases = Vec::with_capacity(times.len() * count);
            for time in times {
                let coarse = &self.coarse[time / Self::STRIDE * count..][..count];
                let fine = &self.fine[time % Self::STRIDE * count..][..count];
                phases.extend(coarse.iter().zip(fine).map(|(coarse, fine)| coarse * fine));
            }
            let phases = rows_of(&phases, count);
            for (gain, row) in gains.iter_mut().zip(amplitudes.dot(&phases.t()).rows()) {
                gain.extend(row);
            }
        }
        gains
    }
}
