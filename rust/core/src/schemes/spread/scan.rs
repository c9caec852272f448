//! Finding the signatures in use.
//!
//! BPSK at a low SNR raises the power at its places, and stretches them along its own phase. So the
//! data tell as much about who is there as a long pilot would. To second order, the log likelihood
//! ratio of an amplitude `sqrt(snr) u` in unit noise, for `|u| = 1`, is
//!
//! ```text
//! snr (sum(|r|^2 - 1) + Re(conj(u)^2 sum(r^2))) - places snr^2.
//! ```

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use super::signatures::{Signatures, Tap};
use crate::simd::{Lanes, MAX_LANES};
use crate::{Cancel, Result};

/// Segments whose terms stay in the first-level cache while every family passes over them.
const TILE: usize = 20;
/// Vectors of shifts summed at once: with three sums each, they fill the registers.
const VECTORS: usize = 3;
const CHUNK: usize = VECTORS * MAX_LANES;

/// What a signature's places and pilot show, in units of the noise.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    pub power: f32,
    pub stretch: Complex32,
    pub pilot: Complex32,
}

/// The user that the test is tuned to: one just strong enough to decode.
#[derive(Clone, Copy, Debug)]
pub(super) struct Probe {
    snr: f32,
    pilot: f32,
    offset: f32,
}

impl Probe {
    pub fn new(data_energy: f64, pilot_energy: f64, places: usize) -> Self {
        let snr = data_energy / places as f64;
        let offset = (data_energy * snr + pilot_energy) as f32;
        Self { snr: snr as f32, pilot: 2.0 * pilot_energy.sqrt() as f32, offset }
    }

    /// At least the [`score`](Self::score), and much cheaper.
    #[inline(always)]
    fn ceiling(&self, seen: &Sighting) -> f32 {
        let data = seen.power + seen.stretch.norm_sqr().sqrt();
        self.snr * data + self.pilot * seen.pilot.norm_sqr().sqrt() - self.offset
    }

    /// The log likelihood ratio at the best phase, and that phase as a unit number.
    pub fn score(&self, seen: &Sighting) -> (f32, Complex32) {
        const PHASES: usize = 32;
        let step = Complex32::cis(std::f32::consts::TAU / PHASES as f32);
        let mut best = (f32::MIN, Complex32::ONE);
        let mut phase = Complex32::ONE;
        for _ in 0..PHASES {
            let data = seen.power + (seen.stretch * (phase * phase).conj()).re;
            let score = self.snr * data + self.pilot * (seen.pilot * phase.conj()).re - self.offset;
            if score > best.0 {
                best = (score, phase);
            }
            phase *= step;
        }
        best
    }
}

pub(super) struct Scanner<'a> {
    signatures: &'a Signatures,
    /// For each segment of a tile, three rows of terms, each repeated so that shifts need no wrap.
    terms: Vec<f32>,
    /// For each family, three rows of sums over its shifts.
    sums: Vec<f32>,
    arch: Arch,
}

impl<'a> Scanner<'a> {
    pub fn new(signatures: &'a Signatures) -> Self {
        let padded = signatures.width.next_multiple_of(CHUNK);
        Self {
            signatures,
            terms: vec![0.0; TILE * 3 * (signatures.width + padded)],
            sums: vec![0.0; signatures.families().len() * 3 * padded],
            arch: Arch::new(),
        }
    }

    /// Lists the signatures that score above `least`, with their scores. `data` has variance
    /// `noise`, and `pilots` holds the correlations in units of theirs.
    pub fn scan(
        &mut self,
        (data, noise): (&[Complex32], f32),
        pilots: &[Complex32],
        (probe, least): (&Probe, f32),
        found: &mut Vec<(f32, usize)>,
        cancel: &Cancel,
    ) -> Result<()> {
        let (width, padded) =
            (self.signatures.width, self.signatures.width.next_multiple_of(CHUNK));
        self.sums.fill(0.0);
        for (tile, samples) in data.chunks(TILE * width).enumerate() {
            cancel.check()?;
            let rows = self.terms.chunks_exact_mut(3 * (width + padded));
            for (rows, segment) in rows.zip(samples.chunks_exact(width)) {
                for (place, sample) in segment.iter().cycle().take(width + padded).enumerate() {
                    let square = sample * sample / noise;
                    rows[place] = sample.norm_sqr() / noise - 1.0;
                    rows[place + width + padded] = square.re;
                    rows[place + 2 * (width + padded)] = square.im;
                }
            }
            let segments = tile * TILE..tile * TILE + samples.len() / width;
            self.arch.dispatch(AddTile { scanner: self, segments });
        }

        found.clear();
        let pilots = pilots[..self.signatures.count].chunks(width);
        for (family, (sums, pilots)) in self.sums.chunks_exact(3 * padded).zip(pilots).enumerate() {
            for (shift, &pilot) in pilots.iter().enumerate() {
                let stretch = Complex32::new(sums[padded + shift], sums[2 * padded + shift]);
                let seen = Sighting { power: sums[shift], stretch, pilot };
                if probe.ceiling(&seen) > least
                    && let (score, _) = probe.score(&seen)
                    && score > least
                {
                    found.push((score, family * width + shift));
                }
            }
        }
        found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        Ok(())
    }
}

struct AddTile<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    segments: std::ops::Range<usize>,
}

impl WithSimd for AddTile<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Scanner { signatures, terms, sums, .. } = self.scanner;
        let padded = signatures.width.next_multiple_of(CHUNK);
        let row = signatures.width + padded;
        for (taps, sums) in signatures.families().zip(sums.chunks_exact_mut(3 * padded)) {
            let taps: &[Tap] = &taps[self.segments.clone()];
            for first in (0..signatures.width).step_by(VECTORS * S::F32_LANES) {
                let mut totals = [[Lanes::splat(simd, 0.0); VECTORS]; 3];
                for (tap, rows) in taps.iter().zip(terms.chunks_exact(3 * row)) {
                    // A quarter turn negates the square.
                    let turn = Lanes::splat(simd, [1.0, -1.0][usize::from(tap.is_turned())]);
                    let rows = &rows[tap.offset() + first..][..2 * row + VECTORS * S::F32_LANES];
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
