//! The channel, for the schemes and bounds that are written in Python.

use num_complex::Complex64;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use racfade_core::channel;
use racfade_core::channel::multipath::{Echo, Multipath};

use crate::calls::{InvalidInputError, rows, to_python};

#[pyclass(frozen, module = "racfade._core")]
pub struct Channel(pub channel::Channel);

#[pymethods]
impl Channel {
    #[staticmethod]
    fn rayleigh(antennas: usize) -> PyResult<Self> {
        channel::Channel::rayleigh(antennas).map(Self).map_err(to_python)
    }

    #[staticmethod]
    fn gaussian() -> Self {
        Self(channel::Channel::Gaussian)
    }

    #[staticmethod]
    fn asynchronous() -> Self {
        Self(channel::Channel::Asynchronous)
    }

    /// Each echo is a delay and a power. Times are in symbols, and the offset in turns a symbol.
    #[staticmethod]
    fn multipath(
        antennas: usize,
        echoes: Vec<(f64, f64)>,
        max_delay: f64,
        max_offset: f64,
    ) -> PyResult<Self> {
        let echoes = echoes.into_iter().map(|(delay, power)| Echo { delay, power }).collect();
        let settings = Multipath { antennas, echoes, max_delay, max_offset };
        channel::Channel::multipath(settings).map(Self).map_err(to_python)
    }

    fn codeword_energy(&self, k: usize, ebn0_db: f64) -> f64 {
        self.0.codeword_energy(k, ebn0_db)
    }

    fn normals_needed(&self, users: usize, n: usize) -> usize {
        self.0.normals_needed(users, n)
    }

    /// The received frame, a row for each antenna, and the deep fades at these levels.
    fn transmit<'py>(
        &self,
        codewords: PyReadonlyArray2<'py, Complex64>,
        normals: PyReadonlyArray1<'py, f64>,
        fade_levels: Vec<f64>,
    ) -> PyResult<(Bound<'py, PyArray2<Complex64>>, u64)> {
        let (py, users, n) = (codewords.py(), codewords.shape()[0], codewords.shape()[1]);
        if n == 0 || normals.len() != self.0.normals_needed(users, n) {
            return Err(InvalidInputError::new_err("normals: are not as many as the frame needs"));
        }
        let (codewords, mut normals) = (codewords.as_slice()?, normals.as_slice()?.iter());
        let normal = &mut || normals.next().copied().unwrap_or_default();
        let (y, paths) = py.detach(|| self.0.transmit(codewords, n, normal));
        Ok((rows(py, y, n)?, paths.iter().map(|path| self.0.deep_fades(path, &fade_levels)).sum()))
    }
}
