//! Keeping the best paths at a fork, without sorting them.
//!
//! Each path has the metric that it keeps, and a flipped one that is at least as large. Lanes not in
//! use are infinite. To break ties, losers may be made infinite too.

use bytemuck::cast;
use pulp::Simd;

use super::PolarCode;
use super::kernels::{SIGNS, ranks};
use crate::shuffles::{at_most, permuted};
use crate::simd::{Lanes, MAX_LANES as LANES, Vector};

/// After so many guesses at a level, the metrics are tied or far apart, and are ranked instead.
const MOST_GUESSES: usize = 14;

/// The paths before a fork, and the most that may be left after it.
pub(super) type Counts = (usize, usize);

/// For each mask, its set lanes in order; and for each set lane, how many come before it.
static LANES_OF: [[[u32; LANES]; 2]; 256] = {
    let (mut table, mut entry) = ([[[0; LANES]; 2]; 256], 0);
    while entry < 256 * LANES {
        let (mask, lane) = (entry / LANES, entry % LANES);
        if mask >> lane & 1 == 1 {
            let before = (mask % (1 << lane)).count_ones();
            (table[mask][0][before as usize], table[mask][1][lane]) = (lane as u32, before);
        }
        entry += 1;
    }
    table
};

/// The lanes of the flipped choices that survive, and the free lanes for them.
pub(super) struct Births([[u32; PolarCode::MAX_LIST + LANES]; 2]);

impl Births {
    pub fn new() -> Self {
        Self([[0; PolarCode::MAX_LIST + LANES]; 2])
    }

    /// Pairs of a free lane and the lane whose flipped choice takes it.
    #[inline(always)]
    pub fn choose<S: Simd>(
        &mut self,
        simd: S,
        kept: &mut [Vector],
        flipped: &mut [Vector],
        counts: Counts,
    ) -> impl Iterator<Item = (usize, usize)> + use<'_, S> {
        let births = self.list(simd, kept, flipped, counts);
        let [free, born] = &self.0;
        free.iter()
            .zip(born)
            .take(births)
            .map(|(&to, &from)| (to as u8 as usize, from as u8 as usize))
    }

    #[inline(never)]
    fn list<S: Simd>(
        &mut self,
        simd: S,
        kept: &mut [Vector],
        flipped: &mut [Vector],
        counts: Counts,
    ) -> usize {
        simd.vectorize(
            #[inline(always)]
            || {
                let Some(level) = level(simd, kept, flipped, counts) else { return 0 };
                let mut lengths = [0; 2];
                for ((kept, flipped), first) in kept.iter().zip(&*flipped).zip((0..).step_by(LANES))
                {
                    let masks = [!at_most(simd, kept, level), at_most(simd, flipped, level)];
                    for ((list, length), mask) in self.0.iter_mut().zip(&mut lengths).zip(masks) {
                        let mut lanes = LANES_OF[usize::from(mask)][0];
                        lanes.iter_mut().for_each(|lane| *lane += first);
                        list[*length % 256..][..LANES].copy_from_slice(&lanes);
                        *length += mask.count_ones() as usize;
                    }
                }
                lengths[1]
            },
        )
    }
}

/// For a list of one vector: the lane that each lane goes on from, and all ones where it takes
/// that lane's flipped choice. No branch depends on the metrics, unless they tie.
#[inline(always)]
pub(super) fn sources<S: Simd>(
    simd: S,
    kept: &mut Vector,
    flipped: &mut Vector,
    (active, wanted): Counts,
) -> ([u32; LANES], [u32; LANES]) {
    let left = (2 * active).min(wanted);
    let all = [*kept, *flipped];
    let (kept_ranks, flipped_ranks) = (ranks(simd, kept, &all), ranks(simd, flipped, &all));
    let last = (left - 1) as f32;
    let mut masks = [at_most(simd, &kept_ranks, last), at_most(simd, &flipped_ranks, last)];
    if (masks[0].count_ones() + masks[1].count_ones()) as usize != left {
        drop_losers(kept, flipped, left);
        masks = [at_most(simd, kept, f32::MAX), at_most(simd, flipped, f32::MAX)];
    }
    let free = usize::from(!masks[0]) & ((1 << left) - 1);
    let born = LANES_OF[usize::from(masks[1])][0];
    let parents: [u32; LANES] = cast(permuted(simd, cast(born), LANES_OF[free][1]));
    let (mut sources, mut is_born) = ([0; LANES], [0; LANES]);
    for lane in 0..LANES {
        is_born[lane] = (SIGNS[free][lane] as i32 >> 31) as u32;
        sources[lane] = parents[lane] & is_born[lane] | lane as u32 & !is_born[lane];
    }
    (sources, is_born)
}

/// A level that exactly `wanted` metrics are at or below, or `None` if no flipped one survives.
#[inline(always)]
fn level<S: Simd>(
    simd: S,
    kept: &mut [Vector],
    flipped: &mut [Vector],
    (active, wanted): Counts,
) -> Option<f32> {
    if 2 * active <= wanted {
        return Some(f32::MAX);
    }
    if active == wanted {
        let [mut lows, mut highs] = [f32::MAX, 0.0].map(|value| Lanes::splat(simd, value));
        let (used, rest) = S::as_simd_f32s(&kept.as_flattened()[..active]);
        for &kept in used {
            highs = highs.max(Lanes::new(simd, kept));
        }
        for &flipped in S::as_simd_f32s(flipped.as_flattened()).0 {
            lows = lows.min(Lanes::new(simd, flipped));
        }
        let (mut low, mut high) =
            (lows.smallest(), rest.iter().copied().fold(highs.largest(), f32::max));
        if low >= high {
            return None;
        }
        let (mut below, mut above) = (wanted / 2, wanted + count(simd, [flipped], high));
        for _ in 0..MOST_GUESSES {
            let share = (wanted - below) as f32 / (above - below) as f32;
            let guess = low + (high - low) * (0.08 + 0.87 * share);
            match count(simd, [kept, flipped], guess) {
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
fn count<S: Simd, const LISTS: usize>(simd: S, lists: [&[Vector]; LISTS], level: f32) -> usize {
    let (level, mut counts) = (simd.splat_f32s(level), [simd.splat_u32s(0); LISTS]);
    let lists = lists.map(|list| S::as_simd_f32s(list.as_flattened()).0);
    for at in 0..lists[0].len() {
        for (count, list) in counts.iter_mut().zip(lists) {
            let mask = simd.less_than_or_equal_f32s(list[..lists[0].len()][at], level);
            *count = simd
                .add_u32s(*count, simd.select_u32s(mask, simd.splat_u32s(1), simd.splat_u32s(0)));
        }
    }
    bytemuck::cast_slice::<_, u32>(&counts).iter().sum::<u32>() as usize
}

#[cold]
fn drop_losers(kept: &mut [f32], flipped: &mut [f32], wanted: usize) {
    let mut ranks: Vec<_> = kept.iter().chain(&*flipped).map(|m| m.to_bits()).zip(0..).collect();
    ranks.select_nth_unstable(wanted);
    for &(_, index) in &ranks[wanted..] {
        *kept.get_mut(index).unwrap_or(&mut flipped[index % flipped.len()]) = f32::INFINITY;
    }
}
