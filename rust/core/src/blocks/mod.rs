//! The inner loops of `racfade.blocks`.

pub mod draws;
pub mod equalizer;
pub mod pool;
pub mod sections;
