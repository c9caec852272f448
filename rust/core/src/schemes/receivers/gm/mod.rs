//! The paper's alternating BP decoder, with Gaussian mixtures for the gains (Section V).
//!
//! Where the paper leaves a choice open:
//!
//! - Message 1 weighs a user's own symbol by its posterior, and the others' by their codes'
//!   extrinsic LLRs.
//! - The inner decoder is layered. With unknown gains it gives up once its messages rest, or have
//!   not grown for 12 iterations. Giving up after 4 loses 3% more users.
//! - A decoded word is subtracted with a least-squares gain, and restarts end once no decodable
//!   user can be left. The list is ranked by the energy that each word alone explains.

mod gains;
mod mixtures;
mod symbols;

use num_complex::Complex64;

use self::gains::GainBelief;
pub use self::mixtures::Reduction;
use self::symbols::SymbolDetector;
use super::fit::Fit;
use super::{Codebook, strongest_first};
use crate::Cancel;
use crate::codes::BlindCode;
use crate::codes::ldpc::{BpOptions, FrameDecoder, Sign};
use crate::error::{Result, require};
use crate::mixture::Field;
use crate::random::{Purpose, Stream, stream};
use crate::schemes::{Detection, SideInformation, SlotReceiver};
use crate::simd::Buffer;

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
    /// Real mixtures for the two parts of a gain, as printed, in place of one complex mixture.
    pub separate_parts: bool,
}

impl GmSettings {
    /// Of the mixtures in which a gain is estimated.
    fn field(&self) -> Field {
        if self.separate_parts { Field::Real } else { Field::Complex }
    }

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
struct Tentative {
    gain: GainBelief,
    /// The LLRs of its symbols, which steer its own gain.
    posterior: Buffer,
    /// The code's part of those LLRs, which is what the other users see.
    extrinsic: Buffer,
}

pub struct GmReceiver<'a> {
    codebook: &'a Codebook,
    settings: GmSettings,
    detector: SymbolDetector,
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

impl<'a> GmReceiver<'a> {
    pub fn new(codebook: &'a Codebook, settings: GmSettings) -> Self {
        let detector = SymbolDetector::new(codebook.length(), settings.samples);
        Self { codebook, settings, detector }
    }

    /// Algorithm 1 of the paper. Adds the words it finds to `list`.
    fn attempt(&mut self, slot: &mut Slot<'a>, list: &mut Fit, cancel: &Cancel) -> Result<()> {
        let zeros = || Buffer::new(self.codebook.length());
        let mut users: Vec<Tentative> = (slot.priors.iter().cloned())
            .map(|gain| Tentative { gain, posterior: zeros(), extrinsic: zeros() })
            .collect();
        let mut decoded = slot.unexplained.clone();
        for _ in 0..self.settings.outer_iterations {
            let is_last = matches!(users[..], [Tentative { gain: GainBelief::Known(_), .. }]);
            // The serial schedule: the user at the front is updated, and goes to the back.
            for _ in 0..users.len() {
                let mut user = users.remove(0);
                match self.update(&mut user, &users, decoded.residual(), slot, cancel)? {
                    // A decoded user is certain: it leaves the graph, and its signal leaves y.
                    Some(message) if decoded.offer(&message) => {
                        list.offer(&message);
                        if list.is_exhausted() {
                            return Ok(());
                        }
                    }
                    _ => users.push(user),
                }
            }
            // A lone user with a known gain would only get the same LLRs again.
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// Passes the four messages for one user, and returns its message if its checks then hold.
    fn update(
        &mut self,
        user: &mut Tentative,
        others: &[Tentative],
        y: &[Complex64],
        slot: &mut Slot,
        cancel: &Cancel,
    ) -> Result<Option<Vec<u8>>> {
        cancel.check()?;
        let Slot { power, noise, decoder, rng, .. } = slot;
        if let GainBelief::Estimated(_) = user.gain {
            user.gain =
                gains::estimate(y, &user.posterior, others, *power, &self.settings, rng, cancel)?;
        }
        let channel = self.detector.detect(y, *noise, &user.gain, others, rng);
        decoder.reset();
        decoder.set_channel(channel);
        let iterations = self.settings.inner_iterations;
        let converged = match user.gain {
            GainBelief::Known(_) => decoder.run(&BpOptions::layered(iterations)).0,
            // Nine in ten of these fail. One given up too early gets new LLRs in the next round.
            GainBelief::Estimated(_) => decoder.run_while_gaining(iterations),
        };
        decoder.posterior(&mut user.posterior);
        decoder.extrinsic(&mut user.extrinsic);
        Ok(converged.then(|| self.codebook.message(|bits| decoder.message(bits))))
    }
}

impl SlotReceiver for GmReceiver<'_> {
    fn decode(
        &mut self,
        y: &[Complex64],
        energy: f64,
        side: SideInformation,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        let (GmSettings { users, mut attempts, .. }, field) =
            (self.settings, self.settings.field());
        let power = energy / y.len() as f64;
        let unknown = |count: usize| vec![GainBelief::prior(power, field); count];
        let (mut noise, mut sign) = (1.0, Sign::Unknown);
        let priors = match side {
            SideInformation::Blind => unknown(users),
            SideInformation::Count(count) => unknown(count.min(users)),
            SideInformation::Gains(gains) => {
                let gains = strongest_first(gains, power);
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
        for _ in 0..attempts {
            if list.is_exhausted() {
                break;
            }
            self.attempt(&mut slot, &mut list, cancel)?;
        }
        Ok(list.into_detections())
    }
}
