//! Finding an LDPC codeword. One unknown gain is the `joint` receiver's case; on the other
//! channels, belief propagation runs once, along the guessed gain.

use std::f64::consts::LN_2;

use super::Codebook;
use super::joint::JointFinder;
use crate::codes::ldpc::{BpOptions, FrameDecoder, Sign};
use crate::codes::{BlindCode, Detection, Finder, Gain, Match, Observation, Suspect};
use crate::simd::Buffer;
use crate::{Cancel, Result};

pub(super) struct LdpcFinder<'a> {
    codebook: &'a Codebook,
    joint: JointFinder<'a>,
    /// For a known sign, and for an unknown one.
    decoders: [FrameDecoder<'a>; 2],
    iterations: usize,
    /// ln of the number of words, over all signatures.
    nats: f64,
    word: Match,
    llr: Buffer,
}

impl<'a> LdpcFinder<'a> {
    pub fn new(codebook: &'a Codebook, effort: usize, other_bits: usize) -> Self {
        Self {
            codebook,
            joint: JointFinder::new(codebook, effort, other_bits),
            decoders: [Sign::Known, Sign::Unknown].map(|sign| codebook.decoder(sign)),
            iterations: [20, 40, 80][effort],
            nats: (other_bits + codebook.message_bits()) as f64 * LN_2,
            word: Match::new(codebook.length()),
            llr: Buffer::new(codebook.length()),
        }
    }
}

impl Finder for LdpcFinder<'_> {
    fn find(
        &mut self,
        seen: &Observation,
        suspect: Suspect,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        if seen.has_one_unknown_gain() {
            // It has a bar of its own, which only more caution than usual can raise.
            let mut found = self.joint.find(seen, cancel)?;
            let bar =
                if suspect.least_surplus > 0.0 { self.nats + suspect.margin } else { f64::MIN };
            found.retain(|word| word.strength > bar);
            return Ok(found);
        }
        let (length, is_unknown) = (self.codebook.length(), seen.gain == Gain::Unknown);
        seen.combine(&seen.direction, &mut self.llr);
        let power = self.llr.iter().map(|value| value * value).sum::<f32>() / length as f32;
        let weakest = (self.codebook.capacity_energy() / length as f64) as f32;
        let scale = if is_unknown { 4.0 * (power - 0.5).max(weakest).sqrt() } else { 2.0 };
        self.llr.iter_mut().for_each(|value| *value *= scale);

        let decoder = &mut self.decoders[usize::from(is_unknown)];
        decoder.reset();
        decoder.set_channel(&self.llr[..length]);
        if !decoder.run(&BpOptions::layered(self.iterations)).0 {
            return Ok(Vec::new());
        }
        let message = self.codebook.message(|bits| decoder.message(bits));
        let symbols = self.word.symbols.iter_mut().zip(self.codebook.symbols(&message));
        symbols.for_each(|(to, from)| *to = from as f32);
        seen.weigh(&mut self.word, length);
        let strength = self.word.strength;
        let is_found = strength > self.nats + suspect.margin
            && seen.surplus(&self.word, (length, message.len()), &mut self.llr)
                > suspect.least_surplus;
        Ok(if is_found { vec![Detection { message, strength }] } else { Vec::new() })
    }
}
