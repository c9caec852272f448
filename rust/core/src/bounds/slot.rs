//! Samples of the statistics in the paper's random-coding bound (Theorem A.1) for a few users.
//!
//! Projection decoding loses `t` users when `t` unsent words explain `y` better than they do. The
//! chance of that depends only on how much worse `y` is explained without them. That needs just
//! the Gram matrix of the codewords and the noise, which the Bartlett decomposition draws from
//! chi-squared and normal variables, at a cost independent of the slot's length.

use num_complex::Complex64;
use rand::RngExt;
use rand_distr::{Exp1, Gamma, Open01};
use rayon::prelude::*;

use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};
use crate::random::{Purpose, Stream, complex_normal, stream};

/// Each sample visits all 2^users subsets.
pub const MAX_USERS: usize = 12;
/// Samples in one stratified replicate. Replicates are independent; the samples in one are not.
pub const REPLICATE: usize = 128;
/// The values in a row of [`sample`] before its margins.
pub const LEADING_COLUMNS: usize = 3;

/// Gains whose powers sum to more than this have no probability that a float can add to 1.
const NEGLIGIBLE_POWER: f64 = 200.0;

#[derive(Clone, Debug)]
pub struct Slot {
    pub length: usize,
    /// A codeword's energy before fading, in noise variances.
    pub energy: f64,
    pub users: usize,
    /// Codewords have independent CN entries; otherwise they are uniform on the sphere.
    pub gaussian: bool,
    /// For t = 1 to the list size K1, ln C(M - users, t) + ln C(length - K1 + t - 1, t - 1): the
    /// factor of the union bound on `t` wrong words in the list.
    pub log_counts: Vec<f64>,
}

impl Slot {
    fn dropped(&self) -> usize {
        self.users - self.log_counts.len()
    }

    fn spare_dimensions(&self) -> f64 {
        (self.length - self.log_counts.len()) as f64
    }
}

/// Draws the `replicates` and returns a row for each sample:
///
/// 0. its importance weight, whose mean is 1;
/// 1. the sum of the gains' powers, with which the caller can reweight to a nearby energy;
/// 2. the union bound on the expected share of users lost to wrong words, given the sample;
/// 3. and on: for each t, the margin, `(length - K1) ln(1 / G) - log_counts[t - 1]` at the
///    worst set of users to leave out.
pub fn sample(
    slot: &Slot,
    replicates: std::ops::Range<usize>,
    seed: u64,
    threads: usize,
    cancel: &Cancel,
) -> Result<Vec<f64>> {
    let users = slot.users;
    require!(
        (1..=users).contains(&slot.log_counts.len()),
        "list_size",
        "must be from 1 to {users}"
    );
    require!((1..=MAX_USERS).contains(&users), "fold", "must be from 1 to {MAX_USERS}");
    require!(slot.length > users, "slots", "leaves no more channel uses than users in a slot");
    require!(slot.energy > 0.0 && slot.energy < 1e100, "ebn0_db", "is out of range");
    require!(slot.log_counts.iter().all(|c| c.is_finite()), "k", "gives too few messages");
    let width = LEADING_COLUMNS + slot.log_counts.len();
    let mut rows = vec![0.0; replicates.len() * REPLICATE * width];
    pool(threads)?.install(|| {
        rows.par_chunks_mut(REPLICATE * width).zip(replicates).try_for_each_init(
            || Sampler::new(slot),
            |sampler, (rows, replicate)| {
                cancel.check()?;
                for (stratum, row) in rows.chunks_exact_mut(width).enumerate() {
                    // A stream for each sample keeps slots of similar length closely coupled.
                    let index = (replicate * REPLICATE + stratum) * (MAX_USERS + 1) + users;
                    let rng = &mut stream(Purpose::SlotBound, seed, index as u64);
                    let level = (stratum as f64 + rng.sample::<f64, _>(Open01)) / REPLICATE as f64;
                    sampler.draw(level, rng, row);
                }
                Ok(())
            },
        )
    })?;
    Ok(rows)
}

/// The part of the gains' proposal that aims at losing `t` users: they have a log-logistic
/// total power of shape `t` about the level where they fail, and the others fade as usual. Its
/// heavy tail keeps every weight bounded.
struct Aim {
    share: f64,
    scale: f64,
    /// The factor of one set's term in the density.
    density: f64,
}

