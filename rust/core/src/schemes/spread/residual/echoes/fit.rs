//! Fitting a decoded user's taps and frequency offset to its symbols, and cancelling it.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::super::super::signatures::Place;
use super::drift::{Drift, PARTS};
use super::modes::Modes;
use super::samples::Samples;
use super::split::Split;
use crate::simd::{dot, widely};

/// An offset may be fitted so far past the channel's, in turns a word.
const OFFSET_SLACK: f32 = 0.25;
/// It is left as it is if mending it would cancel less than this energy, in noise variances.
const HARMLESS_SLIP: f32 = 0.25;

pub(super) struct User {
    pub signature: usize,
    places: Vec<Place>,
    /// With their turns.
    symbols: Vec<Complex32>,
    /// The same, turned by the offset.
    sent: Vec<Complex32>,
    pub delay: usize,
    /// In turns a word.
    offset: f32,
    /// For each antenna, what it hears of a symbol in the middle of the word, at each lag.
    taps: Vec<Split>,
    /// For each antenna and then each drift, how those taps change through the word.
    changes: Vec<Split>,
    /// Of a symbol, before fading.
    mean_power: f32,
    /// Received along the word and its likely modes.
    pub energy: f32,
}

impl User {
    /// By antenna, and then by lag.
    pub fn taps(&self) -> impl Iterator<Item = Complex64> {
        let parts = self.taps.iter().flat_map(|taps| taps.re.iter().zip(taps.im.iter()));
        parts.map(|(&re, &im)| Complex64::new(re.into(), im.into()))
    }
}

pub(super) struct Fitter {
    modes: Modes,
    delays: usize,
    max_offset: f32,
    /// The places from a word's start to its end.
    span: usize,
    /// For each antenna, the taps that least squares would give.
    plain: Vec<Split>,
    drifts: Vec<Drift>,
    plain_changes: Vec<Split>,
    /// Taps and then changes, which the samples have yet to get.
    owed: Vec<Split>,
    part: Split,
}

impl Fitter {
    pub fn new(
        (modes, drifts): (Modes, Vec<Drift>),
        antennas: usize,
        span: usize,
        (delays, max_offset): (usize, f32),
    ) -> Self {
        let part = Split::new(modes.list[0].shape.len() + delays - 1);
        let max_offset = if max_offset > 0.0 { max_offset + OFFSET_SLACK } else { 0.0 };
        let [plain, plain_changes, owed] =
            [1, drifts.len(), 1 + drifts.len()].map(|each| vec![part.clone(); antennas * each]);
        Self { modes, delays, max_offset, span, plain, drifts, plain_changes, owed, part }
    }

    /// The lags of a user's taps, at whatever delay.
    pub fn lags(&self) -> usize {
        self.part.re.len()
    }

    /// One of whom nothing has been subtracted yet.
    pub fn user(
        &self,
        (signature, places): (usize, Vec<Place>),
        (symbols, mean_power): (&[f64], f32),
        (delay, offset): (usize, f32),
    ) -> User {
        let turns = [Complex32::ONE, Complex32::I];
        let turned = |(place, &symbol): (&Place, &f64)| turns[place.turns()] * symbol as f32;
        let symbols: Vec<_> = places.iter().zip(symbols).map(turned).collect();
        let (sent, taps) = (symbols.clone(), vec![Split::new(self.lags()); self.plain.len()]);
        let (changes, energy) = (vec![Split::new(self.lags()); self.plain_changes.len()], 0.0);
        let mut user = User {
            signature,
            places,
            symbols,
            sent,
            delay,
            offset,
            taps,
            changes,
            mean_power,
            energy,
        };
        self.turn(&mut user);
        user
    }

