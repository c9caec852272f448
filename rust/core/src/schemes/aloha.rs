//! The paper's transmitter: an LDPC codeword as BPSK, in a slot chosen at random.

use std::sync::Arc;

use num_complex::Complex64;
use rand::RngExt;

use crate::channel::Channel;
use crate::codes::BlindCode;
use crate::codes::ldpc::Code;
use crate::error::{Result, require};
use crate::random::Stream;
use crate::schemes::receivers::{Codebook, GmReceiver, GmSettings, JointReceiver, JointSettings};
use crate::schemes::{Scheme, SlotReceiver};

#[derive(Clone, Copy, Debug)]
pub enum Decoder {
    Gm(GmSettings),
    Joint(JointSettings),
}

pub struct Aloha {
    codebook: Codebook,
    slots: usize,
    decoder: Decoder,
}

impl Aloha {
    pub fn new(code: Arc<Code>, slots: usize, decoder: Decoder) -> Result<Self> {
        require!(slots > 0, "n", "is shorter than one codeword of {} symbols", code.n());
        if let Decoder::Gm(settings) = decoder {
            settings.check()?;
        }
        Ok(Self { codebook: Codebook::new(code)?, slots, decoder })
    }
}

impl Scheme for Aloha {
    fn channel(&self) -> Channel {
        Channel::PAPERS
    }

    fn message_bits(&self) -> usize {
        self.codebook.message_bits()
    }

    fn slots(&self) -> usize {
        self.slots
    }

    fn slot_length(&self) -> usize {
        self.codebook.length()
    }

    fn choose_slot(&self, _message: &[u8], rng: &mut Stream) -> usize {
        rng.random_range(0..self.slots)
    }

    fn add_signal(&self, message: &[u8], amplitudes: &[Complex64], slot: &mut [Complex64]) {
        let per_symbol = amplitudes[0] / (slot.len() as f64).sqrt();
        for (sample, symbol) in slot.iter_mut().zip(self.codebook.symbols(message)) {
            *sample += per_symbol * symbol;
        }
    }

    fn receiver(&self) -> Box<dyn SlotReceiver + '_> {
        match self.decoder {
            Decoder::Gm(settings) => Box::new(GmReceiver::new(&self.codebook, settings)),
            Decoder::Joint(settings) => Box::new(JointReceiver::new(&self.codebook, settings)),
        }
    }
}
