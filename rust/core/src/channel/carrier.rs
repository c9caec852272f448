//! Echoes on one carrier. The signal is band-limited and the frame cyclic, so a delay is a phase
//! ramp over the spectrum.
//!
//! Each word may take transforms of its own. Sparse words share theirs, on the [`grid`](super::grid).

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::echoes::{Multipath, Tones, turned};
use super::grid::Grid;
use super::{Path, Word};
use crate::simd::widely;

/// The terms of a ramp that are tabulated. Each later run of them is the table times one number.
const RUN: usize = 256;

/// Symbols that pass through one set of constant gains: all of a user's echoes, or if it moves, one.
pub(super) struct Strand<'a> {
    pub times: &'a [usize],
    pub symbols: Vec<Complex64>,
    /// Delays, and gains.
    pub echoes: Vec<(f64, Complex64)>,
}

/// What one antenna hears of a user: its strands, and then this frequency offset.
pub(super) struct Arrival<'a> {
    pub strands: Vec<Strand<'a>>,
    pub offset: f64,
}

pub(super) struct Carrier<'a> {
    channel: &'a Multipath,
    length: usize,
    tones: Option<Tones>,
}

impl<'a> Carrier<'a> {
    pub fn new(channel: &'a Multipath, length: usize) -> Self {
        let tones = channel.moves().then(|| Tones::new(&channel.tones(length), length));
        Self { channel, length, tones }
    }

    /// Adds to `y`, a row for each antenna, what is heard of these users.
    pub fn pass<'p>(&self, users: impl Iterator<Item = (Word, &'p Path)>, y: &mut [Complex64]) {
        let (mut filter, mut sparse) = (None, Vec::new());
        let mut alone = |word: &Word, path: &Path, y: &mut [Complex64]| {
            let filter = filter.get_or_insert_with(|| Filter::new(self.length));
            for (antenna, row) in y.chunks_exact_mut(self.length).enumerate() {
                let is_known = antenna > 0 && self.tones.is_none();
                filter.add(&self.arrival(word, path, antenna), is_known, row);
            }
        };
        for (word, path) in users {
            if self.channel.reach() == 0 {
                self.add_undelayed(&word, path, y);
            } else if Grid::suits(self.channel, word.times.len(), self.length) {
                sparse.push((word, path));
            } else {
                alone(&word, path, y);
            }
        }
        if sparse.len() < Grid::transforms(self.channel, self.length) {
            return sparse.iter().for_each(|(word, path)| alone(word, path, y));
        }
        Grid::with(self.length, |grid| {
            for (antenna, row) in y.chunks_exact_mut(self.length).enumerate() {
                grid.add(sparse.iter().map(|(word, path)| self.arrival(word, path, antenna)), row);
            }
        });
    }

    fn add_undelayed(&self, word: &Word, path: &Path, y: &mut [Complex64]) {
        for (antenna, row) in y.chunks_exact_mut(self.length).enumerate() {
            let Arrival { strands, offset } = self.arrival(word, path, antenna);
            for mut strand in strands {
                let gain = strand.echoes.iter().map(|(_, gain)| gain).sum();
                Ramp::new(offset).turn(gain, strand.times, &mut strand.symbols);
                strand.times.iter().zip(strand.symbols).for_each(|(&time, x)| row[time] += x);
            }
        }
    }

    /// A moving user's symbol takes the gains of the time at which it is sent, and the offset's
    /// phase of the time at which it arrives.
    fn arrival<'w>(&self, word: &'w Word, path: &Path, antenna: usize) -> Arrival<'w> {
        let (times, each) = (&word.times, path.gains.len() / self.channel.antennas);
        let gains = &path.gains[antenna * each..][..each];
        let delays = self.channel.echoes.iter().map(|echo| path.delay + echo.delay);
        let mut symbols = word.symbols.clone();
        let Some(tones) = &self.tones else {
            let echoes = delays.zip(gains.iter().copied()).collect();
            return Arrival {
                strands: vec![Strand { times, symbols, echoes }],
                offset: path.offset,
            };
        };
        Ramp::new(path.offset).turn(Complex64::ONE, times, &mut symbols);
        let strand = |(mut faded, delay): (Vec<Complex64>, f64)| {
            faded.iter_mut().zip(&symbols).for_each(|(gain, symbol)| *gain *= symbol);
            Strand { times, symbols: faded, echoes: vec![(delay, turned(path.offset * delay))] }
        };
        let strands = tones.gains(gains, times).into_iter().zip(delays).map(strand).collect();
        Arrival { strands, offset: 0.0 }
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
        turned(self.turns * t)
    }

    /// Multiplies the `values` at these rising `times` by it, and by the `gain`.
    fn turn(&self, gain: Complex64, times: &[usize], values: &mut [Complex64]) {
        let mut values = values.iter_mut();
        for times in times.chunk_by(|a, b| a / RUN == b / RUN) {
            let gain = gain * self.at((times[0] / RUN * RUN) as f64);
            times.iter().zip(&mut values).for_each(|(t, x)| *x *= gain * self.table[t % RUN]);
        }
    }
}

/// Passes one word by the definition.
struct Filter {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    spectrum: Vec<Complex64>,
    echoed: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Filter {
    fn new(length: usize) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let [spectrum, echoed, scratch] =
            [length, length, scratch].map(|size| vec![Complex64::ZERO; size]);
        Self { forward, inverse, spectrum, echoed, scratch }
    }

    /// `is_known`: whether its one strand has the symbols of the last call.
    fn add(&mut self, arrival: &Arrival, is_known: bool, row: &mut [Complex64]) {
        let length = row.len();
        self.echoed.fill(Complex64::ZERO);
        for strand in &arrival.strands {
            if !is_known {
                self.spectrum.fill(Complex64::ZERO);
                strand.times.iter().zip(&strand.symbols).for_each(|(&t, &x)| self.spectrum[t] = x);
                self.forward.process_with_scratch(&mut self.spectrum, &mut self.scratch);
            }
            let ramp =
                |&(delay, gain): &(f64, Complex64)| (gain, Ramp::new(-delay / length as f64));
            let ramps: Vec<_> = strand.echoes.iter().map(ramp).collect();
            // The upper half of the bins has the negative frequencies.
            let half = length.div_ceil(2);
            let (low, high) = self.echoed.split_at_mut(half);
            add_ramps(low, &self.spectrum[..half], 0.0, &ramps);
            add_ramps(high, &self.spectrum[half..], half as f64 - length as f64, &ramps);
        }
        self.inverse.process_with_scratch(&mut self.echoed, &mut self.scratch);
        let offset = ((length as f64).recip().into(), Ramp::new(arrival.offset));
        add_ramps(row, &self.echoed, 0.0, &[offset]);
    }
}

/// Adds the `values`, which are numbered from `first`, times a weighted sum of ramps.
fn add_ramps(out: &mut [Complex64], values: &[Complex64], first: f64, ramps: &[(Complex64, Ramp)]) {
    for (index, (out, values)) in out.chunks_mut(RUN).zip(values.chunks(RUN)).enumerate() {
        let start = first + (index * RUN) as f64;
        widely(
            #[inline(always)]
            || {
                let mut response = [Complex64::ZERO; RUN];
                for (gain, ramp) in ramps {
                    let gain = gain * ramp.at(start);
                    for (sum, term) in response.iter_mut().zip(&ramp.table) {
                        *sum += gain * term;
                    }
                }
                for ((out, value), response) in out.iter_mut().zip(values).zip(&response) {
                    *out += value * response;
                }
            },
        );
    }
}
