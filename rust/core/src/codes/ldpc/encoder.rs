//! A systematic encoder for any parity-check matrix, by Gaussian elimination over GF(2).

use super::Matrix;
use crate::{Cancel, Result};

/// The matrix in echelon form. Redundant rows vanish, so the pivots number the rank.
#[derive(Clone, Debug)]
pub(super) struct Encoder {
    words_per_row: usize,
    /// Row `i` involves `pivots[i]`, later pivots and free columns only.
    echelon: Vec<u64>,
    pivots: Vec<usize>,
}

pub(super) fn has_bit(words: &[u64], index: usize) -> bool {
    words[index / 64] >> (index % 64) & 1 == 1
}

impl Encoder {
    /// Eliminates the columns in the given order: the early ones become parity bits if they can.
    pub fn new(
        matrix: &Matrix,
        order: impl Iterator<Item = usize>,
        cancel: &Cancel,
    ) -> Result<Self> {
        let width = matrix.columns().div_ceil(64);
        let mut dense = vec![0u64; matrix.rows().len() * width];
        for (words, row) in dense.chunks_exact_mut(width).zip(matrix.rows()) {
            for &column in row {
                words[column as usize / 64] |= 1 << (column % 64);
            }
        }
        let mut pivots = Vec::new();
        // Each row's word at the present column, since a walk down `dense` would miss the cache.
        let (mut strip, mut strip_at) = (Vec::new(), None);
        for column in order {
            cancel.check()?;
            let (word, bit) = (column / 64, 1 << (column % 64));
            if strip_at.replace(word) != Some(word) {
                strip = dense.chunks_exact(width).map(|row| row[word]).collect();
            }
            let (rest, heads) = (&mut dense[pivots.len() * width..], &mut strip[pivots.len()..]);
            let Some(found) = heads.iter().position(|head| head & bit != 0) else {
                continue;
            };
            let (pivot, below) = rest.split_at_mut(width);
            if found > 0 {
                pivot.swap_with_slice(&mut below[(found - 1) * width..found * width]);
                heads.swap(0, found);
            }
            for (row, head) in below.chunks_exact_mut(width).zip(&mut heads[1..]).skip(found) {
                if *head & bit != 0 {
                    row.iter_mut().zip(&*pivot).for_each(|(word, other)| *word ^= other);
                    *head = row[word];
                }
            }
            pivots.push(column);
        }
        dense.truncate(pivots.len() * width);
        Ok(Self { words_per_row: width, echelon: dense, pivots })
    }

    pub fn pivots(&self) -> &[usize] {
        &self.pivots
    }

    /// Sets the parity bits of a packed word whose other bits are given.
    pub fn complete(&self, word: &mut [u64]) {
        let rows = self.echelon.chunks_exact(self.words_per_row);
        for (row, &pivot) in rows.zip(&self.pivots).rev() {
            let overlap = row.iter().zip(&*word).fold(0, |sum, (a, b)| sum ^ (a & b));
            word[pivot / 64] |= u64::from(overlap.count_ones() & 1) << (pivot % 64);
        }
    }
}
