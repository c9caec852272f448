//! The built-in schemes.

use std::sync::Arc;

use num_complex::Complex64;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use racfade_core::codes::BlindCode;
use racfade_core::random::{Purpose, stream};
use racfade_core::schemes::aloha::{self, Aloha};
use racfade_core::schemes::random_aloha::RandomAloha;
use racfade_core::schemes::receivers::{Codebook, GmSettings, JointSettings, Reduction};
use racfade_core::schemes::spread::{EnergyLimit, Level, Spread, SpreadSettings};
use racfade_core::schemes::{self, decode_frame, encode_frame};

use crate::calls::{InvalidInputError, choice, interruptible, rows, to_python};
use crate::channel::Channel;
use crate::ldpc::Code;
use crate::polar::PolarCode;
use crate::trials::{self, Experiment};

/// The attributes of `racfade.GmDecoder`.
#[derive(FromPyObject)]
struct GmDecoder {
    components: usize,
    merge_distance: f64,
    prune_weight: f64,
    samples: usize,
    outer_iterations: usize,
    inner_iterations: usize,
    symbols: usize,
    attempts: usize,
    separate_parts: bool,
}

impl GmDecoder {
    fn settings(&self, users: usize) -> GmSettings {
        GmSettings {
            users,
            reduction: Reduction {
                prune_weight: self.prune_weight,
                merge_distance: self.merge_distance,
                max_components: self.components,
            },
            samples: self.samples,
            outer_iterations: self.outer_iterations,
            inner_iterations: self.inner_iterations,
            symbols: self.symbols,
            attempts: self.attempts,
            separate_parts: self.separate_parts,
        }
    }
}

#[derive(FromPyObject)]
enum Decoder {
    Gm(GmDecoder),
    Joint { effort: usize },
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct SpreadDesign {
    n: usize,
    slots: usize,
    slot_length: usize,
    has_short_slots: bool,
    signature_bits: usize,
    pilot_length: usize,
    pilot_share: f64,
    effort: usize,
    #[pyo3(default)]
    caution: f64,
    #[pyo3(default)]
    scrambled: bool,
    #[pyo3(default)]
    levels: Vec<[f64; 2]>,
    energy_limit: String,
}

#[derive(FromPyObject)]
enum AnyCode<'py> {
    Ldpc(PyRef<'py, Code>),
    Polar(PyRef<'py, PolarCode>),
}

#[pyclass(frozen, module = "racfade._core")]
pub struct Scheme(Box<dyn schemes::Scheme>);

#[pymethods]
impl Scheme {
    #[staticmethod]
    fn aloha(code: &Code, slots: usize, decoder: Decoder, users: usize) -> PyResult<Self> {
        let decoder = match decoder {
            Decoder::Gm(decoder) => aloha::Decoder::Gm(decoder.settings(users)),
            Decoder::Joint { effort } => {
                aloha::Decoder::Joint(JointSettings::with_effort(effort).map_err(to_python)?)
            }
        };
        let scheme = Aloha::new(code.0.clone(), slots, decoder);
        Ok(Self(Box::new(scheme.map_err(to_python)?)))
    }

    #[staticmethod]
    fn random_aloha(
        codebook: PyReadonlyArray2<'_, Complex64>,
        slots: usize,
        fold: usize,
    ) -> PyResult<Self> {
        let (py, length, words) = (codebook.py(), codebook.shape()[1], codebook.as_slice()?);
        let scheme =
            interruptible(py, |cancel| RandomAloha::new(words, length, slots, fold, cancel));
        Ok(Self(Box::new(scheme?)))
    }

    #[staticmethod]
    fn spread(code: AnyCode, channel: &Channel, design: SpreadDesign) -> PyResult<Self> {
        let knows_the_sign = channel.0.is_real();
        let code: Arc<dyn BlindCode> = match code {
            AnyCode::Ldpc(code) => Arc::new(Codebook::new(code.0.clone()).map_err(to_python)?),
            AnyCode::Polar(code) if code.0.can_ignore_the_sign() || knows_the_sign => {
                code.0.clone()
            }
            AnyCode::Polar(_) => {
                return Err(InvalidInputError::new_err(
                    "code: a polar code needs a CRC, and its last position free, to tell the sign",
                ));
            }
        };
        let limits = [("peak", EnergyLimit::Peak), ("mean", EnergyLimit::Mean)];
        let settings = SpreadSettings {
            channel: channel.0.clone(),
            length: design.n,
            slots: design.slots,
            slot_length: design.slot_length,
            has_short_slots: design.has_short_slots,
            signature_bits: design.signature_bits,
            pilot_length: design.pilot_length,
            pilot_share: design.pilot_share,
            effort: design.effort,
            caution: design.caution,
            scrambled: design.scrambled,
            levels: design.levels.iter().map(|&[share, power]| Level { share, power }).collect(),
            energy_limit: choice("energy_limit", &design.energy_limit, &limits)?,
        };
        Ok(Self(Box::new(Spread::new(code, settings).map_err(to_python)?)))
    }

    #[getter]
    fn k(&self) -> usize {
        self.0.message_bits()
    }

    fn encode<'py>(
        &self,
        messages: PyReadonlyArray2<'py, u8>,
        n: usize,
        energy: f64,
        seed: u64,
    ) -> PyResult<Bound<'py, PyArray2<Complex64>>> {
        let (py, messages) = (messages.py(), messages.as_slice()?);
        let frames = interruptible(py, |cancel| {
            let messages = messages.chunks(self.k());
            let mut frames = vec![Complex64::ZERO; messages.len() * n];
            let rng = &mut stream(Purpose::Sampling, seed, 0);
            for (message, frame) in messages.zip(frames.chunks_exact_mut(n)) {
                cancel.check()?;
                encode_frame(&*self.0, message, energy, rng, frame)?;
            }
            Ok(frames)
        })?;
        rows(py, frames, n)
    }

    /// The list, and the receiver's trace.
    fn decode<'py>(
        &self,
        y: PyReadonlyArray1<'py, Complex64>,
        energy: f64,
    ) -> PyResult<(Bound<'py, PyArray2<u8>>, Bound<'py, PyDict>)> {
        let (py, y) = (y.py(), y.as_slice()?);
        let (list, trace) = interruptible(py, |cancel| decode_frame(&*self.0, y, energy, cancel))?;
        Ok((rows(py, list.concat(), self.k())?, trials::dict_of(py, trace, self.k())?))
    }

    /// One of the trials of `run_trials`, given by its index and the frame's length. It is decoded
    /// if there is a `clock`, which is called for the CPU time.
    fn frame<'py>(
        &self,
        py: Python<'py>,
        experiment: Experiment,
        law: Option<Py<PyAny>>,
        trial: (u64, usize),
        clock: Option<Py<PyAny>>,
        with_codewords: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let frame = experiment.frame(py, &*self.0, law, trial, clock)?;
        let energy = with_codewords.then(|| self.0.codeword_energy(experiment.ebn0_db));
        trials::frame_as_dict(py, &*self.0, frame, trial.1, energy)
    }

    /// Calls `report` with the counts of the newly finished trials, an array for each name,
    /// until the trials end or it returns false. Any `law` is called with a trial's index and its
    /// number of users, for their gains.
    fn run_trials(
        &self,
        experiment: Experiment,
        law: Option<Py<PyAny>>,
        trials: (u64, u64),
        threads: usize,
        report: Bound<'_, PyAny>,
    ) -> PyResult<()> {
        experiment.run(&*self.0, law, trials.0..trials.1, threads, report)
    }
}
