//! Choosing the frozen set, by the Gaussian approximation (Trifonov, 2012).

use super::PolarCode;
use crate::error::{Result, require};

/// The design SNR, over that at which the rate is the capacity. See docs/codes.md.
const DESIGN_GAIN: f64 = 1.2;

/// The `n - free` least reliable positions, in rising order.
pub fn frozen_set(n: usize, free: usize) -> Result<Vec<usize>> {
    PolarCode::check_length(n)?;
    require!((1..=n).contains(&free), "k", "with its CRC must be from 1 to {n} bits, got {free}");
    let snr = ((2.0 * free as f64 / n as f64).exp2() - 1.0) * DESIGN_GAIN;
    // An LLR of mean m has variance 2 m.
    let mut means = vec![2.0 * snr];
    while means.len() < n {
        means = means.into_iter().flat_map(|mean| [check_node(mean), 2.0 * mean]).collect();
    }
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&a, &b| means[a].total_cmp(&means[b]));
    order.truncate(n - free);
    order.sort_unstable();
    Ok(order)
}

/// The mean LLR of the sum of two bits whose LLRs have this mean: E[tanh(LLR / 2)] is squared.
fn check_node(mean: f64) -> f64 {
    if mean < 1e-3 {
        return mean * mean / 2.0;
    }
    let log_doubt = log_doubt(mean);
    let target = log_doubt + (2.0 - log_doubt.exp()).ln();
    let (mut low, mut high) = (0.0, mean);
    for _ in 0..45 {
        let middle = (low + high) / 2.0;
        *(if self::log_doubt(middle) > target { &mut low } else { &mut high }) = middle;
    }
    high
}

/// ln(1 - E[tanh(LLR / 2)]), which is -mean / 4 + ln E[sech(x / 2)] for x ~ N(0, 2 mean).
fn log_doubt(mean: f64) -> f64 {
    let deviation = (2.0 * mean).sqrt();
    let step = (0.6 * deviation).min(1.0);
    let term = |x: f64| (-x * x / (4.0 * mean)).exp() / (x / 2.0).cosh();
    let sum = 1.0 + 2.0 * (1..=40).map(|index| term(step * f64::from(index))).sum::<f64>();
    (sum * step / (deviation * std::f64::consts::TAU.sqrt())).ln() - mean / 4.0
}
