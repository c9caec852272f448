//! Keeping the best paths at a fork, without sorting them.

use super::kernels::{LANES, Vector};

/// After so many guesses at a level, the metrics are tied or far apart, and are ranked instead.
const MOST_GUESSES: usize = 14;

/// A level that exactly `wanted` of the `kept` and `flipped` metrics are at or below, or `None` if
/// all the kept ones stay as they are. A flipped metric is at least its kept one. Lanes not in use
/// are infinite. To break ties, losers may be made infinite too.
#[inline(always)]
pub(super) fn level(
    kept: &mut [Vector],
    flipped: &mut [Vector],
    active: usize,
    wanted: usize,
) -> Option<f32> {
    if 2 * active <= wanted {
        return Some(f32::MAX);
    }
    let (mut lows, mut highs) = ([f32::MAX; LANES], [0f32; LANES]);
    for (kept, flipped) in kept.iter().zip(flipped.iter()) {
        for lane in 0..LANES {
            let used = if kept[lane] < f32::MAX { kept[lane] } else { 0.0 };
            lows[lane] = if flipped[lane] < lows[lane] { flipped[lane] } else { lows[lane] };
            highs[lane] = if used > highs[lane] { used } else { highs[lane] };
        }
    }
    // Metrics are not negative, so their bits are in their order.
    let mut low = f32::from_bits(lows.map(f32::to_bits).into_iter().fold(u32::MAX, u32::min));
    let mut high = f32::from_bits(highs.map(f32::to_bits).into_iter().fold(0, u32::max));
    if active == wanted {
        if low >= high {
            return None;
        }
        let (mut below, mut above) = (wanted / 2, count(kept, flipped, high));
        for _ in 0..MOST_GUESSES {
            let share = (wanted - below) as f32 / (above - below) as f32;
            let guess = low + (high - low) * (0.08 + 0.87 * share);
            match count(kept, flipped, guess) {
                found if found == wanted => return Some(guess),
                found if found < wanted => (low, below) = (guess, found),
                found => (high, above) = (guess, found),
            }
        }
    }
    drop_losers(kept.as_flattened_mut(), flipped.as_flattened_mut(), wanted);
    Some(f32::MAX)
}

#[inline(always)]
fn count(kept: &[Vector], flipped: &[Vector], level: f32) -> usize {
    let mut counts = [0u32; LANES];
    for (kept, flipped) in kept.iter().zip(flipped) {
        for lane in 0..LANES {
            counts[lane] += u32::from(kept[lane] <= level) + u32::from(flipped[lane] <= level);
        }
    }
    counts.into_iter().sum::<u32>() as usize
}

#[cold]
fn drop_losers(kept: &mut [f32], flipped: &mut [f32], wanted: usize) {
    let mut ranks: Vec<_> = kept.iter().chain(&*flipped).map(|m| m.to_bits()).zip(0..).collect();
    ranks.select_nth_unstable(wanted);
    for &(_, index) in &ranks[wanted..] {
        *kept.get_mut(index).unwrap_or(&mut flipped[index % flipped.len()]) = f32::INFINITY;
    }
}

/// Writes the lanes whose metric is at or below the level, or else those above it. Returns how many.
#[inline(always)]
pub(super) fn lanes_where(
    metrics: &[Vector],
    level: f32,
    is_below: bool,
    lanes: &mut [u8; 256],
) -> usize {
    let mut count = 0;
    for (index, metrics) in metrics.iter().enumerate() {
        for (lane, &metric) in metrics.iter().enumerate() {
            lanes[count % 256] = (index * LANES + lane) as u8;
            count += usize::from((metric <= level) == is_below);
        }
    }
    count
}
