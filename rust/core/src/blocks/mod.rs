//! The inner loops of `racfade.blocks`.

pub mod draws;
pub mod pool;
pub mod sections;
