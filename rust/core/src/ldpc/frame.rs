//! Belief propagation on one frame, vectorised across its checks.

use super::plan::Plan;
use super::rules::CHANNEL_LIMIT;
use super::sweep::{Beliefs, Sweep, Unsatisfied};
use super::{BpOptions, Code};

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
pub struct FrameDecoder<'a> {
    code: &'a Code,
    plan: &'a Plan,
    beliefs: Beliefs,
}

impl<'a> FrameDecoder<'a> {
    pub fn new(code: &'a Code, sign: Sign) -> Self {
        let plan = code.frame_plan(sign);
        Self { code, plan, beliefs: Beliefs::new(plan, 1) }
    }

    /// Forgets the channel and every message.
    pub fn reset(&mut self) {
        self.beliefs.channel.fill(0.0);
        self.beliefs.posterior.fill(0.0);
        self.beliefs.messages.fill(0.0);
    }

    /// Replaces the channel LLRs of the sent bits. None may be NaN.
    pub fn set_channel(&mut self, llr: &[f32]) {
        let (channel, posterior) = (&mut *self.beliefs.channel, &mut *self.beliefs.posterior);
        for (&column, &llr) in self.code.sent_columns().iter().zip(llr) {
            let llr = llr.clamp(-CHANNEL_LIMIT, CHANNEL_LIMIT);
            posterior[column] = (posterior[column] - channel[column]) + llr;
            channel[column] = llr;
        }
    }

    /// Iterates, and returns whether the decisions are then a codeword, with the iterations used.
    pub fn run(&mut self, options: &BpOptions) -> (bool, usize) {
        let BpOptions { rule, schedule, iterations, early_stop } = *options;
        for done in 1..=iterations {
            let sweep = Sweep { plan: self.plan, beliefs: &mut self.beliefs, rule, schedule };
            self.code.arch.dispatch(sweep);
            if (early_stop || done == iterations) && self.has_converged() {
                return (true, done);
            }
        }
        (false, iterations)
    }

    fn has_converged(&self) -> bool {
        self.code.arch.dispatch(Unsatisfied { plan: self.plan, beliefs: &self.beliefs }) == 0
            && self.beliefs.is_decided(0, self.code.matrix().columns())
    }

    /// Writes the posterior LLRs of the sent bits, with the sign that the channel LLRs had.
    pub fn posterior(&self, llr: &mut [f32]) {
        let posterior = &*self.beliefs.posterior;
        for (llr, &column) in llr.iter_mut().zip(self.code.sent_columns()) {
            *llr = posterior[column];
        }
    }

    /// Writes the decided message, with the decoded sign undone.
    pub fn message(&self, bits: &mut [u8]) {
        let posterior = &*self.beliefs.posterior;
        let flipped = posterior[self.plan.sign_node].is_sign_negative();
        for (bit, &column) in bits.iter_mut().zip(self.code.message_columns()) {
            *bit = ((posterior[column] < 0.0) != flipped).into();
        }
    }
}
