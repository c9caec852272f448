//! Moving values between the lanes of a vector, which pulp does not do for every CPU at once.
//!
//! Each move has a form for AVX2, and a plain one that gives the same.

use pulp::Simd;

use crate::simd::{MAX_LANES as LANES, Vector};

/// A vector holds so many bytes.
pub const BYTES: usize = 32;
pub type Bytes = [u8; BYTES];
pub type Words = [i16; BYTES / 2];

/// The test is made when compiling.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn avx2<S: Simd>(simd: S) -> Option<pulp::x86::V3> {
    (&simd as &dyn std::any::Any).downcast_ref().copied()
}

#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn transposed<S: Simd>(simd: S, rows: &[Vector; LANES]) -> [Vector; LANES] {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = avx2(simd) {
        let (avx, mut columns) = (simd.avx, [[0.0; LANES]; LANES]);
        let halves: &[[[f32; 4]; 2]; LANES] = bytemuck::cast_ref(rows);
        for half in 0..2 {
            let mut pairs = [avx._mm256_setzero_ps(); 4];
            for (row, pair) in pairs.iter_mut().enumerate() {
                let [low, high] = [halves[row][half], halves[row + 4][half]];
                *pair = avx._mm256_set_m128(bytemuck::cast(high), bytemuck::cast(low));
            }
            let [a, b, c, d] = pairs;
            let (first, second) = (avx._mm256_unpacklo_ps(a, c), avx._mm256_unpacklo_ps(b, d));
            let (third, fourth) = (avx._mm256_unpackhi_ps(a, c), avx._mm256_unpackhi_ps(b, d));
            columns[4 * half] = bytemuck::cast(avx._mm256_unpacklo_ps(first, second));
            columns[4 * half + 1] = bytemuck::cast(avx._mm256_unpackhi_ps(first, second));
            columns[4 * half + 2] = bytemuck::cast(avx._mm256_unpacklo_ps(third, fourth));
            columns[4 * half + 3] = bytemuck::cast(avx._mm256_unpackhi_ps(third, fourth));
        }
        return columns;
    }
    std::array::from_fn(|column| std::array::from_fn(|row| rows[row][column]))
}

/// Each lane gets the sum of one of the vectors.
#[inline(always)]
pub fn sums_of<S: Simd>(simd: S, vectors: &[Vector; LANES]) -> Vector {
    let (columns, mut sums) = (transposed(simd, vectors), [0.0; LANES]);
    for (part, sum) in S::as_mut_simd_f32s(&mut sums).0.iter_mut().enumerate() {
        *sum = S::as_simd_f32s(&columns[0]).0[part];
        for column in &columns[1..] {
            *sum = simd.add_f32s(*sum, S::as_simd_f32s(column).0[part]);
        }
    }
    sums
}

/// A bit for each lane, set where the value is at most `level`.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn at_most<S: Simd>(simd: S, values: &Vector, level: f32) -> u8 {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = avx2(simd) {
        let mask = simd.cmp_le_f32x8(bytemuck::cast(*values), simd.splat_f32x8(level));
        return simd.avx._mm256_movemask_ps(pulp::cast(mask)) as u8;
    }
    (0..LANES).fold(0, |mask, lane| mask | u8::from(values[lane] <= level) << lane)
}

/// Each lane takes the value of the lane that its source names.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn permuted<S: Simd>(simd: S, values: Vector, sources: [u32; LANES]) -> Vector {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = avx2(simd) {
        let (values, sources) = (bytemuck::cast(values), bytemuck::cast(sources));
        return bytemuck::cast(simd.avx2._mm256_permutevar8x32_ps(values, sources));
    }
    sources.map(|source| values[source as usize % LANES])
}

/// A byte of each in turn. The first result has their first and third quarters, the second the rest.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn interleaved<S: Simd>(simd: S, first: Bytes, second: Bytes) -> [Bytes; 2] {
    #[cfg(target_arch = "x86_64")]
    if let Some(pulp::x86::V3 { avx2, .. }) = avx2(simd) {
        let (a, b) = (bytemuck::cast(first), bytemuck::cast(second));
        return bytemuck::cast([avx2._mm256_unpacklo_epi8(a, b), avx2._mm256_unpackhi_epi8(a, b)]);
    }
    let mut mixed = [[0; BYTES]; 2];
    for at in 0..BYTES {
        let (result, pair) = (&mut mixed[at / 8 % 2], at / 16 * 8 + at % 8);
        (result[2 * pair], result[2 * pair + 1]) = (first[at], second[at]);
    }
    mixed
}

