//! Belief propagation on one frame, vectorised across its checks.

use super::beliefs::Beliefs;
use super::{BpOptions, Code};
use crate::simd::sum_of_sizes;

/// A sweep that changes the messages' total size by less than this share has changed nothing.
const STILL: f32 = 0.002;
/// Decoding that wanders may yet succeed. Giving up after 4 sweeps without progress loses 3% more
/// users in `gm`; after this many, no loss shows.
const WANDERING_SWEEPS: usize = 12;
const PROGRESS: f32 = 1.01;

/// Whether the LLRs may all have the wrong sign, as they do half the time after blind gain
/// estimation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Known,
    /// The sign is decoded too, as one more punctured variable joined to every odd check.
    Unknown,
}

/// A decoder that multi-user receivers drive step by step. It keeps its messages until
/// [`reset`](Self::reset), and allocates only when it is made.
#[derive(Clone)]
pub struct FrameDecoder<'a>(Beliefs<'a>);

impl<'a> FrameDecoder<'a> {
    pub fn new(code: &'a Code, sign: Sign) -> Self {
        Self(Beliefs::new(code, code.frame_plan(sign), 1))
    }

    /// Forgets the channel and every message.
    pub fn reset(&mut self) {
        self.0.clear();
    }

    /// Replaces the channel LLRs of the sent bits. None may be NaN.
    pub fn set_channel(&mut self, llr: &[f32]) {
        self.0.set_channel(0, llr);
    }

    /// Iterates, and returns whether the decisions are then a codeword, with the iterations used.
    pub fn run(&mut self, options: &BpOptions) -> (bool, usize) {
        let BpOptions { rule, schedule, iterations, early_stop } = *options;
        for done in 1..=iterations {
            self.0.sweep(rule, schedule);
            if (early_stop || done == iterations)
                && self.0.unsatisfied() == 0
                && self.0.is_decided(0)
            {
                return (true, done);
            }
        }
        (false, iterations)
    }

    /// Runs layered sum-product until the checks hold, which it reports; or until it has come to
    /// rest, or wanders without progress.
    pub fn run_while_gaining(&mut self, iterations: usize) -> bool {
        let (mut last, mut best, mut still, mut wandering) = (0.0, 0.0, 0, 0);
        for _ in 0..iterations {
            if self.run(&BpOptions::layered(1)).0 {
                return true;
            }
            let size = sum_of_sizes(&self.0.messages);
            still = if (size - last).abs() <= STILL * size { still + 1 } else { 0 };
            (best, wandering) =
                if size > best * PROGRESS { (size, 0) } else { (best, wandering + 1) };
            if still == 2 || wandering == WANDERING_SWEEPS {
                break;
            }
            last = size;
        }
        false
    }

    /// Writes the posterior LLRs of the sent bits, with the sign that the channel LLRs had.
    pub fn posterior(&self, llr: &mut [f32]) {
        self.0.read_posterior(0, llr);
    }

    /// Writes the posterior LLRs of the sent bits, less their channel LLRs.
    pub fn extrinsic(&self, llr: &mut [f32]) {
        self.0.read_extrinsic(0, llr);
    }

    /// Adds the posterior LLR of every column, and then of the sign, to `decay` times its sum.
    pub fn accumulate(&self, sums: &mut [f32], decay: f32) {
        self.0.accumulate(0, sums, decay);
    }

    /// Writes the decided message, with the decoded sign undone.
    pub fn message(&self, bits: &mut [u8]) {
        self.0.read_message(0, bits);
    }
}
