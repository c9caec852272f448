//! Messages 1 and 2: from the received symbols to the density of one user's gain.

use num_complex::Complex64;
use rand::seq::index;

use super::{GmSettings, Tentative};
use crate::mixture::{Component, Field, Mixture, Reduction};
use crate::random::Stream;
use crate::{Cancel, Result};

/// What is known of a symbol's received amplitude, the gain times the root of the power.
#[derive(Clone)]
pub(super) enum GainBelief {
    Known(Complex64),
    /// One complex mixture, or two real ones for the real and imaginary parts.
    Estimated(Vec<Mixture>),
}

impl GainBelief {
    /// CN(0, `variance`).
    pub fn prior(variance: f64, separate_parts: bool) -> Self {
        Self::Estimated(centred_parts(variance, separate_parts))
    }

    pub fn sample(&self, rng: &mut Stream, out: &mut [Complex64]) {
        match self {
            Self::Known(gain) => out.fill(*gain),
            Self::Estimated(parts) => {
                parts[0].sample(rng, out);
                if let Some(imaginary) = parts.get(1) {
                    let mut draws = out.to_vec();
                    imaginary.sample(rng, &mut draws);
                    out.iter_mut().zip(draws).for_each(|(gain, draw)| gain.im = draw.re);
                }
            }
        }
    }
}

fn centred_parts(variance: f64, separate_parts: bool) -> Vec<Mixture> {
    if separate_parts {
        vec![Mixture::gaussian(Field::Real, Complex64::ZERO, variance / 2.0); 2]
    } else {
        vec![Mixture::gaussian(Field::Complex, Complex64::ZERO, variance)]
    }
}

/// ln P(+1) and ln P(-1).
fn log_probabilities(llr: f32) -> [f64; 2] {
    let llr = f64::from(llr);
    let normaliser = (-llr.abs()).exp().ln_1p();
    [llr.min(0.0) - normaliser, (-llr).min(0.0) - normaliser]
}

/// The density of noise plus interference for each sign pattern of the others; bit `j` of the
/// index is set where user `j` sends -1. Only the patterns' weights change from symbol to symbol,
/// so the convolutions are done once.
fn interference(
    noise: Mixture,
    others: &[Tentative],
    part: usize,
    how: &Reduction,
) -> Vec<Mixture> {
    let mut patterns = vec![noise];
    for other in others {
        let GainBelief::Estimated(parts) = &other.gain else {
            unreachable!("either all gains are known or none")
        };
        let signed = [parts[part].clone(), parts[part].negated()];
        patterns = (signed.iter())
            .flat_map(|gain| patterns.iter().map(|sum| sum.convolve(gain).reduce(how)))
            .collect();
    }
    patterns
}

/// The prior times the messages of a few symbols, taken at random.
pub(super) fn estimate(
    y: &[Complex64],
    own_llr: &[f32],
    others: &[Tentative],
    power: f64,
    settings: &GmSettings,
    rng: &mut Stream,
    cancel: &Cancel,
) -> Result<GainBelief> {
    let how = &settings.reduction;
    let positions = index::sample(rng, y.len(), settings.symbols.min(y.len()));
    let priors = centred_parts(power, settings.separate_parts);
    let noises = centred_parts(1.0, settings.separate_parts);
    let mut parts = Vec::new();
    let mut pattern_weights = Vec::new();
    for (part, (mut belief, noise)) in priors.into_iter().zip(noises).enumerate() {
        let field = belief.field();
        let patterns = interference(noise, others, part, how);
        for position in positions.iter() {
            cancel.check()?;
            let received = match field {
                Field::Complex => y[position],
                Field::Real => [y[position].re, y[position].im][part].into(),
            };
            pattern_weights.clear();
            pattern_weights.push(0.0);
            for other in others {
                let [plus, minus] = log_probabilities(other.extrinsic[position]);
                let count = pattern_weights.len();
                pattern_weights.extend_from_within(..);
                pattern_weights[..count].iter_mut().for_each(|weight| *weight += plus);
                pattern_weights[count..].iter_mut().for_each(|weight| *weight += minus);
            }
            // Message 1: gain = own symbol * (received - interference - noise).
            let own = log_probabilities(own_llr[position]);
            let mut components = Vec::new();
            for (pattern, weight) in patterns.iter().zip(&pattern_weights) {
                for (own_weight, symbol) in own.into_iter().zip([1.0, -1.0]) {
                    components.extend(pattern.components().iter().map(|c| Component {
                        log_weight: c.log_weight + weight + own_weight,
                        mean: (received - c.mean) * symbol,
                        variance: c.variance,
                    }));
                }
            }
            // Message 2, a factor at a time.
            belief = belief.multiply(&Mixture::new(field, components).reduce(how)).reduce(how);
        }
        parts.push(belief);
    }
    Ok(GainBelief::Estimated(parts))
}
