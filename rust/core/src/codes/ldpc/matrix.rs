//! Sparse binary matrices.

use crate::error::{Result, require};

/// A parity-check matrix, as the sorted columns of each row's ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Matrix {
    columns: usize,
    rows: Vec<Vec<u32>>,
}

impl Matrix {
    pub const MAX_SIDE: usize = 100_000;
    pub const MAX_ONES: usize = 5_000_000;
    /// The encoder holds the matrix densely, a bit a cell.
    pub const MAX_CELLS: u64 = 1 << 32;

    /// Refuses a size past the limits, so that callers can ask before they allocate.
    pub fn check_size(rows: usize, columns: usize, ones: usize) -> Result<()> {
        let side = Self::MAX_SIDE;
        require!(
            (1..=side).contains(&rows) && (1..=side).contains(&columns),
            "matrix",
            "must have 1 to {side} rows and columns, got {rows} by {columns}"
        );
        require!(
            rows as u64 * columns as u64 <= Self::MAX_CELLS,
            "matrix",
            "{rows} rows by {columns} columns is past the limit of {} cells",
            Self::MAX_CELLS
        );
        require!(
            ones <= Self::MAX_ONES,
            "matrix",
            "{ones} ones is past the limit of {}",
            Self::MAX_ONES
        );
        Ok(())
    }

    pub fn new(columns: usize, mut rows: Vec<Vec<u32>>) -> Result<Self> {
        Self::check_size(rows.len(), columns, rows.iter().map(Vec::len).sum())?;
        for (index, row) in rows.iter_mut().enumerate() {
            row.sort_unstable();
            require!(
                row.last().is_none_or(|&column| (column as usize) < columns),
                "matrix",
                "row {index} names a column past the last of {columns}"
            );
            require!(
                row.windows(2).all(|pair| pair[0] != pair[1]),
                "matrix",
                "row {index} names a column twice"
            );
        }
        Ok(Self { columns, rows })
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn rows(&self) -> &[Vec<u32>] {
        &self.rows
    }
}
