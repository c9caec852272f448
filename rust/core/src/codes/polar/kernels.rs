//! The updates of successive cancellation, on eight LLRs at a time.

use pulp::Simd;

use crate::simd::Lanes;

pub(super) const LANES: usize = 8;
pub(super) type Vector = [f32; LANES];

/// For each byte, its bits as sign bits.
pub(super) static SIGNS: [[u32; LANES]; 256] = {
    let (mut table, mut entry) = ([[0; LANES]; 256], 0);
    while entry < 256 * LANES {
        table[entry / LANES][entry % LANES] = ((entry / LANES) as u32 >> (entry % LANES)) << 31;
        entry += 1;
    }
    table
};

/// Part `index` of a vector, which is more than one of the CPU's if those are narrower.
#[inline(always)]
fn part<S: Simd>(simd: S, vector: &Vector, index: usize) -> Lanes<S> {
    Lanes::new(simd, S::as_simd_f32s(vector).0[index])
}

#[inline(always)]
pub(super) fn check_node<S: Simd>(simd: S, a: &Vector, b: &Vector, out: &mut Vector) {
    for (index, out) in S::as_mut_simd_f32s(out).0.iter_mut().enumerate() {
        let (a, b) = (part(simd, a, index), part(simd, b, index));
        *out = (a.abs().min(b.abs()) ^ (a ^ b).sign()).raw;
    }
}

#[inline(always)]
pub(super) fn variable_node<S: Simd>(
    simd: S,
    [a, b]: [&Vector; 2],
    signs: &[u32; LANES],
    out: &mut Vector,
) {
    let signs = bytemuck::cast_ref(signs);
    for (index, out) in S::as_mut_simd_f32s(out).0.iter_mut().enumerate() {
        *out = (part(simd, b, index) + (part(simd, a, index) ^ part(simd, signs, index))).raw;
    }
}

/// Adds what it costs to decide for zeros or, with a `sign` of -1, for ones.
#[inline(always)]
pub(super) fn charge<S: Simd>(simd: S, costs: &mut Vector, llr: &Vector, sign: f32) {
    let (zero, sign) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, sign).sign());
    for (index, cost) in S::as_mut_simd_f32s(costs).0.iter_mut().enumerate() {
        *cost = (Lanes::new(simd, *cost) - (part(simd, llr, index) ^ sign).min(zero)).raw;
    }
}
