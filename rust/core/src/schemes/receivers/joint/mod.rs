//! The `joint` receiver: peels users off a slot, with no limit on how many there are.
//!
//! An attempt fits a few tentative users to what the decoded words leave unexplained, by
//! alternating expectation maximisation with belief propagation on their codes. Each word found
//! is subtracted, with all gains refitted. Attempts differ in their users' number and phases.
//!
//! Energies are measured in [`BlindCode::capacity_energy`], so the settings suit any code.

mod model;

use std::f64::consts::PI;

use num_complex::Complex64;

use self::model::{MAX_USERS, Model};
use super::fit::Fit;
use super::{Codebook, strongest_first};
use crate::Cancel;
use crate::codes::ldpc::{BpOptions, Evidence, FrameDecoder, OrderedStatistics, Sign};
use crate::codes::{BlindCode, Observation};
use crate::error::{Result, require};
use crate::schemes::{Detection, SideInformation, SlotReceiver};
use crate::simd::sum_of_sizes;

/// A user's starting share of the variance along its direction, by the number of users.
const STARTING_SHARES: [f64; MAX_USERS] = [0.45, 0.45, 0.42, 0.31];
/// Turning by the golden section of a half turn keeps successive attempts far apart.
const TURN: f64 = PI * 0.381_966;
const SWEEPS_PER_ROUND: usize = 2;
/// After these rounds, an attempt ends if no code shows promise.
const PROBATION_ROUNDS: usize = 4;
/// Ordered statistics start from beliefs averaged over the last few rounds, since failing BP
/// oscillates.
const BELIEF_MEMORY: f32 = 0.7;
/// Among other users the LLRs are overconfident, so more is asked.
const MORE_LEAD_IN_A_CROWD: f32 = 4.0;

#[derive(Clone, Copy, Debug)]
pub struct JointSettings {
    rounds: usize,
    /// Failed attempts in a row, for each user that the residual has room for, and at most.
    patience: usize,
    most_failures: usize,
    /// What a word from ordered statistics needs, if they are used.
    least_evidence: Option<Evidence>,
    /// The mean extrinsic LLR that keeps an attempt going.
    least_promise: f32,
}

impl JointSettings {
    pub fn with_effort(effort: usize) -> Result<Self> {
        let levels = [(20, 2, 12, false), (25, 2, 16, true), (40, 4, 48, true)];
        require!(effort < levels.len(), "effort", "must be 0, 1 or 2, got {effort}");
        let (rounds, patience, most_failures, ordered_statistics) = levels[effort];
        let least_evidence = ordered_statistics.then_some(Evidence { surplus: 4.0, lead: 6.0 });
        Ok(Self { rounds, patience, most_failures, least_evidence, least_promise: 0.25 })
    }

    /// For one signature of the spread scheme, where most candidates are nobody, and the scheme's
    /// own review removes near misses.
    fn for_spread(effort: usize) -> Self {
        let (rounds, patience, least_promise) = [(12, 1, 0.3), (20, 1, 0.2), (30, 2, 0.1)][effort];
        let least_evidence = (effort > 0).then_some(Evidence { surplus: 5.0, lead: 2.0 });
        Self { rounds, patience, most_failures: 8, least_evidence, least_promise }
    }
}

/// A tentative user's LDPC decoder, and the running average of its beliefs.
struct Track<'a> {
    decoder: FrameDecoder<'a>,
    beliefs: Vec<f32>,
}

pub struct JointReceiver<'a> {
    codebook: &'a Codebook,
    settings: JointSettings,
    model: Model,
    tracks: [Track<'a>; MAX_USERS],
    osd: Option<OrderedStatistics<'a>>,
}

impl<'a> JointReceiver<'a> {
    pub fn new(codebook: &'a Codebook, settings: JointSettings) -> Self {
        let track = |_| Track {
            decoder: codebook.decoder(Sign::Unknown),
            beliefs: vec![0.0; codebook.columns() + 1],
        };
        Self {
            codebook,
            settings,
            model: Model::new(codebook.length()),
            tracks: std::array::from_fn(track),
            osd: settings.least_evidence.and_then(|_| codebook.ordered_statistics()),
        }
    }

    /// The mean size of what a user's code says about its symbols.
    fn promise(&self, user: usize) -> f32 {
        sum_of_sizes(&self.model.priors[user]) / self.codebook.length() as f32
    }

    /// Iterates from the model's start, and returns the tentative user whose word joined the fit.
    fn attempt(&mut self, fit: &mut Fit, cancel: &Cancel) -> Result<Option<usize>> {
        let users = self.model.users();
        for track in &mut self.tracks[..users] {
            track.decoder.reset();
            track.beliefs.fill(0.0);
        }
        self.model.iterate();
        for round in 1..=self.settings.rounds {
            cancel.check()?;
            self.model.iterate();
            for (user, Track { decoder, beliefs }) in self.tracks[..users].iter_mut().enumerate() {
                decoder.set_channel(&self.model.llrs[user]);
                let (converged, _) = decoder.run(&BpOptions::layered(SWEEPS_PER_ROUND));
                if converged && fit.offer(&self.codebook.message(|bits| decoder.message(bits))) {
                    return Ok(Some(user));
                }
                decoder.extrinsic(&mut self.model.priors[user]);
                if self.osd.is_some() && round + 2 >= PROBATION_ROUNDS {
                    decoder.accumulate(beliefs, BELIEF_MEMORY);
                }
            }
            if round >= PROBATION_ROUNDS
                && (0..users).all(|u| self.promise(u) < self.settings.least_promise)
            {
                return Ok(None);
            }
        }
        Ok((0..users).find(|&user| self.rescue(user, fit)))
    }

