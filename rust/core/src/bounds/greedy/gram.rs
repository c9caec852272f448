//! Coordinates of random words, at a cost independent of their length.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, Axis};
use num_complex::ComplexFloat;
use rand::RngExt;
use rand_distr::Gamma;

use crate::random::Stream;

/// A triangle is multiplied in strips this wide, which skips most of its zeros.
const STRIP: usize = 96;

/// `words` unit vectors and then `noises` vectors of noise, in the basis that Gram-Schmidt gives
/// them (Bartlett's decomposition). So each is one entry longer than the last. `entry` draws one
/// coordinate of noise, of variance 1. Also returns the words' norms before they were made unit.
pub fn coordinates<T: ComplexFloat<Real = f64> + From<f64>>(
    (words, noises): (usize, usize),
    length: usize,
    rng: &mut Stream,
    entry: impl Fn(&mut Stream) -> T,
) -> (Vec<Vec<T>>, Vec<f64>) {
    let mut norms = Vec::with_capacity(words);
    let halves = (2 * size_of::<f64>() / size_of::<T>()) as f64;
    let vector = |index: usize| {
        let mut vector = vec![T::zero(); index + 1];
        vector[..index.min(length)].fill_with(|| entry(rng));
        if index < length {
            let rest = Gamma::new((length - index) as f64 / halves, halves);
            vector[index] = rng.sample(rest.expect("the shape is positive")).sqrt().into();
        }
        if index < words {
            let energy: f64 = vector.iter().map(|x| x.re() * x.re() + x.im() * x.im()).sum();
            norms.push(energy.sqrt());
            let scale: T = energy.sqrt().recip().into();
            vector.iter_mut().for_each(|x| *x = *x * scale);
        }
        vector
    };
    ((0..words + noises).map(vector).collect(), norms)
}

/// Of each of those vectors with each.
pub fn inner_products(vectors: &[Vec<f64>]) -> Array2<f64> {
    let size = vectors.len();
    let (mut lower, mut gram) = (Array2::zeros((size, size)), Array2::zeros((size, size)));
    for (mut row, vector) in lower.rows_mut().into_iter().zip(vectors) {
        row.as_slice_mut().expect("it is stored by rows")[..vector.len()].copy_from_slice(vector);
    }
    for first in (0..size).step_by(STRIP) {
        let end = size.min(first + STRIP);
        let shared = lower.slice_axis(Axis(1), (..end).into());
        let [strip, later] =
            [first..end, first..size].map(|rows| shared.slice_axis(Axis(0), rows.into()));
        let rows = gram.slice_axis_mut(Axis(0), (first..end).into());
        let mut out = rows.slice_axis_move(Axis(1), (first..).into());
        general_mat_mul(1.0, &strip, &later.t(), 0.0, &mut out);
    }
    for row in 1..size {
        (0..row).for_each(|column| gram[(row, column)] = gram[(column, row)]);
    }
    gram
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, normals, stream};

    #[test]
    fn the_strips_give_the_plain_products() {
        let rng = &mut stream(Purpose::Trial, 0, 0);
        let (vectors, _) = coordinates((STRIP + 7, 1), 500, rng, |rng| normals(rng)());
        for ((i, j), found) in inner_products(&vectors).indexed_iter() {
            let plain: f64 = vectors[i].iter().zip(&vectors[j]).map(|(a, b)| a * b).sum();
            assert!((found - plain).abs() < 1e-10);
        }
    }
}
