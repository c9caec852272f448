//! A copy of the rows in bytes, four times as many of which fit in a vector.
//!
//! It only guides the search for a gain's direction: words are decoded and cancelled in the rows
//! themselves. Rounding and clipping each change the noise's variance by a thousandth. A user who is
//! strong enough to be clipped is found from a rough direction too.

use pulp::{Simd, WithSimd};

use crate::shuffles::{BYTES, Bytes, Words, interleaved, plus_pair_products, sums_of_words};
use crate::simd::{Buffer, MAX_LANES, widely};

/// No byte and no factor is larger, so that 8 products add up in 16 bits.
const LARGEST: f32 = 63.0;
const PRODUCTS: usize = 8;
/// The byte that stands for 0, and the noise's deviation in bytes.
const ZERO: f32 = 32.0;
const DEVIATION: f32 = 9.0;
/// All is rounded anew once the noise has changed by this share.
const STALE: f32 = 0.1;

/// A row is cut into pieces of so many bytes, which fit in the registers.
pub(super) const PIECE: usize = VECTORS * BYTES;
const VECTORS: usize = PRODUCTS / 2;
type Piece = [Bytes; VECTORS];

pub(super) struct RoundedRows {
    rows: usize,
    /// The first piece of every row, then the second, and so on. It is a buffer for the alignment.
    pieces: Buffer,
    /// The noise for which the unit was chosen.
    noise: f32,
    /// The rows that have changed since they were rounded. None stands for all.
    changed: Option<Vec<u32>>,
    factors: Vec<u8>,
    projections: Vec<f32>,
}

impl RoundedRows {
    pub fn new(rows: usize, stride: usize) -> Self {
        Self {
            rows,
            pieces: Buffer::new(rows * stride.next_multiple_of(PIECE) / size_of::<f32>()),
            noise: 1.0,
            changed: None,
            factors: Vec::new(),
            projections: Vec::new(),
        }
    }

    pub fn mark_all(&mut self) {
        self.changed = None;
    }

    pub fn mark(&mut self, rows: impl Iterator<Item = u32>) {
        if let Some(changed) = &mut self.changed {
            changed.extend(rows);
        }
        self.changed.take_if(|changed| changed.len() > self.rows);
    }

    fn unit(&self) -> f32 {
        (self.noise / 2.0).sqrt() / DEVIATION
    }

    /// Catches up with the `rows`, whose complex samples have about this `noise` for a variance.
    pub fn follow(&mut self, rows: &[f32], noise: f32) {
        let is_stale = (noise / self.noise - 1.0).abs() > STALE;
        let changed = self.changed.replace(Vec::new()).filter(|_| !is_stale).unwrap_or_else(|| {
            self.noise = noise;
            (0..self.rows as u32).collect()
        });
        let (per_unit, stride) = (self.unit().recip(), rows.len() / self.rows);
        let pieces: &mut [[u8; PIECE]] = bytemuck::cast_slice_mut(&mut self.pieces);
        widely(
            #[inline(always)]
            || {
                for row in changed.iter().map(|&row| row as usize) {
                    for (at, values) in rows[row * stride..][..stride].chunks(PIECE).enumerate() {
                        for (byte, value) in pieces[at * self.rows + row].iter_mut().zip(values) {
                            *byte = nearest_byte((value * per_unit + ZERO).clamp(0.0, LARGEST));
                        }
                    }
                }
            },
        );
    }
}

/// Adding 1.5 * 2^23 leaves the nearest integer in the low bits, which unlike a cast vectorises.
#[inline(always)]
fn nearest_byte(value: f32) -> u8 {
    (value + 12_582_912.0).to_bits() as u8
}

/// Writes the values as signed bytes, padded to whole pieces. Returns their unit and their sum.
#[inline(always)]
fn round_factors(values: &[f32], factors: &mut Vec<u8>) -> (f32, f32) {
    let most = values.iter().fold(0, |most, value| value.abs().to_bits().max(most));
    let unit = (f32::from_bits(most) / LARGEST).max(f32::MIN_POSITIVE);
    factors.clear();
    factors.resize(values.len().next_multiple_of(PIECE), 0);
    let per_unit = unit.recip();
    for (factor, value) in factors.iter_mut().zip(values) {
        *factor = nearest_byte(value * per_unit);
    }
    (unit, factors.iter().map(|&factor| i32::from(factor as i8)).sum::<i32>() as f32)
}

