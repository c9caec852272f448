//! Binary LDPC codes: construction, encoding and belief propagation.
//!
//! An LLR is ln P(0) / P(1).

mod batch;
mod beliefs;
mod code;
mod encoder;
mod frame;
mod matrix;
mod osd;
mod peg;
mod plan;
mod rules;
mod sweep;
#[cfg(test)]
mod tests;

pub use batch::{Decoded, decode_batch};
pub use code::Code;
pub use frame::{FrameDecoder, Sign};
pub use matrix::Matrix;
pub use osd::{Evidence, OrderedStatistics};
pub use peg::lift_protograph;
pub use rules::Rule;
pub use sweep::Schedule;

/// How to run belief propagation.
#[derive(Clone, Copy, Debug)]
pub struct BpOptions {
    pub rule: Rule,
    pub schedule: Schedule,
    pub iterations: usize,
    /// Stop a frame as soon as its decisions satisfy every check.
    pub early_stop: bool,
}

impl BpOptions {
    /// What the receivers use: layered sum-product that stops early.
    pub fn layered(iterations: usize) -> Self {
        Self { rule: Rule::SumProduct, schedule: Schedule::Layered, iterations, early_stop: true }
    }
}
