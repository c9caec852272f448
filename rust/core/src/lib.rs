//! The numerical core of racfade: everything that loops per sample. It knows nothing of Python.
//!
//! "The paper" is Kowshik, Andreev, Frolov and Polyanskiy, "Energy efficient coded random access
//! for the wireless uplink", arXiv:1907.09448. Noise is CN(0, 1), so energies are in noise
//! variances.

pub mod aloha;
mod error;
pub mod frame_bound;
pub mod ldpc;
pub mod mixture;
mod parallel;
pub mod projection;
pub mod random;
pub mod random_aloha;
pub mod receivers;
pub mod sampling;
pub mod scheme;
mod simd;
pub mod slot_bound;
pub mod spread;
pub mod trials;

pub use error::{Error, Result};
pub use parallel::{Cancel, MAX_THREADS};
