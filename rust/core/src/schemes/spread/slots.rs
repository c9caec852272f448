//! How a message's first bits choose one of any number of slots.
//!
//! Read as a fraction v from 0 to 1, they choose slot floor(v count). The slot carries the other bits,
//! and then how far the first lie past its start, which takes floor(log2 count) bits fewer. That
//! number is not uniform, so it must not choose a signature.

/// By which slots that are not a power of two get equal shares of the messages.
const FINER_BITS: usize = 16;

pub(super) fn number(bits: &[u8]) -> usize {
    bits.iter().fold(0, |value, &bit| value << 1 | usize::from(bit))
}

fn bits_of(number: usize, count: usize) -> impl Iterator<Item = u8> {
    (0..count).rev().map(move |bit| (number >> bit & 1) as u8)
}

pub(super) struct Slots {
    pub count: usize,
    finer_bits: usize,
}

impl Slots {
    /// A word has so many bits that choose nothing.
    pub fn new(count: usize, coded: usize) -> Self {
        Self { count, finer_bits: if count.is_power_of_two() { 0 } else { FINER_BITS.min(coded) } }
    }

    pub fn bits(&self) -> usize {
        self.count.ilog2() as usize
    }

    fn first_bits(&self) -> usize {
        self.bits() + self.finer_bits
    }

    /// The least first bits that choose it.
    fn start_of(&self, slot: usize) -> usize {
        (slot << self.first_bits()).div_ceil(self.count)
    }

    pub fn chosen_by(&self, message: &[u8]) -> usize {
        (number(&message[..self.first_bits()]) * self.count) >> self.first_bits()
    }

    /// What its slot carries of a message.
    pub fn within(&self, message: &[u8]) -> Vec<u8> {
        let (first, rest) = message.split_at(self.first_bits());
        let past_the_start = number(first) - self.start_of(self.chosen_by(message));
        rest.iter().copied().chain(bits_of(past_the_start, self.finer_bits)).collect()
    }

    /// Undoes [`within`](Self::within). False if the slot holds no such message.
    pub fn complete(&self, slot: usize, carried: &mut Vec<u8>) -> bool {
        let first =
            self.start_of(slot) + number(&carried.split_off(carried.len() - self.finer_bits));
        carried.splice(..0, bits_of(first, self.first_bits()));
        first < self.start_of(slot + 1)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_message_comes_back_from_its_slot(
            count in 1..300usize,
            message in proptest::collection::vec(0..2u8, 12..40),
        ) {
            let slots = Slots::new(count, message.len() - count.ilog2() as usize);
            let (slot, mut carried) = (slots.chosen_by(&message), slots.within(&message));
            prop_assert!(slot < count && carried.len() == message.len() - slots.bits());
            prop_assert!(slots.complete(slot, &mut carried));
            prop_assert_eq!(carried, message);
        }
    }
}
