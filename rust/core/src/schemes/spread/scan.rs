//! Adding up a term over the places of every signature at once.

use std::hint::black_box;
use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::signatures::{Signatures, Timing};
use crate::simd::{Lanes, MAX_LANES};
use crate::{Cancel, Result};

/// The terms that stay in the first-level cache while every family passes over them.
const TILE_TERMS: usize = 6000;
const LEAST_TILE: usize = 12;
/// The vectors of shifts that may be summed at once, in registers.
const VECTORS: [usize; 5] = [2, 4, 5, 6, 8];

/// A place has `KINDS` terms. Where a signature's symbol is turned, all but the first are negated.
pub(super) struct Scanner<'a, const KINDS: usize> {
    signatures: &'a Signatures,
    vectors: usize,
    /// The shifts, padded to so many vectors.
    padded: usize,
    /// The segments in a tile.
    tile: usize,
    /// For each kind, a row for each segment of a tile, continued so that shifts need no wrap.
    terms: [Vec<f32>; KINDS],
    /// For each kind, a row for each family, of sums over its shifts.
    sums: [Vec<f32>; KINDS],
    arch: Arch,
}

impl<'a, const KINDS: usize> Scanner<'a, KINDS> {
    pub fn new(signatures: &'a Signatures) -> Self {
        let (width, families) = (signatures.width, signatures.families().len());
        // Each pass over the taps costs about as much as two more vectors.
        let cost =
            |vectors: &usize| signatures.shifts().div_ceil(vectors * MAX_LANES) * (vectors + 2);
        let vectors = VECTORS.into_iter().min_by_key(cost).expect("there are choices");
        let padded = signatures.shifts().next_multiple_of(vectors * MAX_LANES);
        let tile = (TILE_TERMS / (width + padded)).max(LEAST_TILE);
        Self {
            signatures,
            vectors,
            padded,
            tile,
            terms: [(); KINDS].map(|()| vec![0.0; tile * (width + padded)]),
            sums: [(); KINDS].map(|()| vec![0.0; families * padded]),
            arch: Arch::new(),
        }
    }

    /// `terms` is called for each place, and for those past the last that a delay can reach.
    pub fn add_up(
        &mut self,
        mut terms: impl FnMut(usize) -> [f32; KINDS],
        cancel: &Cancel,
    ) -> Result<()> {
        let Signatures { width, segments, timing, .. } = *self.signatures;
        let (row, wraps) = (width + self.padded, timing == Timing::Aligned);
        let reached = if wraps { width } else { width + self.signatures.shifts() - 1 };
        self.sums.iter_mut().for_each(|sums| sums.fill(0.0));
        for first in (0..segments).step_by(self.tile) {
            cancel.check()?;
            let segments = first..segments.min(first + self.tile);
            for (start, segment) in (0..).step_by(row).zip(segments.clone()) {
                for place in 0..reached {
                    let kinds = self.terms.iter_mut().zip(terms(segment * width + place));
                    kinds.for_each(|(rows, term)| rows[start + place] = term);
                }
                if wraps {
                    self.terms
                        .iter_mut()
                        .for_each(|rows| rows[start..].copy_within(..width, width));
                }
            }
            for (kind, (terms, sums)) in self.terms.iter().zip(&mut self.sums).enumerate() {
                self.arch.dispatch(AddTile {
                    signatures: self.signatures,
                    segments: segments.clone(),
                    vectors: self.vectors,
                    // Were the compiler to see the values, it would choose by a branch.
                    turns: black_box(if kind == 0 { &[1.0; 2] } else { &[1.0, -1.0] }),
                    terms,
                    sums,
                });
            }
        }
        Ok(())
    }

    /// The first kind of sum at each delay, for a signature that is a family of its own.
    pub fn by_delay(&self, signature: usize) -> &[f32] {
        &self.sums[0][signature * self.padded..][..self.signatures.shifts()]
    }

    /// Calls `visit` with each of these signatures and its sums.
    #[inline(always)]
    pub fn read(&self, signatures: Range<usize>, mut visit: impl FnMut(usize, [f32; KINDS])) {
        let width = self.signatures.width;
        for family in signatures.start / width..signatures.end.div_ceil(width) {
            let first = family * width;
            let rows = self.sums.each_ref().map(|sums| &sums[family * self.padded..][..width]);
            for shift in signatures.start.saturating_sub(first)..width.min(signatures.end - first) {
                visit(first + shift, rows.map(|row| row[shift]));
            }
        }
    }
}

struct AddTile<'a> {
    signatures: &'a Signatures,
    segments: Range<usize>,
    vectors: usize,
    /// The factors on a straight place's term, and on a turned one's.
    turns: &'a [f32; 2],
    terms: &'a [f32],
    sums: &'a mut [f32],
}

impl WithSimd for AddTile<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.vectors {
            2 => self.run::<S, 2>(simd),
            4 => self.run::<S, 4>(simd),
            5 => self.run::<S, 5>(simd),
            6 => self.run::<S, 6>(simd),
            _ => self.run::<S, 8>(simd),
        }
    }
}

impl AddTile<'_> {
    #[inline(always)]
    fn run<S: Simd, const COUNT: usize>(self, simd: S) {
        let Self { signatures, segments, turns, terms, sums, .. } = self;
        let (padded, chunk) = (sums.len() / signatures.families().len(), COUNT * S::F32_LANES);
        let row = signatures.width + padded;
        for (taps, sums) in signatures.families().zip(sums.chunks_exact_mut(padded)) {
            for first in (0..signatures.shifts()).step_by(chunk) {
                let mut totals = [Lanes::splat(simd, 0.0); COUNT];
                for (tap, start) in taps[segments.clone()].iter().zip((first as u32..).step_by(row))
                {
                    let start = start as usize + tap.offset();
                    let turn = Lanes::splat(simd, turns[usize::from(tap.is_turned())]);
                    let terms = S::as_simd_f32s(&terms[start..start + chunk]).0;
                    for (total, &term) in totals.iter_mut().zip(terms) {
                        *total = Lanes::new(simd, term).mul_add(turn, *total);
                    }
                }
                let sums = S::as_mut_simd_f32s(&mut sums[first..][..chunk]).0;
                for (sum, total) in sums.iter_mut().zip(totals) {
                    *sum = (Lanes::new(simd, *sum) + total).raw;
                }
            }
        }
    }
}
