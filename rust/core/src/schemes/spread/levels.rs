//! Power levels. A signature's number sets its power, so the message chooses the level.

use std::ops::Range;

use crate::error::{Result, require};

/// A share of the signatures, and its power relative to the other levels'.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    pub share: f64,
    pub power: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EnergyLimit {
    /// The strongest level spends the limit.
    Peak,
    /// The signatures spend it on average.
    Mean,
}

pub(super) struct Levels {
    /// The first signature past each level, and the level's share of the energy limit.
    steps: Vec<(usize, f64)>,
}

impl Levels {
    /// No levels mean one. The last takes all the signatures that the others leave.
    pub fn new(levels: &[Level], limit: EnergyLimit, count: usize) -> Result<Self> {
        let (mut steps, mut shares) = (Vec::new(), 0.0);
        for &Level { share, power } in levels {
            require!(share > 0.0 && power > 0.0, "levels", "need positive shares and powers");
            shares += share;
            steps.push((((shares * count as f64) as usize).min(count), power));
        }
        let (_, power) = steps.pop().unwrap_or((count, 1.0));
        steps.push((count, power));
        let mut levels = Self { steps };
        let unit = match limit {
            EnergyLimit::Peak => (0..count).map(|each| levels.power(each)).fold(0.0, f64::max),
            EnergyLimit::Mean => levels.mean_power(),
        };
        require!(unit.is_finite(), "levels", "need finite powers");
        levels.steps.iter_mut().for_each(|(_, power)| *power /= unit);
        Ok(levels)
    }

    /// Its index among the [`ranges`](Self::ranges).
    pub fn level_of(&self, signature: usize) -> usize {
        self.steps.partition_point(|&(end, _)| end <= signature)
    }

    pub fn power(&self, signature: usize) -> f64 {
        self.steps[self.level_of(signature)].1
    }

    pub fn signatures_at(&self, level: usize) -> Range<usize> {
        let start = level.checked_sub(1).map_or(0, |before| self.steps[before].0);
        start..self.steps[level].0
    }

    /// Each level's signatures, with its power.
    pub fn ranges(&self) -> impl Iterator<Item = (Range<usize>, f64)> {
        (0..self.steps.len()).map(|level| (self.signatures_at(level), self.steps[level].1))
    }

    pub fn mean_power(&self) -> f64 {
        let total: f64 = self.ranges().map(|(range, power)| range.len() as f64 * power).sum();
        total / self.ranges().map(|(range, _)| range.len()).sum::<usize>() as f64
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn the_signatures_spend_exactly_the_limit(
            given in prop::collection::vec((0.001..0.6, 0.01..100.0), 0..6),
            count in 1usize..300,
        ) {
            let given: Vec<_> = given.into_iter().map(|(share, power)| Level { share, power }).collect();
            let [peak, mean] = [EnergyLimit::Peak, EnergyLimit::Mean]
                .map(|limit| Levels::new(&given, limit, count).unwrap());
            let most = (0..count).map(|each| peak.power(each)).fold(0.0, f64::max);
            let total: f64 = (0..count).map(|each| mean.power(each)).sum();
            prop_assert!(most == 1.0 && (total / count as f64 - 1.0).abs() < 1e-12);
        }
    }
}
