//! The `spread` scheme, for many users.
//!
//! A message is split in three. Its first bits choose a slot and the next a signature, at no cost
//! in code rate. The rest are coded, and sent as BPSK at the signature's sparse places. Slots
//! are large, so that fading, power levels and chance set the users apart, and they can be decoded
//! and cancelled from the strongest down.

mod delays;
mod levels;
mod receiver;
mod residual;
mod scan;
mod signatures;
mod slots;

use std::hint::black_box;
use std::sync::Arc;

use num_complex::Complex64;

use self::levels::Levels;
pub use self::levels::{EnergyLimit, Level};
use self::receiver::SpreadReceiver;
use self::residual::{Antennas, Echoes, Gaussian, OneAntenna, whole_delays};
use self::signatures::{Signatures, Timing};
use self::slots::{Slots, number};
use crate::channel::Channel;
use crate::codes::BlindCode;
use crate::error::{Result, require};
use crate::random::Stream;
use crate::schemes::{Scheme, SlotReceiver};

#[derive(Clone, Debug)]
pub struct SpreadSettings {
    pub channel: Channel,
    /// Of the frame.
    pub length: usize,
    pub slots: usize,
    pub slot_length: usize,
    /// Whether the slots are short so that the gains hold. Each then has few users, and the receiver
    /// sets its bars by the signatures of all slots together.
    pub has_short_slots: bool,
    pub signature_bits: usize,
    pub pilot_length: usize,
    /// The pilot's share of a codeword's energy.
    pub pilot_share: f64,
    pub effort: usize,
    /// The nats by which a word must beat the usual bar. Below 0, it lowers the bar.
    pub caution: f64,
    /// Whether each signature negates some coded bits of its own.
    pub scrambled: bool,
    pub levels: Vec<Level>,
    pub energy_limit: EnergyLimit,
}

pub struct Spread {
    channel: Channel,
    code: Arc<dyn BlindCode>,
    signatures: Signatures,
    length: usize,
    slots: Slots,
    slot_length: usize,
    has_short_slots: bool,
    pilot_share: f64,
    effort: usize,
    caution: f64,
    scrambled: bool,
    levels: Levels,
}

impl Spread {
    pub const MAX_SIGNATURE_BITS: usize = 20;
    /// Scanning takes time in proportion to the signatures times the code's length.
    const MAX_SCAN: usize = 1 << 31;
    const MAX_TAPS: usize = 1 << 26;
    /// The same, times the antennas.
    const MAX_ANTENNA_SCAN: usize = 1 << 32;
    /// Signatures times antennas, or times delays, for each of which a receiver keeps numbers.
    const MAX_KEPT: usize = 1 << 24;
    /// The latest echo that the receiver follows, in symbols, and the largest offset, in turns a slot.
    pub const MAX_REACH: usize = 512;
    pub const MAX_TURNS: usize = 32;

    pub fn new(code: Arc<dyn BlindCode>, settings: SpreadSettings) -> Result<Self> {
        let SpreadSettings {
            channel,
            length,
            slots,
            slot_length,
            has_short_slots,
            signature_bits,
            pilot_length,
            pilot_share,
            effort,
            caution,
            scrambled,
            levels,
            energy_limit,
        } = settings;
        let most = Self::MAX_SIGNATURE_BITS;
        require!(slots >= 1 && slots * slot_length <= length, "slots", "do not fit in the frame");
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
        require!(
            pilot_share == 0.0 || channel == Channel::PAPERS,
            "pilot_share",
            "must be 0: only the receiver for the paper's channel uses a pilot"
        );
        require!(effort <= 2, "effort", "must be 0, 1 or 2, got {effort}");
        let (count, places) = (1 << signature_bits, code.length());
        let (timing, reach) = Self::timing(&channel, slot_length)?;
        let room = slot_length.saturating_sub(pilot_length + reach);
        let width = (room / places).min(Signatures::MAX_WIDTH);
        // The scan for late words sees only their places, so these must differ.
        let least_width = if matches!(timing, Timing::Late(_)) { 2 } else { 1 };
        require!(
            width >= least_width,
            "n",
            "a slot of {slot_length} symbols is too short for a pilot of {pilot_length} and \
             {places} coded bits{}",
            if least_width > 1 { ", with two places for each and room for the echoes" } else { "" }
        );
        let antennas = channel.antennas();
        let (family_size, kept_for_each, what) = match timing {
            Timing::Aligned => (width, antennas, "antennas"),
            Timing::Rolled(delays) => (width, delays, "delays"),
            Timing::Late(delays) => (1, delays, "delays"),
        };
        require!(
            count * places <= Self::MAX_SCAN && count / family_size * places <= Self::MAX_TAPS,
            "signature_bits",
            "{signature_bits} are too many to scan for a code of {places} bits in this slot"
        );
        require!(
            !matches!(timing, Timing::Rolled(_)) || slots == 1,
            "slots",
            "must be 1 with no frame clock"
        );
        require!(
            count * kept_for_each <= Self::MAX_KEPT
                && count * places * antennas <= Self::MAX_ANTENNA_SCAN,
            "signature_bits",
            "{signature_bits} are too many to scan at {kept_for_each} {what}"
        );
        let signatures = Signatures::new(count, pilot_length, (places, width), timing);
        Ok(Self {
            slots: Slots::new(slots, code.message_bits()),
            code,
            channel,
            levels: Levels::new(&levels, energy_limit, count)?,
            signatures,
            length,
            slot_length,
            has_short_slots,
            pilot_share,
            effort,
            caution,
            scrambled,
        })
    }

