//! The sums of Theorem 1 of Ngo, Lancho, Durisi and Graell i Amat.
//!
//! There are m complex channel uses, and the codebook's power is P' < P. If K users sent and the
//! estimate is K', the list has from lo to hi words. That forces a = max(K - hi, 0) misses or
//! b = max(lo - K, 0) false words. Gallager's method bounds the chance of t more misses and u more
//! false words by `p_tu`:
//!
//! ```text
//! p_md <= p0 + sum over K >= 1, K', t  of  P(K) (t + a) / K min(xi, sum over u of p_tu)
//! p_fa <= p0 + sum over K, K', t, u  of  P(K) (u + b) / (K - t - a + u + b) min(xi, p_tu)
//! p0   = P[K is not considered] + P[a repeated message] + Ka P[Gamma(m) > m P / P']
//! p_tu = exp(-max over rho, rho1 in [0, 1] of
//!            m E0 - rho rho1 (u ln M - ln u!) - rho1 ln C(min(K, hi), t))
//! E0   = max over l of  rho1 (rho - 1) ln(1 + l P' u) + (rho1 - 1) ln(1 + l P3)
//!            + ln(1 + l P3 - l^2 rho rho1 P2 P3)
//! P2   = 1 + (a + b) P',    P3 = (u + rho t) P'
//! ```
//!
//! Here xi is the chance that K' is likelier than K. The authors' program divides by zero where no
//! false word is listed, which makes its whole array complex.
//!
//! An exponent depends on the count and its estimate only through their gap and one binomial, in
//! which it is linear for a fixed rho1. So it is kept as a few lines, which many counts share.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use libm::lgamma;
use rayon::prelude::*;

use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};

/// The grid of rho1 falls from 1 by this factor, which costs under 0.5% of an exponent.
const RHO1_STEP: f64 = 0.88;
const RHO1_STEPS: i32 = 55;
const RHO_STEP: f64 = 0.02;

pub struct Ngo<'a> {
    /// In complex channel uses.
    pub length: f64,
    /// ln M.
    pub nats: f64,
    /// The codebook's P'.
    pub power: f64,
    pub radius: usize,
    /// The least count that the receiver considers, and the chances of it and of the next ones.
    pub least_count: usize,
    pub chances: &'a [f64],
    /// For each count, a row of bounds on the chance of each estimate.
    pub estimates: &'a [f64],
    /// A term below this is counted as this, without being worked out.
    pub negligible: f64,
}

/// For the `t` that matter, lines whose highest is the exponent: `(value, rho1)`.
type Exponents = Vec<(usize, Vec<(f64, f64)>)>;

/// Those that the estimate forces, t and u.
type Errors = (usize, usize, usize);

/// Any rho, rho1 and lambda give a bound. The best move slowly with t, so each search starts here.
struct Place {
    rho: f64,
    /// On the grid of rho1.
    step: i32,
    lambda: f64,
}

struct Sums<'a> {
    ngo: &'a Ngo<'a>,
    most_count: usize,
    log_factorials: Vec<f64>,
    /// By the errors that the estimate forces, and then by u - t.
    exponents: Vec<OnceLock<Exponents>>,
}

