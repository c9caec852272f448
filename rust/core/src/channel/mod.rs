//! The channel. Every scheme's trials go through it, and it alone makes gains and noise.
//!
//! A received frame is a row of samples for each antenna, one row after the other.

mod carrier;
pub mod echoes;
mod grid;
pub mod ofdm;
#[cfg(test)]
mod tests;

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use num_complex::Complex64;

use self::carrier::Carrier;
use self::echoes::{Multipath, gains_at, rows_of};
use self::ofdm::Ofdm;
use crate::error::{Result, require};
use crate::simd::widely;
use crate::vectors::add_multiple;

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
    Ofdm(Arc<Ofdm>),
}

/// What the channel does to one user.
#[derive(Clone, Debug)]
pub struct Path {
    /// By antenna, then by echo, and then by tone if the user moves.
    pub gains: Vec<Complex64>,
    /// In symbols.
    pub delay: f64,
    /// In turns a symbol.
    pub offset: f64,
}

impl Path {
    /// Adds a user to `y`, where there are no echoes. `send` adds its word to the rows, times a gain
    /// for each.
    pub fn add_flat(&self, y: &mut [Complex64], send: impl FnOnce(&[Complex64], &mut [Complex64])) {
        let (length, delay) = (y.len() / self.gains.len(), self.delay as usize);
        y.chunks_exact_mut(length).for_each(|row| row.rotate_left(delay));
        send(&self.gains, y);
        y.chunks_exact_mut(length).for_each(|row| row.rotate_right(delay));
    }
}

/// The symbols of a codeword that are not zero. Most words are silent for most of the frame.
pub struct Word {
    pub times: Vec<usize>,
    pub symbols: Vec<Complex64>,
}

impl Word {
    /// From its symbols at the time `first` and after.
    pub fn new(first: usize, symbols: &[Complex64]) -> Self {
        const RUN: usize = u64::BITS as usize;
        let mut times = Vec::new();
        widely(
            #[inline(always)]
            || {
                for (start, run) in (first..).step_by(RUN).zip(symbols.chunks(RUN)) {
                    // A bit for each symbol, since a branch for each would be mispredicted.
                    let mut sent = 0_u64;
                    for (place, x) in run.iter().enumerate() {
                        sent |= u64::from((x.re != 0.0) | (x.im != 0.0)) << place;
                    }
                    while sent != 0 {
                        times.push(start + sent.trailing_zeros() as usize);
                        sent &= sent - 1;
                    }
                }
            },
        );
        Self { symbols: times.iter().map(|time| symbols[time - first]).collect(), times }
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

    pub fn ofdm(settings: Ofdm) -> Result<Self> {
        settings.check()?;
        Ok(Self::Ofdm(Arc::new(settings)))
    }

    /// Its echoes, if it has any, and how long a frame of `length` channel uses lasts in their units.
    pub fn echoes(&self, length: usize) -> Option<(&Multipath, usize)> {
        match self {
            Self::Rayleigh { .. } | Self::Asynchronous | Self::Gaussian => None,
            Self::Multipath(multipath) => Some((multipath, length)),
            Self::Ofdm(ofdm) => Some((&ofdm.multipath, ofdm.duration(length))),
        }
    }

    pub fn antennas(&self) -> usize {
        match self {
            Self::Rayleigh { antennas } => *antennas,
            Self::Multipath(multipath) => multipath.antennas,
            Self::Ofdm(ofdm) => ofdm.multipath.antennas,
            Self::Asynchronous | Self::Gaussian => 1,
        }
    }

    pub fn is_real(&self) -> bool {
        *self == Self::Gaussian
    }

    pub fn codeword_energy(&self, message_bits: usize, ebn0_db: f64) -> f64 {
        codeword_energy(self.is_real(), message_bits, ebn0_db)
    }

    /// The N(0, 1) draws that a user's path takes, in a frame of `length` symbols.
    pub fn normals_for_a_user(&self, length: usize) -> usize {
        match self {
            Self::Rayleigh { antennas } => 2 * antennas,
            Self::Asynchronous => 3,
            Self::Gaussian => 0,
            Self::Multipath(multipath) => multipath.normals_for_a_user(length),
            Self::Ofdm(ofdm) => ofdm.multipath.normals_for_a_user(ofdm.duration(length)),
        }
    }

    /// Those that the paths of so many users and the noise take.
    pub fn normals_needed(&self, users: usize, length: usize) -> usize {
        let for_a_sample = if self.is_real() { 1 } else { 2 * self.antennas() };
        self.normals_for_a_user(length) * users + for_a_sample * length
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
            Self::Multipath(multipath) => return multipath.path(length, normal),
            Self::Ofdm(ofdm) => return ofdm.multipath.path(ofdm.duration(length), normal),
        };
        Path { gains, delay: delay as f64, offset: 0.0 }
    }

