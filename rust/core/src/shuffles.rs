//! Moving values between the lanes of a vector, which pulp does not do for every CPU at once.
//!
//! Each move has a form for AVX2, and a plain one that gives the same.

use pulp::Simd;

use crate::simd::{MAX_LANES as LANES, Vector};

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
            }
        }
        Arch::new().dispatch(Check);
        Arch::Scalar.dispatch(Check);
    }
}
