//! Fading at several antennas.
//!
//! At its signature's places, a user is a real matrix of rank one: its symbols times its gains' real
//! and imaginary parts. So the largest singular value tells who is there, and its vector is the gain
//! up to sign. With one antenna this is the test of [`stretch`](super::stretch).

use std::f64::consts::LN_2;

use num_complex::Complex64;

use super::super::Spread;
use super::super::scan::Scanner;
use super::lanczos::Lanczos;
use super::rows::Rows;
use super::whitening::Whitener;
use super::{Candidate, Residual};
use crate::codes::{Observation, Pace, strength_with_many_gains};
use crate::schemes::Scheme;
use crate::simd::{Buffer, dot, widely};
use crate::{Cancel, Result};

/// A signature whose power is so many deviations below the noise's is not looked at.
const DIMMEST: f32 = -1.0;
/// Lanczos steps from nothing, and from the last vector.
const COLD_STEPS: usize = 11;
const WARM_STEPS: usize = 4;
/// Words on one signature can be much alike, so their gains settle slowly.
const SHARED_ROUNDS: usize = 12;
/// A word is dropped once its strength is below this share of ln(words).
const SPENT: f64 = 0.65;
/// Gains are refitted until a sweep leaves more than this share of the noise.
const SETTLED: f32 = 0.97;
const MOST_SWEEPS: usize = 30;

struct User {
    signature: usize,
    symbols: Vec<f32>,
    /// The received amplitudes of one symbol.
    gain: Buffer,
    /// Received along the word, noise included.
    energy: f32,
}

pub(in super::super) struct Antennas<'a> {
    scheme: &'a Spread,
    scanner: Scanner<'a, 1>,
    rows: Rows,
    data_energy: f64,
    users: Vec<User>,
    /// For each signature, its singular vector so far, or zeros.
    directions: Buffer,
    /// The noise just after the last whitening, if there was one.
    whitened_at: Option<f32>,
    lanczos: Lanczos,
    work: [Buffer; 2],
}

impl<'a> Antennas<'a> {
    pub fn new(scheme: &'a Spread) -> Self {
        let signatures = &scheme.signatures;
        let rows = Rows::new(signatures.span(), scheme.channel.antennas());
        Self {
            scheme,
            scanner: Scanner::new(signatures),
            data_energy: 0.0,
            users: Vec::new(),
            directions: Buffer::new(signatures.count * rows.stride),
            whitened_at: None,
            lanczos: Lanczos::new(rows.stride),
            work: [rows.stride; 2].map(Buffer::new),
            rows,
        }
    }

    fn antennas(&self) -> f32 {
        self.scheme.channel.antennas() as f32
    }

    fn measure_energy(&mut self) {
        self.data_energy = self.rows.energy();
    }

    /// What is left of the noise alone, since each fitted gain takes some of it.
    fn floor(&self) -> f32 {
        (1.0 - self.users.len() as f32 / self.rows.places() as f32).max(0.1)
    }

    /// The noise in its worst direction. Cancelling in whitened rows lowers only the others.
    fn loudest(&self) -> f32 {
        self.noise().max(self.whitened_at.unwrap_or(0.0))
    }

    fn direction(&mut self, signature: usize) -> &mut [f32] {
        &mut self.directions[signature * self.rows.stride..][..self.rows.stride]
    }

    /// Improves the signature's singular vector, and returns its score.
    fn refine(&mut self, signature: usize) -> f32 {
        let (signatures, scale) = (&self.scheme.signatures, 2.0 / self.loudest());
        let roots = [signatures.segments as f32, 2.0 * self.antennas()].map(f32::sqrt);
        // The largest eigenvalue of noise, and its scatter (Johnstone, 2001).
        let edge = (roots[0] + roots[1]).powi(2);
        let scatter = edge.sqrt() * (1.0 / roots[0] + 1.0 / roots[1]).cbrt();

        self.rows.choose(signatures.places(signature));
        let direction = &mut self.directions[signature * self.rows.stride..][..self.rows.stride];
        let (is_cold, antennas) =
            (dot(direction, direction) == 0.0, self.scheme.channel.antennas());
        if is_cold {
            let parts = &mut direction[..2 * antennas];
            // Any start serves, unless it is orthogonal to gains that somebody set by hand.
            parts.iter_mut().zip(1..).for_each(|(part, at)| *part = (at as f32).sqrt().sin());
            let size = dot(direction, direction).sqrt();
            direction.iter_mut().for_each(|part| *part /= size);
        }
        let steps = if is_cold { COLD_STEPS } else { WARM_STEPS };
        let mut multiply = |gain: &[f32], out: &mut [f32]| self.rows.stretch(gain, out);
        let value = widely(
            #[inline(always)]
            || self.lanczos.improve(direction, (steps.min(2 * antennas), scale), &mut multiply),
        );
        // About minus ln of the chance that noise gets so far, by the Tracy-Widom law.
        let excess = (value - edge) / scatter + 1.7;
        2.0 / 3.0 * excess * excess.abs().sqrt()
    }

    /// Correlated antennas colour the interference, which the scan and the decoder take for white.
    fn whiten(&mut self) {
        // A word that uses every place cannot be told from interference.
        let is_dense = self.scheme.signatures.is_dense();
        // Once begun, it goes on: the directions that cancellation quietens are those of the users.
        if is_dense || !(self.whitened_at.is_some() || Whitener::is_needed(&self.rows)) {
            return;
        }
        if let Some(whitener) = Whitener::of(&self.rows) {
            let (antennas, gains) = (self.rows.antennas, self.users.iter_mut());
            whitener.apply(antennas, self.rows.all_mut().chain(gains.map(|user| &mut *user.gain)));
            self.measure_energy();
            self.whitened_at = Some(self.noise());
            let stride = self.rows.stride;
            let is_warm = |direction: &&mut [f32]| dot(direction, direction) > 0.0;
            whitener.apply(antennas, self.directions.chunks_exact_mut(stride).filter(is_warm));
            for direction in self.directions.chunks_exact_mut(stride).filter(is_warm) {
                let size = dot(direction, direction).sqrt();
                direction.iter_mut().for_each(|part| *part /= size);
            }
        }
    }

