//! The blind receiver: scan for signatures, decode the strongest, subtract, and scan again.
//!
//! At first a pass tries only the clear candidates. Once those no longer lower the noise, it tries the
//! likely ones, and only when those stall too the faint ones and the slow methods. Every pass has a
//! budget of failures and the passes are limited, so an overloaded slot ends in bounded time.

use std::collections::HashMap;

use num_complex::Complex64;

use super::Spread;
use super::residual::{Candidate, Residual};
use crate::codes::{Depth, Finder, Observation, Pace, Suspect};
use crate::schemes::{Detection, Scheme, SideInformation, SlotReceiver, Trace};
use crate::{Cancel, Result};

const MOST_PASSES: usize = 150;
/// A candidate is clear if its score beats even odds by this many nats.
const CLEAR: f32 = 10.0;
/// A fair pass goes this share of the slack below even odds, and skips as much of the scan's faint end.
const FAIR_SHARE: f32 = 0.25;
/// Above this noise, a stall leaves many users. The pace then slows until it has fallen by the factor.
const CROWDED: f32 = 1.5;
const CRAWL_FACTOR: f32 = 0.9;

struct Word {
    site: usize,
    /// The bits that the code carries.
    payload: Vec<u8>,
    /// The noise and interference when it was decoded, if it was then only just strong enough.
    doubted_at: Option<f32>,
}

pub(super) struct SpreadReceiver<'a, R> {
    scheme: &'a Spread,
    residual: R,
    finder: Box<dyn Finder + 'a>,
    pace: Pace,
    /// The score at which a site is as likely in use as not, and the faintest that is tried.
    even_odds: f32,
    faint: f32,
    seen: Observation,
    candidates: Vec<Candidate>,
    /// In the residual's order.
    words: Vec<Word>,
    /// The noise at which each site last failed, and at which depth.
    failed_at: HashMap<usize, (f32, Depth)>,
    /// The sites that the finder has seen, some of them several times.
    tried: Vec<usize>,
}

impl<'a, R: Residual> SpreadReceiver<'a, R> {
    pub fn new(scheme: &'a Spread, residual: R) -> Self {
        let sites = scheme.signatures.sites() * scheme.slots_together();
        let (finder, pace) =
            scheme.code.finder(scheme.effort, sites.next_power_of_two().ilog2() as usize);
        let (pace, even_odds) = (residual.pace(pace), (sites as f32).ln());
        Self {
            scheme,
            seen: Observation::new(scheme.code.length(), residual.columns()),
            residual,
            finder,
            pace,
            even_odds,
            faint: even_odds - pace.slack,
            candidates: Vec::new(),
            words: Vec::new(),
            failed_at: HashMap::new(),
            tried: Vec::new(),
        }
    }

    /// Whether there are as many words as samples, so that any more would explain nothing.
    fn is_full(&self) -> bool {
        self.words.len() >= self.scheme.signatures.span()
    }

    /// Subtracts a decoded word, unless it is already known.
    fn add(&mut self, word: Word) -> bool {
        if self.words.iter().any(|old| old.site == word.site && old.payload == word.payload) {
            return false;
        }
        self.residual.subtract(word.site, &self.scheme.symbols(word.site, &word.payload));
        self.words.push(word);
        true
    }

    /// Decodes whoever is at this site, and returns false if that was tried in vain. Below the
    /// `least` score it is not tried. If it `seeks_more`, each word found is followed by a try for another.
    fn attempt(
        &mut self,
        site: usize,
        (mut least, depth): (f32, Depth),
        seeks_more: bool,
        cancel: &Cancel,
    ) -> Result<bool> {
        let doubtful = self.pace.doubtful * self.scheme.code.capacity_energy();
        let mut any_new = false;
        loop {
            cancel.check()?;
            let score = self.residual.observe(site, least, &mut self.seen);
            if score < least {
                return Ok(true);
            }
            self.tried.push(site);
            // Where there are signs, a further guess changes only the direction.
            if let Some(signs) = self.scheme.signs(site) {
                self.seen.multiply(signs);
            }
            let (noise, mut is_new) = (self.residual.noise(), false);
            let (caution, margin) = (self.scheme.caution, self.residual.margin(site));
            // Cancelling a near miss does harm, so that bar is never lowered.
            let least_surplus = caution.max(0.0);
            let suspect = Suspect { depth, margin: margin + caution, least_surplus };
            let mut found = self.finder.find(&self.seen, suspect, cancel)?;
            if depth == Depth::Thorough && score > self.even_odds {
                let mut rank = 1;
                while found.is_empty() && self.residual.write_guess(site, rank, &mut self.seen) {
                    found = self.finder.find(&self.seen, suspect, cancel)?;
                    rank += 1;
                }
            }
            for Detection { message, strength } in found {
                let doubted_at = (strength < doubtful).then_some(noise);
                is_new |= self.add(Word { site, payload: message, doubted_at });
            }
            any_new |= is_new;
            let finds_all = self.pace.finds_all && self.seen.has_one_unknown_gain();
            if !is_new || finds_all || !seeks_more || self.is_full() {
                return Ok(any_new);
            }
            least = least.max(self.faint);
        }
    }

