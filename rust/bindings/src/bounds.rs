//! The sampling behind the random-coding bounds.

use numpy::PyArray2;
use pyo3::prelude::*;
use racfade_core::slot_bound::{self, LEADING_COLUMNS, Slot};

use crate::calls::{interruptible, rows};

#[pyfunction]
pub fn slot_bound_samples(
    py: Python<'_>,
    length: usize,
    energy: f64,
    log_counts: Vec<f64>,
    replicates: (usize, usize),
    seed: u64,
    threads: usize,
) -> PyResult<Bound<'_, PyArray2<f64>>> {
    let width = LEADING_COLUMNS + log_counts.len();
    let slot = Slot { length, energy, log_counts };
    let samples = interruptible(py, |cancel| {
        slot_bound::sample(&slot, replicates.0..replicates.1, seed, threads, cancel)
    })?;
    rows(py, samples, width)
}