/// Writes the `sum` of the listed rows, each times its inner product with the `gain`.
pub(super) struct Stretch<'a> {
    pub rows: &'a mut RoundedRows,
    pub list: &'a [(u32, u32)],
    pub gain: &'a [f32],
    pub sum: &'a mut [f32],
}

impl WithSimd for Stretch<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (unit, groups) = (self.rows.unit(), self.list.as_chunks::<PRODUCTS>().0);
        let RoundedRows { rows, pieces, factors, projections, .. } = self.rows;
        let planes = bytemuck::cast_slice::<_, Piece>(pieces).chunks_exact(*rows);

        let (gain_unit, gain_sum) = round_factors(self.gain, factors);
        projections.clear();
        projections.resize(self.list.len(), -ZERO * gain_sum);
        for (plane, &gain) in planes.clone().zip(bytemuck::cast_slice(factors)) {
            project(simd, plane, groups, gain, projections);
        }

        let (weight_unit, weight_sum) = round_factors(projections, factors);
        let scale = unit * unit * gain_unit * weight_unit;
        for (plane, sums) in planes.zip(self.sum.chunks_mut(PIECE)) {
            for (sum, total) in sums.iter_mut().zip(add_up(simd, plane, groups, factors)) {
                *sum = scale * (total as f32 - ZERO * weight_sum);
            }
        }
    }
}

type Group = [(u32, u32); PRODUCTS];

/// Adds to each row's sum the inner product of its piece with the gain's.
#[inline(always)]
fn project<S: Simd>(simd: S, plane: &[Piece], groups: &[Group], gain: Piece, sums: &mut [f32]) {
    for (group, sums) in groups.iter().zip(sums.as_chunks_mut::<PRODUCTS>().0) {
        let mut parts = [Words::default(); PRODUCTS];
        for (part, &(row, _)) in parts.iter_mut().zip(group) {
            for (&bytes, factors) in plane[row as usize].iter().zip(gain) {
                *part = plus_pair_products(simd, *part, bytes, factors);
            }
        }
        sums.iter_mut().zip(sums_of_words(simd, parts)).for_each(|(sum, new)| *sum += new as f32);
    }
}

/// The sum of the rows' pieces, each times its weight. The last lines undo the interleaving.
#[inline(always)]
fn add_up<S: Simd>(simd: S, plane: &[Piece], groups: &[Group], weights: &[u8]) -> [i32; PIECE] {
    let mut totals = [[[0; BYTES / 2]; 2]; VECTORS];
    for (group, weights) in groups.iter().zip(weights.as_chunks::<PRODUCTS>().0) {
        let mut parts = [[Words::default(); 2]; VECTORS];
        for (rows, &weights) in group.as_chunks::<2>().0.iter().zip(weights.as_chunks::<2>().0) {
            let factors = bytemuck::cast([i16::from_ne_bytes(weights); BYTES / 2]);
            let (first, second) = (&plane[rows[0].0 as usize], &plane[rows[1].0 as usize]);
            for at in 0..VECTORS {
                let mixed = interleaved(simd, first[at], second[at]);
                for (part, bytes) in parts[at].iter_mut().zip(mixed) {
                    *part = plus_pair_products(simd, *part, bytes, factors);
                }
            }
        }
        for (totals, part) in totals.as_flattened_mut().iter_mut().zip(parts.as_flattened()) {
            totals.iter_mut().zip(part).for_each(|(total, &sum)| *total += i32::from(sum));
        }
    }
    let mut quarters: [[[i32; MAX_LANES]; 4]; VECTORS] = bytemuck::cast(totals);
    quarters.iter_mut().for_each(|quarters| quarters.swap(1, 2));
    bytemuck::cast(quarters)
}
