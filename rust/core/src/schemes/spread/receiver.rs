//! The blind receiver: scan for signatures, decode the strongest, subtract, and scan again.
//!
//! While cancellation still lowers the noise, a pass tries only the clear candidates. Then one
//! thorough pass tries the faint ones too. Every pass has a budget of failures and the passes are
//! limited, so an overloaded slot ends in bounded time.

use std::collections::HashMap;

use num_complex::Complex64;

use super::Spread;
use super::residual::{Residual, User};
use super::scan::{Probe, Scanner};
use crate::codes::{Finder, Pace, Suspect};

use crate::schemes::{Detection, SideInformation, SlotReceiver};
use crate::{Cancel, Result};

const MOST_PASSES: usize = 100;
/// The scan is tuned to a user of this many capacity energies.
const PROBE_ENERGY: f64 = 1.15;
/// A candidate is clear if its score beats ln(signatures) by this many nats.
const CLEAR: f32 = 10.0;
/// A word with fewer capacity energies than this is decoded again once the noise has fallen by
/// the factor, since it may be a near miss.
const DOUBTFUL_ENERGY: f64 = 2.2;
const REVIEW_FACTOR: f32 = 1.2;

pub(super) struct SpreadReceiver<'a> {
    scheme: &'a Spread,
    scanner: Scanner<'a>,
    finder: Box<dyn Finder + 'a>,
    pace: Pace,
    probe: Probe,
    /// The scores of a clear candidate, and of the faintest that is tried.
    clear: f32,
    faint: f32,
    samples: Vec<Complex64>,
    candidates: Vec<(f32, usize)>,
    /// The noise at which each signature last failed, and whether nothing more could be tried.
    failed_at: HashMap<usize, (f32, bool)>,
}

impl<'a> SpreadReceiver<'a> {
    pub fn new(scheme: &'a Spread) -> Self {
        let (code, places) = (&scheme.code, scheme.code.length());
        let energy = PROBE_ENERGY * code.capacity_energy();
        let (finder, pace) = code.finder(scheme.effort, scheme.signature_bits());
        let even_odds = (scheme.signatures.count as f32).ln();
        Self {
            scheme,
            scanner: Scanner::new(&scheme.signatures),
            finder,
            pace,
            probe: Probe::new(
                energy,
                energy * scheme.pilot_boost().powi(2) / places as f64,
                places,
            ),
            clear: even_odds + CLEAR,
            faint: even_odds - pace.slack,
            samples: vec![Complex64::ZERO; places],
            candidates: Vec::new(),
            failed_at: HashMap::new(),
        }
    }

    /// Decodes whoever uses this signature, and returns false if that was tried in vain. Below the
    /// `least` score it is not tried.
    fn attempt(
        &mut self,
        residual: &mut Residual,
        signature: usize,
        (least, is_thorough): (f32, bool),
        cancel: &Cancel,
    ) -> Result<bool> {
        let doubtful = DOUBTFUL_ENERGY * self.scheme.code.capacity_energy();
        let mut any_new = false;
        loop {
            cancel.check()?;
            let (score, phase) = self.probe.score(&residual.extract(signature, &mut self.samples));
            if score < if any_new { least.max(self.faint) } else { least } {
                return Ok(true);
            }
            let phase = Complex64::new(phase.re.into(), phase.im.into());
            let (noise, mut is_new) = (residual.noise(), false);
            let suspect = Suspect { phase, is_thorough, words_known: residual.users.len() };
            for word in self.finder.find(&self.samples, suspect, cancel)? {
                let doubted_at = (word.strength < doubtful).then_some(noise);
                is_new |= residual.add(signature, word.message, doubted_at);
            }
            any_new |= is_new;
            if !is_new || self.pace.finds_all || residual.is_full() {
                return Ok(any_new);
            }
        }
    }

    fn pass(&mut self, residual: &mut Residual, is_thorough: bool, cancel: &Cancel) -> Result<()> {
        let least = if is_thorough { self.faint } else { self.clear };
        let (Pace { progress, has_depth, .. }, mut failures) = (self.pace, 0);
        for rank in 0..self.candidates.len() {
            let ((scanned, signature), noise) = (self.candidates[rank], residual.noise());
            if scanned < least - self.pace.drift {
                break;
            }
            let is_due = self.failed_at.get(&signature).is_none_or(|&(then, was_exhausted)| {
                noise < progress * then || is_thorough && !was_exhausted
            });
            if is_due && !self.attempt(residual, signature, (least, is_thorough), cancel)? {
                self.failed_at.insert(signature, (noise, is_thorough || !has_depth));
                failures += 1;
                if failures == self.pace.failures_per_pass {
                    break;
                }
            }
        }
        Ok(())
    }

    fn review(&mut self, residual: &mut Residual, cancel: &Cancel) -> Result<()> {
        let noise = residual.noise();
        for index in (0..residual.users.len()).rev() {
            if residual.users[index].doubted_at.is_some_and(|then| then > REVIEW_FACTOR * noise) {
                let signature = residual.withdraw(index).signature;
                self.attempt(residual, signature, (f32::MIN, true), cancel)?;
            }
        }
        Ok(())
    }
}

impl SlotReceiver for SpreadReceiver<'_> {
    fn decode(
        &mut self,
        y: &[Complex64],
        _energy: f64,
        _side: SideInformation,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        let mut residual = Residual::new(self.scheme, y);
        self.failed_at.clear();
        let (mut scanned_at, mut is_thorough) = (f32::INFINITY, false);
        for _ in 0..MOST_PASSES {
            residual.refit();
            let before = residual.noise();
            if before < self.pace.rescan * scanned_at {
                // Scores drift as the noise falls, so a few more are listed than will be tried.
                let (data, test) = ((&residual.data[..], before), (&self.probe, self.faint - 1.0));
                self.scanner.scan(data, &residual.pilots, test, &mut self.candidates, cancel)?;
                scanned_at = before;
            }
            self.pass(&mut residual, is_thorough, cancel)?;
            let is_stuck = residual.noise() >= self.pace.progress * before;
            if is_stuck && is_thorough {
                break;
            }
            is_thorough = is_stuck;
            if is_thorough {
                self.review(&mut residual, cancel)?;
            }
        }
        let detection = |user: &User| Detection {
            message: self.scheme.message(user.signature, &user.payload),
            strength: user.energy(),
        };
        Ok(residual.users.iter().map(detection).collect())
    }
}
