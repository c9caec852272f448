//! The decoder's mixture arithmetic, in vectors of `f32`. Each operation ends by reducing its
//! result. `crate::mixture` has the same steps one by one and in full precision.

use num_complex::Complex32;
use pulp::Simd;

use crate::mixture::Field;
use crate::simd::Lanes;

/// Lighter terms always go, so that the product of two weights is still a normal float.
const LEAST_WEIGHT: f32 = 1e-15;
/// exp(-this) is below `LEAST_WEIGHT`.
const MOST_COST: f32 = 40.0;

/// How a mixture is kept small: prune, merge, then cap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reduction {
    pub prune_weight: f64,
    pub merge_distance: f64,
    pub max_components: usize,
}

/// One Gaussian of a mixture whose weights sum to one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub weight: f32,
    pub mean: Complex32,
    pub variance: f32,
}

impl Term {
    pub fn centred(variance: f32) -> Self {
        Self { weight: 1.0, mean: Complex32::ZERO, variance }
    }

    pub fn negated(self) -> Self {
        Self { mean: -self.mean, ..self }
    }
}

/// A term in each lane. Lanes without one have no weight.
#[derive(Clone, Copy)]
pub(super) struct Terms<S: Simd> {
    pub weight: Lanes<S>,
    pub re: Lanes<S>,
    pub im: Lanes<S>,
    pub variance: Lanes<S>,
}

impl<S: Simd> Terms<S> {
    #[inline(always)]
    fn splat(simd: S, term: Term) -> Self {
        Self {
            weight: Lanes::splat(simd, term.weight),
            re: Lanes::splat(simd, term.mean.re),
            im: Lanes::splat(simd, term.mean.im),
            variance: Lanes::splat(simd, term.variance),
        }
    }

    /// `terms` must fit the lanes.
    #[inline(always)]
    pub fn pack(simd: S, terms: &[Term]) -> Self {
        let mut packed = Self::splat(simd, Term { weight: 0.0, ..Term::centred(1.0) });
        for (lane, &term) in terms.iter().enumerate() {
            packed.set(lane, term);
        }
        packed
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> Term {
        let mean = Complex32::new(self.re.values()[lane], self.im.values()[lane]);
        Term { weight: self.weight.values()[lane], mean, variance: self.variance.values()[lane] }
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, term: Term) {
        self.weight.values_mut()[lane] = term.weight;
        self.re.values_mut()[lane] = term.mean.re;
        self.im.values_mut()[lane] = term.mean.im;
        self.variance.values_mut()[lane] = term.variance;
    }
}

/// exp(-cost) for a cost that is not negative, and zero where that is negligible.
#[inline(always)]
pub(super) fn weight_of<S: Simd>(simd: S, cost: Lanes<S>) -> Lanes<S> {
    let most = Lanes::splat(simd, MOST_COST);
    most.if_above(cost, cost.min(most).exp_neg(), Lanes::splat(simd, 0.0))
}

/// Collects the terms of a mixture, with weights of any scale, and reduces them.
pub(super) struct Reducer<S: Simd> {
    simd: S,
    how: Reduction,
    terms: Vec<Terms<S>>,
    /// The bits of the weights that pruning has to sort. They sort as the weights do.
    doubtful: Vec<u32>,
}

impl<S: Simd> Reducer<S> {
    #[inline(always)]
    pub fn new(simd: S, how: Reduction) -> Self {
        Self { simd, how, terms: Vec::with_capacity(64), doubtful: Vec::new() }
    }

    #[inline(always)]
    pub fn add(&mut self, terms: Terms<S>) {
        self.terms.push(terms);
    }

    /// Adds the density of the sum of two independent variables.
    #[inline(always)]
    pub fn add_convolution(&mut self, first: &[Term], second: &[Term]) {
        for chunk in first.chunks(S::F32_LANES) {
            let a = Terms::pack(self.simd, chunk);
            for &term in second {
                let b = Terms::splat(self.simd, term);
                self.add(Terms {
                    weight: a.weight * b.weight,
                    re: a.re + b.re,
                    im: a.im + b.im,
                    variance: a.variance + b.variance,
                });
            }
        }
    }

    /// Starts a mixture with the product of two densities.
    #[inline(always)]
    pub fn set_product(&mut self, field: Field, first: &[Term], second: &[Term]) {
        let simd = self.simd;
        let (zero, one) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
        let absent = Lanes::splat(simd, f32::MAX);
        let mut least = absent;
        self.terms.clear();
        for chunk in first.chunks(S::F32_LANES) {
            let a = Terms::pack(simd, chunk);
            for &term in second {
                let b = Terms::splat(simd, term);
                let (spread, prior) = (a.variance + b.variance, a.weight * b.weight);
                let (dx, dy, precision) = (b.re - a.re, b.im - a.im, one / spread);
                let distance = dx.mul_add(dx, dy * dy) * precision;
                let cost = match field {
                    Field::Complex => distance + spread.ln_ratio(prior),
                    Field::Real => {
                        (distance + spread.ln_ratio(one)) * Lanes::splat(simd, 0.5)
                            + one.ln_ratio(prior)
                    }
                };
                // Overlaps may all underflow, so the weight is a cost until the least is known.
                let cost = prior.if_above(zero, cost, absent);
                least = least.min(cost);
                let pull = a.variance * precision;
                self.add(Terms {
                    weight: cost,
                    re: dx.mul_add(pull, a.re),
                    im: dy.mul_add(pull, a.im),
                    variance: b.variance * pull,
                });
            }
        }
        let least = Lanes::splat(simd, least.smallest());
        for terms in &mut self.terms {
            terms.weight = weight_of(simd, terms.weight - least);
        }
    }

