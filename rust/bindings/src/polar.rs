//! Polar codes.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use racfade_core::Cancel;
use racfade_core::codes::polar;

use crate::calls::{encode_rows, interruptible_unless, rows, to_python};

/// Fewer LLRs times paths than this take a few milliseconds: not worth a thread to watch for Ctrl-C.
const QUICK_WORK: usize = 5_000_000;

#[pyfunction]
pub fn polar_frozen_set(n: usize, free: usize) -> PyResult<Vec<usize>> {
    polar::frozen_set(n, free).map_err(to_python)
}

#[pyclass(frozen, module = "racfade._core")]
pub struct PolarCode(pub Arc<polar::PolarCode>);

type Decoded<'py> = (
    Bound<'py, PyArray2<u8>>,
    Bound<'py, PyArray1<f32>>,
    Bound<'py, PyArray1<bool>>,
    Bound<'py, PyArray1<bool>>,
);

#[pymethods]
impl PolarCode {
    #[new]
    fn new(n: usize, frozen: Vec<usize>, polynomial: u64) -> PyResult<Self> {
        Ok(Self(Arc::new(polar::PolarCode::new(n, &frozen, polynomial).map_err(to_python)?)))
    }

    #[getter]
    fn k(&self) -> usize {
        self.0.k()
    }

    fn encode<'py>(
        &self,
        messages: PyReadonlyArray2<'py, u8>,
    ) -> PyResult<Bound<'py, PyArray2<u8>>> {
        encode_rows(messages, (self.0.n(), self.0.k()), |message, word| {
            self.0.encode(message, word)
        })
    }

    fn decode<'py>(
        &self,
        llr: PyReadonlyArray2<'py, f32>,
        paths: usize,
        shown: usize,
        threads: usize,
    ) -> PyResult<Decoded<'py>> {
        let (py, llr) = (llr.py(), llr.as_slice()?);
        let decode =
            |cancel: &Cancel| polar::decode_batch(&self.0, llr, (paths, shown), threads, cancel);
        let out = interruptible_unless(llr.len().saturating_mul(paths) < QUICK_WORK, py, decode)?;
        Ok((
            rows(py, out.messages, self.0.k())?,
            out.metrics.into_pyarray(py),
            out.fits.into_pyarray(py),
            out.converged.into_pyarray(py),
        ))
    }
}
