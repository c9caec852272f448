//! How a moving user's gains are likely to change through a word.

use std::f64::consts::TAU;

/// A word is fitted in so many parts. Their phases show an error in the offset, and in each the
/// gains count as constant.
pub(super) const PARTS: usize = 8;
const LEAST_SHARE: f32 = 1e-4;

pub(super) struct Drift {
    /// For each part. Its mean is 0, and its mean square 1.
    pub shape: [f32; PARTS],
    /// The mean share of a user's energy that lies along it.
    pub share: f32,
}

/// The polynomials of degree 1 and up that matter, where the Doppler shift makes so many `turns` in
/// a word.
pub(super) fn likely(turns: f64) -> Vec<Drift> {
    let count = PARTS as f64;
    let (mut last, mut shape, mut last_size) = ([0.0; PARTS], [1.0; PARTS], 0.0);
    let next = |degree: usize| {
        // The recurrence of Gram's polynomials.
        let square = (degree * degree) as f64;
        let size = (square * (count * count - square) / (16.0 * square - 4.0)).sqrt();
        let time = |part: usize| part as f64 - (count - 1.0) / 2.0;
        let higher = std::array::from_fn(|i| (time(i) * shape[i] - last_size * last[i]) / size);
        (last, shape, last_size) = (shape, higher, size);
        let pairs = (0..PARTS).flat_map(|i| (0..PARTS).map(move |j| (i, j)));
        let term =
            |(i, j)| shape[i] * shape[j] * libm::j0(TAU * turns * (time(i) - time(j)) / count);
        let share = pairs.map(term).sum::<f64>() / (count * count);
        Drift { shape: shape.map(|value| value as f32), share: share as f32 }
    };
    (1..PARTS).map(next).filter(|drift| drift.share >= LEAST_SHARE).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_drifts_are_orthonormal_and_the_first_has_its_closed_form() {
        let all = likely(2.0);
        assert_eq!(all.len(), PARTS - 1);
        for (i, first) in all.iter().enumerate() {
            assert!(first.shape.iter().sum::<f32>().abs() < 1e-5);
            for (j, second) in all.iter().enumerate() {
                let mean: f32 =
                    first.shape.iter().zip(second.shape).map(|(a, b)| a * b / 8.0).sum();
                assert!((mean - f32::from(i == j)).abs() < 1e-5);
            }
        }
        // A gain's slope has the variance (2 pi turns)^2 / 2, and the time has 1 / 12.
        let [slope] = &likely(0.03)[..] else { panic!("a slow gain only slopes") };
        assert!((f64::from(slope.share) * 24.0 / (TAU * 0.03).powi(2) - 1.0).abs() < 0.03);
        assert!(likely(0.0).is_empty());
    }
}
