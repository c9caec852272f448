//! A few tentative BPSK users in Gaussian interference, fitted by expectation maximisation.
//!
//! The residual is seen as points in the plane. Whatever the tentative users do not explain is
//! Gaussian with a full 2 x 2 covariance: BPSK interference is not circular, and a user at right
//! angles to it hardly suffers.

use std::f64::consts::PI;

use num_complex::Complex64;
use pulp::{Arch, Simd, WithSimd};

use crate::simd::{Buffer, Lanes};

pub(super) const MAX_USERS: usize = 4;
const MAX_PATTERNS: usize = 1 << MAX_USERS;
/// A wrong gain can make an LLR as large as it likes; the code must be able to outvote it.
const LLR_LIMIT: f32 = 25.0;
/// The noise's variance along any axis.
const NOISE: f64 = 0.5;

/// A symmetric 2 x 2 matrix, which acts on a point `z` as `round * z + oval * conj(z)`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ellipse {
    round: f64,
    oval: Complex64,
}

fn dot(a: Complex64, b: Complex64) -> f64 {
    a.re * b.re + a.im * b.im
}

impl Ellipse {
    /// Adds `weight` times the symmetric part of the outer product.
    fn add_outer(&mut self, a: Complex64, b: Complex64, weight: f64) {
        self.round += 0.5 * weight * dot(a, b);
        self.oval += 0.5 * weight * a * b;
    }

    fn apply(self, z: Complex64) -> Complex64 {
        z * self.round + self.oval * z.conj()
    }

    /// The matrix with the same axes, and `f` applied to its two eigenvalues.
    fn map(self, f: impl Fn(f64) -> f64) -> Self {
        let spread = self.oval.norm_sqr().sqrt();
        let (major, minor) = (f(self.round + spread), f(self.round - spread));
        let scale = if spread > 0.0 { 0.5 * (major - minor) / spread } else { 0.0 };
        Self { round: 0.5 * (major + minor), oval: self.oval * scale }
    }
}

pub(super) struct Model {
    re: Buffer,
    im: Buffer,
    /// One for each symbol, and zero in the padding.
    present: Buffer,
    length: f64,
    /// The residual's second moment.
    total: Ellipse,
    rest: Ellipse,
    users: usize,
    gains: [Complex64; MAX_USERS],
    /// What each user's code says of its symbols.
    pub priors: [Buffer; MAX_USERS],
    /// What the residual, with the other users' priors, says of each user's symbols.
    pub llrs: [Buffer; MAX_USERS],
    arch: Arch,
}

/// Sums over the symbols, under their posterior.
#[derive(Default)]
struct Statistics {
    /// Of each user's symbol times the residual.
    correlations: [Complex64; MAX_USERS],
    /// Of each sign pattern's probability; bit `u` is set where user `u` sends -1.
    patterns: [f64; MAX_PATTERNS],
}

fn symbol(pattern: usize, user: usize) -> f64 {
    if pattern >> user & 1 == 1 { -1.0 } else { 1.0 }
}

impl Model {
    pub fn new(length: usize) -> Self {
        let buffer = || Buffer::new(length);
        let mut present = buffer();
        present[..length].fill(1.0);
        Self {
            re: buffer(),
            im: buffer(),
            present,
            length: length as f64,
            total: Ellipse::default(),
            rest: Ellipse::default(),
            users: 0,
            gains: Default::default(),
            priors: std::array::from_fn(|_| buffer()),
            llrs: std::array::from_fn(|_| buffer()),
            arch: Arch::new(),
        }
    }

    pub fn users(&self) -> usize {
        self.users
    }

    pub fn set_residual(&mut self, residual: &[Complex64]) {
        self.total = Ellipse::default();
        for ((re, im), &point) in self.re.iter_mut().zip(self.im.iter_mut()).zip(residual) {
            (*re, *im) = (point.re as f32, point.im as f32);
            self.total.add_outer(point, point, 1.0 / self.length);
        }
    }

    /// Starts afresh, with users spread evenly in phase from this angle to the residual's principal
    /// axis, each with `share` of the variance in its direction. Angles are taken after whitening.
    pub fn start_spread(&mut self, users: usize, angle: f64, share: f64) {
        let first = self.total.oval.arg() / 2.0 + angle;
        let shape = self.total.map(|variance| (share * variance.max(0.0)).sqrt());
        let gain = |user| shape.apply(Complex64::cis(first + PI * user as f64 / users as f64));
        self.start_at(&std::array::from_fn::<_, MAX_USERS, _>(gain)[..users]);
    }

    /// Starts afresh, with users of these gains.
    pub fn start_at(&mut self, gains: &[Complex64]) {
        self.users = gains.len();
        self.rest = self.total;
        for (user, &gain) in gains.iter().enumerate() {
            self.gains[user] = gain;
            self.rest.add_outer(gain, gain, -1.0);
            self.priors[user].fill(0.0);
        }
    }

    fn precision(&self) -> Ellipse {
        // Far below the total, a variance is only the rounding of single precision.
        let floor = NOISE.max(1e-5 * self.total.round);
        self.rest.map(|variance| variance.max(floor).recip())
    }

