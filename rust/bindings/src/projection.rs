//! Projection decoding.

use num_complex::Complex64;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use racfade_core::projection::Projector;

use crate::calls::interruptible;

/// The best rows, and the energy of `y` in their span.
#[pyfunction]
pub fn projection_search(
    codebook: PyReadonlyArray2<'_, Complex64>,
    y: PyReadonlyArray1<'_, Complex64>,
    list_size: usize,
    threads: usize,
) -> PyResult<(Vec<usize>, f64)> {
    let (py, codebook, y) = (y.py(), codebook.as_slice()?, y.as_slice()?);
    let best = interruptible(py, |cancel| {
        Projector::new(codebook, y.len(), list_size, cancel)?.search(y, list_size, threads, cancel)
    })?;
    Ok((best.words, best.energy))
}
