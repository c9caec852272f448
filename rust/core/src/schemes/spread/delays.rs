//! Adding up the terms of one antenna over every signature's places at every delay, by FFT.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::signatures::Signatures;
use crate::{Cancel, Result};

/// There are two sums: of a real term, and of a complex one that is negated at turned places.
pub(super) struct DelayScanner {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// For each signature and sum, the conjugate spectrum of its pattern, over the length.
    patterns: Vec<[Vec<Complex32>; 2]>,
    terms: [Vec<Complex32>; 2],
    sums: [Vec<Complex32>; 2],
    scratch: Vec<Complex32>,
}

impl DelayScanner {
    pub fn new(signatures: &Signatures) -> Self {
        let (length, mut planner) = (signatures.span(), FftPlanner::new());
        let (forward, inverse) =
            (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        let zeros = || [(); 2].map(|()| vec![Complex32::ZERO; length]);
        let spectra = |signature| {
            let (mut spectra, size) = (zeros(), 1.0 / length as f32);
            for place in signatures.places(signatures.site(signature)) {
                spectra[0][place.index()].re = size;
                spectra[1][place.index()].re = place.signed(size);
            }
            // The inverse transform of a real pattern is the conjugate of its spectrum.
            spectra.iter_mut().for_each(|pattern| inverse.process(pattern));
            spectra
        };
        let patterns = (0..signatures.count).map(spectra).collect();
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let scratch = vec![Complex32::ZERO; scratch];
        Self { forward, inverse, patterns, terms: zeros(), sums: zeros(), scratch }
    }

    /// Calls `visit` with each site and its sums.
    pub fn add_up(
        &mut self,
        terms: impl Fn(usize) -> [f32; 3],
        mut visit: impl FnMut(usize, [f32; 3]),
        cancel: &Cancel,
    ) -> Result<()> {
        let [reals, complexes] = &mut self.terms;
        for (place, (real, complex)) in reals.iter_mut().zip(complexes).enumerate() {
            let [first, re, im] = terms(place);
            (*real, *complex) = (first.into(), Complex32::new(re, im));
        }
        for terms in &mut self.terms {
            self.forward.process_with_scratch(terms, &mut self.scratch);
        }
        for (signature, patterns) in self.patterns.iter().enumerate() {
            cancel.check()?;
            for ((sums, terms), pattern) in self.sums.iter_mut().zip(&self.terms).zip(patterns) {
                sums.iter_mut().zip(terms).zip(pattern).for_each(|((sum, a), b)| *sum = a * b);
                self.inverse.process_with_scratch(sums, &mut self.scratch);
            }
            let [reals, complexes] = &self.sums;
            for (delay, (real, complex)) in reals.iter().zip(complexes).enumerate() {
                visit(signature * reals.len() + delay, [real.re, complex.re, complex.im]);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::scan::Scanner;
    use super::super::signatures::Timing;
    use super::*;
    use crate::random::{Purpose, normals, stream};

    #[test]
    fn both_scanners_give_the_plain_sums() {
        let (rng, cancel) = (&mut stream(Purpose::Trial, 0, 0), &Cancel::default());
        let terms: Vec<_> = (0..1009).map(|_| [(); 3].map(|()| normals(rng)() as f32)).collect();
        let check = |signatures: &Signatures, site: usize, sums: [f32; 3], allowed: f32| {
            for (kind, sum) in sums.into_iter().enumerate() {
                let sign = |is_turned| if is_turned && kind > 0 { -1.0 } else { 1.0 };
                // From the taps themselves, so that the list of places is checked too.
                let shifts = signatures.roll().unwrap_or(signatures.width);
                let (width, shift) = (signatures.width, site % shifts);
                let taps = signatures.families().nth(site / shifts).unwrap().iter();
                let (places, mut plain) = (signatures.places(site), 0.0);
                for (segment, (tap, place)) in taps.zip(places).enumerate() {
                    let at = match signatures.roll() {
                        Some(length) => (segment * width + tap.offset() + shift) % length,
                        None => segment * width + (tap.offset() + shift) % width,
                    };
                    assert_eq!((place.index(), place.turns() == 1), (at, tap.is_turned()));
                    plain += terms[at][kind] * sign(tap.is_turned());
                }
                assert!((sum - plain).abs() < allowed, "site {site}");
            }
        };

        let (rolled, mut visited) = (Signatures::new(4, 4, (33, 30), Timing::Rolled(1009)), 0);
        let visit = |site, sums| {
            check(&rolled, site, sums, 1e-3);
            visited += 1;
        };
        DelayScanner::new(&rolled).add_up(|place| terms[place], visit, cancel).unwrap();
        assert_eq!(visited, 4 * 1009);

        let aligned = Signatures::new(128, 4, (33, 30), Timing::Aligned);
        let mut scanner = Scanner::new(&aligned);
        scanner.add_up(|place| terms[place], cancel).unwrap();
        let mut sites = Vec::new();
        scanner.read(41..128, |site, sums| {
            // Its terms are rounded to bytes, by 0.008 on average, and this is 6 deviations.
            check(&aligned, site, sums, 0.05 * 33f32.sqrt());
            sites.push(site);
        });
        assert!(sites.into_iter().eq(41..128));
    }
}
