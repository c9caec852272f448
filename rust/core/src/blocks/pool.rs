//! Random spreading, where each symbol of each user draws its chips from one pool of sequences.

use pulp::{Arch, Simd, WithSimd};

use super::are_below;
use crate::error::{Result, require};
use crate::shuffles::sums_of;
use crate::simd::{Buffer, MAX_LANES as LANES, Vector};

/// The vectors of chips that are summed at once, in registers.
const RUN: usize = 4;
type Chips = [Vector; RUN];

pub struct Pool {
    chips: usize,
    size: usize,
    /// For each run of chips, that part of every sequence.
    runs: Vec<Buffer>,
}

impl Pool {
    /// `sequences` has one after the other.
    pub fn new(sequences: &[f32], chips: usize) -> Result<Self> {
        require!(chips > 0, "chips", "must be at least 1");
        let size = sequences.len() / chips;
        let run = |first: usize| {
            let mut run = Buffer::new(size * RUN * LANES);
            for (to, from) in run.chunks_exact_mut(RUN * LANES).zip(sequences.chunks_exact(chips)) {
                to.iter_mut().zip(&from[first..]).for_each(|(to, from)| *to = *from);
            }
            run
        };
        Ok(Self { chips, size, runs: (0..chips).step_by(RUN * LANES).map(run).collect() })
    }

    pub fn chips(&self) -> usize {
        self.chips
    }

    /// Returns the users, of whom `draws` has a row for each symbol.
    fn checked(&self, draws: &[u32], symbols: usize) -> Result<usize> {
        require!(are_below(draws, self.size), "draws", "must be below {}", self.size);
        require!(symbols > 0 && draws.len().is_multiple_of(symbols), "draws", "must be whole rows");
        Ok(draws.len() / symbols)
    }

    /// For each symbol, the sum of the users' sequences, each times its weight.
    pub fn spread(&self, draws: &[u32], symbols: usize, weights: &[f32]) -> Result<Vec<f32>> {
        let (users, mut sums) = (self.checked(draws, symbols)?, vec![0.0; symbols * self.chips]);
        require!(weights.len() == draws.len(), "weights", "must have one for each draw");
        for (run, first) in self.runs.iter().zip((0..).step_by(RUN * LANES)) {
            for (symbol, out) in sums.chunks_exact_mut(self.chips).enumerate() {
                let row = symbol * users..(symbol + 1) * users;
                let (pool, draws, weights) =
                    (bytemuck::cast_slice(run), &draws[row.clone()], &weights[row]);
                let sum = Arch::new().dispatch(Spread { pool, draws, weights });
                out[first..].iter_mut().zip(sum.as_flattened()).for_each(|(out, sum)| *out = *sum);
            }
        }
        Ok(sums)
    }

    /// For each symbol and user, the inner product of its sequence with the chips that are `heard`.
    pub fn correlate(&self, draws: &[u32], heard: &[f32]) -> Result<Vec<f32>> {
        let (users, mut out) =
            (self.checked(draws, heard.len() / self.chips)?, vec![0.0; draws.len()]);
        for (run, first) in self.runs.iter().zip((0..).step_by(RUN * LANES)) {
            for (symbol, heard) in heard.chunks_exact(self.chips).enumerate() {
                let (mut chips, row) = (Chips::default(), symbol * users..(symbol + 1) * users);
                let parts = chips.as_flattened_mut().iter_mut().zip(&heard[first..]);
                parts.for_each(|(to, from)| *to = *from);
                let (pool, draws) = (bytemuck::cast_slice(run), &draws[row.clone()]);
                Arch::new().dispatch(Correlate { pool, draws, chips, out: &mut out[row] });
            }
        }
        Ok(out)
    }
}

struct Spread<'a> {
    pool: &'a [Chips],
    draws: &'a [u32],
    weights: &'a [f32],
}

impl WithSimd for Spread<'_> {
    type Output = Chips;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Chips {
        let mut sums = Chips::default();
        for (&draw, &weight) in self.draws.iter().zip(self.weights) {
            let chips = S::as_simd_f32s(self.pool[draw as usize].as_flattened()).0;
            for (sum, &chips) in
                S::as_mut_simd_f32s(sums.as_flattened_mut()).0.iter_mut().zip(chips)
            {
                *sum = simd.mul_add_e_f32s(chips, simd.splat_f32s(weight), *sum);
            }
        }
        sums
    }
}

struct Correlate<'a> {
    pool: &'a [Chips],
    draws: &'a [u32],
    chips: Chips,
    out: &'a mut [f32],
}

impl WithSimd for Correlate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (draws, out) in self.draws.chunks(LANES).zip(self.out.chunks_mut(LANES)) {
            let mut products = [[0.0; LANES]; LANES];
            for (product, &draw) in products.iter_mut().zip(draws) {
                for (part, sum) in S::as_mut_simd_f32s(product).0.iter_mut().enumerate() {
                    for (own, heard) in self.pool[draw as usize].iter().zip(&self.chips) {
                        let [own, heard] = [own, heard].map(|each| S::as_simd_f32s(each).0[part]);
                        *sum = simd.mul_add_e_f32s(own, heard, *sum);
                    }
                }
            }
            out.iter_mut().zip(sums_of(simd, &products)).for_each(|(out, sum)| *out += sum);
        }
    }
}
