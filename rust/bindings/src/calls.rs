//! Calling the core: errors, the GIL and Ctrl-C.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use numpy::{Element, IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray2};
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use racfade_core::{Cancel, Error};

/// Fewer coded bits than this take milliseconds to encode.
const QUICK_BITS: usize = 100_000;

pyo3::create_exception!(
    racfade,
    InvalidInputError,
    PyValueError,
    "An argument or a file is unusable. The message starts with its name."
);

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Invalid { .. } => InvalidInputError::new_err(error.to_string()),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
    }
}

/// The value that `name` stands for.
pub fn choice<T: Copy>(parameter: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    let chosen = choices.iter().find(|(known, _)| *known == name);
    chosen.map(|&(_, value)| value).ok_or_else(|| {
        let known: Vec<&str> = choices.iter().map(|&(known, _)| known).collect();
        let known = known.join(", ");
        InvalidInputError::new_err(format!("{parameter}: must be one of {known}, got '{name}'"))
    })
}

/// Runs `work` on another thread, without the GIL, while this one lets Python handle signals.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Cancel) -> racfade_core::Result<T> + Send,
) -> PyResult<T> {
    let cancel = &Cancel::default();
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            scope.spawn(move || drop(sender.send(work(cancel))));
            loop {
                match receiver.recv_timeout(Duration::from_millis(50)) {
                    Ok(result) => return result.map_err(to_python),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| cancel.raise())?;
                    }
                    Err(RecvTimeoutError::Disconnected) => unreachable!("the worker panicked"),
                }
            }
        })
    })
}

/// As `interruptible`, but work that `is_quick` stays on this thread: a new one would cost more.
pub fn interruptible_unless<T: Send>(
    is_quick: bool,
    py: Python<'_>,
    work: impl FnOnce(&Cancel) -> racfade_core::Result<T> + Send,
) -> PyResult<T> {
    if is_quick {
        py.detach(|| work(&Cancel::default())).map_err(to_python)
    } else {
        interruptible(py, work)
    }
}

/// `values` as a NumPy array with rows of `width`.
pub fn rows<T: Element>(
    py: Python<'_>,
    values: Vec<T>,
    width: usize,
) -> PyResult<Bound<'_, PyArray2<T>>> {
    let height = values.len() / width;
    values.into_pyarray(py).reshape([height, width])
}

/// Encodes each row of `k` bits as one of `n`.
pub fn encode_rows<'py>(
    messages: PyReadonlyArray2<'py, u8>,
    (n, k): (usize, usize),
    encode: impl Fn(&[u8], &mut [u8]) + Sync,
) -> PyResult<Bound<'py, PyArray2<u8>>> {
    let (py, messages) = (messages.py(), messages.as_slice()?);
    if !messages.len().is_multiple_of(k) {
        return Err(InvalidInputError::new_err(format!("messages: need {k} bits each")));
    }
    let bits = messages.len() / k * n;
    let words = interruptible_unless(bits < QUICK_BITS, py, |cancel| {
        let mut words = vec![0; bits];
        for (message, word) in messages.chunks_exact(k).zip(words.chunks_exact_mut(n)) {
            cancel.check()?;
            encode(message, word);
        }
        Ok(words)
    })?;
    rows(py, words, n)
}
