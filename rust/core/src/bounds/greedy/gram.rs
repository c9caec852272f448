//! Coordinates of random words, at a cost independent of their length.

use rand::RngExt;
use rand_distr::Gamma;

use crate::matrix::{self, Matrix, Scalar};
use crate::random::Stream;

/// `words` unit vectors and then `noises` vectors of noise, in the basis that Gram-Schmidt gives
/// them (Bartlett's decomposition). `entry` draws one coordinate of noise, of variance 1. Also returns
/// the words' norms before they were made unit.
pub fn coordinates<T: Scalar>(
    (words, noises): (usize, usize),
    length: usize,
    rng: &mut Stream,
    entry: impl Fn(&mut Stream) -> T,
) -> (Matrix<T>, Vec<f64>) {
    let mut norms = Vec::with_capacity(words);
    let halves = 2.0 / T::PARTS as f64;
    let mut upper = matrix::zeros(words + noises, words + noises);
    for index in 0..words + noises {
        let column = matrix::column_mut(&mut upper, index);
        column[..index.min(length)].fill_with(|| entry(rng));
        if index < length {
            let rest = Gamma::new((length - index) as f64 / halves, halves);
            column[index] = rng.sample(rest.expect("the shape is positive")).sqrt().into();
        }
        if index < words {
            let column = &mut column[..=index];
            let energy: f64 = column.iter().map(|x| x.re() * x.re() + x.im() * x.im()).sum();
            norms.push(energy.sqrt());
            let scale: T = energy.sqrt().recip().into();
            column.iter_mut().for_each(|x| *x = *x * scale);
        }
    }
    (upper, norms)
}
