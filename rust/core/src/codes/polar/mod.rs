//! CRC-aided polar codes (Arikan, 2009; Tal and Vardy, 2015).
//!
//! A codeword is `u` times the Kronecker power of `[[1, 0], [1, 1]]`, with no bit reversal. The
//! message and then its CRC fill the positions of `u` that are not frozen, in rising order.

mod batch;
mod block;
mod design;
mod kernels;
mod list;
mod program;
mod selection;
#[cfg(test)]
mod tests;

pub use batch::{Decoded, decode_batch};
pub use design::frozen_set;
pub use list::{Candidate, ListDecoder};

use self::program::Step;
use crate::error::{Result, require};

#[derive(Debug)]
pub struct PolarCode {
    n: usize,
    /// The positions of the message, and then of the CRC.
    positions: Vec<usize>,
    /// For each CRC bit, the bits of `u` that add up to zero with it.
    checks: Vec<Vec<u64>>,
    /// The same checks, on the bits of the codeword.
    word_checks: Vec<Vec<u64>>,
    program: Vec<Step>,
}

impl PolarCode {
    pub const LENGTHS: [usize; 2] = [32, 4096];
    pub const MAX_LIST: usize = 256;

    /// `polynomial` has its leading term, so 1 means no CRC. The register starts at zero, and the
    /// first message bit is the highest power.
    pub fn new(n: usize, frozen: &[usize], polynomial: u64) -> Result<Self> {
        Self::check_length(n)?;
        require!(frozen.iter().all(|&at| at < n), "frozen", "positions must be below {n}");
        require!(
            polynomial % 2 == 1 && polynomial >> 33 == 0,
            "crc_polynomial",
            "must end in + 1, and have a degree of at most 32"
        );
        let mut is_frozen = vec![false; n];
        frozen.iter().for_each(|&at| is_frozen[at] = true);
        let positions: Vec<usize> = (0..n).filter(|&at| !is_frozen[at]).collect();
        let degree = polynomial.ilog2() as usize;
        require!(
            positions.len() > degree,
            "frozen",
            "leaves {} positions, and the CRC takes {degree}",
            positions.len()
        );

        // The last position stands for x^0; message and CRC together are a multiple of the polynomial.
        let mut checks = vec![vec![0; n.div_ceil(64)]; degree];
        let mut remainder = 1u64;
        for &at in positions.iter().rev() {
            for (power, check) in checks.iter_mut().rev().enumerate() {
                check[at / 64] |= (remainder >> power & 1) << (at % 64);
            }
            remainder <<= 1;
            remainder ^= polynomial * (remainder >> degree & 1);
        }
        // With the positions reversed, the transform is its own transpose.
        let reversed = |words: &[u64]| words.iter().rev().map(|word| word.reverse_bits()).collect();
        let on_the_word = |check: &Vec<u64>| {
            let mut check: Vec<u64> = reversed(check);
            transform(&mut check);
            reversed(&check)
        };
        let word_checks = checks.iter().map(on_the_word).collect();
        Ok(Self { n, positions, checks, word_checks, program: program::compile(&is_frozen) })
    }

    fn check_length(n: usize) -> Result<()> {
        let [least, most] = Self::LENGTHS;
        require!(
            n.is_power_of_two() && (least..=most).contains(&n),
            "n",
            "must be a power of two from {least} to {most}, got {n}"
        );
        Ok(())
    }

    pub fn n(&self) -> usize {
        self.n
    }

    pub fn k(&self) -> usize {
        self.positions.len() - self.checks.len()
    }

    /// Complementing a codeword flips only the last bit of `u`. So if that bit belongs to the CRC,
    /// a receiver can leave its check out, and need not know the sign.
    pub fn can_ignore_the_sign(&self) -> bool {
        !self.checks.is_empty() && self.positions.last() == Some(&(self.n - 1))
    }

    /// `message` has k bits and `word` n, one a byte.
    pub fn encode(&self, message: &[u8], word: &mut [u8]) {
        let mut u = vec![0; self.n.div_ceil(64)];
        for (&at, &bit) in self.positions.iter().zip(message) {
            u[at / 64] |= u64::from(bit) << (at % 64);
        }
        for (&at, check) in self.positions[self.k()..].iter().zip(&self.checks) {
            u[at / 64] |= u64::from(is_odd(&u, check)) << (at % 64);
        }
        transform(&mut u);
        word.iter_mut().enumerate().for_each(|(at, bit)| *bit = bit_of(&u, at));
    }

    fn read_message(&self, u: &[u64], message: &mut [u8]) {
        message.iter_mut().zip(&self.positions).for_each(|(bit, &at)| *bit = bit_of(u, at));
    }
}

fn bit_of(words: &[u64], at: usize) -> u8 {
    (words[at / 64] >> (at % 64)) as u8 & 1
}

#[inline(always)]
fn is_odd(words: &[u64], mask: &[u64]) -> bool {
    words.iter().zip(mask).fold(0, |sum, (word, mask)| sum ^ word & mask).count_ones() % 2 == 1
}

/// From `u` to the codeword, or back.
#[inline(always)]
fn transform(words: &mut [u64]) {
    for word in words.iter_mut() {
        for level in 0..6 {
            let left_halves = u64::MAX / ((1 << (1 << level)) + 1);
            *word ^= *word >> (1 << level) & left_halves;
        }
    }
    for half in (0..words.len().ilog2()).map(|level| 1 << level) {
        for pair in words.chunks_exact_mut(2 * half) {
            let (left, right) = pair.split_at_mut(half);
            left.iter_mut().zip(right).for_each(|(left, right)| *left ^= *right);
        }
    }
}