    fn turn(&self, user: &mut User) {
        // A place is a multiple of STRIDE and a rest, so two short tables hold all the phases.
        const STRIDE: usize = 128;
        let step = f64::from(TAU * user.offset) / self.span as f64;
        let table = |first: f64, step: f64, count: usize| -> Vec<Complex32> {
            let (first, step) = (Complex64::cis(first), Complex64::cis(step));
            let values = std::iter::successors(Some(first), |value| Some(value * step));
            values
                .take(count)
                .map(|value| Complex32::new(value.re as f32, value.im as f32))
                .collect()
        };
        let middle = step * self.span as f64 / 2.0;
        let coarse = table(-middle, step * STRIDE as f64, self.span.div_ceil(STRIDE));
        let fine = table(0.0, step, STRIDE);
        for ((sent, symbol), place) in user.sent.iter_mut().zip(&user.symbols).zip(&user.places) {
            *sent = symbol * coarse[place.index() / STRIDE] * fine[place.index() % STRIDE];
        }
    }

    /// Puts the user back, as it is fitted.
    pub fn restore(&mut self, user: &User, samples: &mut Samples) {
        self.note(user, 1.0);
        self.settle(user, samples);
    }

    /// Adds the user's fit, times the `sign`, to what is owed to the samples.
    fn note(&mut self, user: &User, sign: f32) {
        for (owed, fitted) in self.owed.iter_mut().zip(user.taps.iter().chain(&user.changes)) {
            owed.add_from(sign.into(), fitted, 0);
        }
    }

    /// Adds the user's symbols to the samples, through the taps that are owed.
    fn settle(&mut self, user: &User, samples: &mut Samples) {
        let size = user.places.len().div_ceil(PARTS);
        let (taps, changes) = self.owed.split_at(samples.rows.len());
        for (antenna, (row, taps)) in samples.rows.iter_mut().zip(taps).enumerate() {
            let changes = &changes[antenna * self.drifts.len()..];
            widely(
                #[inline(always)]
                || {
                    let parts = user.places.chunks(size).zip(user.sent.chunks(size));
                    for (index, (places, symbols)) in parts.enumerate() {
                        self.part.copy_from(taps);
                        for (drift, change) in self.drifts.iter().zip(changes) {
                            self.part.add_from(drift.shape[index].into(), change, 0);
                        }
                        for (place, &symbol) in places.iter().zip(symbols) {
                            row.add_at(place.index(), symbol, &self.part);
                        }
                    }
                },
            );
        }
        self.owed.iter_mut().for_each(Split::clear);
    }

    /// Improves the fit from what is left in the samples. The delay may move by `leeway`.
    pub fn refit(&mut self, user: &mut User, samples: &mut Samples, noise: f32, leeway: usize) {
        let slip = widely(
            #[inline(always)]
            || self.correlate(user, samples),
        );
        self.note(user, 1.0);
        let offset = (user.offset + slip).clamp(-self.max_offset, self.max_offset);
        let left = (TAU * (offset - user.offset)).powi(2) / 12.0 * user.energy;
        if left > HARMLESS_SLIP * noise {
            self.settle(user, samples);
            user.offset = offset;
            self.turn(user);
        }
        let delays = user.delay.saturating_sub(leeway)..(user.delay + leeway + 1).min(self.delays);
        let error = noise / user.places.len() as f32;
        widely(
            #[inline(always)]
            || {
                self.shrink(user, error, delays.clone());
                self.shrink_changes(user, error);
            },
        );
        self.note(user, -1.0);
        self.settle(user, samples);
    }

    /// Sets the plain taps, and returns Newton's step for the offset.
    #[inline(always)]
    fn correlate(&mut self, user: &User, samples: &Samples) -> f32 {
        let length = user.places.len();
        let size = length.div_ceil(PARTS);
        let (mut slope, mut power) = (0.0, f32::MIN_POSITIVE);
        self.plain_changes.iter_mut().zip(&user.changes).for_each(|(to, from)| to.copy_from(from));
        let antennas = samples.rows.iter().zip(&user.taps).zip(&mut self.plain);
        for (antenna, ((row, taps), plain)) in antennas.enumerate() {
            let changes = &mut self.plain_changes[antenna * self.drifts.len()..];
            plain.copy_from(taps);
            let parts = user.places.chunks(size).zip(user.sent.chunks(size));
            for (index, (places, symbols)) in parts.enumerate() {
                self.part.clear();
                for (place, symbol) in places.iter().zip(symbols) {
                    self.part.add_from(symbol.conj() / length as f32, row, place.index());
                }
                let time =
                    ((index * size) as f32 + places.len() as f32 / 2.0) / length as f32 - 0.5;
                slope += time * self.part.along(taps).im;
                plain.add_from(Complex32::ONE, &self.part, 0);
                for (drift, change) in self.drifts.iter().zip(changes.iter_mut()) {
                    change.add_from(drift.shape[index].into(), &self.part, 0);
                }
            }
            power += taps.energy();
        }
        12.0 * slope / (TAU * power)
    }

