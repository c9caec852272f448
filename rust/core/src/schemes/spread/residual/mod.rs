//! A slot with its decoded words subtracted. This is all of the receiver that depends on the channel.

mod antennas;
mod directions;
mod echoes;
mod gaussian;
mod lanczos;
mod one_antenna;
mod rounded_rows;
mod rows;
mod stretch;
mod sweeps;
mod whitening;

use num_complex::Complex64;

pub(super) use self::antennas::Antennas;
pub(super) use self::echoes::{Echoes, whole_delays};
pub(super) use self::gaussian::Gaussian;
pub(super) use self::one_antenna::OneAntenna;
use super::Spread;
use crate::codes::{Observation, Pace};
use crate::{Cancel, Result};

/// A site's score, and the site: a signature and, if the frames are not aligned, a delay. A score is
/// about the log likelihood ratio of a user there against nobody.
pub(super) type Candidate = (f32, usize);

/// In nats. It raises the bar so that about one word of noise passes for `users` that are found.
fn margin_for_few(scheme: &Spread, found: usize, users: f64) -> f64 {
    (users / ((1 + found) * scheme.slots_together()) as f64).ln().max(0.0)
}

pub(super) trait Residual {
    /// Of the observations that it writes.
    fn columns(&self) -> usize;
    /// Starts afresh. `energy` is the limit on a codeword's.
    fn load(&mut self, y: &[Complex64], energy: f64);
    /// The variance of the noise and the undecoded users together.
    fn noise(&self) -> f32;
    /// Lists the sites that score above `least`, in any order.
    fn scan(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()>;
    /// Returns a site's present score. Unless that is below `least`, it also writes what is there.
    fn observe(&mut self, site: usize, least: f32, seen: &mut Observation) -> f32;
    /// Writes another guess at the user of the site just observed, if it has one. That gave rank 0,
    /// and the rest are asked for in order.
    fn write_guess(&mut self, _site: usize, _rank: usize, _seen: &mut Observation) -> bool {
        false
    }
    /// See [`Suspect::margin`](crate::codes::Suspect::margin).
    fn margin(&self, site: usize) -> f64;
    /// Takes out a word, which gets the next index.
    fn subtract(&mut self, site: usize, symbols: &[f64]);
    /// Puts a word back. The last one takes its index.
    fn restore(&mut self, index: usize);
    /// Estimates again what is not known of the words taken out.
    fn refit(&mut self) {}
    /// Whether so little has changed since the last refit that the next may wait.
    fn is_fitted(&self) -> bool {
        false
    }
    /// What a word explains, by which the list is ordered.
    fn strength(&self, index: usize) -> f64;
    /// What it takes a word's symbol to arrive as: by antenna, and then by lag.
    fn amplitudes(&self, _index: usize) -> Option<Vec<Complex64>> {
        None
    }
    /// See [`Trace::lags_from`](crate::schemes::Trace::lags_from).
    fn lags_from(&self) -> Option<(f64, f64)> {
        None
    }
    /// Whether a word was a near miss, which the true word has left too little to explain.
    fn is_spent(&self, _index: usize) -> bool {
        false
    }
    /// The share of a gain in SINR that shows as a fall of the noise, in dB.
    fn visibility(&self) -> f32 {
        1.0
    }
    /// Suits a code's pace to the channel.
    fn pace(&self, pace: Pace) -> Pace {
        pace
    }
}