    /// How many of the `levels` a path's power, over all antennas, is below. Where that varies, it is
    /// taken at this `index` of a frame of this `length`.
    pub fn deep_fades(&self, path: &Path, (index, length): (usize, usize), levels: &[f64]) -> u64 {
        if levels.is_empty() {
            return 0;
        }
        let power: f64 = match self {
            Self::Rayleigh { .. } | Self::Asynchronous | Self::Gaussian => {
                path.gains.iter().map(Complex64::norm_sqr).sum()
            }
            Self::Multipath(multipath) => {
                multipath.power(&gains_at(&path.gains, &multipath.tones(length), index))
            }
            Self::Ofdm(ofdm) => ofdm.power(path, index, length),
        };
        levels.iter().filter(|&&level| power < level).count() as u64
    }

    /// Adds to the whole frame `y` what is heard of these users.
    pub fn pass<'p>(&self, users: impl Iterator<Item = (Word, &'p Path)>, y: &mut [Complex64]) {
        let length = y.len() / self.antennas();
        match self {
            Self::Multipath(multipath) => Carrier::new(multipath, length).pass(users, y),
            Self::Ofdm(ofdm) => ofdm.pass(users, y),
            Self::Rayleigh { .. } | Self::Asynchronous | Self::Gaussian => {
                for (Word { times, symbols }, path) in users {
                    path.add_flat(y, |gains, rows| {
                        for (gain, row) in gains.iter().zip(rows.chunks_exact_mut(length)) {
                            times.iter().zip(&symbols).for_each(|(&at, x)| row[at] += gain * x);
                        }
                    });
                }
            }
        }
    }

    /// Passes whole codewords of `length` symbols. Returns the received frame, their paths, and
    /// their deep fades at these `levels`.
    pub fn transmit(
        &self,
        (codewords, length): (&[Complex64], usize),
        levels: &[f64],
        normal: &mut impl FnMut() -> f64,
    ) -> (Vec<Complex64>, Vec<Path>, u64) {
        let paths: Vec<Path> =
            codewords.chunks(length).map(|_| self.path(length, normal)).collect();
        let mut y: Vec<_> = (0..self.antennas() * length).map(|_| self.noise(normal)).collect();
        let is_dense =
            || codewords.iter().filter(|x| **x != Complex64::ZERO).count() * 8 > codewords.len();
        let has_one_gain = matches!(self, Self::Gaussian | Self::Rayleigh { antennas: 1 });
        if has_one_gain || matches!(self, Self::Rayleigh { .. }) && is_dense() {
            let gains: Vec<_> = paths.iter().flat_map(|path| path.gains.iter().copied()).collect();
            if has_one_gain {
                for (word, &gain) in codewords.chunks(length).zip(&gains) {
                    widely(
                        #[inline(always)]
                        || add_multiple(&mut y, gain, word),
                    );
                }
            } else {
                let heard = rows_of(&gains, self.antennas()).t().dot(&rows_of(codewords, length));
                y.iter_mut().zip(&heard).for_each(|(sum, sample)| *sum += sample);
            }
            let deep_fades =
                paths.iter().map(|path| self.deep_fades(path, (0, length), levels)).sum();
            return (y, paths, deep_fades);
        }
        let mut deep_fades = 0;
        let words = codewords.chunks(length).map(|word| Word::new(0, word));
        let users = words.zip(&paths).inspect(|(word, path)| {
            let middle = word.times.get(word.times.len() / 2).copied().unwrap_or(0);
            deep_fades += self.deep_fades(path, (middle, length), levels);
        });
        self.pass(users, &mut y);
        (y, paths, deep_fades)
    }
}
