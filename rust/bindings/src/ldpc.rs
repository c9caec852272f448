//! LDPC codes.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use racfade_core::Cancel;
use racfade_core::codes::ldpc::{self, BpOptions, Matrix, Rule, Schedule};

use crate::calls::{choice, encode_rows, interruptible, interruptible_unless, rows, to_python};

/// Fewer edge updates than this take a few milliseconds: not worth a thread to watch for Ctrl-C.
const QUICK_WORK: usize = 5_000_000;

#[pyfunction]
pub fn check_matrix_size(rows: usize, columns: usize, ones: usize) -> PyResult<()> {
    Matrix::check_size(rows, columns, ones).map_err(to_python)
}

#[pyfunction]
pub fn lift_protograph(
    py: Python<'_>,
    base: Vec<Vec<usize>>,
    lift: usize,
    seed: u64,
    attempts: usize,
) -> PyResult<Vec<Vec<u32>>> {
    let matrix =
        interruptible(py, |cancel| ldpc::lift_protograph(&base, lift, (seed, attempts), cancel))?;
    Ok(matrix.rows().to_vec())
}

#[pyclass(frozen, module = "racfade._core")]
pub struct Code(pub Arc<ldpc::Code>);

type Decoded<'py> = (
    Bound<'py, PyArray2<u8>>,
    Bound<'py, PyArray2<f32>>,
    Bound<'py, PyArray1<bool>>,
    Bound<'py, PyArray1<u32>>,
);

#[pymethods]
impl Code {
    #[new]
    fn new(
        py: Python<'_>,
        columns: usize,
        rows: Vec<Vec<u32>>,
        punctured: Vec<usize>,
    ) -> PyResult<Self> {
        let build =
            |cancel: &Cancel| ldpc::Code::new(Matrix::new(columns, rows)?, &punctured, cancel);
        Ok(Self(Arc::new(interruptible(py, build)?)))
    }

    fn with_message_first(&self, py: Python<'_>) -> PyResult<Self> {
        Ok(Self(Arc::new(interruptible(py, |cancel| self.0.with_message_first(cancel))?)))
    }

    #[getter]
    fn n(&self) -> usize {
        self.0.n()
    }

    #[getter]
    fn k(&self) -> usize {
        self.0.k()
    }

    fn message_columns(&self) -> Vec<usize> {
        self.0.message_columns().to_vec()
    }

    fn is_self_complementary(&self) -> bool {
        self.0.is_self_complementary()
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
        iterations: usize,
        rule: (String, f32),
        schedule: &str,
        early_stop: bool,
        threads: usize,
    ) -> PyResult<Decoded<'py>> {
        let rules =
            [("sum-product", Rule::SumProduct), ("min-sum", Rule::MinSum { scale: rule.1 })];
        let schedules = [("flooding", Schedule::Flooding), ("layered", Schedule::Layered)];
        let options = BpOptions {
            rule: choice("rule", &rule.0, &rules)?,
            schedule: choice("schedule", schedule, &schedules)?,
            iterations,
            early_stop,
        };
        let (py, llr) = (llr.py(), llr.as_slice()?);
        let decode = |cancel: &Cancel| ldpc::decode_batch(&self.0, llr, &options, threads, cancel);
        let edges: usize = self.0.matrix().rows().iter().map(Vec::len).sum();
        let work = (llr.len() / self.0.n() * edges).saturating_mul(iterations);
        let out = interruptible_unless(work < QUICK_WORK, py, decode)?;
        Ok((
            rows(py, out.messages, self.0.k())?,
            rows(py, out.llr, self.0.n())?,
            out.converged.into_pyarray(py),
            out.iterations.into_pyarray(py),
        ))
    }
}
