//! The inner loops of `racfade.blocks`.

pub mod draws;
pub mod equalizer;
pub mod pool;
pub mod sections;

fn are_below(numbers: &[u32], end: usize) -> bool {
    (numbers.iter().copied().fold(0, u32::max) as usize) < end
}
