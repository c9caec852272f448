//! The upper tail of the Beta distribution, in logs, since it is needed near 2^-k.

use libm::lgamma;

const MOST_TERMS: usize = 100_000;

pub(super) struct LogBeta {
    a: f64,
    b: f64,
    log_normaliser: f64,
}

impl LogBeta {
    pub fn new(a: f64, b: f64) -> Self {
        let log_normaliser = if a == 1.0 { -b.ln() } else { lgamma(a) + lgamma(b) - lgamma(a + b) };
        Self { a, b, log_normaliser }
    }

    /// ln P[Beta(a, b) >= x].
    pub fn above(&self, x: f64) -> f64 {
        let Self { a, b, log_normaliser } = *self;
        if x.is_nan() || x <= 0.0 {
            return 0.0;
        }
        let x = x.min(1.0 - f64::EPSILON);
        if a == 1.0 {
            return b * (-x).ln_1p();
        }
        let log_front = a * x.ln() + b * (-x).ln_1p() - log_normaliser;
        // The fraction converges fast on the side away from the mode.
        if x > (a + 1.0) / (a + b + 2.0) {
            log_front - (b * continued_fraction(b, a, 1.0 - x)).ln()
        } else {
            (-(log_front.exp() / (a * continued_fraction(a, b, x))).min(1.0)).ln_1p()
        }
    }
}

/// 1 + d1 / (1 + d2 / (1 + ...)) of DLMF 8.17.22, by Lentz's method.
fn continued_fraction(a: f64, b: f64, x: f64) -> f64 {
    let away_from_zero = |value: f64| if value.abs() < 1e-300 { 1e-300 } else { value };
    let (mut value, mut upper, mut lower) = (1.0, 1.0, 0.0);
    let mut last_factor = 0.0;
    for term in 1..MOST_TERMS {
        let (m, next) = ((term / 2) as f64, a + term as f64);
        let top = if term % 2 == 0 { m * (b - m) } else { -(a + m) * (a + b + m) };
        let d = top * x / ((next - 1.0) * next);
        upper = away_from_zero(1.0 + d / upper);
        lower = away_from_zero(1.0 + d * lower).recip();
        value *= upper * lower;
        // The even terms are tiny when a is large, so it takes two in a row to tell.
        if (upper * lower - 1.0).abs().max(last_factor - 1.0).max(1.0 - last_factor) < 1e-9 {
            break;
        }
        last_factor = upper * lower;
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For whole a and b, the tail is P[Binomial(a + b - 1, x) < a].
    fn by_binomial(a: usize, b: f64, x: f64) -> f64 {
        let trials = a as f64 + b - 1.0;
        let mut terms = vec![trials * (-x).ln_1p()];
        for j in 1..a {
            terms.push(terms[j - 1] + ((trials - j as f64 + 1.0) / j as f64 * x / (1.0 - x)).ln());
        }
        let largest = terms.iter().copied().fold(f64::MIN, f64::max);
        largest + terms.iter().map(|term| (term - largest).exp()).sum::<f64>().ln()
    }

    #[test]
    fn whole_shapes_match_the_binomial_sum() {
        for a in [1, 2, 8, 50, 256] {
            for b in [1.0, 30.0, 3000.0, 1e6] {
                for mean_ratio in [0.3, 0.95, 1.1, 2.0, 9.0, 3000.0] {
                    let x = (mean_ratio * a as f64 / (a as f64 + b)).min(0.99);
                    let (found, exact) = (LogBeta::new(a as f64, b).above(x), by_binomial(a, b, x));
                    assert!((found - exact).abs() < 1e-6, "{a} {b} {x}: {found} {exact}");
                }
            }
        }
    }

    #[test]
    fn a_cosine_in_three_dimensions_is_uniform() {
        for cosine in [0.01, 0.4, 0.8, 0.999_f64] {
            let found = LogBeta::new(0.5, 1.0).above(cosine * cosine).exp();
            assert!((found - (1.0 - cosine)).abs() < 1e-8);
        }
    }
}
