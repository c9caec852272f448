//! What the samples at a signature's places say of its user, among the others who are there.
//!
//! Only two or three users meet at a place, so their sum is far from Gaussian. It is taken for one
//! BPSK symbol of amplitude b in noise of variance s, with the crowd's variance and the fourth
//! cumulant of its sure users. Its density is then exp(-y^2 / 2s) cosh(b y / s), up to a factor.

use pulp::{Arch, Simd, WithSimd};

use super::super::super::signatures::Place;
use super::crowd::{Crowd, Spot};
use crate::simd::{Buffer, Lanes};

/// Power beyond one user's is taken for more users once it is so many deviations.
const SHARED: f32 = 2.5;
/// No belief is trusted wholly, so at most this share of the crowd is taken for a symbol.
const MOST_TRUST: f32 = 0.96;

/// The user who may be there.
#[derive(Clone, Copy)]
pub(super) struct Suspected {
    pub power: f32,
    /// With which it counts in the crowds.
    pub chance: f32,
    /// The variance of the noise, and of the users in whom nobody believes.
    pub floor: f32,
}

pub(super) struct Evidence {
    /// The log likelihood ratio of a user against nobody.
    pub score: f32,
    /// See [`Gain::Known`](crate::codes::Gain::Known).
    pub cost: f32,
    /// The variance that one user would not explain.
    excess: f32,
}

/// One signature's places, in the order of its coded bits.
pub(super) struct Scales {
    samples: Buffer,
    variances: Buffer,
    surenesses: Buffer,
    doubts: Buffer,
    /// 0 in the padding, which must add nothing.
    is_place: Buffer,
    /// Written by [`weigh`](Self::weigh).
    pub half_llrs: Buffer,
}

impl Scales {
    pub fn new(length: usize) -> Self {
        let [samples, variances, surenesses, doubts, mut is_place, half_llrs] =
            [(); 6].map(|()| Buffer::new(length));
        is_place[..length].fill(1.0);
        Self { samples, variances, surenesses, doubts, is_place, half_llrs }
    }

    pub fn weigh(&mut self, spots: &[Spot], places: &[Place], user: Suspected) -> Evidence {
        let [samples, variances, surenesses, doubts] =
            [&mut self.samples, &mut self.variances, &mut self.surenesses, &mut self.doubts]
                .map(|column| &mut column[..places.len()]);
        for (bit, place) in places.iter().enumerate() {
            let Spot { sample, crowd } = spots[place.index()];
            (samples[bit], variances[bit]) = (place.signed(sample), crowd.variance);
            (surenesses[bit], doubts[bit]) = (crowd.sureness, crowd.doubt);
        }
        let alone = Arch::new().dispatch(Weigh { scales: self, user });
        if alone.excess == 0.0 {
            return alone;
        }
        let user = Suspected { floor: user.floor + alone.excess, ..user };
        let shared = Arch::new().dispatch(Weigh { scales: self, user });
        Evidence { score: alone.score.max(shared.score), ..shared }
    }
}

struct Weigh<'a> {
    scales: &'a mut Scales,
    user: Suspected,
}

