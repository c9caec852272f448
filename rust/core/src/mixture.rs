//! Gaussian mixtures with log weights (Sections V-B and V-C of the paper).

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::random::{Stream, complex_normal};

/// Whether the components are real Gaussians or circular complex ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Real,
    Complex,
}

impl Field {
    /// A draw from one Gaussian.
    pub(crate) fn draw(self, mean: Complex64, deviation: f64, rng: &mut Stream) -> Complex64 {
        let unit = match self {
            Self::Real => Complex64::new(rng.sample(StandardNormal), 0.0),
            Self::Complex => complex_normal(rng),
        };
        mean + unit * deviation
    }

    /// How many numbers of this field make up a complex one.
    pub(crate) fn parts(self) -> usize {
        if self == Self::Real { 2 } else { 1 }
    }

    /// The log density of a centred Gaussian at squared distance `distance`.
    fn log_density(self, distance: f64, variance: f64) -> f64 {
        match self {
            Self::Real => -0.5 * (distance / variance + (TAU * variance).ln()),
            Self::Complex => -distance / variance - (PI * variance).ln(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Component {
    pub log_weight: f64,
    /// Its imaginary part is zero in a real mixture.
    pub mean: Complex64,
    /// E|X - mean|^2, positive.
    pub variance: f64,
}

/// A density with at least one component, and weights that sum to one.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture {
    field: Field,
    components: Vec<Component>,
}

/// ln of the sum of exp, for finite terms.
fn log_sum_exp(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = terms.clone().fold(f64::NEG_INFINITY, f64::max);
    // Smaller terms are lost to rounding anyway.
    let relevant = terms.map(|term| term - largest).filter(|&gap| gap > -40.0);
    largest + relevant.map(f64::exp).sum::<f64>().ln()
}

impl Mixture {
    /// Normalises the weights. There must be a component, and all values must be finite.
    pub fn new(field: Field, mut components: Vec<Component>) -> Self {
        debug_assert!(!components.is_empty());
        // In two steps, since a huge log weight would swallow the correction.
        let heaviest = components.iter().map(|c| c.log_weight).fold(f64::NEG_INFINITY, f64::max);
        let total = log_sum_exp(components.iter().map(|c| c.log_weight - heaviest));
        components.iter_mut().for_each(|c| c.log_weight = (c.log_weight - heaviest) - total);
        Self { field, components }
    }

    pub fn field(&self) -> Field {
        self.field
    }

    pub fn components(&self) -> &[Component] {
        &self.components
    }

    pub fn log_density(&self, at: Complex64) -> f64 {
        log_sum_exp(
            self.components.iter().map(|c| {
                c.log_weight + self.field.log_density((at - c.mean).norm_sqr(), c.variance)
            }),
        )
    }

    fn pairwise(
        &self,
        other: &Self,
        combine: impl Fn(&Component, &Component) -> Component,
    ) -> Vec<Component> {
        debug_assert_eq!(self.field, other.field);
        let mut pairs = Vec::with_capacity(self.components.len() * other.components.len());
        for a in &self.components {
            pairs.extend(other.components.iter().map(|b| combine(a, b)));
        }
        pairs
    }

    /// The density of the sum of two independent variables.
    pub fn convolve(&self, other: &Self) -> Self {
        let components = self.pairwise(other, |a, b| Component {
            log_weight: a.log_weight + b.log_weight,
            mean: a.mean + b.mean,
            variance: a.variance + b.variance,
        });
        Self { field: self.field, components }
    }

    /// The normalised product of two densities.
    pub fn multiply(&self, other: &Self) -> Self {
        let components = self.pairwise(other, |a, b| {
            let (spread, gap) = (a.variance + b.variance, b.mean - a.mean);
            let overlap = self.field.log_density(gap.norm_sqr(), spread);
            let pull = a.variance / spread;
            Component {
                log_weight: a.log_weight + b.log_weight + overlap,
                mean: a.mean + gap * pull,
                variance: b.variance * pull,
            }
        });
        Self::new(self.field, components)
    }

    fn sort_heaviest_first(&mut self) {
        self.components.sort_by(|a, b| b.log_weight.total_cmp(&a.log_weight));
    }

    /// Drops the lightest components while their total weight stays below `weight`.
    pub fn prune(mut self, weight: f64) -> Self {
        // All those under weight / count go together, so they need no sorting.
        let certain = (weight / self.components.len() as f64).ln();
        let mut dropped = 0.0;
        self.components.retain(|c| {
            let keep = c.log_weight >= certain;
            if !keep && c.log_weight > certain - 40.0 {
                dropped += c.log_weight.exp();
            }
            keep
        });
        self.sort_heaviest_first();
        while let [_, .., lightest] = self.components[..] {
            let with_lightest = dropped + lightest.log_weight.exp();
            if with_lightest >= weight {
                break;
            }
            dropped = with_lightest;
            self.components.pop();
        }
        let kept = (-dropped).ln_1p();
        self.components.iter_mut().for_each(|c| c.log_weight -= kept);
        self
    }

    /// From the heaviest component down, fuses each with all those whose squared distance from it
    /// is at most `distance` times its variance. The mean and variance are preserved.
    pub fn merge(mut self, distance: f64) -> Self {
        self.sort_heaviest_first();
        let mut merged = Vec::new();
        while let Some(&leader) = self.components.first() {
            let (mut weight, mut shift, mut spread) = (0.0, Complex64::ZERO, 0.0);
            self.components.retain(|c| {
                let gap = c.mean - leader.mean;
                let is_near = gap.norm_sqr() <= distance * leader.variance;
                if is_near {
                    let share = (c.log_weight - leader.log_weight).exp();
                    weight += share;
                    shift += gap * share;
                    spread += share * (c.variance + gap.norm_sqr());
                }
                !is_near
            });
            shift /= weight;
            merged.push(Component {
                log_weight: leader.log_weight + weight.ln(),
                mean: leader.mean + shift,
                variance: spread / weight - shift.norm_sqr(),
            });
        }
        Self { field: self.field, components: merged }
    }

    /// Keeps the `count` heaviest components, at least one.
    pub fn cap(mut self, count: usize) -> Self {
        self.sort_heaviest_first();
        self.components.truncate(count.max(1));
        Self::new(self.field, self.components)
    }

    /// Fills `out` with independent draws.
    pub fn sample(&self, rng: &mut Stream, out: &mut [Complex64]) {
        let mut total = 0.0;
        let cumulative: Vec<f64> = (self.components.iter())
            .map(|c| {
                total += c.log_weight.exp();
                total
            })
            .collect();
        for draw in out {
            let level = rng.random::<f64>() * total;
            let index = cumulative.partition_point(|&below| below <= level);
            let component = self.components[index.min(cumulative.len() - 1)];
            *draw = self.field.draw(component.mean, component.variance.sqrt(), rng);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn mixtures() -> impl Strategy<Value = Mixture> {
        let component = (-12.0..0.0, -3.0..3.0, -3.0..3.0, 0.05..2.0).prop_map(
            |(log_weight, re, im, variance)| Component {
                log_weight,
                mean: Complex64::new(re, im),
                variance,
            },
        );
        proptest::collection::vec(component, 1..20)
            .prop_map(|components| Mixture::new(Field::Complex, components))
    }

    /// Total weight, the two parts of the mean, and the variance.
    fn moments(mixture: &Mixture) -> [f64; 4] {
        let weighted = || mixture.components().iter().map(|c| (c.log_weight.exp(), c));
        let mean: Complex64 = weighted().map(|(w, c)| c.mean * w).sum();
        let variance = weighted().map(|(w, c)| w * (c.variance + (c.mean - mean).norm_sqr()));
        [weighted().map(|(w, _)| w).sum(), mean.re, mean.im, variance.sum()]
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(0),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn merging_keeps_two_moments(mixture in mixtures(), distance in 0.0..20.0) {
            let merged = moments(&mixture.clone().merge(distance));
            for (after, before) in merged.iter().zip(moments(&mixture)) {
                prop_assert!((after - before).abs() < 1e-10);
            }
        }

        #[test]
        fn convolving_adds_moments(a in mixtures(), b in mixtures()) {
            let sum = moments(&a.convolve(&b));
            for (index, moment) in sum.iter().enumerate().skip(1) {
                prop_assert!((moment - moments(&a)[index] - moments(&b)[index]).abs() < 1e-10);
            }
        }

        #[test]
        fn a_product_is_proportional_to_its_factors(a in mixtures(), b in mixtures()) {
            let product = a.multiply(&b);
            let log_ratio = |at| product.log_density(at) - a.log_density(at) - b.log_density(at);
            prop_assert!((log_ratio(Complex64::ONE) - log_ratio(Complex64::I * 2.0)).abs() < 1e-9);
        }

        #[test]
        fn pruning_drops_all_it_may_and_no_more(mixture in mixtures(), limit in 0.0..0.5) {
            let mut weights: Vec<f64> =
                mixture.components().iter().map(|c| c.log_weight.exp()).collect();
            weights.sort_by(f64::total_cmp);
            let pruned = mixture.prune(limit);
            let dropped = weights.len() - pruned.components().len();
            prop_assert!(weights[..dropped].iter().sum::<f64>() <= limit);
            prop_assert!(weights[..=dropped].iter().sum::<f64>() >= limit);
            prop_assert!((moments(&pruned)[0] - 1.0).abs() < 1e-10);
        }

        #[test]
        fn reducing_respects_the_cap(mixture in mixtures(), max_components in 1usize..6) {
            let reduced = mixture.prune(1e-3).merge(1.0).cap(max_components);
            prop_assert!(reduced.components().len() <= max_components);
            prop_assert!((moments(&reduced)[0] - 1.0).abs() < 1e-10);
        }
    }
}
