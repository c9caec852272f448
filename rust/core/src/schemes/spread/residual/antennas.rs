//! Fading at several antennas.
//!
//! At its signature's places, a user is a real matrix of rank one: its symbols times its gains' real
//! and imaginary parts. So the largest singular value tells who is there, and its vector is the gain
//! up to sign. With one antenna this is the test of [`stretch`](super::stretch).

use std::f64::consts::LN_2;

use num_complex::Complex64;

use super::super::Spread;
use super::super::scan::Scanner;
use super::super::signatures::Places;
use super::directions::{Directions, score_of};
use super::rows::Rows;
use super::sweeps::{Swept, is_fresh};
use super::whitening::{Whitener, Whitenings};
use super::{Candidate, Residual};
use crate::codes::{Observation, Pace, strength_with_many_gains};
use crate::schemes::Scheme;
use crate::simd::{Buffer, dot};
use crate::{Cancel, Result};

/// A signature whose power is so many deviations below the noise's is not looked at.
const DIMMEST: f32 = -1.0;
/// Lanczos steps from the last vector, in a scan and before a try.
const SCAN_STEPS: usize = 3;
const TRY_STEPS: usize = 2;
/// While the noise is so many times its floor, a scan refines only the signatures whose outlook
/// passes the bar. Each deviation of a signature's power adds a little to that.
const CROWDED: f32 = 1.3;
const PROMISING: f32 = 2.8;
const USUAL_GROWTH: f32 = 4.0;
const POWER_WEIGHT: f32 = 0.3;
/// Hardly any user's excess grows faster than this as the noise falls.
const MOST_GROWTH: f32 = 20.0;
/// A second singular value with this excess is taken for a second user.
const SECOND_USER: f32 = 2.0;
/// From the first singular vector towards the second. One is within 15 degrees of each user's gain.
const TURNS_IN_DEGREES: [f32; 5] = [30.0, -30.0, 60.0, -60.0, 90.0];
/// Words on one signature can overlap by more than this share. Their gains then settle slowly.
const ALIKE: f32 = 0.25;
const SHARED_ROUNDS: usize = 12;
/// A word is dropped once its strength is below this share of ln(words).
const SPENT: f64 = 0.65;

struct User {
    signature: usize,
    symbols: Buffer,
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
    /// That energy after the last refit.
    refitted_at: f64,
    users: Vec<User>,
    directions: Directions,
    /// The noise just after the last whitening, if there was one.
    whitened_at: Option<f32>,
    whitenings: Whitenings,
    places: Places<'a>,
    work: [Buffer; 2],
    /// The second singular vector of the site last observed, and its excess.
    second: (Buffer, f32),
}

impl<'a> Antennas<'a> {
    pub fn new(scheme: &'a Spread) -> Self {
        let signatures = &scheme.signatures;
        let rows = Rows::new(signatures.span(), scheme.channel.antennas());
        Self {
            scheme,
            scanner: Scanner::new(signatures),
            data_energy: 0.0,
            refitted_at: 0.0,
            users: Vec::new(),
            directions: Directions::new(signatures.count, signatures.segments, &rows),
            whitened_at: None,
            whitenings: Whitenings::default(),
            places: Places::new(&scheme.signatures),
            work: [rows.stride; 2].map(Buffer::new),
            second: (Buffer::new(rows.stride), 0.0),
            rows,
        }
    }

    fn antennas(&self) -> f32 {
        self.scheme.channel.antennas() as f32
    }

    /// What is left of the noise alone, since each fitted gain takes some of it.
    fn floor(&self) -> f32 {
        (1.0 - self.users.len() as f32 / self.rows.places() as f32).max(0.1)
    }

    /// The noise in its worst direction. Cancelling in whitened rows lowers only the others.
    fn loudest(&self) -> f32 {
        self.noise().max(self.whitened_at.unwrap_or(0.0))
    }

    fn choose(&mut self, signature: usize) {
        self.rows.choose(self.places.of(signature));
    }

    fn refine(&mut self, signature: usize, steps: usize) -> f32 {
        self.choose(signature);
        let noise = self.loudest();
        self.directions.refine(&mut self.rows, signature, steps, noise)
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
            self.directions.whiten(&whitener, antennas);
            self.whitenings.add(&whitener, antennas);
        }
    }

    /// Whether any two of these users, who share a signature, sent much the same symbols.
    fn are_alike(&self, together: &[usize]) -> bool {
        let symbols = |&index: &usize| &self.users[index].symbols;
        together.iter().map(symbols).enumerate().any(|(count, first)| {
            let is_like = |other: &Buffer| dot(first, other).abs() > ALIKE * dot(first, first);
            together[..count].iter().map(symbols).any(is_like)
        })
    }
}

