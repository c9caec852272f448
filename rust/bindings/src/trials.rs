//! The trial loop, and single frames of it.

use std::collections::{BTreeMap, HashMap};
use std::ops::{ControlFlow, Range};
use std::sync::Mutex;

use num_complex::Complex64;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use racfade_core::Error;
use racfade_core::schemes::{Scheme, Trace};
use racfade_core::trials::{self, Clock, Csi, Frame, Law, Outcome};

use crate::calls::{choice, interruptible, rows, to_python};
use crate::channel::arrays_of;

/// The attributes of the Python `CoreExperiment`.
#[derive(FromPyObject)]
pub struct Experiment {
    users: usize,
    is_poisson: bool,
    pub ebn0_db: f64,
    csi: String,
    fade_levels: Vec<f64>,
    seed: u64,
    fold: Option<usize>,
}

fn counts_of(outcome: &Outcome) -> HashMap<&'static str, u64> {
    Outcome::FIELDS.into_iter().map(|(name, read)| (name, read(outcome))).collect()
}

/// A list's counts, by name.
#[pyfunction]
pub fn score(
    sent: PyReadonlyArray2<'_, u8>,
    list: PyReadonlyArray2<'_, u8>,
    is_cut: bool,
) -> PyResult<HashMap<&'static str, u64>> {
    let k = sent.shape()[1].max(1);
    Ok(counts_of(&trials::score(sent.as_slice()?.chunks(k), list.as_slice()?.chunks(k), is_cut)))
}

impl Experiment {
    /// Hands itself to `work` as the core takes it. What the `law` raises comes out unchanged.
    fn in_the_core<T>(
        &self,
        law: Option<Py<PyAny>>,
        work: impl FnOnce(&trials::Experiment) -> PyResult<T>,
    ) -> PyResult<T> {
        let cases = [("blind", Csi::Blind), ("count", Csi::Count), ("full", Csi::Full)];
        // Trials run side by side, and the error to be told is that of the first.
        let raised = Mutex::new(BTreeMap::new());
        let lock = || raised.lock().expect("no thread panics while it holds the lock");
        let draw = |law: &Py<PyAny>, index: u64, users: usize| {
            Python::attach(|py| {
                let gains = law.bind(py).call1((index, users))?;
                Ok(gains.extract::<PyReadonlyArray2<Complex64>>()?.to_vec()?)
            })
            .map_err(|error: PyErr| {
                lock().insert(index, error);
                Error::Cancelled
            })
        };
        let law = law.map(|law| move |index, users| draw(&law, index, users));
        let experiment = trials::Experiment {
            law: law.as_ref().map(|law| law as Law),
            users: self.users,
            is_poisson: self.is_poisson,
            ebn0_db: self.ebn0_db,
            csi: choice("csi", &self.csi, &cases)?,
            fold: self.fold.unwrap_or(self.users),
            fade_levels: self.fade_levels.clone(),
            seed: self.seed,
        };
        work(&experiment).map_err(|error| lock().pop_first().map_or(error, |(_, own)| own))
    }

    pub fn run(
        &self,
        scheme: &dyn Scheme,
        law: Option<Py<PyAny>>,
        trials: Range<u64>,
        threads: usize,
        report: Bound<'_, PyAny>,
    ) -> PyResult<()> {
        let (py, report) = (report.py(), report.unbind());
        let relay = |outcomes: &[Outcome]| {
            let go_on = Python::attach(|py| {
                py.check_signals()?;
                let counts = PyDict::new(py);
                for (name, read) in Outcome::FIELDS {
                    counts.set_item(name, PyArray1::from_iter(py, outcomes.iter().map(read)))?;
                }
                report.call1(py, (counts,))?.is_truthy(py)
            });
            match go_on {
                Ok(true) => ControlFlow::Continue(()),
                stop => ControlFlow::Break(stop.map(drop)),
            }
        };
        let flow = self.in_the_core(law, |experiment| {
            let run = || trials::run_trials(scheme, experiment, trials, threads, relay);
            py.detach(run).map_err(to_python)
        })?;
        flow.break_value().unwrap_or(Ok(()))
    }

    pub fn frame(
        &self,
        py: Python<'_>,
        scheme: &dyn Scheme,
        law: Option<Py<PyAny>>,
        trial: (u64, usize),
        clock: Option<Py<PyAny>>,
    ) -> PyResult<Frame> {
        let read = |clock: &Py<PyAny>| {
            Python::attach(|py| clock.call0(py)?.extract(py)).unwrap_or(f64::NAN)
        };
        let clock = clock.map(|clock| move || read(&clock));
        self.in_the_core(law, |experiment| {
            interruptible(py, |cancel| {
                let clock = clock.as_ref().map(|clock| clock as Clock);
                trials::frame(scheme, experiment, trial, clock, cancel)
            })
        })
    }
}

pub fn dict_of(py: Python<'_>, trace: Trace, k: usize) -> PyResult<Bound<'_, PyDict>> {
    let (messages, gains): (Vec<_>, Vec<_>) = trace.fits.into_iter().unzip();
    let width = gains.first().map_or(1, Vec::len);
    let dict = PyDict::new(py);
    dict.set_item("tried", PyArray1::from_vec(py, trace.tried))?;
    dict.set_item("messages", rows(py, messages.concat(), k)?)?;
    dict.set_item("gains", rows(py, gains.concat(), width)?)?;
    dict.set_item("lags_from", trace.lags_from)?;
    Ok(dict)
}

/// With the codewords, if their `energy` is given.
pub fn frame_as_dict<'py>(
    py: Python<'py>,
    scheme: &dyn Scheme,
    frame: Frame,
    n: usize,
    energy: Option<f64>,
) -> PyResult<Bound<'py, PyDict>> {
    let (k, length, users) = (scheme.message_bits(), scheme.slot_length(), &frame.users);
    let mut x = Vec::new();
    if let Some(energy) = energy {
        x.resize(users.len() * n, Complex64::ZERO);
        for (user, word) in users.iter().zip(x.chunks_exact_mut(n)) {
            let slot = &mut word[user.slot * length..][..length];
            scheme.add_signal(&user.message, &[energy.sqrt().into()], slot);
        }
    }
    let messages = users.iter().flat_map(|user| user.message.iter().copied()).collect();
    let dict = PyDict::new(py);
    dict.set_item("messages", rows(py, messages, k)?)?;
    dict.set_item("x", rows(py, x, n)?)?;
    dict.set_item("paths", arrays_of(py, users.iter().map(|user| &user.path)))?;
    dict.set_item("y", rows(py, frame.y, n)?)?;
    dict.set_item("listed", rows(py, frame.list.concat(), k)?)?;
    dict.set_item("trace", dict_of(py, frame.trace, k)?)?;
    dict.set_item("decode_seconds", frame.decode_seconds)?;
    dict.set_item("counts", counts_of(&frame.outcome))?;
    Ok(dict)
}