    /// Wiener's estimate of the changes. A user in a fade changes as much as any other.
    #[inline(always)]
    fn shrink_changes(&self, user: &mut User, error: f32) {
        let pairs = user.changes.iter_mut().zip(&self.plain_changes);
        for ((change, plain), drift) in pairs.zip(self.drifts.iter().cycle()) {
            change.clear();
            for (change, plain) in [(&mut change.re, &plain.re), (&mut change.im, &plain.im)] {
                for mode in &self.modes.list {
                    let power = user.mean_power * drift.share * mode.share;
                    let gain = dot(&plain[user.delay..], &mode.shape) * power / (power + error);
                    for (tap, shape) in change[user.delay..].iter_mut().zip(mode.shape.iter()) {
                        *tap += gain * shape;
                    }
                }
            }
            user.energy += user.places.len() as f32 * change.energy();
        }
    }

    /// Wiener's estimate from the plain taps, each of which has this squared `error`. What the modes
    /// leave is shrunk as James and Stein do, so that a wrong profile is cancelled too. Only the
    /// modes' own lags are kept, since more free taps would swallow the users who are still there.
    #[inline(always)]
    fn shrink(&self, user: &mut User, error: f32, delays: Range<usize>) {
        let (antennas, width) = (self.plain.len() as f32, self.modes.list[0].shape.len());
        let mut total = 0.0;
        for plain in &self.plain {
            total += plain.energy();
        }
        let power = (total / antennas - self.lags() as f32 * error).max(error);
        let weight = |share: f32| share * power / (share * power + error);
        let along = |plain: &Split, shape: &[f32], delay: usize| {
            Complex32::new(dot(&plain.re[delay..], shape), dot(&plain.im[delay..], shape))
        };
        let (mut best, mut outside) = (f32::MIN, 0.0);
        for delay in delays {
            let (mut weighted, mut left) = (0.0, 0.0);
            for plain in &self.plain {
                for part in [&plain.re, &plain.im] {
                    left += dot(&part[delay..][..width], &part[delay..][..width]);
                }
                for mode in &self.modes.list {
                    let energy = along(plain, &mode.shape, delay).norm_sqr();
                    (weighted, left) = (weighted + weight(mode.share) * energy, left - energy);
                }
            }
            if weighted > best {
                (best, outside, user.delay) = (weighted, left, delay);
            }
        }
        let expected = antennas * (width - self.modes.list.len()) as f32 * error;
        let rest = 1.0 - expected / outside.max(expected).max(f32::MIN_POSITIVE);
        let window = user.delay..user.delay + width;
        user.energy = f32::MIN_POSITIVE;
        for (taps, plain) in user.taps.iter_mut().zip(&self.plain) {
            taps.clear();
            for (taps, plain) in [(&mut taps.re, &plain.re), (&mut taps.im, &plain.im)] {
                let (taps, plain) = (&mut taps[window.clone()], &plain[window.clone()]);
                taps.iter_mut().zip(plain).for_each(|(tap, plain)| *tap = rest * plain);
                for mode in &self.modes.list {
                    let gain = dot(plain, &mode.shape) * (weight(mode.share) - rest).max(0.0);
                    for (tap, shape) in taps.iter_mut().zip(mode.shape.iter()) {
                        *tap += gain * shape;
                    }
                }
            }
            user.energy += user.places.len() as f32 * taps.energy();
        }
    }
}
