//! Multi-user receivers for one slot of BPSK codewords with unknown gains.

mod codebook;
mod fit;
mod gm;
mod joint;
mod listed;
mod propagated;

pub use codebook::Codebook;
pub use gm::{GmReceiver, GmSettings, Reduction};
pub use joint::{JointReceiver, JointSettings};

use num_complex::Complex64;

/// Known gains as the received amplitudes of one symbol.
fn strongest_first(gains: &[Complex64], power: f64) -> Vec<Complex64> {
    let mut amplitudes: Vec<Complex64> = gains.iter().map(|gain| gain * power.sqrt()).collect();
    amplitudes.sort_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()));
    amplitudes
}
