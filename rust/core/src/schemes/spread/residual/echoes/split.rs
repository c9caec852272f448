//! Arithmetic on vectors of complex numbers.

use std::f32::consts::TAU;

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use crate::simd::{Buffer, Lanes, MAX_LANES, Vector};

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
    pub fn copy_from(&mut self, other: &Self) {
        self.re.copy_from_slice(&other.re);
        self.im.copy_from_slice(&other.im);
    }

    #[inline(always)]
    fn vectors<S: Simd>(&self, count: usize) -> [&[S::f32s]; 2] {
        [&self.re.vectors::<S>()[..count], &self.im.vectors::<S>()[..count]]
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, value: Complex32) {
        (self.re[index], self.im[index]) = (value.re, value.im);
    }

    #[inline(always)]
    pub fn energy(&self) -> f32 {
        self.along(self).re
    }

    /// The sum of its entries times the conjugates of the `other`'s.
    pub fn along(&self, other: &Self) -> Complex32 {
        Arch::new().dispatch(Along(self, other))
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
    let sums = re.as_chunks_mut::<MAX_LANES>().0.iter_mut().zip(im.as_chunks_mut().0);
    let terms = term_re.as_chunks().0.iter().zip(term_im.as_chunks().0);
    for ((re, im), (&a, &b)) in sums.zip(terms) {
        [*re, *im] = plus_multiple([*re, *im], factor, [a, b]);
    }
}

#[inline(always)]
fn plus_multiple(
    [mut re, mut im]: [Vector; 2],
    factor: Complex32,
    [a, b]: [Vector; 2],
) -> [Vector; 2] {
    (0..MAX_LANES).for_each(|at| re[at] += factor.re * a[at] - factor.im * b[at]);
    (0..MAX_LANES).for_each(|at| im[at] += factor.re * b[at] + factor.im * a[at]);
    [re, im]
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

struct Along<'a>(&'a Split, &'a Split);

impl WithSimd for Along<'_> {
    type Output = Complex32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Complex32 {
        let count = self.0.re.len().min(self.1.re.len()) / S::F32_LANES;
        let ([a, b], [c, d]) = (self.0.vectors::<S>(count), self.1.vectors::<S>(count));
        let [mut ac, mut bd, mut bc, mut ad] = [Lanes::splat(simd, 0.0); 4];
        for at in 0..count {
            ac.raw = simd.mul_add_e_f32s(a[at], c[at], ac.raw);
            bd.raw = simd.mul_add_e_f32s(b[at], d[at], bd.raw);
            bc.raw = simd.mul_add_e_f32s(b[at], c[at], bc.raw);
            ad.raw = simd.mul_add_e_f32s(a[at], d[at], ad.raw);
        }
        Complex32::new((ac + bd).sum(), (bc - ad).sum())
    }
}

/// Writes the sum of the columns, each times the conjugate of its gain.
pub(super) fn combine(columns: &[Split], gains: &[Complex32], out: &mut Split) {
    Arch::new().dispatch(Combine { columns, gains, out });
}

struct Combine<'a> {
    columns: &'a [Split],
    gains: &'a [Complex32],
    out: &'a mut Split,
}

impl WithSimd for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.out.clear();
        let count = self.out.re.len() / S::F32_LANES;
        let re = &mut self.out.re.vectors_mut::<S>()[..count];
        let im = &mut self.out.im.vectors_mut::<S>()[..count];
        // In pairs, to halve the stores. An odd one is paired with itself, times zero.
        for (columns, gains) in
            self.columns.chunks(2).zip(self.gains[..self.columns.len()].chunks(2))
        {
            let [a, b] = columns[0].vectors::<S>(count);
            let [c, d] = columns[columns.len() - 1].vectors::<S>(count);
            let (first, second) = (gains[0], gains.get(1).copied().unwrap_or_default());
            let mut factors = [simd.splat_f32s(0.0); 6];
            let parts = [first.re, first.im, -first.im, second.re, second.im, -second.im];
            for (factor, part) in factors.iter_mut().zip(parts) {
                *factor = simd.splat_f32s(part);
            }
            let [p, q, minus_q, r, s, minus_s] = factors;
            for at in 0..count {
                for (term, factor) in [(a[at], p), (b[at], q), (c[at], r), (d[at], s)] {
                    re[at] = simd.mul_add_e_f32s(term, factor, re[at]);
                }
                for (term, factor) in [(b[at], p), (a[at], minus_q), (d[at], r), (c[at], minus_s)] {
                    im[at] = simd.mul_add_e_f32s(term, factor, im[at]);
                }
            }
        }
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
