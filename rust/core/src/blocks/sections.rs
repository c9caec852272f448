//! A sparse regression code's matrix: each section has signed rows of a Hadamard matrix.

use pulp::{Arch, Simd, WithSimd};

use super::are_below;
use crate::error::{Result, require};
use crate::shuffles::transposed;
use crate::simd::{MAX_LANES as LANES, Vector};

/// `rows` and `signs` have so many entries for each section, which has `size` columns.
pub struct Sections<'a> {
    pub rows: &'a [u32],
    pub signs: &'a [f32],
    pub length: usize,
    pub size: usize,
}

impl Sections<'_> {
    fn each(&self) -> Result<impl ExactSizeIterator<Item = (&[u32], &[f32])>> {
        let fits =
            self.length > 0 && self.size.is_power_of_two() && are_below(self.rows, self.size);
        require!(fits, "rows", "must be those of a Hadamard matrix");
        Ok(self.rows.chunks_exact(self.length).zip(self.signs.chunks_exact(self.length)))
    }

    pub fn times(&self, x: &[f32]) -> Result<Vec<f32>> {
        let (mut y, mut work) = (vec![0.0; self.length], vec![0.0; self.size]);
        for ((rows, signs), x) in self.each()?.zip(x.chunks_exact(self.size)) {
            work.copy_from_slice(x);
            Arch::new().dispatch(Transform(&mut work));
            for ((y, &row), sign) in y.iter_mut().zip(rows).zip(signs) {
                *y += sign * work[row as usize];
            }
        }
        Ok(y)
    }

    pub fn transposed_times(&self, y: &[f32]) -> Result<Vec<f32>> {
        let sections = self.each()?;
        let mut x = vec![0.0; sections.len() * self.size];
        for ((rows, signs), x) in sections.zip(x.chunks_exact_mut(self.size)) {
            for ((y, &row), sign) in y.iter().zip(rows).zip(signs) {
                x[row as usize] += sign * y;
            }
            Arch::new().dispatch(Transform(x));
        }
        Ok(x)
    }
}

/// Walsh and Hadamard's, unscaled.
struct Transform<'a>(&'a mut [f32]);

impl WithSimd for Transform<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (values, mut half) = (self.0, 1);
        // Within a tile, the steps between lanes become steps between vectors.
        for tile in values.as_chunks_mut::<LANES>().0.as_chunks_mut::<LANES>().0 {
            let mut vectors: [Vector; LANES] = *tile;
            for _ in 0..2 {
                for half in [LANES, 2 * LANES, 4 * LANES] {
                    step(vectors.as_flattened_mut(), half);
                }
                vectors = transposed(simd, &vectors);
            }
            (*tile, half) = (vectors, LANES * LANES);
        }
        while half < values.len() {
            step(values, half);
            half *= 2;
        }
    }
}

#[inline(always)]
fn step(values: &mut [f32], half: usize) {
    for pair in values.chunks_exact_mut(2 * half) {
        let (low, high) = pair.split_at_mut(half);
        for (low, high) in low.iter_mut().zip(high) {
            (*low, *high) = (*low + *high, *low - *high);
        }
    }
}
