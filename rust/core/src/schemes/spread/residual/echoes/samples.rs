//! The frame's samples, laid out so that the lags around a place are whole vectors.

use num_complex::{Complex32, Complex64};

use crate::simd::{Buffer, dot, energy_of};

/// Complex numbers, with their parts apart.
#[derive(Clone)]
pub(super) struct Split {
    pub re: Buffer,
    pub im: Buffer,
}

impl Split {
    pub fn new(length: usize) -> Self {
        Self { re: Buffer::new(length), im: Buffer::new(length) }
    }

    pub fn clear(&mut self) {
        self.re.fill(0.0);
        self.im.fill(0.0);
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Complex32 {
        Complex32::new(self.re[index], self.im[index])
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, value: Complex32) {
        (self.re[index], self.im[index]) = (value.re, value.im);
    }

    #[inline(always)]
    pub fn energy(&self) -> f32 {
        dot(&self.re, &self.re) + dot(&self.im, &self.im)
    }

    /// The sum of its entries times the conjugates of the `other`'s.
    #[inline(always)]
    pub fn along(&self, other: &Self) -> Complex32 {
        Complex32::new(
            dot(&self.re, &other.re) + dot(&self.im, &other.im),
            dot(&self.im, &other.re) - dot(&self.re, &other.im),
        )
    }

    /// Adds `factor` times the entries of `terms` from `first` on.
    #[inline(always)]
    pub fn add_from(&mut self, factor: Complex32, terms: &Self, first: usize) {
        add_multiple([&mut self.re, &mut self.im], factor, [&terms.re[first..], &terms.im[first..]]);
    }

    /// Adds `factor` times the `terms` to its entries from `first` on.
    #[inline(always)]
    pub fn add_at(&mut self, first: usize, factor: Complex32, terms: &Self) {
        add_multiple([&mut self.re[first..], &mut self.im[first..]], factor, [&terms.re, &terms.im]);
    }
}

#[inline(always)]
fn add_multiple([re, im]: [&mut [f32]; 2], factor: Complex32, [term_re, term_im]: [&[f32]; 2]) {
    let count = re.len().min(term_re.len());
    for (sum, (a, b)) in re[..count].iter_mut().zip(term_re.iter().zip(term_im)) {
        *sum += factor.re * a - factor.im * b;
    }
    for (sum, (a, b)) in im[..count].iter_mut().zip(term_re.iter().zip(term_im)) {
        *sum += factor.re * b + factor.im * a;
    }
}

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

    pub fn energy(&self) -> f64 {
        let parts = self.rows.iter().flat_map(|row| [&row.re, &row.im]);
        parts.map(|part| energy_of(&part[self.lead..][..self.count])).sum()
    }
}