    fn pass(&mut self, progress: f32, depth: Depth, cancel: &Cancel) -> Result<()> {
        let spared = FAIR_SHARE * self.pace.slack;
        let (least, least_scanned) = match depth {
            Depth::Quick => (self.even_odds + CLEAR, self.even_odds + CLEAR - self.pace.drift),
            Depth::Fair => (self.even_odds - spared, self.faint + spared),
            Depth::Thorough => (self.faint, self.faint - self.pace.drift),
        };
        let (has_depth, mut failures) = (self.pace.has_depth, 0);
        for rank in 0..self.candidates.len() {
            let ((scanned, site), noise) = (self.candidates[rank], self.residual.noise());
            if scanned < least_scanned {
                break;
            }
            let is_due = self
                .failed_at
                .get(&site)
                .is_none_or(|&(then, tried)| noise < progress * then || has_depth && depth > tried);
            if is_due && !self.attempt(site, (least, depth), true, cancel)? {
                self.failed_at.insert(site, (noise, depth));
                failures += 1;
                if failures == self.pace.failures_per_pass {
                    break;
                }
            }
        }
        Ok(())
    }

    fn review(&mut self, cancel: &Cancel) -> Result<()> {
        let noise = self.residual.noise();
        for index in (0..self.words.len()).rev() {
            if self.words[index].doubted_at.is_some_and(|then| then > self.pace.review * noise) {
                self.residual.restore(index);
                let site = self.words.swap_remove(index).site;
                self.attempt(site, (f32::MIN, Depth::Thorough), false, cancel)?;
            }
        }
        Ok(())
    }

    fn refit(&mut self) {
        self.residual.refit();
        for index in (0..self.words.len()).rev() {
            if self.residual.is_spent(index) {
                self.residual.restore(index);
                self.words.swap_remove(index);
            }
        }
    }

    fn scan(&mut self, cancel: &Cancel) -> Result<()> {
        self.candidates.clear();
        // Scores drift as the noise falls, so a few more are listed than will be tried.
        self.residual.scan(self.faint - 1.0, &mut self.candidates, cancel)?;
        self.candidates.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        Ok(())
    }
}

impl<R: Residual> SlotReceiver for SpreadReceiver<'_, R> {
    fn decode(
        &mut self,
        y: &[Complex64],
        energy: f64,
        _side: SideInformation,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        self.residual.load(y, energy);
        self.words.clear();
        self.failed_at.clear();
        self.tried.clear();
        let (mut scanned_at, mut stalled_at, mut depth) =
            (f32::INFINITY, f32::INFINITY, Depth::Quick);
        for _ in 0..MOST_PASSES {
            if !self.residual.is_fitted() {
                self.refit();
            }
            let before = self.residual.noise();
            let crawl = self.pace.crawl.filter(|_| before > CRAWL_FACTOR * stalled_at);
            let [rescan, progress] = [self.pace.rescan, self.pace.progress]
                .map(|usual| crawl.unwrap_or(usual.powf(self.residual.visibility())));
            // What may be the last pass must not miss a user for a stale scan.
            let rescan = if depth == Depth::Thorough { rescan.max(progress) } else { rescan };
            if before < rescan * scanned_at {
                self.scan(cancel)?;
                scanned_at = before;
            }
            self.pass(progress, depth, cancel)?;
            let is_stuck = self.residual.noise() >= progress * before;
            if is_stuck && depth == Depth::Thorough {
                if crawl.is_some() || self.pace.crawl.is_none() || before < CROWDED {
                    break;
                }
                stalled_at = before;
                continue;
            }
            depth = match (depth, is_stuck) {
                (Depth::Quick, false) => Depth::Quick,
                (Depth::Quick, true) | (Depth::Fair | Depth::Thorough, false) => Depth::Fair,
                (Depth::Fair | Depth::Thorough, true) => Depth::Thorough,
            };
            if depth > Depth::Quick {
                self.review(cancel)?;
            }
        }
        // The last pass may have found the word that a near miss stood for.
        self.refit();
        let detection = |(index, word): (usize, &Word)| Detection {
            message: self.scheme.message(word.site, &word.payload),
            strength: self.residual.strength(index),
        };
        Ok(self.words.iter().enumerate().map(detection).collect())
    }

    fn add_to_trace(&self, slot: usize, energy: f64, trace: &mut Trace) {
        let scheme = self.scheme;
        trace.tried.extend(self.tried.iter().map(|site| slot * scheme.signatures.sites() + site));
        trace.lags_from = self.residual.lags_from();
        for (index, word) in self.words.iter().enumerate() {
            let Some(amplitudes) = self.residual.amplitudes(index) else { continue };
            let level = scheme.levels.power(scheme.signatures.signature(word.site));
            let of_the_data = energy * level * (1.0 - scheme.pilot_share);
            let sent = (of_the_data / scheme.code.length() as f64).sqrt();
            let gains = amplitudes.iter().map(|amplitude| amplitude / sent);
            let mut message = scheme.message(word.site, &word.payload);
            if scheme.complete_message(slot, &mut message) {
                trace.fits.push((message, gains.collect()));
            }
        }
    }
}
