//! Arithmetic on vectors of complex numbers.

use std::f32::consts::TAU;

use num_complex::Complex32;

use crate::simd::{Buffer, MAX_LANES, dot};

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
        add_multiple(
            [&mut self.re, &mut self.im],
            factor,
            [&terms.re[first..], &terms.im[first..]],
        );
    }

    /// Adds `factor` times the `terms` to its entries from `first` on.
    #[inline(always)]
    pub fn add_at(&mut self, first: usize, factor: Complex32, terms: &Self) {
        add_multiple(
            [&mut self.re[first..], &mut self.im[first..]],
            factor,
            [&terms.re, &terms.im],
        );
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

/// Writes `exp(2 pi i turns t)` for so many times `t`, which are evenly spread from -1/2 to 1/2.
#[inline(always)]
pub(super) fn write_tone(turns: f32, length: usize, out: &mut Split) {
    let step = TAU * turns / length as f32;
    let (mut value, next) =
        (Complex32::cis(step * (1.0 - length as f32) / 2.0), Complex32::cis(step));
    let mut lanes = [Complex32::ZERO; MAX_LANES];
    lanes.iter_mut().for_each(|lane| (*lane, value) = (value, value * next));
    let (mut re, mut im) = (lanes.map(|lane| lane.re), lanes.map(|lane| lane.im));
    let leap = next.powu(MAX_LANES as u32);
    for (out_re, out_im) in out.re.as_chunks_mut().0.iter_mut().zip(out.im.as_chunks_mut().0) {
        (*out_re, *out_im) = (re, im);
        for (re, im) in re.iter_mut().zip(&mut im) {
            (*re, *im) = (*re * leap.re - *im * leap.im, *re * leap.im + *im * leap.re);
        }
    }
}

/// Writes the sum of the columns, each times the conjugate of its gain.
#[inline(always)]
pub(super) fn combine(columns: &[Split], gains: impl Iterator<Item = Complex32>, out: &mut Split) {
    out.clear();
    for (column, gain) in columns.iter().zip(gains) {
        out.add_from(gain.conj(), column, 0);
    }
}

/// Writes the products of the entries. With a `sign` of -1, the second's are conjugated.
#[inline(always)]
pub(super) fn multiply(first: &Split, second: &Split, sign: f32, out: &mut Split) {
    let pairs = || first.re.iter().zip(first.im.iter()).zip(second.re.iter().zip(second.im.iter()));
    for (out, ((a, b), (c, d))) in out.re.iter_mut().zip(pairs()) {
        *out = a * c - sign * b * d;
    }
    for (out, ((a, b), (c, d))) in out.im.iter_mut().zip(pairs()) {
        *out = b * c + sign * a * d;
    }
}
