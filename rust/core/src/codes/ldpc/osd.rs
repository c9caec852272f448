//! Ordered-statistics decoding (Fossorier and Lin, 1995) of order two.
//!
//! The most reliable independent bits, the basis, fix a codeword. Flipping up to two of them gives
//! the candidates.

use std::f32::consts::LN_2;

use super::encoder::has_bit;
use super::{Code, Sign};

/// Bit planes of the quantised channel reliabilities.
const PLANES: usize = 4;
/// Flips are tried among this many of the least reliable basis bits, which bounds the work.
const MOST_FLIPPED: usize = 64;

/// Two measures of the best candidate, in nats.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// Its information density less ln(codewords). An unrelated codeword reaches a surplus of `s`
    /// with probability under exp(-s).
    pub surplus: f32,
    /// Its log odds against the runner-up, which guard against the true word's neighbours.
    pub lead: f32,
}

/// A decoder that allocates only when it is made. Words are bit sets over the code's columns, and
/// one more for the sign.
#[derive(Clone)]
pub struct OrderedStatistics<'a> {
    code: &'a Code,
    width: usize,
    /// A basis of the code, then a row of zeros.
    rows: Vec<u64>,
    /// Columns by falling reliability, which is in the high bits.
    order: Vec<u64>,
    /// The planes of each word of columns.
    planes: Vec<[u64; PLANES]>,
    /// The channel's hard decisions.
    decisions: Vec<u64>,
    pivot: Vec<u64>,
    /// The codeword with no flips, and in the end the best candidate.
    word: Vec<u64>,
}

fn xor_into(target: &mut [u64], other: &[u64]) {
    target.iter_mut().zip(other).for_each(|(word, other)| *word ^= other);
}

impl<'a> OrderedStatistics<'a> {
    /// `None` for a code so large that dense elimination would cost more than it could gain.
    pub fn new(code: &'a Code, sign: Sign) -> Option<Self> {
        let columns = code.matrix().columns();
        if code.k() * code.k() * columns > 1 << 28 {
            return None;
        }
        let width = (columns + 1).div_ceil(256) * 4;
        let mut rows = Vec::new();
        for word in code.generator() {
            rows.extend(word.iter().copied().chain(std::iter::repeat(0)).take(width));
        }
        if sign == Sign::Unknown {
            let mut flip = vec![0; width];
            for (column, flipped) in code.flipped_by_sign().into_iter().chain([true]).enumerate() {
                flip[column / 64] |= u64::from(flipped) << (column % 64);
            }
            rows.extend(flip);
        }
        rows.resize(rows.len() + width, 0);
        let [decisions, pivot, word] = [(); 3].map(|()| vec![0; width]);
        let (order, planes) = (vec![0; columns + 1], vec![[0; PLANES]; width]);
        Some(Self { code, width, rows, order, planes, decisions, pivot, word })
    }

    /// Finds the candidate nearest to the `channel` LLRs of the sent bits. The `beliefs`, for every
    /// column and then the sign, choose the basis.
    pub fn decode(&mut self, beliefs: &[f32], channel: &[f32]) -> Evidence {
        for ((key, belief), column) in self.order.iter_mut().zip(beliefs).zip(0u64..) {
            *key = u64::from(!belief.abs().to_bits()) << 32 | column;
        }
        self.order.sort_unstable();
        let levels_per_nat = self.quantise(&channel[..self.code.n()]);
        let lead = self.code.arch.dispatch(
            #[inline(always)]
            || {
                self.eliminate(beliefs);
                self.search()
            },
        );
        let density = self.code.sent_columns().iter().zip(channel).map(|(&column, &llr)| {
            let against = if has_bit(&self.word, column) { llr } else { -llr };
            LN_2 - against.max(0.0) - (-llr.abs()).exp().ln_1p()
        });
        Evidence {
            surplus: density.sum::<f32>() - self.code.k() as f32 * LN_2,
            lead: lead as f32 / levels_per_nat,
        }
    }