    /// Tries ordered statistics on a user that BP left unfinished.
    fn rescue(&mut self, user: usize, fit: &mut Fit) -> bool {
        let is_promising = self.promise(user) >= self.settings.least_promise;
        let (true, Some(osd), Some(least)) =
            (is_promising, &mut self.osd, self.settings.least_evidence)
        else {
            return false;
        };
        let evidence = osd.decode(&self.tracks[user].beliefs, &self.model.llrs[user]);
        let is_crowded = fit.excess_energy() > 2.0 * self.codebook.capacity_energy();
        evidence.surplus > least.surplus
            && evidence.lead > least.lead + if is_crowded { MORE_LEAD_IN_A_CROWD } else { 0.0 }
            && fit.offer(&self.codebook.message(|bits| osd.message(bits)))
    }

    /// Decodes each earlier word again, now that its interferers are gone. If it was a near miss,
    /// the true word joins the fit and leaves it nothing to explain.
    fn review(&mut self, fit: &mut Fit) {
        let (decoder, llr) = (&mut self.tracks[0].decoder, &mut self.model.llrs[0]);
        for word in 0..fit.len().saturating_sub(1) {
            if fit.llr_with_others_known(word, llr) {
                decoder.reset();
                decoder.set_channel(llr);
                if decoder.run(&BpOptions::layered(self.settings.rounds)).0 {
                    fit.offer(&self.codebook.message(|bits| decoder.message(bits)));
                }
            }
        }
    }

    /// Decodes up to `count` users. The first attempts start from the `known` amplitudes.
    fn peel(
        &mut self,
        y: &[Complex64],
        power: f64,
        (count, mut known): (usize, Vec<Complex64>),
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        // A prior far below the signal would shrink the gains enough to bury a weak user.
        let received = y.iter().map(Complex64::norm_sqr).sum::<f64>() / y.len() as f64;
        let mut fit = Fit::new(self.codebook, y, power.max(received));
        let mut failures = 0;
        while fit.len() < count.min(y.len() / 2) && !fit.is_exhausted() {
            if failures == 0 {
                self.model.set_residual(fit.residual());
            }
            let room = (fit.excess_energy() / self.codebook.capacity_energy()).max(1.0) as usize;
            if failures >= self.settings.most_failures.min(self.settings.patience * room) {
                break;
            }
            let users = (1 + failures % MAX_USERS).min(room).min(count - fit.len());
            let uses_known = users == failures + 1 && users <= known.len();
            if uses_known {
                self.model.start_at(&known[..users]);
            } else {
                // A lone user is near the principal axis; among several, any direction may work.
                let angle = if room == 1 { wobble(failures) } else { TURN * failures as f64 };
                self.model.start_spread(users, angle, STARTING_SHARES[users - 1]);
            }
            match self.attempt(&mut fit, cancel)? {
                None => failures += 1,
                Some(user) => {
                    failures = 0;
                    if uses_known {
                        known.remove(user);
                    }
                }
            }
        }
        self.review(&mut fit);
        Ok(fit.into_detections())
    }
}

/// The receiver, for the places of one signature of the spread scheme.
pub(super) struct JointFinder<'a> {
    receiver: JointReceiver<'a>,
    by_chance: f64,
}

impl<'a> JointFinder<'a> {
    pub fn new(codebook: &'a Codebook, effort: usize, other_bits: usize) -> Self {
        // Among 2^bits words, noise alone makes the best explain nearly ln(2^bits).
        let bits = other_bits + codebook.message_bits();
        let by_chance = 0.85 * bits as f64 * std::f64::consts::LN_2 + 6.0;
        Self {
            receiver: JointReceiver::new(codebook, JointSettings::for_spread(effort)),
            by_chance,
        }
    }

    pub fn find(&mut self, seen: &Observation, cancel: &Cancel) -> Result<Vec<Detection>> {
        let complex = |(&re, &im): (&f32, &f32)| Complex64::new(re.into(), im.into());
        let parts = seen.columns[0].iter().zip(seen.columns[1].iter());
        let y: &Vec<_> = &parts.take(self.receiver.codebook.length()).map(complex).collect();
        let phase = complex((&seen.direction[0], &seen.direction[1]));
        let along = y.iter().map(|sample| (sample * phase.conj()).re.powi(2)).sum::<f64>();
        let weakest = self.receiver.codebook.capacity_energy() / y.len() as f64;
        let power = (along / y.len() as f64 - 0.5).max(weakest);
        let start = (y.len() / 2, vec![phase * power.sqrt()]);
        let mut words = self.receiver.peel(y, 1e3 * power, start, cancel)?;
        words.retain(|word| word.strength >= self.by_chance);
        Ok(words)
    }
}

impl SlotReceiver for JointReceiver<'_> {
    /// A known count limits the users that are looked for. Known gains are where attempts start.
    fn decode(
        &mut self,
        y: &[Complex64],
        energy: f64,
        side: SideInformation,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        let power = energy / y.len() as f64;
        let (count, known) = match side {
            SideInformation::Blind => (y.len() / 2, Vec::new()),
            SideInformation::Count(count) => (count, Vec::new()),
            SideInformation::Gains(gains) => (gains.len(), strongest_first(gains, power)),
        };
        self.peel(y, power, (count, known), cancel)
    }
}

/// 0, 0.25, -0.25, 0.5 and so on.
fn wobble(attempt: usize) -> f64 {
    let size = 0.25 * attempt.div_ceil(2) as f64;
    if attempt % 2 == 1 { size } else { -size }
}
