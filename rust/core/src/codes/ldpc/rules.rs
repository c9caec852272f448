//! Check-node rules. Each maps the incoming LLRs of many checks, stored check by check, to the
//! outgoing ones.

use pulp::Simd;

use crate::simd::Lanes;

/// Sum-product inputs saturate here, so that a product of two exp(-|L|) is still a normal float.
pub(super) const SUM_PRODUCT_LIMIT: f32 = 40.0;
/// Min-sum messages grow geometrically once a frame has converged; they stop here.
pub(super) const MIN_SUM_LIMIT: f32 = 1e20;
/// Channel LLRs saturate here: finite, yet more than all of a variable's checks can outvote.
pub(super) const CHANNEL_LIMIT: f32 = 1e30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    SumProduct,
    /// Min-sum, with each message multiplied by `scale`.
    MinSum {
        scale: f32,
    },
}

/// Vectors of scratch space that [`Rule::update`] needs for each edge.
pub(super) const SCRATCH_PER_EDGE: usize = 3;

impl Rule {
    #[inline(always)]
    pub(super) fn update<S: Simd>(
        self,
        simd: S,
        degree: usize,
        incoming: &[S::f32s],
        outgoing: &mut [S::f32s],
        scratch: &mut [S::f32s],
    ) {
        // The common degrees get their own unrolled copies.
        match degree {
            3 => self.update_any(simd, 3, incoming, outgoing, scratch),
            4 => self.update_any(simd, 4, incoming, outgoing, scratch),
            5 => self.update_any(simd, 5, incoming, outgoing, scratch),
            6 => self.update_any(simd, 6, incoming, outgoing, scratch),
            _ => self.update_any(simd, degree, incoming, outgoing, scratch),
        }
    }

    #[inline(always)]
    fn update_any<S: Simd>(
        self,
        simd: S,
        degree: usize,
        incoming: &[S::f32s],
        outgoing: &mut [S::f32s],
        scratch: &mut [S::f32s],
    ) {
        match self {
            Self::SumProduct => sum_product(simd, degree, incoming, outgoing, scratch),
            Self::MinSum { scale } => min_sum(simd, degree, scale, incoming, outgoing),
        }
    }
}

/// The relative odds that an even, or an odd, number of some bits differ from their likelier
/// values.
#[derive(Clone, Copy)]
struct Parity<S: Simd> {
    even: Lanes<S>,
    odd: Lanes<S>,
}

impl<S: Simd> Parity<S> {
    /// Adds the `count`th bit, which is wrong with odds `doubt`.
    #[inline(always)]
    fn with_bit(self, simd: S, doubt: Lanes<S>, count: usize) -> Self {
        let even = self.odd.mul_add(doubt, self.even);
        let odd = self.even.mul_add(doubt, self.odd);
        // Each bit can double the odds, which would overflow in a very wide check.
        if count % 32 == 31 {
            Self { even: Lanes::splat(simd, 1.0), odd: odd / even }
        } else {
            Self { even, odd }
        }
    }
}

/// The exact rule, by forward and backward products of parity odds. Unlike the tanh product it
/// never divides by an edge's own term, so zero LLRs are safe, and it never subtracts, so large
/// ones keep their precision.
#[inline(always)]
fn sum_product<S: Simd>(
    simd: S,
    degree: usize,
    incoming: &[S::f32s],
    outgoing: &mut [S::f32s],
    scratch: &mut [S::f32s],
) {
    let lanes = |raw| Lanes::new(simd, raw);
    let limit = Lanes::splat(simd, SUM_PRODUCT_LIMIT);
    let (doubts, scratch) = scratch.split_at_mut(incoming.len());
    let (evens, scratch) = scratch.split_at_mut(incoming.len());
    let odds = &mut scratch[..incoming.len()];

    // Three short loops overlap better than one long chain of dependent instructions.
    for (doubt, &llr) in doubts.iter_mut().zip(incoming) {
        *doubt = lanes(llr).abs().min(limit).exp_neg().raw;
    }

    let one = Lanes::splat(simd, 1.0);
    let checks = incoming.chunks_exact(degree).zip(doubts.chunks_exact(degree));
    let results = evens.chunks_exact_mut(degree).zip(odds.chunks_exact_mut(degree));
    for ((incoming, doubts), (evens, odds)) in checks.zip(results) {
        if degree == 1 {
            (evens[0], odds[0]) = (one.raw, limit.exp_neg().raw);
            continue;
        }
        let last = degree - 1;
        let mut signs = lanes(incoming[0]) ^ lanes(incoming[last]);
        let mut before = Parity { even: one, odd: lanes(doubts[0]) };
        for edge in 1..last {
            (evens[edge], odds[edge]) = (before.even.raw, before.odd.raw);
            before = before.with_bit(simd, lanes(doubts[edge]), edge);
            signs = signs ^ lanes(incoming[edge]);
        }
        // `evens` carries each message's sign to the last loop.
        evens[last] = (before.even ^ (signs ^ lanes(incoming[last])).sign()).raw;
        odds[last] = before.odd.raw;
        let mut after = Parity { even: one, odd: lanes(doubts[last]) };
        for edge in (1..last).rev() {
            let (even, odd) = (lanes(evens[edge]), lanes(odds[edge]));
            // Not fused: an erased bit must make the two sums exactly equal.
            let sign = (signs ^ lanes(incoming[edge])).sign();
            evens[edge] = ((even * after.even + odd * after.odd) ^ sign).raw;
            odds[edge] = (even * after.odd + odd * after.even).raw;
            after = after.with_bit(simd, lanes(doubts[edge]), edge);
        }
        evens[0] = (after.even ^ (signs ^ lanes(incoming[0])).sign()).raw;
        odds[0] = after.odd.raw;
    }

    for ((message, &even), &odd) in outgoing.iter_mut().zip(&*evens).zip(&*odds) {
        *message = (lanes(even).abs().ln_ratio(lanes(odd)) ^ lanes(even).sign()).raw;
    }
}

#[inline(always)]
fn min_sum<S: Simd>(
    simd: S,
    degree: usize,
    scale: f32,
    incoming: &[S::f32s],
    outgoing: &mut [S::f32s],
) {
    let scale = Lanes::splat(simd, scale);
    for (incoming, outgoing) in incoming.chunks_exact(degree).zip(outgoing.chunks_exact_mut(degree))
    {
        let mut least = Lanes::splat(simd, MIN_SUM_LIMIT);
        let mut second = least;
        let mut signs = Lanes::splat(simd, 0.0);
        for &llr in incoming {
            let llr = Lanes::new(simd, llr);
            second = second.min(least.max(llr.abs()));
            least = least.min(llr.abs());
            signs = signs ^ llr;
        }
        let (to_others, to_least) =
            ((least * scale) ^ signs.sign(), (second * scale) ^ signs.sign());
        for (message, &llr) in outgoing.iter_mut().zip(incoming) {
            let llr = Lanes::new(simd, llr);
            *message = (llr.abs().if_above(least, to_others, to_least) ^ llr.sign()).raw;
        }
    }
}