impl Ngo<'_> {
    /// The bounds on p_md and p_fa, without p0. Once either is past `enough`, both are 1.
    pub fn sums(&self, enough: f64, threads: usize, cancel: &Cancel) -> Result<(f64, f64)> {
        let counts = self.chances.len();
        require!(counts > 0 && self.estimates.len() == counts * counts, "estimates", "do not fit");
        require!(self.radius <= counts, "radius", "is past all the counts");
        let most_count = self.least_count + counts - 1;
        let sums = Sums {
            ngo: self,
            most_count,
            log_factorials: (0..=most_count).map(|count| lgamma(count as f64 + 1.0)).collect(),
            exponents: vec![OnceLock::new(); counts * (4 * self.radius + 1)],
        };
        let is_past = AtomicBool::new(false);
        let of_count = |index: usize| {
            let mut total = (0.0, 0.0);
            for (at, &chance) in self.estimates[index * counts..][..counts].iter().enumerate() {
                cancel.check()?;
                if is_past.load(Ordering::Relaxed) {
                    break;
                }
                let (missed, false_alarms) =
                    sums.of_pair(self.least_count + index, self.least_count + at, chance);
                total.0 += self.chances[index] * missed;
                total.1 += self.chances[index] * false_alarms;
                is_past.fetch_or(total.0.max(total.1) > enough, Ordering::Relaxed);
            }
            Ok(total)
        };
        let parts: Result<Vec<_>> =
            pool(threads)?.install(|| (0..counts).into_par_iter().map(of_count).collect());
        let total = parts?.into_iter().fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        Ok(if total.0.max(total.1) > enough { (1.0, 1.0) } else { total })
    }

    /// n E0, at the best lambda. `last` is where the search for that starts, and ends.
    fn gallager(&self, (forced, t, u): Errors, rho: f64, rho1: f64, last: &mut f64) -> f64 {
        // Lambda is in units of 1 / P2.
        let power = self.power / (1.0 + forced as f64 * self.power);
        let (a, b) = (power * u as f64, power * (u as f64 + rho * t as f64));
        let c = rho * rho1 * b;
        if c <= 0.0 {
            return 0.0;
        }
        let (alpha, beta) = (rho1 * (rho - 1.0), rho1 - 1.0);
        // The derivative's numerator is a cubic, which is concave from its largest root to the pole.
        let (p, q) = (alpha * a + beta * b, (alpha + beta) * a * b);
        let cubic = [
            p + b,
            q + p * b + b * (a + b) - 2.0 * c,
            q * b - p * c + a * b * b - 2.0 * c * (a + b),
            -(q + 2.0 * a * b) * c,
        ];
        let pole = (b + (b * b + 4.0 * c).sqrt()) / (2.0 * c);
        let mut lambda = last.min(pole);
        for _ in 0..80 {
            let value = ((cubic[3] * lambda + cubic[2]) * lambda + cubic[1]) * lambda + cubic[0];
            let slope = (3.0 * cubic[3] * lambda + 2.0 * cubic[2]) * lambda + cubic[1];
            let next = lambda - value / slope;
            let next = if slope < 0.0 && next > 0.0 { next.min(pole) } else { pole };
            if (std::mem::replace(&mut lambda, next) - next).abs() < 1e-3 * next {
                break;
            }
        }
        *last = lambda;
        let e0 = alpha * (lambda * a).ln_1p()
            + beta * (lambda * b).ln_1p()
            + (lambda * (b - lambda * c)).ln_1p();
        if lambda > 0.0 && e0 > 0.0 { self.length * e0 } else { 0.0 }
    }
}