/// Each of the `sums` gets two bytes, each times its signed factor. No byte may pass 127.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn plus_pair_products<S: Simd>(simd: S, sums: Words, bytes: Bytes, factors: Bytes) -> Words {
    #[cfg(target_arch = "x86_64")]
    if let Some(pulp::x86::V3 { avx2, .. }) = avx2(simd) {
        let products = avx2._mm256_maddubs_epi16(bytemuck::cast(bytes), bytemuck::cast(factors));
        return bytemuck::cast(avx2._mm256_add_epi16(bytemuck::cast(sums), products));
    }
    let product = |at: usize| i16::from(bytes[at]) * i16::from(factors[at] as i8);
    std::array::from_fn(|pair| sums[pair] + product(2 * pair) + product(2 * pair + 1))
}

/// Each lane gets the sum of one of the vectors.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn sums_of_words<S: Simd>(simd: S, vectors: [Words; LANES]) -> [i32; LANES] {
    #[cfg(target_arch = "x86_64")]
    if let Some(pulp::x86::V3 { avx, avx2, .. }) = avx2(simd) {
        let mut sums: [_; LANES] = bytemuck::cast(vectors);
        for sum in &mut sums {
            *sum = avx2._mm256_madd_epi16(*sum, avx._mm256_set1_epi16(1));
        }
        for (to, from) in [(0, 2), (1, 3), (4, 6), (5, 7), (0, 1), (4, 5)] {
            let low = avx2._mm256_unpacklo_epi32(sums[to], sums[from]);
            sums[to] = avx2._mm256_add_epi32(low, avx2._mm256_unpackhi_epi32(sums[to], sums[from]));
        }
        let low = avx2._mm256_permute2x128_si256::<0x20>(sums[0], sums[4]);
        let high = avx2._mm256_permute2x128_si256::<0x31>(sums[0], sums[4]);
        return bytemuck::cast(avx2._mm256_add_epi32(low, high));
    }
    vectors.map(|words| words.into_iter().map(i32::from).sum())
}

#[cfg(test)]
mod tests {
    use pulp::{Arch, WithSimd};

    use super::*;

    #[test]
    fn every_form_moves_the_right_lanes() {
        struct Check;
        impl WithSimd for Check {
            type Output = ();

            fn with_simd<S: Simd>(self, simd: S) {
                let table = |row_step: usize, column_step: usize| -> [Vector; LANES] {
                    use std::array::from_fn;
                    from_fn(|row| from_fn(|column| (row * row_step + column * column_step) as f32))
                };
                assert_eq!(transposed(simd, &table(10, 1)), table(1, 10));
                assert_eq!(sums_of(simd, &table(0, 1)), [28.0; LANES]);
                assert_eq!(sums_of(simd, &table(1, 0)), table(0, 8)[0]);
                let values = [5.0, 1.0, 2.0, f32::INFINITY, 0.0, 2.5, 9.0, 2.0];
                assert_eq!(at_most(simd, &values, 2.0), 0b1001_0110);
                let moved = permuted(simd, values, [7, 0, 0, 6, 1, 5, 4, 2]);
                assert_eq!(moved, [2.0, 5.0, 5.0, 9.0, 1.0, 2.5, 0.0, 2.0]);

                let counting: Bytes = std::array::from_fn(|at| at as u8);
                let [first, second] = interleaved(simd, counting, [99; BYTES]);
                assert_eq!((&first[14..18], &second[..3]), (&[7, 99, 16, 99][..], &[8, 99, 9][..]));
                let sums = plus_pair_products(simd, [5; 16], counting, [-2_i8 as u8; BYTES]);
                assert_eq!(sums, std::array::from_fn(|pair| 3 - 8 * pair as i16));
                let sums = sums_of_words(simd, std::array::from_fn(|at| [-4000 * at as i16; 16]));
                assert_eq!(sums, std::array::from_fn(|at| -64_000 * at as i32));
            }
        }
        Arch::new().dispatch(Check);
        Arch::Scalar.dispatch(Check);
    }
}
