//! The few shapes that a user's taps are likely to have: the eigenvectors of their covariance.

use super::super::lanczos::Lanczos;
use crate::channel::echoes::{Multipath, sinc};
use crate::simd::{Buffer, dot};

/// The delays, evenly spread, that stand for all those nearest to one whole number.
const FRACTIONS: usize = 7;
const MOST_MODES: usize = 48;
const SOLVER_ROUNDS: usize = 3;
const SOLVER_STEPS: usize = 12;
/// No filter is scaled up for less noise than this share of the mean.
const LEAST_VARIANCE: f32 = 0.1;

#[derive(Clone)]
pub(super) struct Mode {
    /// It has an entry for each lag.
    pub shape: Buffer,
    /// The mean share of a user's energy that lies along it.
    pub share: f32,
}

#[derive(Clone)]
pub(super) struct Modes {
    /// The lags before the user's whole delay.
    pub lead: usize,
    pub lags: usize,
    /// The strongest first.
    pub list: Vec<Mode>,
}

/// How many whole delays there are, from 0 up.
pub fn whole_delays(channel: &Multipath) -> usize {
    channel.max_delay.round() as usize + 1
}

impl Modes {
    /// Those with at least the `least_share`, or the strongest. A delay between two symbols
    /// spreads an echo over all lags, of which `tail` are kept on each side.
    pub fn of(channel: &Multipath, tail: usize, least_share: f32) -> Self {
        let is_on_the_grid = channel.max_delay == 0.0
            && channel.echoes.iter().all(|echo| echo.delay == echo.delay.round());
        let lead = if is_on_the_grid { 0 } else { tail };
        let lags = channel.last_echo().ceil() as usize + 1 + 2 * lead;
        let (first, width) =
            if channel.max_delay < 0.5 { (0.0, channel.max_delay) } else { (-0.5, 1.0) };
        // The covariance is the sum of these vectors' outer products.
        let mut roots = Vec::new();
        for step in 0..FRACTIONS {
            let start = lead as f64 + first + width * (step as f64 + 0.5) / FRACTIONS as f64;
            for echo in &channel.echoes {
                let size = (echo.power / FRACTIONS as f64).sqrt();
                let tap = |lag| size * sinc(lag as f64 - start - echo.delay);
                roots.push(Buffer::rounded(&(0..lags).map(tap).collect::<Vec<_>>()));
            }
        }
        let mut list = Vec::new();
        while let Some(mode) = take_strongest(&mut roots) {
            if !list.is_empty() && mode.share < least_share || list.len() == MOST_MODES {
                break;
            }
            list.push(mode);
        }
        Self { lead, lags, list }
    }

    /// As filters whose outputs are uncorrelated and of variance 1, for noise with this
    /// `covariance` at each lag. What cancellation leaves of loud users lies at the band's edge.
    pub fn whitened(&self, covariance: &[f32]) -> Self {
        let mirrored: Vec<f32> = covariance[1..].iter().rev().chain(covariance).copied().collect();
        let coloured = |filter: &Buffer| {
            let mut product = Buffer::new(self.lags);
            for (tap, row) in filter.iter().zip(mirrored.windows(self.lags).rev()) {
                product.iter_mut().zip(row).for_each(|(sum, entry)| *sum += tap * entry);
            }
            product
        };
        let mut whitened = self.clone();
        // Gram and Schmidt's process, with the covariance as the inner product.
        let mut rest = whitened.list.as_mut_slice();
        while let [Mode { shape, .. }, weaker @ ..] = rest {
            let size = dot(shape, &coloured(shape)).max(LEAST_VARIANCE).sqrt();
            shape.iter_mut().for_each(|tap| *tap /= size);
            let product = coloured(shape);
            for other in weaker.iter_mut() {
                let shared = dot(&other.shape, &product);
                other
                    .shape
                    .iter_mut()
                    .zip(shape.iter())
                    .for_each(|(tap, part)| *tap -= shared * part);
            }
            rest = weaker;
        }
        whitened
    }
}

/// Leaves the `roots` at right angles to it. None once only rounding is left.
fn take_strongest(roots: &mut [Buffer]) -> Option<Mode> {
    let mut shape = roots.iter().max_by(|a, b| dot(a, a).total_cmp(&dot(b, b)))?.clone();
    let size = dot(&shape, &shape).sqrt();
    if size < 1e-4 {
        return None;
    }
    shape.iter_mut().for_each(|tap| *tap /= size);
    let mut solver = Lanczos::new(shape.len());
    let multiply = |vector: &[f32], out: &mut [f32]| {
        out.fill(0.0);
        for root in roots.iter() {
            let along = dot(root, vector);
            out.iter_mut().zip(root.iter()).for_each(|(sum, tap)| *sum += along * tap);
        }
    };
    for _ in 0..SOLVER_ROUNDS {
        solver.improve(&mut shape, (SOLVER_STEPS, size.powi(-2)), multiply);
    }
    let mut share = 0.0;
    for root in roots {
        let along = dot(root, &shape);
        root.iter_mut().zip(shape.iter()).for_each(|(tap, part)| *tap -= along * part);
        share += along * along;
    }
    Some(Mode { shape, share })
}
