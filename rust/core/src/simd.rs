//! Arithmetic on as many `f32` lanes as the CPU has, over pulp's run-time dispatch.
//!
//! Everything here is `inline(always)`: a function gets the wide instructions only when it is
//! inlined into the dispatched one. For the same reason kernels use loops, not closures.

use std::ops::{Add, BitXor, Deref, DerefMut, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd, WithSimd};

/// The widest vector in use. Buffers are padded to a multiple of it.
pub const MAX_LANES: usize = 8;
pub type Vector = [f32; MAX_LANES];

/// The number of `f32` lanes that `arch` dispatches to.
pub fn lane_count(arch: Arch) -> usize {
    struct Count;
    impl WithSimd for Count {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F32_LANES
        }
    }
    arch.dispatch(Count)
}

/// Runs plain loops with the wide instructions. The closure must be `inline(always)`.
#[inline(always)]
pub fn widely<T>(mut work: impl FnMut() -> T) -> T {
    struct Work<'a, F>(&'a mut F);
    impl<T, F: FnMut() -> T> WithSimd for Work<'_, F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> T {
            (self.0)()
        }
    }
    Arch::new().dispatch(Work(&mut work))
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
struct Block(Vector);

/// Zeroed floats, padded and aligned so that no vector straddles a cache line.
#[derive(Clone)]
pub struct Buffer(Vec<Block>);

impl Buffer {
    pub fn new(len: usize) -> Self {
        Self(vec![Block::zeroed(); len.div_ceil(MAX_LANES)])
    }

    pub fn rounded(values: &[f64]) -> Self {
        let mut buffer = Self::new(values.len());
        buffer.iter_mut().zip(values).for_each(|(to, &from)| *to = from as f32);
        buffer
    }

    #[inline(always)]
    pub fn vectors<S: Simd>(&self) -> &[S::f32s] {
        bytemuck::cast_slice(&self.0)
    }

    #[inline(always)]
    pub fn vectors_mut<S: Simd>(&mut self) -> &mut [S::f32s] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

impl Deref for Buffer {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        bytemuck::cast_slice(&self.0)
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// The sum of the absolute values, in several running sums so that it vectorises.
pub fn sum_of_sizes(values: &Buffer) -> f32 {
    let mut sums = [0.0; MAX_LANES];
    for block in &values.0 {
        sums.iter_mut().zip(block.0).for_each(|(sum, value)| *sum += value.abs());
    }
    sums.iter().sum()
}

/// The inner product of values that are padded to whole vectors.
#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; MAX_LANES];
    for (a, b) in a.as_chunks::<MAX_LANES>().0.iter().zip(b.as_chunks::<MAX_LANES>().0) {
        (0..MAX_LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum()
}

/// The sum of the squares. Single precision adds up only short runs of them.
pub fn energy_of(values: &[f32]) -> f64 {
    widely(
        #[inline(always)]
        || {
            let (runs, rest) = values.as_chunks::<128>();
            let mut total = rest.iter().map(|&value| f64::from(value).powi(2)).sum();
            for run in runs {
                total += f64::from(dot(run, run));
            }
            total
        },
    )
}

/// One vector of `f32`, with operators.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    simd: S,
    pub raw: S::f32s,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn new(simd: S, raw: S::f32s) -> Self {
        Self { simd, raw }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self::new(simd, simd.splat_f32s(value))
    }

    #[inline(always)]
    fn constant(self, value: f32) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn bits(self) -> S::u32s {
        self.simd.transmute_u32s_f32s(self.raw)
    }

    #[inline(always)]
    fn with_bits(self, bits: S::u32s) -> Self {
        Self::new(self.simd, self.simd.transmute_f32s_u32s(bits))
    }

    /// The lanes as a slice.
    #[inline(always)]
    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(std::slice::from_ref(&self.raw))
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.raw))
    }

    /// `self * factor + term`, fused where the CPU can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self::new(self.simd, self.simd.mul_add_e_f32s(self.raw, factor.raw, term.raw))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self::new(self.simd, self.simd.min_f32s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::new(self.simd, self.simd.max_f32s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::new(self.simd, self.simd.abs_f32s(self.raw))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::new(self.simd, self.simd.sqrt_f32s(self.raw))
    }

    /// The sign bits alone: XOR with the result flips the lanes where `self` is negative.
    #[inline(always)]
    pub fn sign(self) -> Self {
        self.with_bits(self.simd.and_u32s(self.bits(), self.simd.splat_u32s(1 << 31)))
    }

    /// Lane by lane, `then` where `self > other` and `otherwise` elsewhere.
    #[inline(always)]
    pub fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        let mask = self.simd.greater_than_f32s(self.raw, other.raw);
        Self::new(self.simd, self.simd.select_f32s(mask, then.raw, otherwise.raw))
    }

    /// A bit for each lane, set where the sign bit is.
    #[inline(always)]
    pub fn negative_lanes(self) -> u32 {
        let mut mask = 0;
        for (lane, value) in self.values().iter().enumerate() {
            mask |= (value.to_bits() >> 31) << lane;
        }
        mask
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        self.simd.reduce_sum_f32s(self.raw)
    }

    #[inline(always)]
    pub fn largest(self) -> f32 {
        self.simd.reduce_max_f32s(self.raw)
    }

    #[inline(always)]
    pub fn smallest(self) -> f32 {
        self.simd.reduce_min_f32s(self.raw)
    }

    /// `exp(-self)` for `self` in [0, 87], to a relative 1e-5, and exactly 1 at 0.
    #[inline(always)]
    pub fn exp_neg(self) -> Self {
        let simd = self.simd;
        // Adding 1.5 * 2^23 rounds to an integer and leaves it in the low bits.
        let rounder = self.constant(12_582_912.0);
        let scale = self.constant(-std::f32::consts::LOG2_E);
        let shifted = self.mul_add(scale, rounder);
        let fraction = self.mul_add(scale, rounder - shifted);
        // Minimax fit of 2^x on [-1/2, 1/2].
        let power = fraction.mul_add(self.constant(0.009_582_869), self.constant(0.055_906_426));
        let power = fraction.mul_add(power, self.constant(0.240_240_98));
        let power = fraction.mul_add(power, self.constant(0.693_124_2));
        let power = fraction.mul_add(power, self.constant(1.0));
        let exponent = simd.wrapping_dyn_shl_u32s(shifted.bits(), simd.splat_u32s(23));
        self.with_bits(simd.add_u32s(power.bits(), exponent))
    }

    /// Within 0.0003, and exactly 0 at 0.
    #[inline(always)]
    pub fn ln_cosh(self) -> Self {
        // Minimax fit of (ln cosh x - x) / x on [0, 4.5], the highest power first.
        const TERMS: [f32; 8] = [
            -9.143_086e-5,
            0.001_831_945,
            -0.014_957_51,
            0.061_920_01,
            -0.120_721,
            -0.001_411_399,
            0.509_236_2,
            -1.002_13,
        ];
        let (size, mut sum) = (self.abs(), self.constant(TERMS[0]));
        let x = size.min(self.constant(4.5));
        for &term in &TERMS[1..] {
            sum = sum.mul_add(x, self.constant(term));
        }
        sum.mul_add(x, size)
    }

    /// `ln(self / below)` for positive normal floats, with one division, and exactly 0 when they
    /// are equal.
    #[inline(always)]
    pub fn ln_ratio(self, below: Self) -> Self {
        let simd = self.simd;
        // The difference of the bit patterns is about log2 of the ratio, in units of 2^23. It is
        // rounded, and biased by 256 octaves to stay positive.
        let bias = simd.splat_u32s(256 << 23);
        let gap = simd.sub_u32s(self.bits(), below.bits());
        let gap = simd.add_u32s(gap, simd.splat_u32s(1 << 22));
        let whole = simd.and_u32s(gap, simd.splat_u32s(0xff80_0000));
        let near = self.with_bits(simd.add_u32s(below.bits(), whole));
        let biased = simd.wrapping_dyn_shr_u32s(simd.add_u32s(gap, bias), simd.splat_u32s(23));
        let two_to_23 = self.constant(8_388_608.0);
        let octaves =
            self.with_bits(simd.or_u32s(biased, two_to_23.bits())) - self.constant(8_388_864.0);
        // ln(self / near) = 2 atanh(s), by a minimax fit on |s| <= 0.205.
        let s = (self - near) / (self + near);
        let square = s * s;
        let series = square.mul_add(self.constant(0.418_604_76), self.constant(0.666_392_4));
        let series = square.mul_add(series, self.constant(2.0));
        s.mul_add(series, octaves * self.constant(std::f32::consts::LN_2))
    }
}

