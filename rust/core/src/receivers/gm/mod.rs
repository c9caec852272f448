//! The paper's alternating BP decoder, with Gaussian mixtures for the gains (Section V).

mod gains;
mod symbols;

use num_complex::Complex64;

use self::gains::GainBelief;
use self::symbols::SymbolDetector;
use super::Codebook;
use super::fit::Fit;
use crate::Cancel;
use crate::error::{Result, require};
use crate::ldpc::{BpOptions, FrameDecoder, Rule, Schedule, Sign};
use crate::mixture::Reduction;
use crate::random::{Purpose, Stream, stream};
use crate::scheme::{Detection, SideInformation, SlotReceiver};
use crate::simd::Buffer;

pub fn knob(name: &str, default: f64) -> f64 { std::env::var(name).ok().map_or(default, |v| v.parse().unwrap()) }

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GmSettings {
    /// T, the users in the factor graph.
    pub users: usize,
    pub reduction: Reduction,
    /// Gain samples for the expectation in message 3.
    pub samples: usize,
    pub outer_iterations: usize,
    pub inner_iterations: usize,
    /// Symbols whose messages are multiplied in message 2.
    pub symbols: usize,
    pub attempts: usize,
    /// Attempts in a row that may bring no new word.
    pub patience: usize,
    /// Real mixtures for the two parts of a gain, as printed, in place of one complex mixture.
    pub separate_parts: bool,
}

impl GmSettings {
    /// Message 3 sums over 2^T sign patterns.
    pub const MAX_USERS: usize = 8;

    pub(crate) fn check(&self) -> Result<()> {
        for (name, value, most) in [
            ("fold", self.users, Self::MAX_USERS),
            ("components", self.reduction.max_components, 2000),
            ("samples", self.samples, 1000),
            ("outer_iterations", self.outer_iterations, 10_000),
            ("inner_iterations", self.inner_iterations, 10_000),
            ("symbols", self.symbols, 100_000),
            ("attempts", self.attempts, 10_000),
            ("patience", self.patience, 10_000),
        ] {
            require!(
                (1..=most).contains(&value),
                name,
                "must be from 1 to {most} for this decoder, got {value}"
            );
        }
        let Reduction { prune_weight, merge_distance, .. } = self.reduction;
        require!((0.0..=0.5).contains(&prune_weight), "prune_weight", "must be from 0 to 0.5");
        require!((0.0..=1e6).contains(&merge_distance), "merge_distance", "must be from 0 to 1e6");
        Ok(())
    }
}

/// One user of the factor graph, whose word is not yet known.
#[derive(Clone)]
struct Tentative {
    gain: GainBelief,
    /// The LLR of each of its symbols.
    llr: Buffer,
    post: Buffer,
}

pub struct GmReceiver<'a> {
    codebook: &'a Codebook,
    settings: GmSettings,
    detector: SymbolDetector,
    channel_llr: Buffer,
}

impl<'a> GmReceiver<'a> {
    pub fn new(codebook: &'a Codebook, settings: GmSettings) -> Self {
        let n = codebook.length();
        Self { codebook, settings, detector: SymbolDetector::new(n), channel_llr: Buffer::new(n) }
    }

    fn tentative(&self, gain: GainBelief) -> Tentative {
        Tentative { gain, llr: Buffer::new(self.codebook.length()), post: Buffer::new(self.codebook.length()) }
    }

    /// Algorithm 1 of the paper. Adds the words it finds to `list`, and says whether any was new.
    fn attempt(&mut self, slot: &mut Slot<'a>, list: &mut Fit, cancel: &Cancel) -> Result<bool> {
        let settings = self.settings;
        let inner = BpOptions {
            rule: Rule::SumProduct,
            schedule: Schedule::Layered,
            iterations: settings.inner_iterations,
            early_stop: true,
        };
        let mode = knob("MODE", 0.0);
        let mut users: Vec<Tentative> =
            slot.priors.iter().map(|prior| self.tentative(prior.clone())).collect();
        let mut decoded = slot.unexplained.clone();
        let mut any_new = false;
        for _ in 0..settings.outer_iterations {
            // The serial schedule: the user at the front is updated, and goes to the back.
            for _ in 0..users.len() {
                let mut user = users.remove(0);
                let y = decoded.residual();
                if let GainBelief::Estimated(_) = user.gain {
                    let own = if mode >= 1.0 { &user.post } else { &user.llr };
                    user.gain =
                        gains::estimate(y, own, &users, slot.power, &settings, &mut slot.rng, cancel)?;
                }
                cancel.check()?;
                self.detector.detect(y, slot.noise, &user.gain, &users, settings.samples, &mut slot.rng, &mut self.channel_llr);

                slot.decoder.reset();
                slot.decoder.set_channel(&self.channel_llr);
                let (converged, _) = slot.decoder.run(&inner);
                if converged {
                    // A decoded user is certain: it leaves the graph, and its signal leaves y.
                    let message = self.codebook.message(&slot.decoder);
                    if decoded.offer(&message) {
                        any_new |= list.offer(&message);
                        if users.is_empty() || list.is_exhausted() {
                            return Ok(any_new);
                        }
                        continue;
                    }
                }
                slot.decoder.posterior(&mut user.llr);
                user.post.copy_from_slice(&user.llr);
                if mode < 2.0 {
                user.llr.iter_mut().zip(&*self.channel_llr).for_each(|(llr, own)| *llr -= own);
                }
                users.push(user);
            }
        }
        Ok(any_new)
    }
}

/// What all attempts at a slot share.
struct Slot<'a> {
    unexplained: Fit<'a>,
    /// The prior variance of a symbol's received amplitude.
    power: f64,
    noise: f64,
    priors: Vec<GainBelief>,
    decoder: FrameDecoder<'a>,
    rng: Stream,
}

impl SlotReceiver for GmReceiver<'_> {
    fn decode(
        &mut self,
        y: &[Complex64],
        energy: f64,
        side: SideInformation,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        let GmSettings { users, mut attempts, patience, separate_parts, .. } = self.settings;
        let power = energy / y.len() as f64;
        let unknown = |count: usize| vec![GainBelief::prior(power, separate_parts); count];
        let (mut noise, mut sign) = (1.0, Sign::Unknown);
        let priors = match side {
            SideInformation::Blind => unknown(users),
            SideInformation::Count(count) => unknown(count.min(users)),
            SideInformation::Gains(gains) => {
                let mut gains: Vec<Complex64> = gains.iter().map(|h| h * power.sqrt()).collect();
                gains.sort_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()));
                // Users beyond T are noise. Nothing is random, so one attempt tells all.
                noise += gains.iter().skip(users).map(Complex64::norm_sqr).sum::<f64>();
                (sign, attempts) = (Sign::Known, 1);
                gains.into_iter().take(users).map(GainBelief::Known).collect()
            }
        };
        let mut list = Fit::new(self.codebook, y, power);
        let mut slot = Slot {
            unexplained: list.clone(),
            power,
            noise,
            priors,
            decoder: self.codebook.decoder(sign),
            rng: stream(Purpose::Receiver, 0, 0),
        };
        let mut fruitless = 0;
        for _ in 0..attempts {
            if fruitless == patience || list.is_exhausted() {
                break;
            }
            fruitless = if self.attempt(&mut slot, &mut list, cancel)? { 0 } else { fruitless + 1 };
        }
        Ok(list.into_detections())
    }
}
