//! Binary codes, and the one trait through which the `spread` receiver sees them.

pub mod ldpc;
mod observation;
pub mod polar;

pub use self::observation::{Gain, Match, Observation, strength_with_many_gains};
use crate::{Cancel, Result};

/// A message in a receiver's list.
#[derive(Clone, Debug)]
pub struct Detection {
    pub message: Vec<u8>,
    /// The received energy that only this word explains, in noise variances.
    pub strength: f64,
}

/// A code sent as BPSK, whose words can be found though the gain and its sign are unknown.
pub trait BlindCode: Send + Sync {
    fn length(&self) -> usize;
    fn message_bits(&self) -> usize;
    /// The codeword as +1 for bit 0 and -1 for bit 1.
    fn symbols(&self, message: &[u8]) -> Vec<f64>;
    /// `other_bits` are those that chose among the places where a word might be.
    fn finder(&self, effort: usize, other_bits: usize) -> (Box<dyn Finder + '_>, Pace);

    /// The received energy, in noise variances, at which a real Gaussian channel's capacity is
    /// this code's rate. Hardly any weaker user can be decoded. It is 83 for a [400, 100] code.
    fn capacity_energy(&self) -> f64 {
        let n = self.length() as f64;
        0.5 * n * ((2.0 * self.message_bits() as f64 / n).exp2() - 1.0)
    }
}

/// How slow a method is worth trying.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Depth {
    Quick,
    Fair,
    Thorough,
}

/// What the caller thinks of some samples.
#[derive(Clone, Copy, Debug)]
pub struct Suspect {
    pub depth: Depth,
    /// The nats by which a word must beat ln(words). About one word of noise in a frame reaches
    /// ln(words), and each nat more makes that e times rarer.
    pub margin: f64,
    /// The same for its [`surplus`](Observation::surplus), which tells a word from a near miss.
    pub least_surplus: f64,
}

pub trait Finder {
    /// The words that are too strong to be noise.
    fn find(
        &mut self,
        seen: &Observation,
        suspect: Suspect,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>>;
}

/// How often a finder is worth calling, which depends on what a failure costs it.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// The faintest candidate tried is so many nats below even odds.
    pub slack: f32,
    /// A candidate is looked at again if the last scan left it at most so many nats short.
    pub drift: f32,
    pub failures_per_pass: usize,
    /// A pass makes progress, and a failure is tried again, once the noise falls to this share.
    pub progress: f32,
    /// The noise must fall to this share to be worth another scan.
    pub rescan: f32,
    /// Both of those, for as long as cancellation is about to stall with many users left.
    pub crawl: Option<f32>,
    /// A word with fewer capacity energies than this may be a near miss. It is decoded again once
    /// the noise has fallen by the factor `review`.
    pub doubtful: f64,
    pub review: f32,
    /// Whether a deeper call may find what a quicker one did not.
    pub has_depth: bool,
    /// Whether one call finds all the words at one antenna, or only the strongest.
    pub finds_all: bool,
}

impl Pace {
    pub const DOUBTFUL: f64 = 2.2;
    pub const REVIEW: f32 = 1.2;
}