struct Sampler<'a> {
    slot: &'a Slot,
    aims: Vec<Aim>,
    /// Gamma(length - i): the energy of the i-th vector outside the span of those before it.
    fresh_energy: Vec<Gamma<f64>>,
    powers: Vec<f64>,
    /// For each set of users, as a bit mask: the energy that only they explain.
    explained: Vec<f64>,
    /// For each set: the least that is lost by leaving out as many of them as the list must.
    unlisted: Vec<f64>,
    /// For each set: its total power, and exp of it.
    totals: Vec<(f64, f64)>,
    /// A level for each depth of the walk over sets: the estimates, then their covariance.
    levels: Vec<Complex64>,
}

impl<'a> Sampler<'a> {
    fn new(slot: &'a Slot) -> Self {
        let (users, spare) = (slot.users, slot.spare_dimensions());
        let harmonic: f64 = (1..=users).map(|t| 1.0 / t as f64).sum();
        // t! / C(users, t)
        let mut arrangements = 1.0;
        let aims = (1..=users)
            .map(|t| {
                let size = t as f64;
                let wrong = t.saturating_sub(slot.dropped()).max(1);
                let log_count = slot.log_counts[wrong - 1];
                arrangements *= size * size / (users as f64 - size + 1.0);
                // The best margin is a few nats: see the choice of delta in the Python package.
                let failing = spare * ((log_count.max(0.0) + 5.0) / spare).exp_m1();
                let scale = (failing / slot.energy * size / wrong as f64).clamp(1e-12, size);
                let share = 1.0 / (size * harmonic);
                Aim { share, scale, density: share * arrangements / scale.powi(t as i32) }
            })
            .collect();
        let gamma = |i| Gamma::new((slot.length - i) as f64, 1.0).expect("the shape is positive");
        Self {
            slot,
            aims,
            fresh_energy: (0..=users).map(gamma).collect(),
            powers: vec![0.0; users],
            explained: vec![0.0; 1 << users],
            unlisted: vec![0.0; 1 << users],
            totals: vec![(0.0, 1.0); 1 << users],
            levels: vec![Complex64::ZERO; (users + 1) * users * (users + 1)],
        }
    }

    fn draw(&mut self, level: f64, rng: &mut Stream, row: &mut [f64]) {
        let users = self.powers.len();
        self.draw_powers(level, rng);
        let total: f64 = self.powers.iter().sum();
        if total > NEGLIGIBLE_POWER {
            return;
        }
        self.draw_estimates(rng);
        let noise = rng.sample(self.fresh_energy[users]);
        explain_supersets(users, 0, &mut self.levels, &mut self.explained);

        let (spare, dropped) = (self.slot.spare_dimensions(), self.slot.dropped());
        let (leading, margins) = row.split_at_mut(LEADING_COLUMNS);
        let mut union_bounds = [0.0; MAX_USERS];
        margins.fill(f64::INFINITY);
        for (set, explained) in self.explained.iter().enumerate().skip(1) {
            let Some(size) = (set.count_ones() as usize).checked_sub(dropped + 1) else {
                self.unlisted[set] = *explained;
                continue;
            };
            if dropped > 0 {
                // The theorem's maximum over subsets, from those of the sets one user smaller.
                let members = (0..users).filter(|user| set >> user & 1 == 1);
                let smaller = members.map(|user| self.unlisted[set ^ 1 << user]);
                self.unlisted[set] = smaller.fold(f64::INFINITY, f64::min);
            }
            let unlisted = self.unlisted[set];
            let ratio = (explained - unlisted) / (noise + unlisted);
            let margin = spare * ratio.ln_1p() - self.slot.log_counts[size];
            margins[size] = margins[size].min(margin);
            if margin < 700.0 {
                union_bounds[size] += (-margin.max(0.0)).exp();
            }
        }
        // E[errors] is the sum over j of P[at least j errors].
        let (mut at_least, mut errors) = (0.0, 0.0);
        for bound in union_bounds[..users].iter().rev() {
            at_least += bound;
            errors += f64::min(at_least, 1.0);
        }
        leading.copy_from_slice(&[self.weight(), total, errors / users as f64]);
    }

    /// `level`, the stratified variable, picks the aim and the total power of its weak users.
    fn draw_powers(&mut self, mut level: f64, rng: &mut Stream) {
        let mut weak = 1;
        while weak < self.aims.len() && level >= self.aims[weak - 1].share {
            level -= self.aims[weak - 1].share;
            weak += 1;
        }
        let aim = &self.aims[weak - 1];
        let quantile = (level / aim.share).clamp(1e-15, 1.0 - 1e-15);
        let total = aim.scale * (quantile / (1.0 - quantile)).powf(1.0 / weak as f64);
        self.powers.fill_with(|| rng.sample::<f64, _>(Exp1).max(f64::MIN_POSITIVE));
        // Users are exchangeable, so the weak ones may as well be the first.
        let drawn: f64 = self.powers[..weak].iter().sum();
        self.powers[..weak].iter_mut().for_each(|power| *power *= total / drawn);
    }

