//! The costly parts of the random-coding bounds.

use num_complex::Complex64;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use racfade_core::bounds::frame::{self, Statistic};
use racfade_core::bounds::greedy::{Greedy, ListDecoder, Tilt};
use racfade_core::bounds::ngo::Ngo;
use racfade_core::bounds::slot::{self, LEADING_COLUMNS, Slot};

use crate::calls::{interruptible, rows};
use crate::channel::Channel;

/// The attributes of the Python `Collision`.
#[derive(FromPyObject)]
pub struct Collision {
    length: usize,
    users: usize,
    gaussian: bool,
}

#[pyfunction]
pub fn slot_bound_samples(
    py: Python<'_>,
    collision: Collision,
    energy: f64,
    log_counts: Vec<f64>,
    replicates: (usize, usize),
    seed: u64,
    threads: usize,
) -> PyResult<Bound<'_, PyArray2<f64>>> {
    let width = LEADING_COLUMNS + log_counts.len();
    let Collision { length, users, gaussian } = collision;
    let slot = Slot { length, energy, users, gaussian, log_counts };
    let samples = interruptible(py, |cancel| {
        slot::sample(&slot, replicates.0..replicates.1, seed, threads, cancel)
    })?;
    rows(py, samples, width)
}

#[derive(FromPyObject)]
pub enum Given {
    Thresholds(Vec<f64>),
    Noise(f64),
}

#[pyfunction]
pub fn frame_bound_samples<'py>(
    users_and_listed: (usize, usize),
    given: Given,
    pivots: PyReadonlyArray1<'py, f64>,
    seed_and_first: (u64, u64),
    threads: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let statistic = match given {
        Given::Noise(noise) => Statistic::Sinr { noise },
        Given::Thresholds(thresholds) => Statistic::BearableNoise { thresholds },
    };
    let (py, pivots) = (pivots.py(), pivots.as_slice()?);
    let samples = interruptible(py, |cancel| {
        frame::sample(users_and_listed, &statistic, pivots, seed_and_first, threads, cancel)
    })?;
    rows(py, samples, users_and_listed.1)
}

/// The attributes of the Python `Plan`.
#[derive(FromPyObject)]
pub struct GreedyPlan {
    users: usize,
    length: usize,
    message_bits: usize,
    tilts: Vec<(f64, usize, f64, f64, f64)>,
    aimed_at: usize,
    is_poisson: bool,
    decoders: Vec<(f64, f64, usize)>,
    levels: Vec<Vec<f64>>,
}

#[pyfunction]
pub fn greedy_samples<'py>(
    py: Python<'py>,
    channel: &Channel,
    plan: GreedyPlan,
    gains: Option<Vec<PyReadonlyArray2<'py, Complex64>>>,
    energies: Vec<f64>,
    seed_and_range: (u64, u64, u64),
    threads: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (seed, first, end) = seed_and_range;
    let tilt = |(share, users, size, pull, noise)| Tilt { share, users, size, pull, noise };
    let decoder = |(stop, fill, cap)| ListDecoder { stop, fill, cap };
    let problem = Greedy {
        channel: channel.0.clone(),
        users: plan.users,
        length: plan.length,
        message_bits: plan.message_bits,
        tilts: plan.tilts.into_iter().map(tilt).collect(),
        aimed_at: plan.aimed_at,
        is_poisson: plan.is_poisson,
        decoders: plan.decoders.into_iter().map(decoder).collect(),
        levels: plan.levels,
    };
    let width = problem.width();
    let slices = gains.as_ref().map(|gains| gains.iter().map(|each| each.as_slice()).collect());
    let slices: Option<Vec<&[Complex64]>> = Option::<Result<_, _>>::transpose(slices)?;
    let samples = interruptible(py, |cancel| {
        problem.sample(slices.as_deref(), &energies, (seed, first..end), threads, cancel)
    })?;
    rows(py, samples, width)
}

/// The attributes of the Python `_Counts`.
#[derive(FromPyObject)]
pub struct NgoCounts {
    length: f64,
    nats: f64,
    least: usize,
    chances: Vec<f64>,
    negligible: f64,
}

#[pyfunction]
pub fn ngo_sums(
    counts: NgoCounts,
    estimates: PyReadonlyArray2<'_, f64>,
    power: f64,
    radius: usize,
    enough: f64,
    threads: usize,
) -> PyResult<(f64, f64)> {
    let NgoCounts { length, nats, least: least_count, ref chances, negligible } = counts;
    let (py, estimates) = (estimates.py(), estimates.as_slice()?);
    let ngo = Ngo { length, nats, power, radius, least_count, chances, estimates, negligible };
    interruptible(py, |cancel| ngo.sums(enough, threads, cancel))
}