impl Sums<'_> {
    fn log_choose(&self, size: usize, chosen: usize) -> f64 {
        let logs = &self.log_factorials;
        logs[size] - logs[chosen] - logs[size - chosen]
    }

    fn of_pair(&self, count: usize, estimate: usize, chance: f64) -> (f64, f64) {
        let Ngo { radius, least_count, negligible, .. } = *self.ngo;
        let low = estimate.saturating_sub(radius).max(least_count);
        let high = (estimate + radius).min(self.most_count);
        let (unlisted, extra, most_t) =
            (count.saturating_sub(high), low.saturating_sub(count), count.min(high));
        // u - t, which puts the list's length between its limits.
        let listed_if_equal = count - unlisted + extra;
        let lengths = low..=high;
        let terms = ((most_t + 1) * lengths.clone().count()) as f64;
        let rest = terms * chance.min(negligible);
        if chance <= negligible {
            return (rest, rest);
        }
        let (mut by_t, mut false_alarms) = (vec![0.0; most_t + 1], rest);
        for listed in lengths {
            let shift = listed as isize - listed_if_equal as isize;
            for (t, lines) in self.exponents(unlisted + extra, shift) {
                if *t > most_t {
                    break;
                }
                let subsets = self.log_choose(most_t, *t);
                let heights = lines.iter().map(|(value, rho1)| value - rho1 * subsets);
                let term = (-heights.fold(0.0, f64::max)).exp();
                by_t[*t] += term;
                let wrong = t.saturating_add_signed(shift) + extra;
                false_alarms += wrong as f64 / listed.max(1) as f64 * term.min(chance);
            }
        }
        let missed = by_t.iter().enumerate().map(|(t, p)| (t + unlisted) as f64 * p.min(chance));
        (rest + missed.sum::<f64>() / count.max(1) as f64, false_alarms)
    }

    fn exponents(&self, forced: usize, shift: isize) -> &Exponents {
        let reach = 2 * self.ngo.radius;
        let index = forced * (2 * reach + 1) + reach.saturating_add_signed(shift);
        self.exponents[index].get_or_init(|| {
            let mut last = Place { rho: 1.0, step: 0, lambda: f64::INFINITY };
            let with_lines = |t: usize| {
                let errors = (forced, t, t.checked_add_signed(shift)?);
                Some((t, self.lines(errors, &mut last)?))
            };
            (0..=self.most_count).filter_map(with_lines).collect()
        })
    }

    /// None if the term is negligible.
    fn lines(&self, errors @ (_, t, u): Errors, last: &mut Place) -> Option<Vec<(f64, f64)>> {
        let wrong = u as f64 * self.ngo.nats - lgamma(u as f64 + 1.0);
        let Place { rho, step, lambda } = last;
        let mut value =
            |rho: f64, rho1: f64| self.ngo.gallager(errors, rho, rho1, lambda) - rho * rho1 * wrong;
        let [fewest, most] =
            [self.ngo.least_count.max(t), self.most_count].map(|count| self.log_choose(count, t));
        let height = |(value, rho1): (f64, f64), subsets: f64| value - rho1 * subsets;
        let (ample, rho1) = (-self.ngo.negligible.ln(), RHO1_STEP.powi(*step));
        if height((value(*rho, rho1), rho1), most) > ample {
            return None;
        }
        let mut line = |step: i32| {
            let rho1 = RHO1_STEP.powi(step);
            (climb(|rho| value(rho, rho1), rho), rho1)
        };
        // The exponent is concave in rho1, and the best rho1 falls as the subsets grow.
        let (first, mut best) = (*step, line(*step));
        let (start, mut lines) = (best, vec![best]);
        for (direction, subsets) in [(-1, fewest), (1, most)] {
            let (mut at, mut highest) = (first + direction, height(start, subsets));
            while (0..=RHO1_STEPS).contains(&at) {
                let next = line(at);
                if height(next, subsets) <= std::mem::replace(&mut highest, height(next, subsets)) {
                    break;
                }
                if height(next, most) > height(best, most) {
                    (*step, best) = (at, next);
                }
                lines.push(next);
                at += direction;
            }
        }
        (height(best, most) <= ample).then_some(lines)
    }
}

/// A concave function's maximum on [0, 1]: uphill from `place`, and then by a parabola.
fn climb(mut function: impl FnMut(f64) -> f64, place: &mut f64) -> f64 {
    let mut middle = ((*place / RHO_STEP).round() * RHO_STEP).clamp(RHO_STEP, 1.0 - RHO_STEP);
    let [mut left, mut centre, mut right] =
        [-RHO_STEP, 0.0, RHO_STEP].map(|offset| function(middle + offset));
    while right > centre && middle < 1.0 - 1.5 * RHO_STEP {
        middle += RHO_STEP;
        (left, centre, right) = (centre, right, function((middle + RHO_STEP).min(1.0)));
    }
    while left > centre && middle > 1.5 * RHO_STEP {
        middle -= RHO_STEP;
        (left, centre, right) = (function((middle - RHO_STEP).max(0.0)), left, centre);
    }
    let offset = 0.5 * (right - left) / (2.0 * centre - left - right).max(f64::MIN_POSITIVE);
    *place = (middle + RHO_STEP * offset.clamp(-1.0, 1.0)).clamp(0.0, 1.0);
    let inside = if offset.abs() < 1.0 { function(*place) } else { centre };
    inside.max(left).max(right)
}
