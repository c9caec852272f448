//! The updates of successive cancellation, on eight LLRs at a time.

use pulp::Simd;

use crate::simd::{Lanes, MAX_LANES as LANES, Vector};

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
        *out = a.min(b).max(a.max(b) ^ Lanes::splat(simd, -0.0)).raw;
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

#[inline(always)]
pub(super) fn add<S: Simd>(simd: S, sums: &mut Vector, terms: &Vector) {
    for (index, sum) in S::as_mut_simd_f32s(sums).0.iter_mut().enumerate() {
        *sum = (Lanes::new(simd, *sum) + part(simd, terms, index)).raw;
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

/// Takes the cheaper of zeros and ones, whose bits in a word are `ones`. Returns the metrics that
/// the other choice would give.
#[inline(always)]
pub(super) fn choose<S: Simd>(
    simd: S,
    [zero, one]: &[Vector; 2],
    metrics: &mut Vector,
    (words, ones): (&mut Vector, u32),
) -> Vector {
    let ([none, ones], mut flipped) =
        ([0, ones].map(|bits| Lanes::splat(simd, f32::from_bits(bits))), *metrics);
    for index in 0..LANES / S::F32_LANES {
        let (zero, one) = (part(simd, zero, index), part(simd, one, index));
        let (metric, word) = (part(simd, metrics, index), part(simd, words, index));
        S::as_mut_simd_f32s(&mut flipped).0[index] = (metric + zero.max(one)).raw;
        S::as_mut_simd_f32s(metrics).0[index] = (metric + zero.min(one)).raw;
        S::as_mut_simd_f32s(words).0[index] = (word ^ zero.if_above(one, ones, none)).raw;
    }
    flipped
}

/// For each lane, how many of `all` are below its value.
#[inline(always)]
pub(super) fn ranks<S: Simd>(simd: S, values: &Vector, all: &[Vector; 2]) -> Vector {
    let ([zero, one], mut ranks) = ([0.0, 1.0].map(|x| Lanes::splat(simd, x)), [0.0; LANES]);
    for (index, rank) in S::as_mut_simd_f32s(&mut ranks).0.iter_mut().enumerate() {
        let (values, mut sums) = (part(simd, values, index), [zero; 4]);
        for others in all.as_flattened().as_chunks::<4>().0 {
            for (sum, &other) in sums.iter_mut().zip(others) {
                *sum = *sum + values.if_above(Lanes::splat(simd, other), one, zero);
            }
        }
        *rank = ((sums[0] + sums[1]) + (sums[2] + sums[3])).raw;
    }
    ranks
}
