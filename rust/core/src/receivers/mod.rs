//! Multi-user receivers for one slot of BPSK codewords with unknown gains.

mod codebook;
mod fit;
mod gm;

pub use codebook::Codebook;
pub use gm::{GmReceiver, GmSettings};
