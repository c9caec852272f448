//! Samplers. They fill an array from NumPy, which allocates large ones faster.

use numpy::PyReadwriteArray1;
use pyo3::prelude::*;
use racfade_core::sampling::{self, Law};

use crate::calls::{choice, interruptible};

#[pyfunction]
pub fn fill_with_samples(
    mut out: PyReadwriteArray1<'_, f64>,
    law: &str,
    first: f64,
    second: f64,
    seed: u64,
    threads: usize,
) -> PyResult<()> {
    let laws = [
        ("chi-squared", Law::ChiSquared { freedom: first, noncentrality: second }),
        ("beta", Law::Beta { a: first, b: second }),
    ];
    let (py, law) = (out.py(), choice("law", law, &laws)?);
    let out = out.as_slice_mut()?;
    interruptible(py, |cancel| sampling::sample(law, out, seed, threads, cancel))
}
