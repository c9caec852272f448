//! The channel. Every scheme's trials go through it, and it alone makes gains and noise.
//!
//! A received frame is a row of samples for each antenna, one row after the other.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;

use crate::error::{Result, require};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    /// Independent CN(0, 1) gains and noise at each antenna.
    Rayleigh { antennas: usize },
    /// One antenna's Rayleigh fading, with each codeword rolled round the frame by its own delay.
    Asynchronous,
    /// Real symbols, unit gains and N(0, 1) noise.
    Gaussian,
}

/// What the channel does to one user: a gain for each antenna, and a delay.
#[derive(Clone, Debug)]
pub struct Path {
    pub gains: Vec<Complex64>,
    pub delay: usize,
}

impl Path {
    /// How many of the `levels` its power, over all antennas, is below.
    pub fn deep_fades(&self, levels: &[f64]) -> u64 {
        let power: f64 = self.gains.iter().map(Complex64::norm_sqr).sum();
        levels.iter().filter(|&&level| power < level).count() as u64
    }

    /// Lets `add` put a codeword into the frame `y` as if it had no delay.
    pub fn delayed(&self, y: &mut [Complex64], add: impl FnOnce(&mut [Complex64])) {
        let length = y.len() / self.gains.len();
        y.chunks_exact_mut(length).for_each(|row| row.rotate_left(self.delay));
        add(y);
        y.chunks_exact_mut(length).for_each(|row| row.rotate_right(self.delay));
    }
}

impl Channel {
    pub const MAX_ANTENNAS: usize = 1024;
    pub const PAPERS: Self = Self::Rayleigh { antennas: 1 };

    pub fn rayleigh(antennas: usize) -> Result<Self> {
        let most = Self::MAX_ANTENNAS;
        require!((1..=most).contains(&antennas), "antennas", "must be from 1 to {most}");
        Ok(Self::Rayleigh { antennas })
    }

    pub fn antennas(self) -> usize {
        match self {
            Self::Rayleigh { antennas } => antennas,
            Self::Asynchronous | Self::Gaussian => 1,
        }
    }

    /// The real numbers received in one channel use.
    pub fn real_dimensions(self) -> usize {
        if self == Self::Gaussian { 1 } else { 2 * self.antennas() }
    }

    /// A codeword's energy before fading, in variances of one sample's noise. That is N0 for a
    /// complex sample, and N0 / 2 for a real one.
    pub fn codeword_energy(self, message_bits: usize, ebn0_db: f64) -> f64 {
        let energy = message_bits as f64 * 10f64.powf(ebn0_db / 10.0);
        if self == Self::Gaussian { 2.0 * energy } else { energy }
    }

    /// The N(0, 1) draws that the paths of so many users and the noise of one frame take.
    pub fn normals_needed(self, users: usize, length: usize) -> usize {
        match self {
            Self::Rayleigh { antennas } => 2 * antennas * (users + length),
            Self::Asynchronous => 3 * users + 2 * length,
            Self::Gaussian => length,
        }
    }

    /// One sample of noise, from a source of N(0, 1) draws.
    pub fn noise(self, normal: &mut impl FnMut() -> f64) -> Complex64 {
        match self {
            Self::Rayleigh { .. } | Self::Asynchronous => {
                Complex64::new(normal(), normal()) * FRAC_1_SQRT_2
            }
            Self::Gaussian => normal().into(),
        }
    }

    /// One user's path, in a frame of `length` symbols.
    pub fn path(self, length: usize, normal: &mut impl FnMut() -> f64) -> Path {
        if self == Self::Gaussian {
            return Path { gains: vec![Complex64::ONE], delay: 0 };
        }
        let gains = (0..self.antennas()).map(|_| self.noise(normal)).collect();
        let uniform =
            (self == Self::Asynchronous).then(|| 0.5 * libm::erfc(normal() * FRAC_1_SQRT_2));
        Path { gains, delay: uniform.map_or(0, |share| (share * length as f64) as usize % length) }
    }

    /// Passes whole codewords of `length` symbols. Returns the received frame and their paths.
    pub fn transmit(
        self,
        codewords: &[Complex64],
        length: usize,
        normal: &mut impl FnMut() -> f64,
    ) -> (Vec<Complex64>, Vec<Path>) {
        let paths: Vec<Path> =
            codewords.chunks(length).map(|_| self.path(length, normal)).collect();
        let mut y: Vec<_> = (0..self.antennas() * length).map(|_| self.noise(normal)).collect();
        for (word, path) in codewords.chunks(length).zip(&paths) {
            // Most codewords are silent for most of the frame.
            let is_sent = |(_, symbol): &(usize, Complex64)| *symbol != Complex64::ZERO;
            let sent: Vec<_> = word.iter().copied().enumerate().filter(is_sent).collect();
            path.delayed(&mut y, |y| {
                for (gain, row) in path.gains.iter().zip(y.chunks_exact_mut(length)) {
                    sent.iter().for_each(|&(at, x)| row[at] += gain * x);
                }
            });
        }
        (y, paths)
    }
}
