//! The frame's samples, laid out so that the lags around a place are whole vectors.

use num_complex::{Complex32, Complex64};

use super::split::Split;
use crate::simd::{MAX_LANES, dot, energy_of, widely};

pub(super) struct Samples {
    /// For each antenna: `lead` zeros, the samples from the first place on, and more zeros.
    pub rows: Vec<Split>,
    pub lead: usize,
    /// Those that words can reach.
    pub count: usize,
}

impl Samples {
    pub fn new(antennas: usize, count: usize, (lead, trail): (usize, usize)) -> Self {
        Self { rows: vec![Split::new(lead + count + trail); antennas], lead, count }
    }

    /// From a row for each antenna, whose first place is at `skipped`.
    pub fn load(&mut self, y: &[Complex64], skipped: usize) {
        let length = y.len() / self.rows.len();
        for (row, given) in self.rows.iter_mut().zip(y.chunks_exact(length)) {
            row.clear();
            for (at, value) in (self.lead..).zip(&given[skipped..][..self.count]) {
                row.set(at, Complex32::new(value.re as f32, value.im as f32));
            }
        }
    }

    /// The real part of the samples' covariance at so many lags, over the `noise`.
    pub fn covariance(&self, lags: usize, noise: f32) -> Vec<f32> {
        let length = self.count.next_multiple_of(MAX_LANES);
        let parts =
            || self.rows.iter().flat_map(|row| [&row.re[self.lead..], &row.im[self.lead..]]);
        let at = |lag: usize| -> f32 {
            let product = |part: &[f32]| {
                widely(
                    #[inline(always)]
                    || dot(&part[..length], &part[lag..][..length]),
                )
            };
            parts().map(product).sum()
        };
        let unit = noise * (self.count * self.rows.len()) as f32;
        (0..lags).map(|lag| at(lag) / unit).collect()
    }

    pub fn energy(&self) -> f64 {
        let parts = self.rows.iter().flat_map(|row| [&row.re, &row.im]);
        parts.map(|part| energy_of(&part[self.lead..][..self.count])).sum()
    }
}