    /// Moves what was collected into `reduced`, pruned, merged and normalised.
    #[inline(always)]
    pub fn reduce_into(&mut self, reduced: &mut Vec<Term>) {
        let lightest = self.lightest_kept();
        self.merge(lightest, reduced);
        self.terms.clear();
        let scale = reduced.iter().map(|term| term.weight).sum::<f32>().recip();
        for term in reduced {
            term.weight *= scale;
        }
    }

    /// Pruning drops the lightest terms while their total stays below its share of the weight.
    /// Terms of equal weight stay together, so that a symmetric density stays symmetric.
    #[inline(always)]
    fn lightest_kept(&mut self) -> f32 {
        let zero = Lanes::splat(self.simd, 0.0);
        let mut total = zero;
        for terms in &self.terms {
            total = total + terms.weight;
        }
        let (total, count) = (total.sum(), self.terms.len() * S::F32_LANES);
        let allowed = total * self.how.prune_weight as f32;
        // All those under allowed / count go together, and none over the rest can go.
        let certain = (allowed / count as f32).max(total * LEAST_WEIGHT);
        let mut dropped = zero;
        for terms in &self.terms {
            let bar = Lanes::splat(self.simd, certain);
            dropped = dropped + bar.if_above(terms.weight, terms.weight, zero);
        }
        let mut left = allowed - dropped.sum();
        let safe = left.max(certain);
        self.doubtful.resize(self.doubtful.len().max(count), 0);
        let mut listed = 0;
        for terms in &self.terms {
            let (low, high) = (Lanes::splat(self.simd, certain), Lanes::splat(self.simd, safe));
            let light = high.if_above(terms.weight, terms.weight, zero);
            // With no branch, since it could not be predicted.
            for weight in low.if_above(light, zero, light).values() {
                self.doubtful[listed] = weight.to_bits();
                listed += usize::from(weight.to_bits() != 0);
            }
        }
        let doubtful = &mut self.doubtful[..listed];
        doubtful.sort_unstable();
        for weight in doubtful.iter().copied().map(f32::from_bits) {
            left -= weight;
            if left <= 0.0 {
                return weight;
            }
        }
        safe
    }

