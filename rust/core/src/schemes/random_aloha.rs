//! Slotted ALOHA with a small, explicit codebook and projection decoding: the scheme behind the
//! paper's random-coding bound, at sizes where it can really be run.

use num_complex::Complex64;
use rand::RngExt;

use crate::Cancel;
use crate::channel::Channel;
use crate::error::{Result, require};
use crate::projection::Projector;
use crate::random::Stream;
use crate::schemes::{Detection, Scheme, SideInformation, SlotReceiver};

pub struct RandomAloha {
    projector: Projector,
    message_bits: usize,
    slots: usize,
    fold: usize,
}

impl RandomAloha {
    /// Row `i` of `codebook` is for the message whose bit `j` is bit `j` of `i`.
    pub fn new(
        codebook: &[Complex64],
        length: usize,
        slots: usize,
        fold: usize,
        cancel: &Cancel,
    ) -> Result<Self> {
        let projector = Projector::new(codebook, length, fold, cancel)?;
        let words = codebook.len() / length;
        require!(words > 1 && words.is_power_of_two(), "code", "needs 2^k words");
        require!(slots > 0, "n", "is shorter than one codeword of {length} symbols");
        require!(
            (1..words.min(length)).contains(&fold),
            "fold",
            "must be below both the slot length and the number of codewords"
        );
        Ok(Self { projector, message_bits: words.ilog2() as usize, slots, fold })
    }

    /// The energy of `y` in the span of these words.
    fn energy_in(&self, words: &[usize], y: &[Complex64], cancel: &Cancel) -> Result<f64> {
        if words.is_empty() {
            return Ok(0.0);
        }
        let rows: Vec<_> = words.iter().flat_map(|&w| self.projector.word(w)).copied().collect();
        Ok(Projector::new(&rows, y.len(), 1, cancel)?.search(y, words.len(), 1, cancel)?.energy)
    }
}

impl Scheme for RandomAloha {
    fn channel(&self) -> Channel {
        Channel::PAPERS
    }

    fn message_bits(&self) -> usize {
        self.message_bits
    }

    fn slots(&self) -> usize {
        self.slots
    }

    fn slot_length(&self) -> usize {
        self.projector.word(0).len()
    }

    fn choose_slot(&self, _message: &[u8], rng: &mut Stream) -> usize {
        rng.random_range(0..self.slots)
    }

    fn add_signal(&self, message: &[u8], amplitudes: &[Complex64], slot: &mut [Complex64]) {
        let index = message.iter().rev().fold(0, |index, &bit| index << 1 | usize::from(bit));
        slot.iter_mut().zip(self.projector.word(index)).for_each(|(y, x)| *y += amplitudes[0] * x);
    }

    fn receiver(&self) -> Box<dyn SlotReceiver + '_> {
        Box::new(self)
    }
}

impl SlotReceiver for &RandomAloha {
    /// The list has as many words as the slot has users, up to the fold. Blind, it has the fold.
    fn decode(
        &mut self,
        y: &[Complex64],
        _energy: f64,
        side: SideInformation,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        require!(
            !matches!(side, SideInformation::Gains(_)),
            "csi",
            "projection decoding has no use for the gains; choose blind or count"
        );
        let list_size = match side {
            SideInformation::Count(0) => return Ok(Vec::new()),
            SideInformation::Count(users) => users.min(self.fold),
            _ => self.fold,
        };
        let best = self.projector.search(y, list_size, 1, cancel)?;
        let detection = |&word: &usize| {
            let others: Vec<usize> = best.words.iter().copied().filter(|&w| w != word).collect();
            Ok(Detection {
                message: (0..self.message_bits).map(|bit| (word >> bit & 1) as u8).collect(),
                strength: best.energy - self.energy_in(&others, y, cancel)?,
            })
        };
        best.words.iter().map(detection).collect()
    }
}
