//! Message 3: the LLRs of one user's symbols, averaged over samples of all the gains.

use num_complex::{Complex32, Complex64};
use pulp::{Arch, Simd, WithSimd};

use super::Tentative;
use super::gains::GainBelief;
use crate::random::Stream;
use crate::simd::{Buffer, Lanes, MAX_LANES};

/// A wrong gain estimate can make an LLR as large as it likes; BP must be able to outvote it.
const LLR_LIMIT: f32 = 30.0;

pub(super) struct SymbolDetector {
    /// The received symbols over the noise's deviation.
    re: Buffer,
    im: Buffer,
    /// The noiseless signal when the user sends +1, by gain sample and then the others' pattern.
    points: Vec<Complex32>,
    scratch: Buffer,
    samples: usize,
    llr: Buffer,
}

impl SymbolDetector {
    pub fn new(length: usize, samples: usize) -> Self {
        let [re, im, llr] = [length; 3].map(Buffer::new);
        Self { re, im, points: Vec::new(), scratch: Buffer::new(0), samples, llr }
    }

    pub fn detect(
        &mut self,
        y: &[Complex64],
        noise: f64,
        gain: &GainBelief,
        others: &[Tentative],
        rng: &mut Stream,
    ) -> &[f32] {
        let scale = noise.sqrt().recip();
        for ((re, im), value) in self.re.iter_mut().zip(self.im.iter_mut()).zip(y) {
            (*re, *im) = ((value.re * scale) as f32, (value.im * scale) as f32);
        }
        let samples = if let GainBelief::Known(_) = gain { 1 } else { self.samples };
        let patterns = 1 << others.len();
        self.points.clear();
        self.points.resize(samples * patterns, Complex32::ZERO);
        let gains = others.iter().map(|other| &other.gain).chain([gain]);
        for (user, gain) in gains.enumerate() {
            for points in self.points.chunks_exact_mut(patterns) {
                let draw = gain.sample(rng);
                let draw = Complex32::new((draw.re * scale) as f32, (draw.im * scale) as f32);
                for (pattern, point) in points.iter_mut().enumerate() {
                    *point += if pattern >> user & 1 == 1 { -draw } else { draw };
                }
            }
        }
        let needed = (2 * self.points.len() + patterns) * MAX_LANES;
        if self.scratch.len() < needed {
            self.scratch = Buffer::new(needed);
        }
        Arch::new().dispatch(Detect { detector: self, others });
        &self.llr
    }
}

struct Detect<'a> {
    detector: &'a mut SymbolDetector,
    others: &'a [Tentative],
}

impl WithSimd for Detect<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let SymbolDetector { re, im, points, scratch, llr, .. } = self.detector;
        let patterns = 1 << self.others.len();
        let (pattern_costs, costs) = scratch.vectors_mut::<S>().split_at_mut(patterns);
        let costs = &mut costs.as_chunks_mut().0[..points.len()];
        let zero = Lanes::splat(simd, 0.0);
        for (at, llr) in llr.vectors_mut::<S>().iter_mut().enumerate() {
            // Minus the log prior of each pattern, up to a constant.
            pattern_costs[0] = zero.raw;
            for (user, other) in self.others.iter().enumerate() {
                let prior = Lanes::new(simd, other.extrinsic.vectors::<S>()[at]);
                for pattern in 0..1 << user {
                    let cost = Lanes::new(simd, pattern_costs[pattern]);
                    pattern_costs[pattern | 1 << user] = (cost + prior.max(zero)).raw;
                    pattern_costs[pattern] = (cost - prior.min(zero)).raw;
                }
            }
            let re = Lanes::new(simd, re.vectors::<S>()[at]);
            let im = Lanes::new(simd, im.vectors::<S>()[at]);
            let [plus, minus] = likelihoods(simd, [re, im], points, pattern_costs, costs);
            let limit = Lanes::splat(simd, LLR_LIMIT);
            *llr = (minus.0 - plus.0 + plus.1.ln_ratio(minus.1)).min(limit).max(zero - limit).raw;
        }
    }
}

/// For the symbols +1 and -1, the sum of exp(-|y - point|^2 - pattern cost), as `(least, sum)` for
/// `exp(-least) * sum`.
#[inline(always)]
fn likelihoods<S: Simd>(
    simd: S,
    [re, im]: [Lanes<S>; 2],
    points: &[Complex32],
    pattern_costs: &[S::f32s],
    costs: &mut [[S::f32s; 2]],
) -> [(Lanes<S>, Lanes<S>); 2] {
    let patterns = pattern_costs.len();
    let mut least = [Lanes::splat(simd, f32::MAX); 2];
    for (at, (costs, point)) in costs.iter_mut().zip(points).enumerate() {
        let (x, y) = (Lanes::splat(simd, point.re), Lanes::splat(simd, point.im));
        // Sending -1 mirrors every point, and swaps each pattern for its opposite.
        let gaps = [(re - x, im - y, at), (re + x, im + y, !at)];
        for (symbol, (dx, dy, pattern)) in gaps.into_iter().enumerate() {
            let prior = Lanes::new(simd, pattern_costs[pattern & (patterns - 1)]);
            let cost = dx.mul_add(dx, dy.mul_add(dy, prior));
            least[symbol] = least[symbol].min(cost);
            costs[symbol] = cost.raw;
        }
    }
    let negligible = Lanes::splat(simd, 80.0);
    let mut sums = [Lanes::splat(simd, 0.0); 2];
    for costs in &*costs {
        for (symbol, sum) in sums.iter_mut().enumerate() {
            let excess = Lanes::new(simd, costs[symbol]) - least[symbol];
            *sum = *sum + excess.min(negligible).exp_neg();
        }
    }
    [(least[0], sums[0]), (least[1], sums[1])]
}
