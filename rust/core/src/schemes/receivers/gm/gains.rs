//! Messages 1 and 2: from the received symbols to the density of one user's gain.

use num_complex::{Complex32, Complex64};
use pulp::{Arch, Simd, WithSimd};
use rand::RngExt;
use rand::seq::index;

use super::mixtures::{Reducer, Term, Terms, weight_of};
use super::{GmSettings, Tentative};
use crate::mixture::Field;
use crate::random::Stream;
use crate::simd::Lanes;
use crate::{Cancel, Result};

/// What is known of a symbol's received amplitude, the gain times the root of the power.
#[derive(Clone)]
pub(super) enum GainBelief {
    Known(Complex64),
    /// One complex mixture, or two real ones for the real and imaginary parts.
    Estimated(Vec<Vec<Term>>),
}

impl GainBelief {
    /// CN(0, `variance`).
    pub fn prior(variance: f64, field: Field) -> Self {
        let parts = field.parts();
        Self::Estimated(vec![vec![Term::centred(variance as f32 / parts as f32)]; parts])
    }

    pub fn sample(&self, rng: &mut Stream) -> Complex64 {
        match self {
            Self::Known(gain) => *gain,
            Self::Estimated(parts) => match &parts[..] {
                [re, im] => {
                    let [re, im] = [re, im].map(|part| draw(part, Field::Real, rng).re);
                    Complex64::new(re, im)
                }
                _ => draw(&parts[0], Field::Complex, rng),
            },
        }
    }
}

fn draw(mixture: &[Term], field: Field, rng: &mut Stream) -> Complex64 {
    let mut level: f32 = rng.random();
    let passed = mixture.iter().find(|term| {
        level -= term.weight;
        level < 0.0
    });
    // What rounding leaves over goes to the heaviest.
    let Term { mean, variance, .. } = *passed.unwrap_or(&mixture[0]);
    field.draw(Complex64::new(mean.re.into(), mean.im.into()), variance.sqrt().into(), rng)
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
    let positions = &index::sample(rng, y.len(), settings.symbols.min(y.len())).into_vec();
    let parts = (0..settings.field().parts()).map(|part| {
        let power = power as f32;
        Arch::new().dispatch(Part { part, y, own_llr, others, power, positions, settings, cancel })
    });
    parts.collect::<Result<_>>().map(GainBelief::Estimated)
}

/// The estimate of a gain, or of its real or imaginary part.
struct Part<'a> {
    part: usize,
    y: &'a [Complex64],
    own_llr: &'a [f32],
    others: &'a [Tentative],
    power: f32,
    positions: &'a [usize],
    settings: &'a GmSettings,
    cancel: &'a Cancel,
}

/// Some terms of the density of noise plus interference, each for one sign pattern of the others.
struct Interference<S: Simd> {
    terms: Terms<S>,
    /// The symbol that each other user sends in each term.
    symbols: [Lanes<S>; GmSettings::MAX_USERS - 1],
}

impl Part<'_> {
    /// Only the patterns' weights change from symbol to symbol, so the convolutions are done once.
    #[inline(always)]
    fn interference<S: Simd>(
        &self,
        simd: S,
        noise: f32,
        reducer: &mut Reducer<S>,
    ) -> Vec<Interference<S>> {
        // Bit `j` of a pattern's index is set where user `j` sends -1.
        let mut patterns = vec![vec![Term::centred(noise)]];
        for other in self.others {
            let GainBelief::Estimated(parts) = &other.gain else {
                unreachable!("either all gains are known or none")
            };
            for pattern in &mut patterns {
                reducer.add_convolution(&parts[self.part], pattern);
                reducer.reduce_into(pattern);
            }
            // The opposite pattern has the mirrored density.
            for pattern in (0..patterns.len()).rev() {
                patterns.push(patterns[pattern].iter().map(|term| term.negated()).collect());
            }
        }
        let mut indices = (0..).zip(&patterns).flat_map(|(index, terms)| vec![index; terms.len()]);
        let mut packed = Vec::new();
        for chunk in patterns.concat().chunks(S::F32_LANES) {
            let mut symbols = [Lanes::splat(simd, 1.0); GmSettings::MAX_USERS - 1];
            for (lane, pattern) in (0..chunk.len()).zip(&mut indices) {
                for (user, symbol) in symbols[..self.others.len()].iter_mut().enumerate() {
                    symbol.values_mut()[lane] = if pattern >> user & 1 == 1 { -1.0 } else { 1.0 };
                }
            }
            packed.push(Interference { terms: Terms::pack(simd, chunk), symbols });
        }
        packed
    }
}

impl WithSimd for Part<'_> {
    type Output = Result<Vec<Term>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let field = self.settings.field();
        let share = (field.parts() as f32).recip();
        let mut reducer = Reducer::new(simd, self.settings.reduction);
        let interference = self.interference(simd, share, &mut reducer);
        let (mut belief, mut message) = (vec![Term::centred(self.power * share)], Vec::new());
        let zero = Lanes::splat(simd, 0.0);
        for &position in self.positions {
            self.cancel.check()?;
            let whole = Complex32::new(self.y[position].re as f32, self.y[position].im as f32);
            let received =
                if field == Field::Real { [whole.re, whole.im][self.part].into() } else { whole };
            let own_llr = Lanes::splat(simd, self.own_llr[position]);
            // Message 1: gain = own symbol * (received - interference - noise).
            for Interference { terms, symbols } in &interference {
                // Minus the log prior of a symbol is, up to a constant, max(-symbol * LLR, 0).
                let mut cost = zero;
                for (other, &symbol) in self.others.iter().zip(symbols) {
                    cost =
                        cost - (symbol * Lanes::splat(simd, other.extrinsic[position])).min(zero);
                }
                for own in [1.0, -1.0] {
                    let own = Lanes::splat(simd, own);
                    reducer.add(Terms {
                        weight: terms.weight * weight_of(simd, cost - (own * own_llr).min(zero)),
                        re: own * (Lanes::splat(simd, received.re) - terms.re),
                        im: own * (Lanes::splat(simd, received.im) - terms.im),
                        variance: terms.variance,
                    });
                }
            }
            reducer.reduce_into(&mut message);
            // Message 2, a factor at a time.
            reducer.set_product(field, &belief, &message);
            reducer.reduce_into(&mut belief);
        }
        Ok(belief)
    }
}
