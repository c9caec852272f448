//! The largest eigenvalue of a Gram matrix, and its vector, by a few steps of Lanczos's method.
//!
//! A scan solves tens of thousands of these roughly, so a library's full solver would be too slow.

use crate::simd::{Buffer, dot};

const MOST_STEPS: usize = 24;
/// Once the new vector is this small a part of the product, it is mostly rounding.
const EXHAUSTED: f32 = 1e-3;

pub(super) struct Lanczos {
    basis: Vec<Buffer>,
    usual_diagonal: Option<f32>,
}

impl Lanczos {
    pub fn new(dimension: usize) -> Self {
        Self { basis: vec![Buffer::new(dimension); MOST_STEPS + 1], usual_diagonal: None }
    }

    /// For a matrix that is mostly noise, the method's diagonal soon settles at a known value. Taking
    /// that for the next entry gains a step, which needs no product.
    pub fn expecting(self, usual_diagonal: f32) -> Self {
        Self { usual_diagonal: Some(usual_diagonal), ..self }
    }

    /// Improves the unit `vector`, and returns its value. The matrix is `scale` times the one by
    /// which `multiply` multiplies.
    #[inline(always)]
    pub fn improve(
        &mut self,
        vector: &mut [f32],
        (steps, scale): (usize, f32),
        mut multiply: impl FnMut(&[f32], &mut [f32]),
    ) -> f32 {
        // The matrix in the basis is tridiagonal. Each entry has the diagonal and what follows it.
        let (mut entries, mut size) = ([(0.0, 0.0); MOST_STEPS + 1], 0);
        self.basis[0].copy_from_slice(vector);
        while size < steps.min(MOST_STEPS) {
            let (known, rest) = self.basis.split_at_mut(size + 1);
            let (now, previous, next) = (&known[size], &known[size.max(1) - 1], &mut rest[0]);
            multiply(now, next);
            let (diagonal, before) = (scale * dot(now, next), entries[size.max(1) - 1].1);
            for ((next, now), previous) in next.iter_mut().zip(now.iter()).zip(previous.iter()) {
                *next = scale * *next - diagonal * now - before * previous;
            }
            let beside = dot(next, next).sqrt();
            entries[size] = (diagonal, beside);
            size += 1;
            if beside <= EXHAUSTED * (diagonal + before) + f32::EPSILON {
                break;
            }
            let shrink = beside.recip();
            next.iter_mut().for_each(|part| *part *= shrink);
            if let Some(usual) = self.usual_diagonal.filter(|_| size == steps) {
                entries[size] = (usual.min(diagonal), 0.0);
                size += 1;
            }
        }

        let (entries, mut pivots) = (&entries[..size], [0.0; MOST_STEPS + 1]);
        let most = |part: fn(&(f32, f32)) -> f32| entries.iter().map(part).fold(0.0, f32::max);
        let mut low = most(|entry| entry.0);
        let mut high = 1.001 * (low + 2.0 * most(|entry| entry.1)) + f32::EPSILON;
        for _ in 0..12 {
            let middle = (low + high) / 2.0;
            *(if is_above(middle, entries, &mut pivots) { &mut high } else { &mut low }) = middle;
        }
        // One step of inverse iteration, from just above the eigenvalue.
        is_above(high, entries, &mut pivots);
        vector.copy_from_slice(&self.basis[0]);
        let mut weight = 1.0;
        for (at, part) in self.basis.iter().enumerate().take(size).skip(1) {
            weight *= entries[at - 1].1 / pivots[at];
            vector.iter_mut().zip(part.iter()).for_each(|(sum, part)| *sum += weight * part);
        }
        let shrink = dot(vector, vector).sqrt().recip();
        vector.iter_mut().for_each(|part| *part *= shrink);
        high
    }
}

/// Sturm's test: whether the value less the matrix has only positive pivots.
fn is_above(value: f32, entries: &[(f32, f32)], pivots: &mut [f32]) -> bool {
    let mut pivot = f32::INFINITY;
    for (out, &(diagonal, beside)) in pivots.iter_mut().zip(entries).rev() {
        pivot = value - diagonal - beside * beside / pivot;
        *out = pivot;
        if pivot <= 0.0 {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_largest_entry_of_a_diagonal_matrix() {
        for largest in [9.0, 30.0, 1e6] {
            let values: Vec<f32> =
                (0..16).map(|at| if at == 5 { largest } else { at as f32 / 2.0 }).collect();
            let multiply =
                |x: &[f32], out: &mut [f32]| (0..16).for_each(|at| out[at] = values[at] * x[at]);
            let mut vector = [0.25; 16];
            let value = Lanczos::new(16).improve(&mut vector, (12, 2.0), multiply);
            assert!((value / (2.0 * largest) - 1.0).abs() < 1e-3, "{value}");
            assert!(vector[5] > 0.999, "{vector:?}");
        }
    }

    #[test]
    fn a_matrix_of_zeros_changes_nothing() {
        let mut vector = [0.25; 16];
        let value = Lanczos::new(16).improve(&mut vector, (12, 2.0), |_, out| out.fill(0.0));
        assert!(value < 1e-6 && vector == [0.25; 16]);
    }
}