    /// From the heaviest term down, fuses each with all those near it. The cap ends the merging,
    /// which bounds its cost.
    #[inline(always)]
    fn merge(&mut self, lightest: f32, merged: &mut Vec<Term>) {
        let simd = self.simd;
        let zero = Lanes::splat(simd, 0.0);
        let mut heaviest = Heaviest::new(simd);
        for terms in &mut self.terms {
            terms.weight = Lanes::splat(simd, lightest).if_above(terms.weight, zero, terms.weight);
            heaviest.see(simd, terms.weight);
        }
        merged.clear();
        while merged.len() < self.how.max_components
            && let Some(leader) = heaviest.among(simd, &self.terms)
        {
            let centre = Terms::splat(simd, leader);
            let reach = Lanes::splat(simd, self.how.merge_distance as f32 * leader.variance);
            let [mut weight, mut shift_x, mut shift_y, mut spread] = [zero; 4];
            heaviest = Heaviest::new(simd);
            for terms in &mut self.terms {
                let (dx, dy) = (terms.re - centre.re, terms.im - centre.im);
                let distance = dx.mul_add(dx, dy * dy);
                let share = distance.if_above(reach, zero, terms.weight);
                weight = weight + share;
                shift_x = share.mul_add(dx, shift_x);
                shift_y = share.mul_add(dy, shift_y);
                spread = share.mul_add(terms.variance + distance, spread);
                terms.weight = terms.weight - share;
                heaviest.see(simd, terms.weight);
            }
            let weight = weight.sum();
            let scale = weight.recip();
            let shift = Complex32::new(shift_x.sum(), shift_y.sum()) * scale;
            // The leader's own part, which rounding must not take away.
            let least = leader.variance * (leader.weight * scale);
            let variance = (spread.sum() * scale - shift.norm_sqr()).max(least);
            merged.push(Term { weight, mean: leader.mean + shift, variance });
        }
    }
}

/// The largest weight that each lane has seen, and the number of that term.
struct Heaviest<S: Simd> {
    weight: Lanes<S>,
    number: Lanes<S>,
    next: Lanes<S>,
}

impl<S: Simd> Heaviest<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        let mut next = zero;
        for (lane, number) in next.values_mut().iter_mut().enumerate() {
            *number = lane as f32;
        }
        Self { weight: zero, number: zero, next }
    }

    #[inline(always)]
    fn see(&mut self, simd: S, weight: Lanes<S>) {
        self.number = weight.if_above(self.weight, self.next, self.number);
        self.weight = self.weight.max(weight);
        self.next = self.next + Lanes::splat(simd, S::F32_LANES as f32);
    }

    #[inline(always)]
    fn among(&self, simd: S, terms: &[Terms<S>]) -> Option<Term> {
        let weight = self.weight.largest();
        let numbers = Lanes::splat(simd, weight).if_above(self.weight, self.next, self.number);
        let number = numbers.smallest() as u32 as usize;
        (weight > 0.0).then_some(terms[number / S::F32_LANES].get(number % S::F32_LANES))
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use pulp::{Arch, WithSimd};

    use super::*;
    use crate::mixture::{Component, Mixture};

    #[derive(Clone, Debug)]
    struct Case {
        field: Field,
        pair: [Vec<Term>; 2],
        is_product: bool,
        how: Reduction,
    }

    impl WithSimd for &Case {
        type Output = Vec<Term>;

        fn with_simd<S: Simd>(self, simd: S) -> Vec<Term> {
            let (mut reducer, mut reduced) = (Reducer::new(simd, self.how), Vec::new());
            if self.is_product {
                reducer.set_product(self.field, &self.pair[0], &self.pair[1]);
            } else {
                reducer.add_convolution(&self.pair[0], &self.pair[1]);
            }
            reducer.reduce_into(&mut reduced);
            reduced
        }
    }

    impl Case {
        fn step_by_step(&self) -> Mixture {
            let [a, b] = self.pair.each_ref().map(|terms| {
                let components = terms.iter().map(|term| Component {
                    log_weight: f64::from(term.weight).ln(),
                    mean: Complex64::new(term.mean.re.into(), term.mean.im.into()),
                    variance: term.variance.into(),
                });
                Mixture::new(self.field, components.collect())
            });
            let whole = if self.is_product { a.multiply(&b) } else { a.convolve(&b) };
            let merged = whole.prune(self.how.prune_weight).merge(self.how.merge_distance);
            let first = merged.components().iter().take(self.how.max_components);
            Mixture::new(self.field, first.copied().collect())
        }
    }

    fn cases() -> impl Strategy<Value = Case> {
        let term = (-9.0..0f32, -4.0..4f32, -4.0..4f32, 0.05..2f32).prop_map(
            |(log_weight, re, im, variance)| Term {
                weight: log_weight.exp(),
                mean: Complex32::new(re, im),
                variance,
            },
        );
        let mixture = proptest::collection::vec(term, 1..20);
        let how = (1e-5..1e-2, 0.0..3.0, 1..30usize).prop_map(
            |(prune_weight, merge_distance, max_components)| Reduction {
                prune_weight,
                merge_distance,
                max_components,
            },
        );
        ([mixture.clone(), mixture], any::<[bool; 2]>(), how).prop_map(
            |(mut pair, [is_real, is_product], how)| {
                if is_real {
                    pair.iter_mut().flatten().for_each(|term| term.mean.im = 0.0);
                }
                let field = if is_real { Field::Real } else { Field::Complex };
                Case { field, pair, is_product, how }
            },
        )
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(0),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn vectors_give_what_the_plain_arithmetic_gives(case in cases()) {
            let slow = case.step_by_step();
            for fast in [Arch::new().dispatch(&case), Arch::Scalar.dispatch(&case)] {
                prop_assert_eq!(fast.len(), slow.components().len());
                for (term, exact) in fast.iter().zip(slow.components()) {
                    let mean = Complex64::new(term.mean.re.into(), term.mean.im.into());
                    prop_assert!((f64::from(term.weight).ln() - exact.log_weight).abs() < 1e-3);
                    prop_assert!((mean - exact.mean).norm() < 1e-3);
                    prop_assert!((f64::from(term.variance) / exact.variance - 1.0).abs() < 1e-3);
                }
            }
        }
    }

    #[test]
    fn densities_too_far_apart_to_overlap_in_floats_still_have_a_product() {
        let at = |re| vec![Term { mean: Complex32::new(re, 0.0), ..Term::centred(0.01) }];
        let how = Reduction { prune_weight: 0.0, merge_distance: 0.0, max_components: 5 };
        let case = Case { field: Field::Complex, pair: [at(1e4), at(3e4)], is_product: true, how };
        let [product] = Arch::new().dispatch(&case)[..] else { panic!("one term is expected") };
        assert_eq!(product.weight, 1.0);
        assert!((product.mean.re - 2e4).abs() < 0.01 && (product.variance - 0.005).abs() < 1e-8);
    }
}
