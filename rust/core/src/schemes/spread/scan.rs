//! Adding up a term over the places of every signature at once.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::signatures::{Signatures, Tap};
use crate::simd::{Lanes, MAX_LANES};
use crate::{Cancel, Result};

/// Segments whose terms stay in the first-level cache while every family passes over them.
const TILE: usize = 20;
/// Vectors of shifts summed at once: with three sums each, they fill the registers.
const VECTORS: usize = 3;
const CHUNK: usize = VECTORS * MAX_LANES;

/// A place has `KINDS` terms. Where a signature's symbol is turned, all but the first are negated.
pub(super) struct Scanner<'a, const KINDS: usize> {
    signatures: &'a Signatures,
    /// For each segment of a tile, a row for each kind, repeated so that shifts need no wrap.
    terms: Vec<f32>,
    /// For each family, a row for each kind of sums over its shifts.
    sums: Vec<f32>,
    arch: Arch,
}

impl<'a, const KINDS: usize> Scanner<'a, KINDS> {
    pub fn new(signatures: &'a Signatures) -> Self {
        let padded = signatures.width.next_multiple_of(CHUNK);
        Self {
            signatures,
            terms: vec![0.0; TILE * KINDS * (signatures.width + padded)],
            sums: vec![0.0; signatures.families().len() * KINDS * padded],
            arch: Arch::new(),
        }
    }

    /// `terms` is called once for each place.
    pub fn add_up(
        &mut self,
        mut terms: impl FnMut(usize) -> [f32; KINDS],
        cancel: &Cancel,
    ) -> Result<()> {
        let Signatures { width, segments, .. } = *self.signatures;
        let row = width + width.next_multiple_of(CHUNK);
        self.sums.fill(0.0);
        for first in (0..segments).step_by(TILE) {
            cancel.check()?;
            let segments = first..segments.min(first + TILE);
            for (rows, segment) in self.terms.chunks_exact_mut(KINDS * row).zip(segments.clone()) {
                for place in 0..width {
                    let terms = terms(segment * width + place).into_iter().enumerate();
                    terms.for_each(|(kind, term)| rows[kind * row + place] = term);
                }
                rows.chunks_exact_mut(row).for_each(|row| row.copy_within(..width, width));
            }
            self.arch.dispatch(AddTile { scanner: self, segments });
        }
        Ok(())
    }

    /// Calls `visit` with each of these signatures and its sums.
    #[inline(always)]
    pub fn read(&self, signatures: Range<usize>, mut visit: impl FnMut(usize, [f32; KINDS])) {
        let (width, padded) =
            (self.signatures.width, self.signatures.width.next_multiple_of(CHUNK));
        for family in signatures.start / width..signatures.end.div_ceil(width) {
            let (first, rows) = (family * width, &self.sums[family * KINDS * padded..]);
            let rows: [_; KINDS] = std::array::from_fn(|kind| &rows[kind * padded..][..width]);
            for shift in signatures.start.saturating_sub(first)..width.min(signatures.end - first) {
                visit(first + shift, rows.map(|row| row[shift]));
            }
        }
    }
}

struct AddTile<'a, 'b, const KINDS: usize> {
    scanner: &'a mut Scanner<'b, KINDS>,
    segments: Range<usize>,
}

impl<const KINDS: usize> WithSimd for AddTile<'_, '_, KINDS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Scanner { signatures, terms, sums, .. } = self.scanner;
        let padded = signatures.width.next_multiple_of(CHUNK);
        let row = signatures.width + padded;
        for (taps, sums) in signatures.families().zip(sums.chunks_exact_mut(KINDS * padded)) {
            let taps: &[Tap] = &taps[self.segments.clone()];
            for first in (0..signatures.width).step_by(VECTORS * S::F32_LANES) {
                let mut totals = [[Lanes::splat(simd, 0.0); VECTORS]; KINDS];
                for (tap, rows) in taps.iter().zip(terms.chunks_exact(KINDS * row)) {
                    let turn = Lanes::splat(simd, [1.0, -1.0][usize::from(tap.is_turned())]);
                    let rows =
                        &rows[tap.offset() + first..][..(KINDS - 1) * row + VECTORS * S::F32_LANES];
                    for (kind, totals) in totals.iter_mut().enumerate() {
                        let terms = &rows[kind * row..][..VECTORS * S::F32_LANES];
                        for (total, &term) in totals.iter_mut().zip(S::as_simd_f32s(terms).0) {
                            let term = Lanes::new(simd, term);
                            *total =
                                if kind == 0 { *total + term } else { term.mul_add(turn, *total) };
                        }
                    }
                }
                for (kind, totals) in totals.iter().enumerate() {
                    let sums = &mut sums[kind * padded + first..][..VECTORS * S::F32_LANES];
                    for (sum, &total) in S::as_mut_simd_f32s(sums).0.iter_mut().zip(totals) {
                        *sum = (Lanes::new(simd, *sum) + total).raw;
                    }
                }
            }
        }
    }
}
