//! Importance sampling, for losses too rare to be met by chance.
//!
//! A tilt makes a few given users unlucky together. Its sample is kept only if they are the last on
//! the path. So a weight needs the likelihood ratio of the path's last users, not of every subset.

use ndarray::Array2;
use rand::RngExt;

use crate::random::Stream;

#[derive(Clone, Copy, Debug)]
pub struct Tilt {
    /// Of the samples.
    pub share: f64,
    pub users: usize,
    /// Under fading, the factor on one user's odds of signal to noise. Else that on the energy of
    /// the sum of the users' words.
    pub size: f64,
    /// With no fading: how much of that sum is added to the noise, and the factor on the rest's
    /// energy.
    pub pull: f64,
    pub noise: f64,
}

/// The tilt of one sample, if any.
pub(super) fn draw<'a>(tilts: &'a [Tilt], rng: &mut Stream) -> Option<&'a Tilt> {
    let mut level: f64 = rng.random();
    tilts.iter().find(|tilt| {
        level -= tilt.share;
        level < 0.0
    })
}

/// `log_ratio` is a tilt's density over the true one, were it applied to the path's last users.
pub(super) fn weight(tilts: &[Tilt], users: usize, log_ratio: impl Fn(&Tilt) -> f64) -> f64 {
    let gain = |tilt: &Tilt| {
        let subsets: f64 = (0..tilt.users).map(|i| (users - i) as f64 / (i + 1) as f64).product();
        tilt.share * (log_ratio(tilt).exp() / subsets - 1.0)
    };
    (1.0 + tilts.iter().map(gain).sum::<f64>()).recip()
}

/// With no fading, a word is a Gaussian vector, normalised. A tilt correlates those vectors and the
/// noise, so their Gram matrix, whose last row is the noise's, stays Wishart.
impl Tilt {
    /// The variance of the words' differences, which leaves each word its mean energy.
    fn spread(&self) -> f64 {
        let users = self.users as f64;
        if self.users == 1 { 1.0 } else { (users - self.size) / (users - 1.0) }
    }

    /// Tilts the first words.
    pub(super) fn correlate(&self, gram: &mut Array2<f64>) {
        let (last, users) = (gram.nrows() - 1, self.users as f64);
        let (common, own) = (self.size.sqrt(), self.spread().sqrt());
        // The columns, and then the rows.
        for is_flipped in [false, true] {
            let at = |i: usize, j: usize| if is_flipped { (j, i) } else { (i, j) };
            for row in 0..=last {
                let mean = (0..self.users).map(|j| gram[at(row, j)]).sum::<f64>() / users;
                for j in 0..self.users {
                    gram[at(row, j)] = common * mean + own * (gram[at(row, j)] - mean);
                }
                gram[at(row, last)] = self.pull * common * users.sqrt() * mean
                    + self.noise.sqrt() * gram[at(row, last)];
            }
        }
    }

    /// For these `words`, where the noise has the index `last`.
    pub(super) fn log_ratio(
        &self,
        gram: impl Fn(usize, usize) -> f64,
        words: &[usize],
        last: usize,
        length: usize,
    ) -> f64 {
        let users = self.users as f64;
        let with = |j: usize| words.iter().map(|&i| gram(i, j)).sum::<f64>();
        let common = words.iter().map(|&j| with(j)).sum::<f64>() / users;
        let differences = words.iter().map(|&j| gram(j, j)).sum::<f64>() - common;
        let (noise, shared) = (gram(last, last), with(last) / users.sqrt());
        let rest = noise - self.pull * (2.0 * shared - self.pull * common);
        let log_volume = self.size.ln() + (users - 1.0) * self.spread().ln() + self.noise.ln();
        let excess = common * (self.size.recip() - 1.0)
            + differences * (self.spread().recip() - 1.0)
            + (rest / self.noise - noise);
        -0.5 * (length as f64 * log_volume + excess)
    }
}