    /// Writes the best candidate's message, with its sign undone.
    pub fn message(&self, bits: &mut [u8]) {
        let flipped = has_bit(&self.word, self.code.matrix().columns());
        for (bit, &column) in bits.iter_mut().zip(self.code.message_columns()) {
            *bit = (has_bit(&self.word, column) != flipped).into();
        }
    }

    /// Returns the levels in one nat.
    fn quantise(&mut self, channel: &[f32]) -> f32 {
        let mean = channel.iter().map(|llr| llr.abs()).sum::<f32>() / channel.len() as f32;
        let top = (1 << PLANES) - 1;
        let scale = top as f32 / (2.5 * mean).max(1e-30);
        self.planes.fill([0; PLANES]);
        self.decisions.fill(0);
        for (&column, &llr) in self.code.sent_columns().iter().zip(channel) {
            let level = u64::from(((llr.abs() * scale + 0.5) as u32).min(top));
            for (index, plane) in self.planes[column / 64].iter_mut().enumerate() {
                *plane |= (level >> index & 1) << (column % 64);
            }
            self.decisions[column / 64] |= u64::from(llr < 0.0) << (column % 64);
        }
        scale
    }

    /// Makes the rows systematic on the basis, most reliable first, and `word` agree with the
    /// beliefs there. That form is unique, so the rows need no reset between calls.
    #[inline(always)]
    fn eliminate(&mut self, beliefs: &[f32]) {
        let (width, dimension) = (self.width, self.rows.len() / self.width - 1);
        let mut rank = 0;
        self.word.fill(0);
        for &key in &self.order {
            let column = key as u32 as usize;
            let Some(found) = (rank..dimension).find(|&r| has_bit(&self.rows[r * width..], column))
            else {
                continue;
            };
            self.pivot.copy_from_slice(&self.rows[found * width..][..width]);
            self.rows.copy_within(rank * width..(rank + 1) * width, found * width);
            let (pivot, _) = self.pivot.as_chunks::<4>();
            for row in self.rows.chunks_exact_mut(width) {
                // Branch-free: the bit is a coin toss.
                let mask = u64::from(has_bit(row, column)).wrapping_neg();
                for (words, pivot) in row.as_chunks_mut::<4>().0.iter_mut().zip(pivot) {
                    *words = std::array::from_fn(|i| words[i] ^ pivot[i] & mask);
                }
            }
            self.rows[rank * width..][..width].copy_from_slice(&self.pivot);
            if has_bit(&self.word, column) != (beliefs[column] < 0.0) {
                xor_into(&mut self.word, &self.pivot);
            }
            rank += 1;
        }
    }

    /// Moves `word` to the best candidate, and returns its lead in levels.
    #[inline(always)]
    fn search(&mut self) -> u32 {
        // The last row is zero, so pairs that use it stand for single flips, or none.
        let count = (self.rows.len() / self.width).min(MOST_FLIPPED + 1);
        let rows = &self.rows[self.rows.len() - count * self.width..];
        let row = |index: usize| &rows[index * self.width..][..self.width];
        let (mut least, mut second, mut best) = (u32::MAX, u32::MAX, [0; 2]);
        for first in 0..count {
            let differences = &mut self.pivot;
            differences.copy_from_slice(&self.word);
            xor_into(differences, &self.decisions);
            xor_into(differences, row(first));
            for other in (first + 1).min(count - 1)..count {
                let mut cost = 0;
                for ((base, flip), planes) in differences.iter().zip(row(other)).zip(&self.planes) {
                    for (index, plane) in planes.iter().enumerate() {
                        cost += ((base ^ flip) & plane).count_ones() << index;
                    }
                }
                second = second.min(cost.max(least));
                if cost < least {
                    (least, best) = (cost, [first, other]);
                }
            }
        }
        best.into_iter().for_each(|index| xor_into(&mut self.word, row(index)));
        second - least
    }
}