impl WithSimd for Weigh<'_> {
    type Output = Evidence;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Evidence {
        let Self { scales, user } = self;
        let own = Crowd::of(user.chance, user.power);
        let [zero, half, trust, power, amplitude, floor] =
            [0.0, 0.5, MOST_TRUST, user.power, user.power.sqrt(), user.floor]
                .map(|value| Lanes::splat(simd, value));
        let [own_variance, own_sureness, own_doubt] =
            [own.variance, own.sureness, own.doubt].map(|value| Lanes::splat(simd, value));
        let [mut score, mut cost, mut excess, mut weights] = [zero; 4];
        for (at, out) in scales.half_llrs.vectors_mut::<S>().iter_mut().enumerate() {
            let y = Lanes::new(simd, scales.samples.vectors::<S>()[at]);
            let is_place = Lanes::new(simd, scales.is_place.vectors::<S>()[at]);
            let believed = Lanes::new(simd, scales.variances.vectors::<S>()[at]) - own_variance;
            let sureness = Lanes::new(simd, scales.surenesses.vectors::<S>()[at]) - own_sureness;
            let doubt = Lanes::new(simd, scales.doubts.vectors::<S>()[at]) - own_doubt;

            // This very sample has pulled the beliefs about it, and must not be counted twice.
            let total = floor + believed.max(zero) + own_variance;
            let pull = half * doubt.max(zero) / total * ((y * y - total) / (total + power));
            let others = (believed - pull).max(zero);

            let b_squared = sureness.max(zero).sqrt().min(trust * others);
            let precision = is_place / (floor + others - b_squared);
            let slope = precision * b_squared.sqrt();
            let if_plus = (slope * (y - amplitude)).ln_cosh();
            let if_minus = (slope * (y + amplitude)).ln_cosh();
            let half_llr = amplitude * y * precision + half * (if_plus - if_minus);
            let price = half * (power * precision - if_plus - if_minus) + (slope * y).ln_cosh();
            (*out, cost, score) = (half_llr.raw, cost + price, score + half_llr.ln_cosh() - price);

            let with_user = floor + others + power;
            let share = is_place * power / with_user;
            excess = excess + share * share * (y * y - with_user);
            weights = share.mul_add(share, weights);
        }
        let weights = weights.sum().max(f32::MIN_POSITIVE);
        let (excess, deviation) = (excess.sum() / weights, user.power * (2.0 / weights).sqrt());
        let excess = if excess > SHARED * deviation { excess } else { 0.0 };
        Evidence { score: score.sum(), cost: cost.sum(), excess }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Of a sample, with a symbol of this amplitude in noise of this variance.
    fn density(y: f64, amplitude: f64, variance: f64) -> f64 {
        [y - amplitude, y + amplitude].map(|x| (-x * x / (2.0 * variance)).exp()).iter().sum()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn sure_neighbours_give_the_likelihoods_of_their_mixture(
            drawn in prop::collection::vec((-1.0f32..1.0, 0.0f32..3.0, any::<bool>()), 1..40),
            (power, floor, chance) in (0.2f32..3.0, 1.0f32..3.0, 0.0f32..1.0),
        ) {
            let spot = |&(sample, neighbour, _): &(f32, f32, bool)| {
                let mut crowd = Crowd::of(1.0, neighbour);
                crowd.add(Crowd::of(chance, power), 1.0);
                Spot { sample, crowd }
            };
            let spots: Vec<_> = drawn.iter().map(spot).collect();
            let places: Vec<_> = drawn.iter().zip(0..).map(|(each, at)| Place::new(at, each.2)).collect();
            let mut scales = Scales::new(places.len());
            let found = scales.weigh(&spots, &places, Suspected { power, chance, floor });

            let (amplitude, mut score, mut all_plus) = (f64::from(power).sqrt(), 0.0, 0.0);
            for (&(sample, neighbour, is_turned), &half_llr) in drawn.iter().zip(scales.half_llrs.iter()) {
                let y = f64::from(if is_turned { -sample } else { sample });
                let trusted = f64::from(MOST_TRUST * neighbour);
                let rest = f64::from(floor + neighbour) - trusted;
                let [plus, minus, nobody] =
                    [amplitude, -amplitude, 0.0].map(|sent| density(y - sent, trusted.sqrt(), rest));
                prop_assert!((f64::from(half_llr) - (plus / minus).ln() / 2.0).abs() < 1e-3);
                score += ((plus + minus) / 2.0 / nobody).ln();
                all_plus += (plus / nobody).ln();
            }
            let strength = scales.half_llrs.iter().sum::<f32>() - found.cost;
            // Each place adds three errors of ln cosh.
            let allowed = 1e-3 * places.len() as f64;
            prop_assert!((f64::from(found.score) - score).abs() < allowed);
            prop_assert!((f64::from(strength) - all_plus).abs() < allowed);
        }
    }
}