macro_rules! lane_operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new(self.simd, self.simd.$instruction(self.raw, other.raw))
            }
        }
    };
}
lane_operator!(Add, add, add_f32s);
lane_operator!(Sub, sub, sub_f32s);
lane_operator!(Mul, mul, mul_f32s);
lane_operator!(Div, div, div_f32s);

impl<S: Simd> BitXor for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        self.with_bits(self.simd.xor_u32s(self.bits(), other.bits()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn one(value: f32) -> Lanes<pulp::Scalar> {
        Lanes::splat(pulp::Scalar, value)
    }

    #[test]
    fn exp_matches_the_standard_library() {
        assert_eq!(one(0.0).exp_neg().raw, 1.0);
        for step in 0..87_000 {
            let x = step as f32 / 1000.0;
            let ratio = f64::from(one(x).exp_neg().raw) / (-f64::from(x)).exp();
            assert!((ratio - 1.0).abs() < 1e-5, "at {x}");
        }
    }

    #[test]
    fn ln_cosh_matches_the_standard_library() {
        assert_eq!(one(0.0).ln_cosh().raw, 0.0);
        for step in -20_000..20_000 {
            let x = step as f32 / 1000.0;
            let error = f64::from(one(x).ln_cosh().raw) - f64::from(x).cosh().ln();
            assert!(error.abs() < 3e-4, "at {x}");
        }
    }

    #[test]
    fn ln_ratio_matches_the_standard_library() {
        for i in -400..400 {
            let above = (i as f32 * 0.2113).exp();
            assert_eq!(one(above).ln_ratio(one(above)).raw, 0.0);
            for j in -400..400 {
                let below = (j as f32 * 0.1979).exp();
                let exact = (f64::from(above) / f64::from(below)).ln();
                let error = f64::from(one(above).ln_ratio(one(below)).raw) - exact;
                assert!(error.abs() < 3e-7 * (1.0 + exact.abs()), "at {above} / {below}");
            }
        }
    }
}