    /// The Rayleigh density of the powers over the proposal's.
    fn weight(&mut self) -> f64 {
        let mut proposal = 0.0;
        for (user, power) in self.powers.iter().enumerate() {
            let growth = power.exp();
            for rest in 0..1usize << user {
                let (total, exp) = (self.totals[rest].0 + power, self.totals[rest].1 * growth);
                self.totals[rest | 1 << user] = (total, exp);
                let size = rest.count_ones() + 1;
                let aim = &self.aims[size as usize - 1];
                let tail = 1.0 + (total / aim.scale).powi(size as i32);
                proposal += aim.density / tail * exp / tail;
            }
        }
        1.0 / proposal
    }

    /// Fills the first level with the least-squares estimates of the received amplitudes, and
    /// their covariance. Working from these, not from `y`, avoids cancellation at any energy.
    fn draw_estimates(&mut self, rng: &mut Stream) {
        let users = self.powers.len();
        let (first, rest) = self.levels.split_at_mut(users * (users + 1));
        let (estimates, covariance) = first.split_at_mut(users);
        // The inverse of the Bartlett factor, whose columns are the codewords at mean energy 1.
        let inverse = &mut rest[..users * users];
        inverse.fill(Complex64::ZERO);
        for column in 0..users {
            let fresh = rng.sample(self.fresh_energy[column]);
            let mut norm = fresh;
            for earlier in 0..column {
                let overlap = complex_normal(rng);
                norm += overlap.norm_sqr();
                for row in 0..=earlier {
                    let term = inverse[row * users + earlier] * overlap;
                    inverse[row * users + column] -= term / fresh.sqrt();
                }
            }
            let norm = if self.slot.gaussian { self.slot.length as f64 } else { norm };
            inverse[column * users + column] = (norm / fresh).sqrt().into();
        }
        let mut noise = [Complex64::ZERO; MAX_USERS];
        noise[..users].fill_with(|| complex_normal(rng));
        for (i, row) in inverse.chunks_exact(users).enumerate() {
            // The codewords are isotropic, so the gains' phases do not matter.
            let error: Complex64 = row.iter().zip(&noise).map(|(r, z)| r * z).sum();
            estimates[i] = error + (self.slot.energy * self.powers[i]).sqrt();
            for (j, other) in inverse.chunks_exact(users).enumerate().skip(i) {
                covariance[i * users + j] =
                    row[j..].iter().zip(&other[j..]).map(|(a, b)| a * b.conj()).sum();
            }
        }
    }
}

/// Fills `explained` for the sets that extend `set` by later users. Dropping a user from the fit
/// costs |estimate|^2 / variance, and leaves a Schur complement for the rest.
fn explain_supersets(users: usize, set: usize, levels: &mut [Complex64], explained: &mut [f64]) {
    let (level, deeper) = levels.split_at_mut(users * (users + 1));
    let (estimates, covariance) = level.split_at(users);
    for user in (usize::BITS - set.leading_zeros()) as usize..users {
        let row = &covariance[user * users..][..users];
        let precision = 1.0 / row[user].re;
        let larger = set | 1 << user;
        explained[larger] = explained[set] + estimates[user].norm_sqr() * precision;
        if user + 1 == users {
            break;
        }
        for i in user + 1..users {
            let pull = row[i].conj() * precision;
            deeper[i] = estimates[i] - pull * estimates[user];
            for j in i..users {
                deeper[users + i * users + j] = covariance[i * users + j] - pull * row[j];
            }
        }
        explain_supersets(users, larger, deeper, explained);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(users: usize, threads: usize) -> Vec<f64> {
        let log_counts = (1..=users).map(|t| 69.0 * t as f64).collect();
        let slot = Slot { length: 200, energy: 3000.0, users, gaussian: false, log_counts };
        sample(&slot, 0..400, 0, threads, &Cancel::default()).unwrap()
    }

    #[test]
    fn the_weights_restore_rayleigh_fading() {
        for users in [1, 2, 5] {
            let rows = rows(users, 2);
            let rows = || rows.chunks(LEADING_COLUMNS + users);
            let count = rows().len() as f64;
            let weight = rows().map(|row| row[0]).sum::<f64>() / count;
            let power = rows().map(|row| row[0] * row[1]).sum::<f64>() / count / users as f64;
            assert!((weight - 1.0).abs() < 0.05 && (power - 1.0).abs() < 0.08, "{weight} {power}");
        }
    }

    #[test]
    fn threads_do_not_change_the_samples() {
        assert_eq!(rows(3, 1), rows(3, 3));
    }
}
