//! The noise in one direction across the antennas and the modes.
//!
//! What cancellation leaves of a loud user comes from that user's direction. Taken for white noise,
//! it would pass for words.

use num_complex::Complex32;

use super::split::{Split, combine};

/// About the standard error of a measurement.
const DOUBT: f32 = 0.03;

/// Columns as a guess sees them, but at places where nobody in particular is.
#[derive(Default)]
pub(super) struct Background {
    pub samples: Vec<Vec<Split>>,
}

impl Background {
    pub const SAMPLES: usize = 8;

    /// Its variance along these unit `gains`, over the mean; at least 1, as it is with no samples.
    #[inline(always)]
    pub fn along(&self, gains: &[Complex32], length: usize, work: &mut Split) -> f32 {
        let mut energy = 0.0;
        for columns in &self.samples {
            combine(columns, gains, work);
            energy += work.energy();
        }
        (energy / (Self::SAMPLES * length) as f32 - DOUBT).max(1.0)
    }
}