    /// With the symbols that must stay empty at the end of a slot, for the echoes.
    fn timing(channel: &Channel, slot_length: usize) -> Result<(Timing, usize)> {
        match channel {
            Channel::Gaussian | Channel::Rayleigh { .. } | Channel::Ofdm(_) => {
                Ok((Timing::Aligned, 0))
            }
            Channel::Asynchronous => Ok((Timing::Rolled(slot_length), 0)),
            Channel::Multipath(echoes) => {
                let (reach, turns) = (echoes.reach(), echoes.max_offset * slot_length as f64);
                require!(
                    reach <= Self::MAX_REACH,
                    "channel",
                    "spread follows delays and echoes of up to {} symbols together, not {reach}",
                    Self::MAX_REACH
                );
                require!(
                    turns <= Self::MAX_TURNS as f64,
                    "channel",
                    "spread follows frequency offsets of up to {} turns in a slot, not {turns:.1}",
                    Self::MAX_TURNS
                );
                Ok((Timing::Late(whole_delays(echoes)), reach))
            }
        }
    }

    /// For which the receiver sets its bars.
    fn slots_together(&self) -> usize {
        if self.has_short_slots { self.slots.count } else { 1 }
    }

    fn signature_bits(&self) -> usize {
        self.signatures.count.ilog2() as usize
    }

    /// The amplitude of the unit-energy pilot over that of one data symbol.
    fn pilot_boost(&self) -> f64 {
        (self.code.length() as f64 * self.pilot_share / (1.0 - self.pilot_share)).sqrt()
    }

    fn signs(&self, site: usize) -> Option<&[f32]> {
        self.signatures.signs(site).filter(|_| self.scrambled)
    }

    /// As they are sent from this site.
    fn symbols(&self, site: usize, payload: &[u8]) -> Vec<f64> {
        let mut symbols = self.code.symbols(payload);
        for (symbol, &sign) in symbols.iter_mut().zip(self.signs(site).unwrap_or_default()) {
            *symbol *= f64::from(sign);
        }
        symbols
    }

    /// The message, less the bits that chose its slot.
    fn message(&self, site: usize, payload: &[u8]) -> Vec<u8> {
        let signature = self.signatures.signature(site);
        let chosen = (0..self.signature_bits()).rev().map(|bit| (signature >> bit & 1) as u8);
        chosen.chain(payload.iter().copied()).collect()
    }
}

impl Scheme for Spread {
    fn channel(&self) -> Channel {
        self.channel.clone()
    }

    fn message_bits(&self) -> usize {
        self.slots.bits() + self.signature_bits() + self.code.message_bits()
    }

    fn slots(&self) -> usize {
        self.slots.count
    }

    fn length(&self) -> usize {
        self.length
    }

    fn slot_length(&self) -> usize {
        self.slot_length
    }

    fn choose_slot(&self, message: &[u8], _rng: &mut Stream) -> usize {
        self.slots.chosen_by(message)
    }

    fn add_signal(&self, message: &[u8], amplitudes: &[Complex64], slot: &mut [Complex64]) {
        let within = self.slots.within(message);
        let (chosen, payload) = within.split_at(self.signature_bits());
        let (signature, length) = (number(chosen), self.signatures.pilot_length);
        let site = self.signatures.site(signature);
        let (symbols, places) = (self.symbols(site, payload), self.signatures.places(site));
        for (amplitude, row) in amplitudes.iter().zip(slot.chunks_exact_mut(self.slot_length)) {
            let amplitude = amplitude * self.levels.power(signature).sqrt();
            let (pilot, data) = row.split_at_mut(length);
            // From the chips' signs, since single precision would put the energy slightly over.
            let per_part = amplitude * (0.5 * self.pilot_share / length as f64).sqrt();
            for (sample, chip) in pilot.iter_mut().zip(self.signatures.pilot(signature)) {
                *sample +=
                    per_part * Complex64::new(chip.re.signum().into(), chip.im.signum().into());
            }
            let straight =
                amplitude * ((1.0 - self.pilot_share) / self.code.length() as f64).sqrt();
            let turned = if self.channel.is_real() { -straight } else { straight * Complex64::I };
            // In view of the compiler, the choice would become a branch.
            let turns = black_box([straight, turned]);
            for (place, symbol) in places.iter().zip(&symbols) {
                data[place.index()] += turns[place.turns()] * symbol;
            }
        }
    }

    fn complete_message(&self, slot: usize, message: &mut Vec<u8>) -> bool {
        self.slots.complete(slot, message)
    }

    fn receiver(&self) -> Box<dyn SlotReceiver + '_> {
        match &self.channel {
            Channel::Gaussian => Box::new(SpreadReceiver::new(self, Gaussian::new(self))),
            Channel::Rayleigh { .. } | Channel::Ofdm(_) if self.channel.antennas() > 1 => {
                Box::new(SpreadReceiver::new(self, Antennas::new(self)))
            }
            Channel::Rayleigh { .. } | Channel::Ofdm(_) | Channel::Asynchronous => {
                Box::new(SpreadReceiver::new(self, OneAntenna::new(self)))
            }
            Channel::Multipath(echoes) => {
                Box::new(SpreadReceiver::new(self, Echoes::new(self, echoes)))
            }
        }
    }
}