    /// Computes the LLRs, and then refits the gains and the covariance.
    pub fn iterate(&mut self) {
        let arch = self.arch;
        let statistics = match self.users {
            1 => arch.dispatch(Expectation::<1>(self)),
            2 => arch.dispatch(Expectation::<2>(self)),
            3 => arch.dispatch(Expectation::<3>(self)),
            _ => arch.dispatch(Expectation::<4>(self)),
        };
        self.maximise(&statistics);
    }

    /// Least squares against the soft symbols, by Gauss-Jordan elimination.
    fn maximise(&mut self, statistics: &Statistics) {
        let users = self.users;
        let mut gram = [[0.0; MAX_USERS]; MAX_USERS];
        for (u, row) in gram.iter_mut().enumerate().take(users) {
            for (pattern, mass) in statistics.patterns[..1 << users].iter().enumerate() {
                for (v, entry) in row[..users].iter_mut().enumerate() {
                    *entry += mass * symbol(pattern, u) * symbol(pattern, v);
                }
            }
            // Two users may settle on one word.
            row[u] *= 1.0 + 1e-6;
        }
        self.gains = statistics.correlations;
        for pivot in 0..users {
            let (row, gain) = (gram[pivot], self.gains[pivot]);
            for other in (0..users).filter(|&other| other != pivot) {
                let factor = gram[other][pivot] / row[pivot];
                gram[other].iter_mut().zip(row).for_each(|(entry, own)| *entry -= factor * own);
                self.gains[other] -= gain * factor;
            }
        }
        self.rest = self.total;
        for (user, (gain, &correlation)) in
            self.gains.iter_mut().zip(&statistics.correlations).enumerate().take(users)
        {
            *gain /= gram[user][user];
            self.rest.add_outer(*gain, correlation, -1.0 / self.length);
        }
    }
}

/// The exact posterior over each symbol's 2^USERS sign patterns.
struct Expectation<'a, const USERS: usize>(&'a mut Model);

impl<const USERS: usize> WithSimd for Expectation<'_, USERS> {
    type Output = Statistics;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Statistics {
        let model = self.0;
        let splat = |value: f64| Lanes::splat(simd, value as f32);
        let (zero, limit, floor) = (splat(0.0), Lanes::splat(simd, LLR_LIMIT), splat(70.0));
        let precision = model.precision();
        // A pattern's cost is its share of the users' overlaps, plus the fields that it opposes.
        let filters: [_; USERS] = std::array::from_fn(|u| precision.apply(model.gains[u]) * 2.0);
        let mut overlaps = [zero; MAX_PATTERNS];
        for (pattern, overlap) in overlaps.iter_mut().enumerate().take(1 << USERS) {
            let mut sum = 0.0;
            for (u, &filter) in filters.iter().enumerate() {
                for v in 0..u {
                    sum +=
                        0.5 * symbol(pattern, u) * symbol(pattern, v) * dot(filter, model.gains[v]);
                }
            }
            *overlap = splat(sum);
        }

        let mut correlations = [[zero; 2]; USERS];
        let mut masses = [zero; MAX_PATTERNS];
        for at in 0..model.re.vectors::<S>().len() {
            let read = |buffer: &Buffer| Lanes::new(simd, buffer.vectors::<S>()[at]);
            let (re, im) = (read(&model.re), read(&model.im));
            let mut priors = [zero; USERS];
            let mut weights = [zero; MAX_PATTERNS];
            for (user, filter) in filters.iter().enumerate() {
                priors[user] = read(&model.priors[user]).min(limit).max(zero - limit);
                let field =
                    re.mul_add(splat(filter.re), im.mul_add(splat(filter.im), priors[user]));
                for pattern in 0..1 << user {
                    weights[pattern | 1 << user] = weights[pattern] + field;
                }
            }
            let mut least = splat(f32::MAX.into());
            for pattern in 0..1 << USERS {
                weights[pattern] = weights[pattern] + overlaps[pattern];
                least = least.min(weights[pattern]);
            }
            let mut total = zero;
            for weight in &mut weights[..1 << USERS] {
                *weight = (*weight - least).min(floor).exp_neg();
                total = total + *weight;
            }
            let scale = read(&model.present) / total;
            for pattern in 0..1 << USERS {
                masses[pattern] = weights[pattern].mul_add(scale, masses[pattern]);
            }
            for user in 0..USERS {
                let mut sides = [zero; 2];
                for (pattern, &weight) in weights[..1 << USERS].iter().enumerate() {
                    sides[pattern >> user & 1] = sides[pattern >> user & 1] + weight;
                }
                let mean = (sides[0] - sides[1]) * scale;
                let [along_re, along_im] = &mut correlations[user];
                (*along_re, *along_im) = (mean.mul_add(re, *along_re), mean.mul_add(im, *along_im));
                let llr = sides[0].ln_ratio(sides[1]) - priors[user];
                model.llrs[user].vectors_mut::<S>()[at] = llr.min(limit).max(zero - limit).raw;
            }
        }

        let mut statistics = Statistics::default();
        for (sum, [re, im]) in statistics.correlations.iter_mut().zip(correlations) {
            *sum = Complex64::new(re.sum().into(), im.sum().into());
        }
        for (sum, mass) in statistics.patterns.iter_mut().zip(masses).take(1 << USERS) {
            *sum = mass.sum().into();
        }
        statistics
    }
}
