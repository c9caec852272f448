//! The costly parts of the random-coding bounds.

pub mod frame;
pub mod greedy;
pub mod ngo;
pub mod slot;
