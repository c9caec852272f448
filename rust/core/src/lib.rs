//! The numerical core of racfade: everything that loops per sample. It knows nothing of Python.
//!
//! "The paper" is Kowshik, Andreev, Frolov and Polyanskiy, "Energy efficient coded random access
//! for the wireless uplink", arXiv:1907.09448. A sample of noise has variance 1, so energies
//! are in noise variances.

pub mod blocks;
pub mod bounds;
pub mod channel;
pub mod codes;
mod error;
pub mod mixture;
mod parallel;
pub mod projection;
pub mod random;
pub mod sampling;
pub mod schemes;
mod shuffles;
mod simd;
pub mod trials;
mod vectors;

pub use error::{Error, Result};
pub use parallel::{Cancel, MAX_THREADS};
