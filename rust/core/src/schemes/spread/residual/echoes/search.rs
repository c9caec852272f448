//! The scan: every signature at every whole delay, by the energy that its places hold in the modes.
//!
//! Energy does not see a frequency offset, so that is left to the few sites that stand out.

use super::super::super::scan::Scanner;
use super::super::super::signatures::Signatures;
use super::super::Candidate;
use super::modes::Modes;
use super::samples::Samples;
use crate::simd::{Buffer, dot, widely};
use crate::{Cancel, Result};

/// The delays that are kept for each signature.
pub(super) const KEPT: usize = 3;
/// The places that are filtered at once, in registers.
const RUN: usize = 32;
/// The users who are hard to find are those whose strong modes have faded. So a mode's weight
/// levels off at about this share.
const AMPLE_SHARE: f32 = 0.5;
/// The nats taken from a score: these, and more for each nat in the choice of a delay.
const HANDICAP: f32 = 0.5;
const HANDICAP_FOR_DELAYS: f32 = 0.65;

/// A whole delay, and its energy in deviations above that of noise.
#[derive(Clone, Copy)]
pub(super) struct Lead {
    pub delay: usize,
    pub excess: f32,
}

pub(super) struct Search<'a> {
    signatures: &'a Signatures,
    scanner: Scanner<'a, 1>,
    delays: usize,
    has_narrow_segments: bool,
    /// For each sample, the energy of a symbol that would start there.
    energies: Buffer,
    /// For each signature that the last scan listed, the best first.
    pub leads: Vec<[Lead; KEPT]>,
}

const NO_LEADS: [Lead; KEPT] = [Lead { delay: 0, excess: f32::MIN }; KEPT];

impl<'a> Search<'a> {
    pub fn new(signatures: &'a Signatures, delays: usize, has_narrow_segments: bool) -> Self {
        Self {
            signatures,
            scanner: Scanner::new(signatures),
            delays,
            has_narrow_segments,
            energies: Buffer::new((signatures.span() + delays - 1).next_multiple_of(RUN)),
            leads: vec![NO_LEADS; signatures.count],
        }
    }

    /// How far past its last sample a row is read, beyond the modes' lags.
    pub const OVERRUN: usize = RUN;

    pub fn scan(
        &mut self,
        (samples, modes): (&Samples, &Modes),
        least: f32,
        found: &mut Vec<Candidate>,
        cancel: &Cancel,
    ) -> Result<()> {
        self.measure_energies(samples, modes, cancel)?;
        let energies = &self.energies;
        self.scanner.add_up(|place| [energies[place]], cancel)?;
        let handicap = HANDICAP + HANDICAP_FOR_DELAYS * (self.delays as f32).ln();
        for (signature, leads) in self.leads.iter_mut().enumerate() {
            let excesses = self.scanner.of_family(signature).as_flattened();
            let best = excesses.iter().copied().fold(f32::MIN, f32::max);
            let score = best * best.abs() / 2.0 - handicap;
            *leads = NO_LEADS;
            if score <= least {
                continue;
            }
            found.push((score, signature));
            for (delay, &excess) in excesses.iter().enumerate() {
                if excess > leads[KEPT - 1].excess {
                    leads[KEPT - 1] = Lead { delay, excess };
                    leads.sort_unstable_by(|a, b| b.excess.total_cmp(&a.excess));
                }
            }
        }
        Ok(())
    }

    /// They are scaled so that a signature's sum over noise has mean 0 and variance 1.
    fn measure_energies(
        &mut self,
        samples: &Samples,
        modes: &Modes,
        cancel: &Cancel,
    ) -> Result<()> {
        self.energies.fill(0.0);
        // Otherwise the squares of a loud frame's energies would overflow.
        let scale = (samples.count as f64 / samples.energy().max(1.0)) as f32;
        for part in samples.rows.iter().flat_map(|row| [&row.re, &row.im]) {
            cancel.check()?;
            for mode in &modes.list {
                let weight = scale * mode.share / (AMPLE_SHARE + mode.share);
                let (signal, taps) =
                    (&part[samples.lead - modes.lead..], &mode.shape[..modes.lags]);
                widely(
                    #[inline(always)]
                    || add_filtered_energy(&mut self.energies, weight, signal, taps),
                );
            }
        }
        let (used, unused) = self.energies.split_at_mut(self.signatures.span() + self.delays - 1);
        let count = used.len() as f32;
        let mean =
            (used.iter().map(|&each| f64::from(each)).sum::<f64>() / f64::from(count)) as f32;
        used.iter_mut().for_each(|energy| *energy -= mean);
        unused.fill(0.0);
        let mut variance = dot(&self.energies, &self.energies) / count;
        if self.has_narrow_segments {
            // Every signature has a place in each segment, so a segment's mean sets none apart.
            let width = self.signatures.width;
            let shared = |segment: &[f32]| segment.iter().sum::<f32>().powi(2) / width as f32;
            variance -= self.energies.chunks(width).map(shared).sum::<f32>() / count;
        }
        let unit =
            (variance.max(0.0) * self.signatures.segments as f32).sqrt().max(f32::EPSILON).recip();
        self.energies.iter_mut().for_each(|energy| *energy *= unit);
        Ok(())
    }
}

#[inline(always)]
fn add_filtered_energy(energies: &mut [f32], weight: f32, signal: &[f32], taps: &[f32]) {
    for (index, energies) in energies.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
        let mut sums = [0.0; RUN];
        for (tap, window) in taps.iter().zip(signal[index * RUN..].windows(RUN)) {
            sums.iter_mut().zip(window).for_each(|(sum, sample)| *sum += tap * sample);
        }
        energies.iter_mut().zip(sums).for_each(|(energy, sum)| *energy += weight * sum * sum);
    }
}
