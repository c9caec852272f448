//! The samplers behind the random-coding bounds.

pub mod frame;
pub mod greedy;
pub mod slot;
