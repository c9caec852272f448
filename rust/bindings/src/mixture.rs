//! Gaussian mixtures. The Python class checks the values.

use num_complex::Complex64;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use racfade_core::mixture::{self, Component, Field};
use racfade_core::random::{Purpose, stream};

use crate::calls::{InvalidInputError, interruptible};

#[pyclass(frozen, module = "racfade._core")]
pub struct Mixture(mixture::Mixture);

#[pymethods]
impl Mixture {
    #[new]
    fn new(components: Vec<(f64, Complex64, f64)>, is_complex: bool) -> PyResult<Self> {
        if components.is_empty() {
            return Err(InvalidInputError::new_err("weights: a mixture needs a component"));
        }
        let components = (components.into_iter()).map(|(log_weight, mean, variance)| Component {
            log_weight,
            mean,
            variance,
        });
        let field = if is_complex { Field::Complex } else { Field::Real };
        Ok(Self(mixture::Mixture::new(field, components.collect())))
    }

    fn is_complex(&self) -> bool {
        self.0.field() == Field::Complex
    }

    fn log_weights<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_iter(py, self.0.components().iter().map(|c| c.log_weight))
    }

    fn means<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<Complex64>> {
        PyArray1::from_iter(py, self.0.components().iter().map(|c| c.mean))
    }

    fn variances<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_iter(py, self.0.components().iter().map(|c| c.variance))
    }

    fn convolve(&self, other: &Self) -> Self {
        Self(self.0.convolve(&other.0))
    }

    fn multiply(&self, other: &Self) -> Self {
        Self(self.0.multiply(&other.0))
    }

    fn prune(&self, weight: f64) -> Self {
        Self(self.0.clone().prune(weight))
    }

    fn merge(&self, py: Python<'_>, distance: f64) -> Self {
        py.detach(|| Self(self.0.clone().merge(distance)))
    }

    fn cap(&self, count: usize) -> Self {
        Self(self.0.clone().cap(count))
    }

    fn sample<'py>(
        &self,
        py: Python<'py>,
        size: usize,
        seed: u64,
    ) -> Bound<'py, PyArray1<Complex64>> {
        let mut draws = vec![Complex64::ZERO; size];
        py.detach(|| self.0.sample(&mut stream(Purpose::Sampling, seed, 0), &mut draws));
        draws.into_pyarray(py)
    }

    fn log_density<'py>(
        &self,
        points: PyReadonlyArray1<'py, Complex64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, points) = (points.py(), points.as_slice()?);
        let values: Vec<f64> = interruptible(py, |cancel| {
            points.iter().map(|&at| cancel.check().map(|()| self.0.log_density(at))).collect()
        })?;
        Ok(values.into_pyarray(py))
    }
}
