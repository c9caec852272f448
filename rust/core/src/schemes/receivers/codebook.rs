//! An LDPC code as a BPSK codebook that is safe to decode with an unknown sign.

use std::sync::Arc;

use super::propagated::LdpcFinder;
use crate::codes::ldpc::{Code, FrameDecoder, OrderedStatistics, Sign};
use crate::codes::{BlindCode, Finder, Pace};
use crate::error::{Result, require};

pub struct Codebook {
    code: Arc<Code>,
    /// If the complement of a codeword is a codeword, the first information bit is always sent as
    /// zero, and tells the two apart.
    spends_sign_bit: bool,
}

impl Codebook {
    pub fn new(code: Arc<Code>) -> Result<Self> {
        let spends_sign_bit = code.is_self_complementary();
        require!(
            code.k() > usize::from(spends_sign_bit),
            "code",
            "its two codewords are each other's complement, so an unknown gain hides the message"
        );
        Ok(Self { code, spends_sign_bit })
    }

    /// Columns of the matrix, punctured ones included.
    pub(super) fn columns(&self) -> usize {
        self.code.matrix().columns()
    }

    fn sign(&self, sign: Sign) -> Sign {
        if self.spends_sign_bit { Sign::Known } else { sign }
    }

    pub(super) fn decoder(&self, sign: Sign) -> FrameDecoder<'_> {
        FrameDecoder::new(&self.code, self.sign(sign))
    }

    pub(super) fn ordered_statistics(&self) -> Option<OrderedStatistics<'_>> {
        OrderedStatistics::new(&self.code, self.sign(Sign::Unknown))
    }

    /// The message for the information bits that `read` writes.
    pub(super) fn message(&self, read: impl FnOnce(&mut [u8])) -> Vec<u8> {
        let mut bits = vec![0; self.code.k()];
        read(&mut bits);
        if self.spends_sign_bit {
            let flip = bits.remove(0);
            bits.iter_mut().for_each(|bit| *bit ^= flip);
        }
        bits
    }
}

impl BlindCode for Codebook {
    fn length(&self) -> usize {
        self.code.n()
    }

    fn message_bits(&self) -> usize {
        self.code.k() - usize::from(self.spends_sign_bit)
    }

    fn symbols(&self, message: &[u8]) -> Vec<f64> {
        let sign_bit: &[u8] = if self.spends_sign_bit { &[0] } else { &[] };
        let mut word = vec![0; self.length()];
        self.code.encode(&[sign_bit, message].concat(), &mut word);
        word.into_iter().map(|bit| 1.0 - 2.0 * f64::from(bit)).collect()
    }

    fn finder(&self, effort: usize, other_bits: usize) -> (Box<dyn Finder + '_>, Pace) {
        let (slack, failures_per_pass) = [(4.0, 80), (7.0, 300), (9.0, 1200)][effort];
        let pace = Pace {
            slack,
            drift: f32::INFINITY,
            failures_per_pass,
            progress: 0.96,
            rescan: 0.93,
            crawl: None,
            doubtful: Pace::DOUBTFUL,
            review: Pace::REVIEW,
            has_depth: false,
            finds_all: true,
        };
        (Box::new(LdpcFinder::new(self, effort, other_bits)), pace)
    }
}
