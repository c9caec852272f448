//! The channel. Every scheme's trials go through it, and it alone makes gains and noise.
//!
//! A received frame is a row of samples for each antenna, one row after the other.

pub mod multipath;

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use num_complex::Complex64;

use self::multipath::{Filter, Multipath};
use crate::error::{Result, require};

#[derive(Clone, Debug, PartialEq)]
pub enum Channel {
    /// Independent CN(0, 1) gains and noise at each antenna.
    Rayleigh {
        antennas: usize,
    },
    /// One antenna's Rayleigh fading, with each codeword rolled round the frame by its own delay.
    Asynchronous,
    /// Real symbols, unit gains and N(0, 1) noise.
    Gaussian,
    Multipath(Arc<Multipath>),
}

/// What the channel does to one user.
#[derive(Clone, Debug)]
pub struct Path {
    /// By antenna, and then by echo.
    pub gains: Vec<Complex64>,
    /// In symbols.
    pub delay: f64,
    /// In turns a symbol.
    pub offset: f64,
}

/// What takes the words of one frame along their paths.
pub enum Medium<'a> {
    /// A gain at each antenna, and a delay of whole symbols.
    Flat,
    Echoing(Filter<'a>),
}

impl Medium<'_> {
    /// Adds a user to the frame `y`. `send` adds its word to some rows, times a gain for each.
    pub fn add(
        &mut self,
        path: &Path,
        y: &mut [Complex64],
        send: impl FnOnce(&[Complex64], &mut [Complex64]),
    ) {
        match self {
            Self::Flat => {
                let (length, delay) = (y.len() / path.gains.len(), path.delay as usize);
                y.chunks_exact_mut(length).for_each(|row| row.rotate_left(delay));
                send(&path.gains, y);
                y.chunks_exact_mut(length).for_each(|row| row.rotate_right(delay));
            }
            Self::Echoing(filter) => filter.add(path, y, |word| send(&[Complex64::ONE], word)),
        }
    }
}

/// A codeword's energy before fading, in variances of one sample's noise. That is N0 for a complex
/// sample, and N0 / 2 for a real one.
pub fn codeword_energy(is_real: bool, message_bits: usize, ebn0_db: f64) -> f64 {
    let energy = message_bits as f64 * 10f64.powf(ebn0_db / 10.0);
    if is_real { 2.0 * energy } else { energy }
}

fn complex_normal(normal: &mut impl FnMut() -> f64) -> Complex64 {
    Complex64::new(normal(), normal()) * FRAC_1_SQRT_2
}

fn uniform(normal: &mut impl FnMut() -> f64) -> f64 {
    0.5 * libm::erfc(normal() * FRAC_1_SQRT_2)
}

impl Channel {
    pub const MAX_ANTENNAS: usize = 1024;
    pub const PAPERS: Self = Self::Rayleigh { antennas: 1 };

    pub fn rayleigh(antennas: usize) -> Result<Self> {
        let most = Self::MAX_ANTENNAS;
        require!((1..=most).contains(&antennas), "antennas", "must be from 1 to {most}");
        Ok(Self::Rayleigh { antennas })
    }

    pub fn multipath(settings: Multipath) -> Result<Self> {
        settings.check()?;
        Ok(Self::Multipath(Arc::new(settings)))
    }

    pub fn antennas(&self) -> usize {
        match self {
            Self::Rayleigh { antennas } => *antennas,
            Self::Multipath(multipath) => multipath.antennas,
            Self::Asynchronous | Self::Gaussian => 1,
        }
    }

    pub fn is_real(&self) -> bool {
        *self == Self::Gaussian
    }

    pub fn codeword_energy(&self, message_bits: usize, ebn0_db: f64) -> f64 {
        codeword_energy(self.is_real(), message_bits, ebn0_db)
    }

    /// The N(0, 1) draws that the paths of so many users and the noise of one frame take.
    pub fn normals_needed(&self, users: usize, length: usize) -> usize {
        match self {
            Self::Rayleigh { antennas } => 2 * antennas * (users + length),
            Self::Asynchronous => 3 * users + 2 * length,
            Self::Gaussian => length,
            Self::Multipath(multipath) => {
                multipath.normals_for_a_user() * users + 2 * multipath.antennas * length
            }
        }
    }

    /// One sample of noise, from a source of N(0, 1) draws.
    pub fn noise(&self, normal: &mut impl FnMut() -> f64) -> Complex64 {
        if self.is_real() { normal().into() } else { complex_normal(normal) }
    }

    /// One user's path, in a frame of `length` symbols.
    pub fn path(&self, length: usize, normal: &mut impl FnMut() -> f64) -> Path {
        let (gains, delay) = match self {
            Self::Rayleigh { antennas } => {
                ((0..*antennas).map(|_| complex_normal(normal)).collect(), 0)
            }
            Self::Asynchronous => {
                (vec![complex_normal(normal)], (uniform(normal) * length as f64) as usize % length)
            }
            Self::Gaussian => (vec![Complex64::ONE], 0),
            Self::Multipath(multipath) => return multipath.path(normal),
        };
        Path { gains, delay: delay as f64, offset: 0.0 }
    }

    /// How many of the `levels` a path's power, over all antennas, is below.
    pub fn deep_fades(&self, path: &Path, levels: &[f64]) -> u64 {
        let power: f64 = match self {
            Self::Rayleigh { .. } | Self::Asynchronous | Self::Gaussian => {
                path.gains.iter().map(Complex64::norm_sqr).sum()
            }
            Self::Multipath(multipath) => multipath.power(path),
        };
        levels.iter().filter(|&&level| power < level).count() as u64
    }

    pub fn medium(&self, length: usize) -> Medium<'_> {
        match self {
            Self::Rayleigh { .. } | Self::Asynchronous | Self::Gaussian => Medium::Flat,
            Self::Multipath(multipath) => Medium::Echoing(Filter::new(multipath, length)),
        }
    }

    /// Passes whole codewords of `length` symbols. Returns the received frame and their paths.
    pub fn transmit(
        &self,
        codewords: &[Complex64],
        length: usize,
        normal: &mut impl FnMut() -> f64,
    ) -> (Vec<Complex64>, Vec<Path>) {
        let paths: Vec<Path> =
            codewords.chunks(length).map(|_| self.path(length, normal)).collect();
        let mut y: Vec<_> = (0..self.antennas() * length).map(|_| self.noise(normal)).collect();
        let mut medium = self.medium(length);
        for (word, path) in codewords.chunks(length).zip(&paths) {
            // Most codewords are silent for most of the frame.
            let is_sent = |(_, symbol): &(usize, Complex64)| *symbol != Complex64::ZERO;
            let sent: Vec<_> = word.iter().copied().enumerate().filter(is_sent).collect();
            medium.add(path, &mut y, |gains, rows| {
                for (gain, row) in gains.iter().zip(rows.chunks_exact_mut(length)) {
                    sent.iter().for_each(|&(at, x)| row[at] += gain * x);
                }
            });
        }
        (y, paths)
    }
}
