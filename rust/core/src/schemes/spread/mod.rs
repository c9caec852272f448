//! The `spread` scheme, for heavy loads.
//!
//! A message is split in three. Its first bits choose a slot and the next a signature, at no cost
//! in code rate. The rest are coded, and sent as BPSK at the signature's sparse places. Slots
//! are large, so that fading spreads the users' powers widely, and they can be decoded and
//! cancelled from the strongest down.

mod receiver;
mod residual;
mod scan;
mod signatures;

use std::sync::Arc;

use num_complex::Complex64;

use self::receiver::SpreadReceiver;
use self::signatures::Signatures;
use crate::codes::BlindCode;
use crate::error::{Result, require};
use crate::random::Stream;
use crate::schemes::{Scheme, SlotReceiver};

#[derive(Clone, Copy, Debug)]
pub struct SpreadSettings {
    pub slots: usize,
    pub slot_length: usize,
    pub signature_bits: usize,
    pub pilot_length: usize,
    /// The pilot's share of a codeword's energy.
    pub pilot_share: f64,
    pub effort: usize,
    /// This share of the signatures spends only `weak_power` of the energy allowed.
    pub weak_share: f64,
    pub weak_power: f64,
}

pub struct Spread {
    code: Arc<dyn BlindCode>,
    signatures: Signatures,
    slots: usize,
    slot_length: usize,
    pilot_share: f64,
    effort: usize,
    weak_signatures: usize,
    weak_power: f64,
}

fn number(bits: &[u8]) -> usize {
    bits.iter().fold(0, |value, &bit| value << 1 | usize::from(bit))
}

impl Spread {
    pub const MAX_SIGNATURE_BITS: usize = 20;
    /// Scanning takes time in proportion to the signatures times the code's length.
    const MAX_SCAN: usize = 1 << 31;
    const MAX_TAPS: usize = 1 << 26;

    pub fn new(code: Arc<dyn BlindCode>, settings: SpreadSettings) -> Result<Self> {
        let SpreadSettings {
            slots,
            slot_length,
            signature_bits,
            pilot_length,
            pilot_share,
            effort,
            weak_share,
            weak_power,
        } = settings;
        let most = Self::MAX_SIGNATURE_BITS;
        require!(slots.is_power_of_two(), "slots", "must be a power of two, got {slots}");
        require!(
            (1..=most).contains(&signature_bits),
            "signature_bits",
            "must be from 1 to {most}"
        );
        require!(
            pilot_length.is_power_of_two() && pilot_length >= 4,
            "pilot_length",
            "must be a power of two, at least 4, got {pilot_length}"
        );
        require!((0.0..=0.9).contains(&pilot_share), "pilot_share", "must be from 0 to 0.9");
        require!((0.0..=1.0).contains(&weak_share), "weak_share", "must be from 0 to 1");
        require!((0.0..=1.0).contains(&weak_power), "weak_power", "must be from 0 to 1");
        require!(effort <= 2, "effort", "must be 0, 1 or 2, got {effort}");
        let (count, places) = (1 << signature_bits, code.length());
        let width = (slot_length.saturating_sub(pilot_length) / places).min(Signatures::MAX_WIDTH);
        require!(
            width >= 2,
            "n",
            "a slot of {slot_length} symbols is too short for a pilot of {pilot_length} and two \
             places for each of {places} coded bits"
        );
        require!(
            count * places <= Self::MAX_SCAN && count / width * places <= Self::MAX_TAPS,
            "signature_bits",
            "{signature_bits} are too many to scan for a code of {places} bits in this slot"
        );
        let signatures = Signatures::new(count, pilot_length, places, width);
        Ok(Self {
            code,
            weak_signatures: (weak_share * count as f64) as usize,
            weak_power,
            signatures,
            slots,
            slot_length,
            pilot_share,
            effort,
        })
    }

    fn slot_bits(&self) -> usize {
        self.slots.ilog2() as usize
    }

    fn signature_bits(&self) -> usize {
        self.signatures.count.ilog2() as usize
    }

    /// The amplitude of the unit-energy pilot over that of one data symbol.
    fn pilot_boost(&self) -> f64 {
        (self.code.length() as f64 * self.pilot_share / (1.0 - self.pilot_share)).sqrt()
    }

    /// The message, less the bits that chose its slot.
    fn message(&self, signature: usize, payload: &[u8]) -> Vec<u8> {
        let chosen = (0..self.signature_bits()).rev().map(|bit| (signature >> bit & 1) as u8);
        chosen.chain(payload.iter().copied()).collect()
    }
}

impl Scheme for Spread {
    fn message_bits(&self) -> usize {
        self.slot_bits() + self.signature_bits() + self.code.message_bits()
    }

    fn slots(&self) -> usize {
        self.slots
    }

    fn slot_length(&self) -> usize {
        self.slot_length
    }

    fn choose_slot(&self, message: &[u8], _rng: &mut Stream) -> usize {
        number(&message[..self.slot_bits()])
    }

    fn add_signal(&self, message: &[u8], amplitude: Complex64, slot: &mut [Complex64]) {
        let (chosen, payload) = message[self.slot_bits()..].split_at(self.signature_bits());
        let (signature, length) = (number(chosen), self.signatures.pilot_length);
        let is_weak = signature < self.weak_signatures;
        let amplitude = if is_weak { amplitude * self.weak_power.sqrt() } else { amplitude };
        let (pilot, data) = slot.split_at_mut(length);
        // From the chips' signs, since single precision would put the energy slightly over.
        let per_part = amplitude * (0.5 * self.pilot_share / length as f64).sqrt();
        for (sample, chip) in pilot.iter_mut().zip(self.signatures.pilot(signature)) {
            *sample += per_part * Complex64::new(chip.re.signum().into(), chip.im.signum().into());
        }
        let straight = amplitude * ((1.0 - self.pilot_share) / self.code.length() as f64).sqrt();
        let turns = [straight, straight * Complex64::I];
        let symbols = self.code.symbols(payload);
        for ((place, is_turned), symbol) in self.signatures.places(signature).zip(symbols) {
            data[place] += turns[usize::from(is_turned)] * symbol;
        }
    }

    fn complete_message(&self, slot: usize, message: &mut Vec<u8>) {
        message.splice(..0, (0..self.slot_bits()).rev().map(|bit| (slot >> bit & 1) as u8));
    }

    fn receiver(&self) -> Box<dyn SlotReceiver + '_> {
        Box::new(SpreadReceiver::new(self))
    }
}
