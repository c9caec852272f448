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
use crate::schemes::receivers::{JointReceiver, JointSettings};
use crate::schemes::{Detection, SideInformation, SlotReceiver};
use crate::{Cancel, Result};

const MOST_PASSES: usize = 100;
/// The scan is tuned to a user of this many capacity energies.
const PROBE_ENERGY: f64 = 1.15;
/// A candidate is clear if its score beats ln(signatures) by this many nats.
const CLEAR: f32 = 10.0;
/// The noise must fall to these shares to count as progress, and to be worth another scan.
const PROGRESS: f32 = 0.96;
const RESCAN: f32 = 0.93;
/// A word with fewer capacity energies than this is decoded again once the noise has fallen by
/// the factor, since it may be a near miss.
const DOUBTFUL_ENERGY: f64 = 2.2;
const REVIEW_FACTOR: f32 = 1.2;

pub(super) struct SpreadReceiver<'a> {
    scheme: &'a Spread,
    scanner: Scanner<'a>,
    joint: JointReceiver<'a>,
    probe: Probe,
    /// The scores of a clear candidate, and of the faintest that is tried.
    clear: f32,
    faint: f32,
    failures_per_pass: usize,
    samples: Vec<Complex64>,
    candidates: Vec<(f32, usize)>,
    /// The noise at which each signature last failed.
    failed_at: HashMap<usize, f32>,
}

impl<'a> SpreadReceiver<'a> {
    pub fn new(scheme: &'a Spread) -> Self {
        let (codebook, places) = (&scheme.codebook, scheme.codebook.length());
        let energy = PROBE_ENERGY * codebook.capacity_energy();
        let (slack, failures_per_pass) = [(4.0, 80), (7.0, 300), (9.0, 1200)][scheme.effort];
        let even_odds = (scheme.signatures.count as f32).ln();
        Self {
            scheme,
            scanner: Scanner::new(&scheme.signatures),
            joint: JointReceiver::new(codebook, JointSettings::for_spread(scheme.effort)),
            probe: Probe::new(
                energy,
                energy * scheme.pilot_boost().powi(2) / places as f64,
                places,
            ),
            clear: even_odds + CLEAR,
            faint: even_odds - slack,
            failures_per_pass,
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
        least: f32,
        cancel: &Cancel,
    ) -> Result<bool> {
        cancel.check()?;
        let (score, phase) = self.probe.score(&residual.extract(signature, &mut self.samples));
        if score < least {
            return Ok(true);
        }
        let phase = Complex64::new(phase.re.into(), phase.im.into());
        let (noise, mut any_new) = (residual.noise(), false);
        let doubtful = DOUBTFUL_ENERGY * self.scheme.codebook.capacity_energy();
        // Among 2^bits words, noise alone makes the best explain nearly ln(2^bits).
        let bits = self.scheme.signature_bits() + self.scheme.codebook.message_bits();
        let by_chance = 0.85 * bits as f64 * std::f64::consts::LN_2 + 6.0;
        for word in self.joint.decode_near(&self.samples, phase, cancel)? {
            if word.strength < by_chance {
                continue;
            }
            let doubted_at = (word.strength < doubtful).then_some(noise);
            any_new |= residual.add(signature, word.message, doubted_at);
        }
        Ok(any_new)
    }

    fn pass(&mut self, residual: &mut Residual, least: f32, cancel: &Cancel) -> Result<()> {
        let mut failures = 0;
        for rank in 0..self.candidates.len() {
            let ((_, signature), noise) = (self.candidates[rank], residual.noise());
            let is_due = self.failed_at.get(&signature).is_none_or(|then| noise < PROGRESS * then);
            if is_due && !self.attempt(residual, signature, least, cancel)? {
                self.failed_at.insert(signature, noise);
                failures += 1;
                if failures == self.failures_per_pass {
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
                self.attempt(residual, signature, f32::MIN, cancel)?;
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
            if before < RESCAN * scanned_at {
                // Scores drift as the noise falls, so a few more are listed than will be tried.
                let (data, test) = ((&residual.data[..], before), (&self.probe, self.faint - 1.0));
                self.scanner.scan(data, &residual.pilots, test, &mut self.candidates, cancel)?;
                scanned_at = before;
            }
            self.pass(&mut residual, if is_thorough { self.faint } else { self.clear }, cancel)?;
            let is_stuck = residual.noise() >= PROGRESS * before;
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
