//! Complex vectors in double precision, in loops that vectorise. Matrix products are ndarray's.

use num_complex::Complex64;

/// The sum of each of `values` times the conjugate of its partner.
#[inline(always)]
pub fn inner(values: &[Complex64], partners: &[Complex64]) -> Complex64 {
    let (mut straight, mut crossed) = ([0.0; 4], [0.0; 4]);
    let ((pairs, odd), (others, last)) = (values.as_chunks::<2>(), partners.as_chunks::<2>());
    for ([a, b], [c, d]) in pairs.iter().zip(others) {
        let (x, y, swapped) =
            ([a.re, a.im, b.re, b.im], [c.re, c.im, d.re, d.im], [c.im, c.re, d.im, d.re]);
        for lane in 0..4 {
            straight[lane] += x[lane] * y[lane];
            crossed[lane] += x[lane] * swapped[lane];
        }
    }
    let rest: Complex64 = odd.iter().zip(last).map(|(x, y)| x * y.conj()).sum();
    let imaginary = crossed[1] + crossed[3] - crossed[0] - crossed[2];
    rest + Complex64::new(straight.iter().sum(), imaginary)
}

#[inline(always)]
pub fn add_multiple(sums: &mut [Complex64], factor: Complex64, terms: &[Complex64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += factor * term;
    }
}

#[inline(always)]
pub fn energy_of(values: &[Complex64]) -> f64 {
    inner(values, values).re
}

/// By Gram-Schmidt. A vector that adds nothing to the span becomes zero.
#[inline(always)]
pub fn orthonormalise(vectors: &mut [Vec<Complex64>]) {
    for index in 0..vectors.len() {
        let (basis, later) = vectors.split_at_mut(index);
        let new = &mut later[0];
        // A second round is needed only where the first cancelled much (Kahan and Parlett).
        let mut energy = energy_of(new);
        for _ in 0..2 {
            for unit in basis.iter() {
                let along = inner(new, unit);
                add_multiple(new, -along, unit);
            }
            let before = std::mem::replace(&mut energy, energy_of(new));
            if energy > 1e-4 * before {
                break;
            }
        }
        let scale = if energy > 0.0 { energy.sqrt().recip() } else { 0.0 };
        new.iter_mut().for_each(|entry| *entry *= scale);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, complex_normal, stream};

    #[test]
    fn nearly_parallel_vectors_become_orthonormal() {
        let rng = &mut stream(Purpose::Trial, 0, 0);
        let mut vectors: [Vec<_>; 4] =
            [(); 4].map(|()| (0..9).map(|i| complex_normal(rng) + 1e9 * f64::from(i)).collect());
        orthonormalise(&mut vectors);
        for (i, j) in (0..4).flat_map(|i| (0..4).map(move |j| (i, j))) {
            let found = inner(&vectors[i], &vectors[j]);
            assert!((found - f64::from(u8::from(i == j))).norm() < 1e-12);
        }
    }
}
