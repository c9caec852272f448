//! The built-in schemes: what each offers to the trial loop, and its whole-frame encoder and decoder.

pub mod aloha;
pub mod random_aloha;
pub mod receivers;
pub mod spread;

use num_complex::Complex64;

use crate::Cancel;
use crate::channel::Channel;
pub use crate::codes::Detection;
use crate::error::{Result, require};
use crate::random::Stream;

/// Receivers square their input in `f32`.
pub const MAX_AMPLITUDE: f64 = 1e12;

/// What a receiver is told about a slot besides its signal. `Blind` carries nothing, so a blind
/// receiver has nothing to cheat with.
#[derive(Clone, Copy, Debug)]
pub enum SideInformation<'a> {
    Blind,
    Count(usize),
    Gains(&'a [Complex64]),
}

/// What a receiver did, to be set beside the truth afterwards.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// The sites that a decoder was run on. Those of a slot follow those of the slots before it.
    pub tried: Vec<usize>,
    /// A message, and the gains that were fitted to its word: by antenna, and then by lag.
    pub fits: Vec<(Vec<u8>, Vec<Complex64>)>,
    /// Where there are echoes: the first lag, and the symbol of the slot at which the gains hold.
    pub lags_from: Option<(f64, f64)>,
}

pub trait SlotReceiver {
    /// Decodes one slot. `energy` is a codeword's energy before fading, in noise variances. The
    /// result depends on the arguments alone, never on earlier calls.
    fn decode(
        &mut self,
        y: &[Complex64],
        energy: f64,
        side: SideInformation,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>>;

    /// Adds what it did in the last `decode`, which was of this slot and at this energy.
    fn add_to_trace(&self, _slot: usize, _energy: f64, _trace: &mut Trace) {}
}

/// A scheme that cuts the frame into slots, sends each user in one, and decodes them separately.
pub trait Scheme: Send + Sync {
    /// That it is designed for.
    fn channel(&self) -> Channel;
    fn message_bits(&self) -> usize;
    fn codeword_energy(&self, ebn0_db: f64) -> f64 {
        self.channel().codeword_energy(self.message_bits(), ebn0_db)
    }
    fn slots(&self) -> usize;
    fn slot_length(&self) -> usize;
    /// Of the frame, which matters where the channel wraps round it.
    fn length(&self) -> usize {
        self.slots() * self.slot_length()
    }
    fn choose_slot(&self, message: &[u8], rng: &mut Stream) -> usize;
    /// Adds the message's unit-energy codeword to each antenna's row of `slot`, times its amplitude.
    fn add_signal(&self, message: &[u8], amplitudes: &[Complex64], slot: &mut [Complex64]);
    /// Adds to a message found in this slot whatever bits chose the slot. False if no message of this
    /// slot is sent so.
    fn complete_message(&self, _slot: usize, _message: &mut Vec<u8>) -> bool {
        true
    }
    fn receiver(&self) -> Box<dyn SlotReceiver + '_>;
}

pub(crate) fn check_energy(energy: f64) -> Result<()> {
    require!((1e-12..=1e18).contains(&energy), "ebn0_db", "gives an energy of {energy:e}");
    Ok(())
}

/// Orders a frame's detections surest first, and keeps one of each message.
pub(crate) fn ranked(mut detections: Vec<Detection>) -> Vec<Vec<u8>> {
    detections.sort_by(|a, b| a.message.cmp(&b.message).then(b.strength.total_cmp(&a.strength)));
    detections.dedup_by(|later, first| later.message == first.message);
    detections.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    detections.into_iter().map(|detection| detection.message).collect()
}

/// Adds one user's codeword to `frame`.
pub fn encode_frame(
    scheme: &dyn Scheme,
    message: &[u8],
    energy: f64,
    rng: &mut Stream,
    frame: &mut [Complex64],
) -> Result<()> {
    check_energy(energy)?;
    let (k, length) = (scheme.message_bits(), scheme.slot_length());
    require!(message.len() == k && message.iter().all(|&b| b <= 1), "messages", "need {k} bits");
    require!(frame.len() >= scheme.slots() * length, "n", "is shorter than the slots");
    let slot = &mut frame[scheme.choose_slot(message, rng) * length..][..length];
    scheme.add_signal(message, &[energy.sqrt().into()], slot);
    Ok(())
}

/// The messages that the blind receiver finds in a frame, surest first, and how it found them.
pub fn decode_frame(
    scheme: &dyn Scheme,
    y: &[Complex64],
    energy: f64,
    cancel: &Cancel,
) -> Result<(Vec<Vec<u8>>, Trace)> {
    check_energy(energy)?;
    let (length, slot_length) = (y.len() / scheme.channel().antennas(), scheme.slot_length());
    require!(length >= scheme.slots() * slot_length, "y", "is shorter than the slots");
    for (index, value) in y.iter().enumerate() {
        require!(
            value.norm_sqr() <= MAX_AMPLITUDE * MAX_AMPLITUDE,
            "y",
            "entry {} is NaN, infinite or larger than {MAX_AMPLITUDE:e}; \
             scale y so that its noise has variance 1",
            index % length
        );
    }
    let mut receiver = scheme.receiver();
    let (mut detections, mut trace) = (Vec::new(), Trace::default());
    for slot in 0..scheme.slots() {
        let rows = y.chunks_exact(length).map(|row| &row[slot * slot_length..][..slot_length]);
        let y: Vec<Complex64> = rows.flatten().copied().collect();
        let mut found = receiver.decode(&y, energy, SideInformation::Blind, cancel)?;
        found.retain_mut(|word| scheme.complete_message(slot, &mut word.message));
        detections.extend(found);
        receiver.add_to_trace(slot, energy, &mut trace);
    }
    Ok((ranked(detections), trace))
}
