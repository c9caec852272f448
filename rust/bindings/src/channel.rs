//! The channel, for the schemes and bounds that are written in Python.

use num_complex::Complex64;
use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use racfade_core::channel::echoes::{Echo, Multipath};
use racfade_core::channel::ofdm::Ofdm;
use racfade_core::channel::{self, Path};

use crate::calls::{InvalidInputError, rows, to_python};

#[pyfunction]
pub fn codeword_energy(is_real: bool, k: usize, ebn0_db: f64) -> f64 {
    channel::codeword_energy(is_real, k, ebn0_db)
}

/// All the users' gains in a row, their delays, and their frequency offsets.
pub type Paths<'py> =
    (Bound<'py, PyArray1<Complex64>>, Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<f64>>);

pub fn arrays_of<'a, 'py>(
    py: Python<'py>,
    paths: impl Iterator<Item = &'a Path> + Clone,
) -> Paths<'py> {
    (
        PyArray1::from_iter(py, paths.clone().flat_map(|path| path.gains.iter().copied())),
        PyArray1::from_iter(py, paths.clone().map(|path| path.delay)),
        PyArray1::from_iter(py, paths.map(|path| path.offset)),
    )
}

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

    /// Each echo is a delay and a power. The limits are those of the delay, the frequency offset and
    /// the Doppler shift, in the core's units. With `subcarriers`, it is OFDM.
    #[staticmethod]
    fn multipath(
        antennas: usize,
        echoes: Vec<(f64, f64)>,
        limits: [f64; 3],
        subcarriers: Option<usize>,
    ) -> PyResult<Self> {
        let echoes = echoes.into_iter().map(|(delay, power)| Echo { delay, power }).collect();
        let [max_delay, max_offset, max_doppler] = limits;
        let multipath = Multipath { antennas, echoes, max_delay, max_offset, max_doppler };
        let made = match subcarriers {
            Some(subcarriers) => channel::Channel::ofdm(Ofdm { multipath, subcarriers }),
            None => channel::Channel::multipath(multipath),
        };
        made.map(Self).map_err(to_python)
    }

    /// The frequencies of the tones that a gain is made of, if it has echoes.
    fn tones(&self, n: usize) -> Vec<f64> {
        self.0.echoes(n).map(|(echoes, duration)| echoes.tones(duration)).unwrap_or_default()
    }

    fn normals_for_a_user(&self, n: usize) -> usize {
        self.0.normals_for_a_user(n)
    }

    fn normals_needed(&self, users: usize, n: usize) -> usize {
        self.0.normals_needed(users, n)
    }

    /// The received frame, a row for each antenna; the deep fades at these levels; and the paths.
    fn transmit<'py>(
        &self,
        codewords: PyReadonlyArray2<'py, Complex64>,
        normals: PyReadonlyArray1<'py, f64>,
        fade_levels: Vec<f64>,
    ) -> PyResult<(Bound<'py, PyArray2<Complex64>>, u64, Paths<'py>)> {
        let (py, users, n) = (codewords.py(), codewords.shape()[0], codewords.shape()[1]);
        if n == 0 || normals.len() != self.0.normals_needed(users, n) {
            return Err(InvalidInputError::new_err("normals: are not as many as the frame needs"));
        }
        let (codewords, mut normals) = (codewords.as_slice()?, normals.as_slice()?.iter());
        let normal = &mut || normals.next().copied().unwrap_or_default();
        let (y, paths, deep_fades) =
            py.detach(|| self.0.transmit((codewords, n), &fade_levels, normal));
        Ok((rows(py, y, n)?, deep_fades, arrays_of(py, paths.iter())))
    }
}
