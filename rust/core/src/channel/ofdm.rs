//! Echoes under OFDM, where each subcarrier of each symbol has one gain at each antenna.
//!
//! Times are in OFDM symbols, and frequencies in turns a symbol. Delays are in turns a subcarrier.

use std::collections::HashMap;

use ndarray::{Array2, Axis};
use num_complex::Complex64;

use super::echoes::{Multipath, gains_at, rows_of, turned};
use super::{Path, Word};
use crate::error::{Result, require};

/// The subcarriers and the symbols of a resource block.
const BLOCK: (usize, usize) = (12, 14);

#[derive(Clone, Debug, PartialEq)]
pub struct Ofdm {
    pub multipath: Multipath,
    pub subcarriers: usize,
}

impl Ofdm {
    pub(super) fn check(&self) -> Result<()> {
        let fits = self.subcarriers > 0 && self.subcarriers.is_multiple_of(BLOCK.0);
        require!(fits, "subcarriers", "must be a multiple of {}", BLOCK.0);
        self.multipath.check()
    }

    /// The symbols in a frame of `length` channel uses.
    pub fn duration(&self, length: usize) -> usize {
        length.div_ceil(self.subcarriers * BLOCK.1) * BLOCK.1
    }

    /// The symbol and the subcarrier of a channel use.
    fn place(&self, index: usize) -> (usize, usize) {
        let (block, within) = (index / (BLOCK.0 * BLOCK.1), index % (BLOCK.0 * BLOCK.1));
        let across = self.subcarriers / BLOCK.0;
        (block / across * BLOCK.1 + within / BLOCK.0, block % across * BLOCK.0 + within % BLOCK.0)
    }

    /// A row for each of the subcarriers, with each echo's phase there.
    fn phases(&self, subcarriers: usize) -> Array2<Complex64> {
        let echoes = &self.multipath.echoes;
        let phase = |(at, echo): (usize, usize)| turned(-(at as f64) * echoes[echo].delay);
        Array2::from_shape_fn((subcarriers, echoes.len()), phase)
    }

    /// At one channel use, summed over the antennas.
    pub(super) fn power(&self, path: &Path, index: usize, length: usize) -> f64 {
        let ((time, at), echoes) = (self.place(index), &self.multipath.echoes);
        let gains = gains_at(&path.gains, &self.multipath.tones(self.duration(length)), time);
        let phases: Vec<_> = echoes.iter().map(|echo| turned(-(at as f64) * echo.delay)).collect();
        let response = |gains: &[Complex64]| -> Complex64 {
            gains.iter().zip(&phases).map(|(gain, phase)| gain * phase).sum()
        };
        gains.chunks_exact(echoes.len()).map(|gains| response(gains).norm_sqr()).sum()
    }

    /// Adds to `y`, a row for each antenna, what is heard of these users.
    pub(super) fn pass<'p>(
        &self,
        users: impl Iterator<Item = (Word, &'p Path)>,
        y: &mut [Complex64],
    ) {
        let (antennas, echoes) = (self.multipath.antennas, self.multipath.echoes.len());
        let length = y.len() / antennas;
        let tones = self.multipath.tones(self.duration(length));
        let phases = self.phases(self.subcarriers.min(length.next_multiple_of(BLOCK.0)));
        for (word, path) in users {
            // A row for each subcarrier of a block, at each symbol that has gains of its own.
            let mut responses = HashMap::new();
            let mut symbols = word.symbols.iter();
            for indices in word.times.chunk_by(|a, b| a / BLOCK.0 == b / BLOCK.0) {
                let (time, first) = self.place(indices[0] / BLOCK.0 * BLOCK.0);
                let key = (if self.multipath.moves() { time } else { 0 }, first);
                let response = responses.entry(key).or_insert_with(|| {
                    let gains = gains_at(&path.gains, &tones, key.0);
                    let gains = rows_of(&gains, echoes);
                    let mut response =
                        phases.slice_axis(Axis(0), (first..first + BLOCK.0).into()).dot(&gains.t());
                    for (at, mut row) in (first..).zip(response.rows_mut()) {
                        row *= turned(-(at as f64) * path.delay);
                    }
                    response
                });
                let turn = turned(path.offset * time as f64);
                for (index, symbol) in indices.iter().zip(&mut symbols) {
                    let (symbol, sums) = (symbol * turn, y[*index..].iter_mut().step_by(length));
                    sums.zip(response.row(index % BLOCK.0)).for_each(|(sum, h)| *sum += h * symbol);
                }
            }
        }
    }
}