    /// Fits a user's gains again, shrunk by the share of them that is noise (James and Stein).
    fn refit_user(&mut self, index: usize) {
        // Whitened gains lie mostly in a few directions, where shrinking would leave too much.
        let fitted_noise =
            if self.whitened_at.is_some() { 0.0 } else { self.antennas() * self.noise() };
        let (User { signature, symbols, gain, energy }, [rest, step]) =
            (&mut self.users[index], &mut self.work);
        let length = symbols.len() as f32;
        self.rows.choose(self.scheme.signatures.places(*signature));
        self.rows.correlate(symbols, rest);
        for ((step, rest), gain) in step.iter_mut().zip(rest.iter()).zip(gain.iter()) {
            *step = gain + rest / length;
        }
        *energy = length * dot(step, step);
        let shrink = 1.0 - fitted_noise / energy.max(fitted_noise).max(f32::MIN_POSITIVE);
        for (step, gain) in step.iter_mut().zip(gain.iter_mut()) {
            *step = shrink * *step - *gain;
            *gain += *step;
        }
        self.rows.subtract(symbols, step);
        let explained = f64::from(2.0 * dot(step, rest) - length * dot(step, step));
        self.data_energy -= explained;
        // A large part was removed, so what is left would be mostly rounding.
        if explained > self.data_energy {
            self.measure_energy();
        }
    }
}

impl Residual for Antennas<'_> {
    fn load(&mut self, y: &[Complex64], _energy: f64) {
        self.rows.load(y, self.scheme.signatures.pilot_length);
        self.measure_energy();
        self.users.clear();
        self.whitened_at = None;
        self.directions.fill(0.0);
    }

    fn noise(&self) -> f32 {
        ((self.data_energy / self.rows.places() as f64) as f32 / self.antennas()).max(self.floor())
    }

    fn scan(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        let (noise, antennas, rows) = (self.noise(), self.antennas(), &self.rows);
        let power = |place| dot(rows.row(place), rows.row(place)) / noise;
        self.scanner.add_up(|place| [power(place) - antennas], cancel)?;
        let deviation = (antennas * self.scheme.signatures.segments as f32).sqrt();
        self.scanner.read(0..self.scheme.signatures.count, |signature, [sum]| {
            if sum > DIMMEST * deviation {
                found.push((sum, signature));
            }
        });
        for (score, signature) in found.iter_mut() {
            cancel.check()?;
            *score = self.refine(*signature);
        }
        found.retain(|&(score, _)| score > least);
        Ok(())
    }

    fn observe(&mut self, signature: usize, least: f32, seen: &mut Observation) -> f32 {
        let score = self.refine(signature);
        if score >= least {
            self.rows.transpose(
                self.scheme.signatures.places(signature),
                self.loudest().sqrt().recip(),
                &mut seen.columns,
            );
            seen.direction.copy_from_slice(&self.direction(signature)[..seen.columns.len()]);
        }
        score
    }

    fn margin(&self) -> f64 {
        0.0
    }

    fn subtract(&mut self, signature: usize, symbols: &[f64]) {
        let symbols = symbols.iter().map(|&symbol| symbol as f32).collect();
        self.users.push(User {
            signature,
            symbols,
            gain: Buffer::new(self.rows.stride),
            energy: 0.0,
        });
        self.refit_user(self.users.len() - 1);
        self.direction(signature).fill(0.0);
    }

    fn restore(&mut self, index: usize) {
        let User { signature, symbols, mut gain, .. } = self.users.swap_remove(index);
        gain.iter_mut().for_each(|part| *part = -*part);
        self.rows.choose(self.scheme.signatures.places(signature));
        self.rows.subtract(&symbols, &gain);
        self.data_energy += f64::from(dot(&gain, &gain)) * symbols.len() as f64;
        self.direction(signature).fill(0.0);
    }

    fn refit(&mut self) {
        let mut order: Vec<usize> = (0..self.users.len()).collect();
        order.sort_by_key(|&index| self.users[index].signature);
        let signatures: Vec<_> = self.users.iter().map(|user| user.signature).collect();
        // At a high SNR, what one sweep leaves would pass for more users.
        for _ in 0..MOST_SWEEPS {
            let before = self.noise();
            for together in order.chunk_by(|&a, &b| signatures[a] == signatures[b]) {
                let rounds = if together.len() > 1 { SHARED_ROUNDS } else { 1 };
                together.repeat(rounds).into_iter().for_each(|index| self.refit_user(index));
            }
            self.measure_energy();
            if self.noise() > SETTLED * before {
                break;
            }
        }
        self.whiten();
    }

    fn strength(&self, index: usize) -> f64 {
        self.users[index].energy.into()
    }

    fn is_spent(&self, index: usize) -> bool {
        // The other words can explain a share of any word, which is no evidence for it.
        let own = self.users[index].energy * self.floor().powi(2) / self.noise();
        let nats = self.scheme.message_bits() as f64 * LN_2;
        strength_with_many_gains(own.into(), self.antennas().into()) < SPENT * nats
    }

    /// The noise is a mean over all directions, but the users crowd into a few.
    fn visibility(&self) -> f32 {
        if self.whitened_at.is_some() { 0.08 } else { 1.0 }
    }

    fn pace(&self, pace: Pace) -> Pace {
        Pace { slack: pace.slack + 1.0, ..pace }
    }
}
