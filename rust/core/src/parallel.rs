//! Thread pools and cancellation.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result, require};

pub const MAX_THREADS: usize = 1024;

/// A flag that long computations poll, so that another thread can stop them.
#[derive(Debug, Default)]
pub struct Cancel(AtomicBool);

impl Cancel {
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Fails with [`Error::Cancelled`] once the flag is raised.
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// A pool for one call. Rayon's global pool would hang in a process forked from Python.
pub(crate) fn pool(threads: usize) -> Result<ThreadPool> {
    require!(
        (1..=MAX_THREADS).contains(&threads),
        "threads",
        "must be from 1 to {MAX_THREADS}, got {threads}"
    );
    ThreadPoolBuilder::new().num_threads(threads).build().map_err(|cause| Error::Invalid {
        parameter: "threads",
        problem: format!("could not start {threads} threads ({cause}); ask for fewer"),
    })
}