impl Swept for Antennas<'_> {
    fn signatures(&self) -> Vec<usize> {
        self.users.iter().map(|user| user.signature).collect()
    }

    fn rounds_for(&self, together: &[usize]) -> usize {
        if self.are_alike(together) { SHARED_ROUNDS } else { 1 }
    }

    fn measure_energy(&mut self) {
        self.data_energy = self.rows.energy();
    }

    /// Fits a user's gains again, shrunk by the share of them that is noise (James and Stein).
    fn refit_user(&mut self, index: usize) {
        // Whitened gains lie mostly in a few directions, where shrinking would leave too much.
        let fitted_noise =
            if self.whitened_at.is_some() { 0.0 } else { self.antennas() * self.noise() };
        self.choose(self.users[index].signature);
        let (User { symbols, gain, energy, .. }, [rest, step]) =
            (&mut self.users[index], &mut self.work);
        let length = self.scheme.code.length() as f32;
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
    fn columns(&self) -> usize {
        2 * self.rows.antennas
    }

    fn load(&mut self, y: &[Complex64], _energy: f64) {
        self.rows.load(y, self.scheme.signatures.pilot_length);
        self.measure_energy();
        self.refitted_at = f64::INFINITY;
        self.users.clear();
        (self.whitened_at, self.whitenings) = (None, Whitenings::default());
        self.directions.clear();
    }

    fn noise(&self) -> f32 {
        ((self.data_energy / self.rows.places() as f64) as f32 / self.antennas()).max(self.floor())
    }

    fn scan(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        let (noise, antennas, rows) = (self.noise(), self.antennas(), &self.rows);
        let power = |place| dot(rows.row(place), rows.row(place)) / noise;
        self.scanner.add_up(|place| [power(place) - antennas], cancel)?;
        let deviation = (antennas * self.scheme.signatures.segments as f32).sqrt();
        let is_crowded = noise > CROWDED * self.floor() && self.whitened_at.is_none();
        let (bar, log_noise) = (if is_crowded { PROMISING } else { f32::MIN }, noise.ln());
        self.scanner.read(0..self.scheme.signatures.count, |signature, [sum]| {
            let (power, outlook) =
                (sum / deviation, self.directions.outlook(signature, log_noise, USUAL_GROWTH));
            if power > DIMMEST && outlook + POWER_WEIGHT * power > bar {
                found.push((sum, signature));
            }
        });
        for (score, signature) in found.iter_mut() {
            cancel.check()?;
            *score = self.refine(*signature, SCAN_STEPS);
        }
        found.retain(|&(score, _)| score > least);
        Ok(())
    }

    fn observe(&mut self, signature: usize, least: f32, seen: &mut Observation) -> f32 {
        let best =
            score_of(self.directions.outlook(signature, self.noise().ln(), MOST_GROWTH) + 1.0);
        if best < least && self.whitened_at.is_none() {
            return best;
        }
        let score = self.refine(signature, TRY_STEPS);
        if score >= least {
            let scale = self.loudest().sqrt().recip();
            self.rows.transpose(self.places.of(signature), scale, &mut seen.columns);
            seen.direction.copy_from_slice(&self.directions.of(signature)[..seen.columns.len()]);
        }
        score
    }

    /// A likely site that fails may have two users, whose gains the first guess mixes.
    fn write_guess(&mut self, signature: usize, rank: usize, seen: &mut Observation) -> bool {
        if rank == 1 {
            let noise = self.loudest();
            self.second = self.directions.second(&mut self.rows, signature, noise);
        }
        let (first, (second, excess)) = (self.directions.of(signature), &self.second);
        let turn = TURNS_IN_DEGREES.get(rank - 1).filter(|_| *excess > SECOND_USER);
        let Some((sin, cos)) = turn.map(|degrees| degrees.to_radians().sin_cos()) else {
            return false;
        };
        for ((part, a), b) in seen.direction.iter_mut().zip(first).zip(second.iter()) {
            *part = cos * a + sin * b;
        }
        true
    }

    fn margin(&self, _site: usize) -> f64 {
        0.0
    }

    fn subtract(&mut self, signature: usize, symbols: &[f64]) {
        let symbols = Buffer::rounded(symbols);
        self.users.push(User {
            signature,
            symbols,
            gain: Buffer::new(self.rows.stride),
            energy: 0.0,
        });
        self.refit_user(self.users.len() - 1);
        self.directions.forget(signature);
    }

    fn restore(&mut self, index: usize) {
        let User { signature, symbols, mut gain, .. } = self.users.swap_remove(index);
        gain.iter_mut().for_each(|part| *part = -*part);
        self.choose(signature);
        self.rows.subtract(&symbols, &gain);
        self.data_energy += f64::from(dot(&gain, &gain)) * self.scheme.code.length() as f64;
        self.directions.start_from(signature, &gain);
    }

    fn refit(&mut self) {
        self.sweep_until_settled();
        self.whiten();
        self.refitted_at = self.data_energy;
    }

    fn is_fitted(&self) -> bool {
        self.whitened_at.is_none() && is_fresh(self.data_energy, self.refitted_at)
    }

    fn amplitudes(&self, index: usize) -> Option<Vec<Complex64>> {
        Some(self.whitenings.undone(&self.users[index].gain, self.rows.antennas))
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
        if self.whitened_at.is_some() { 0.16 } else { 1.0 }
    }

    /// Users of many antennas are nearly equal, and are decoded a few at a time.
    fn pace(&self, pace: Pace) -> Pace {
        let [progress, rescan] = [pace.progress, pace.rescan].map(f32::sqrt);
        Pace { progress, rescan, failures_per_pass: pace.failures_per_pass * 4 / 5, ..pace }
    }
}
