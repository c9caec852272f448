//! A parity-check matrix with its puncturing and its encoder.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use pulp::Arch;

use super::encoder::{Encoder, has_bit};
use super::plan::Plan;
use super::{Matrix, Sign};
use crate::Cancel;
use crate::error::{Result, require};

/// A generator matrix encodes several times faster, but takes too long to build for larger codes.
const MAX_GENERATOR_BITS: usize = 1 << 22;

/// A binary linear code. [`Code::new`] puts the message, as it is, among the sent bits.
#[derive(Debug)]
pub struct Code {
    matrix: Matrix,
    encoder: Encoder,
    sent: Vec<usize>,
    message_columns: Vec<usize>,
    pub(super) arch: Arch,
    generator: OnceLock<Vec<u64>>,
    batch_plan: OnceLock<Plan>,
    frame_plans: [OnceLock<Plan>; 2],
}

impl Code {
    /// The code of `matrix`, sent without its `punctured` columns.
    pub fn new(matrix: Matrix, punctured: &[usize], cancel: &Cancel) -> Result<Self> {
        let columns = matrix.columns();
        let mut is_sent = vec![true; columns];
        for &column in punctured {
            require!(column < columns, "puncture", "names a column past the last of {columns}");
            is_sent[column] = false;
        }
        let (sent, unsent): (Vec<usize>, Vec<usize>) = (0..columns).partition(|&c| is_sent[c]);
        // Parity bits are taken from the end, so that standard codes keep their message in front.
        let order = unsent.iter().chain(sent.iter().rev()).copied();
        let encoder = Encoder::new(&matrix, order, cancel)?;
        require!(
            encoder.pivots().starts_with(&unsent),
            "puncture",
            "these columns are linearly dependent, so two messages would be sent alike; \
             puncture fewer or others"
        );
        Self::encoded_by(encoder, matrix, sent)
    }

    /// The same words, with the message in the first columns even where they are not sent, as in
    /// 5G. It is for plain encoding and decoding: a receiver that undoes a sign needs the other form.
    pub fn with_message_first(&self, cancel: &Cancel) -> Result<Self> {
        let encoder = Encoder::new(&self.matrix, (0..self.matrix.columns()).rev(), cancel)?;
        require!(
            encoder.pivots().iter().all(|&column| column >= self.k()),
            "matrix",
            "its first {} columns cannot hold the message",
            self.k()
        );
        Self::encoded_by(encoder, self.matrix.clone(), self.sent.clone())
    }

    fn encoded_by(encoder: Encoder, matrix: Matrix, sent: Vec<usize>) -> Result<Self> {
        let columns = matrix.columns();
        let mut is_free = vec![true; columns];
        encoder.pivots().iter().for_each(|&column| is_free[column] = false);
        let message_columns: Vec<usize> = (0..columns).filter(|&c| is_free[c]).collect();
        require!(
            !message_columns.is_empty(),
            "matrix",
            "its rank equals its {columns} columns, which leaves no message bits; \
             is it transposed?"
        );
        Ok(Self {
            matrix,
            encoder,
            sent,
            message_columns,
            arch: Arch::new(),
            generator: OnceLock::new(),
            batch_plan: OnceLock::new(),
            frame_plans: Default::default(),
        })
    }

    /// Bits sent.
    pub fn n(&self) -> usize {
        self.sent.len()
    }

    /// Message bits: the columns less the rank.
    pub fn k(&self) -> usize {
        self.message_columns.len()
    }

    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// The column of each sent bit, ascending.
    pub fn sent_columns(&self) -> &[usize] {
        &self.sent
    }

    /// The column of each message bit, ascending.
    pub fn message_columns(&self) -> &[usize] {
        &self.message_columns
    }

    /// Writes the `n` sent bits of the codeword for `k` message bits, each 0 or 1.
    pub fn encode(&self, message: &[u8], word: &mut [u8]) {
        debug_assert!(message.len() == self.k() && word.len() == self.n());
        let mut packed = vec![0; self.matrix.columns().div_ceil(64)];
        if self.k() * self.matrix.columns() <= MAX_GENERATOR_BITS {
            for (row, &bit) in self.generator().zip(message) {
                let mask = u64::from(bit).wrapping_neg();
                packed.iter_mut().zip(row).for_each(|(sum, word)| *sum ^= word & mask);
            }
        } else {
            for (&column, &bit) in self.message_columns.iter().zip(message) {
                packed[column / 64] |= u64::from(bit) << (column % 64);
            }
            self.encoder.complete(&mut packed);
        }
        for (bit, &column) in word.iter_mut().zip(&self.sent) {
            *bit = has_bit(&packed, column).into();
        }
    }

    /// Whether flipping every sent bit of a codeword gives another. No receiver can then tell
    /// `(h, x)` from `(-h, -x)`.
    pub fn is_self_complementary(&self) -> bool {
        let mut word = vec![0; self.n()];
        self.encode(&vec![1; self.k()], &mut word);
        word.iter().all(|&bit| bit == 1)
    }

    /// The columns that a wrong sign flips. Those are the sent ones, but the punctured ones are
    /// ours to choose: each is chosen so that the first check that can reveal it stays even. Were
    /// all such checks odd, they would wait for the sign, and the sign for them.
    pub(super) fn flipped_by_sign(&self) -> Vec<bool> {
        let rows = self.matrix.rows();
        let mut flips = vec![None; self.matrix.columns()];
        self.sent.iter().for_each(|&column| flips[column] = Some(true));
        let mut checks_of = vec![Vec::new(); flips.len()];
        let (mut open, mut odd) = (vec![0; rows.len()], vec![false; rows.len()]);
        for (check, row) in rows.iter().enumerate() {
            for &column in row {
                if flips[column as usize].is_some() {
                    odd[check] ^= true;
                } else {
                    open[check] += 1;
                    checks_of[column as usize].push(check);
                }
            }
        }
        // Peeling, with the checks that are even as they stand going first.
        let mut ready: BTreeSet<(bool, usize)> =
            (0..rows.len()).filter(|&check| open[check] == 1).map(|c| (odd[c], c)).collect();
        while let Some((flip, check)) = ready.pop_first() {
            let Some(&column) = rows[check].iter().find(|&&c| flips[c as usize].is_none()) else {
                continue;
            };
            flips[column as usize] = Some(flip);
            for &other in &checks_of[column as usize] {
                (open[other], odd[other]) = (open[other] - 1, odd[other] ^ flip);
                if open[other] == 1 {
                    ready.insert((odd[other], other));
                }
            }
        }
        flips.into_iter().map(|flip| flip == Some(true)).collect()
    }

    /// The codeword of each lone message bit, punctured columns included, packed 64 to a word.
    pub(super) fn generator(&self) -> std::slice::ChunksExact<'_, u64> {
        let width = self.matrix.columns().div_ceil(64);
        let rows = self.generator.get_or_init(|| {
            let mut rows = vec![0; self.k() * width];
            for (row, &column) in rows.chunks_exact_mut(width).zip(&self.message_columns) {
                row[column / 64] = 1 << (column % 64);
                self.encoder.complete(row);
            }
            rows
        });
        rows.chunks_exact(width)
    }

    pub(super) fn batch_plan(&self) -> &Plan {
        self.batch_plan.get_or_init(|| Plan::new(self, 1, Sign::Known))
    }

    pub(super) fn frame_plan(&self, sign: Sign) -> &Plan {
        self.frame_plans[sign as usize]
            .get_or_init(|| Plan::new(self, crate::simd::lane_count(self.arch), sign))
    }
}
