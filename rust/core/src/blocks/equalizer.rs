//! Many small LMMSE problems at once, one in each lane.
//!
//! With L the Cholesky factor of `A A^H + noise I`, a column a of A has the estimate
//! `(L^-1 a)^H L^-1 y`, of which the share `|L^-1 a|^2` is its own. With fewer columns than rows,
//! `A^H A + noise I` is the smaller: unit vectors then stand for the columns, and `A^H y` for y.

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use super::are_below;
use crate::error::{Result, require};
use crate::simd::Lanes;

/// Vectors taken together, so that each load of their partner serves several.
const GROUP: usize = 4;

pub struct Problems<'a> {
    pub rows: usize,
    pub users: usize,
    /// Those that the problems choose from, with so many `rows` each.
    pub columns: &'a [Complex32],
    /// Each problem's `users` in turn, as numbers of columns.
    pub chosen: &'a [u32],
    /// Each problem's y.
    pub heard: &'a [Complex32],
    pub noises: &'a [f32],
}

type Equalized = (Vec<Complex32>, Vec<f32>);

impl Problems<'_> {
    /// For each problem and user: the LMMSE estimate, and the share of it that is that user's symbol.
    pub fn equalize(self) -> Result<Equalized> {
        let (rows, count) = (self.rows, self.noises.len());
        let fits = self.chosen.len() == count * self.users && self.heard.len() == count * rows;
        require!(fits && rows * self.users > 0, "y", "does not fit the matrix");
        require!(are_below(self.chosen, self.columns.len() / rows), "chosen", "must be columns");
        Ok(Arch::new().dispatch(self))
    }
}

/// A real and an imaginary part, on one line of the cache.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Entry<S: Simd>(Lanes<S>, Lanes<S>);

/// For each vector of the `group`, the sum of its first values times their partners' conjugates.
#[inline(always)]
fn inner<S: Simd>(zero: Lanes<S>, group: &[Entry<S>], partners: &[Entry<S>]) -> [Entry<S>; GROUP] {
    let (length, mut sums) = (group.len() / GROUP, [Entry(zero, zero); GROUP]);
    let vectors: [_; GROUP] = std::array::from_fn(|at| &group[at * length..][..partners.len()]);
    for (at, &Entry(c, d)) in partners.iter().enumerate() {
        let minus_d = zero - d;
        for (Entry(re, im), vector) in sums.iter_mut().zip(vectors) {
            let Entry(a, b) = vector[at];
            (*re, *im) = (b.mul_add(d, a.mul_add(c, *re)), a.mul_add(minus_d, b.mul_add(c, *im)));
        }
    }
    sums
}

/// Cholesky's, conjugated, with the reciprocals of its diagonal apart.
struct Factor<S: Simd> {
    entries: Vec<Entry<S>>,
    scales: Vec<Lanes<S>>,
}

impl<S: Simd> Factor<S> {
    /// Of the products of the `vectors`, which each have this `depth`, with a ridge of `noise`.
    #[inline(always)]
    fn find(&mut self, simd: S, (vectors, depth): (&[Entry<S>], usize), noise: Lanes<S>) {
        let (size, [zero, one]) = (self.scales.len(), [0.0, 1.0].map(|x| Lanes::splat(simd, x)));
        for (first, group) in (0..).step_by(GROUP).zip(vectors.chunks_exact(GROUP * depth)) {
            let columns = size.min(first + GROUP);
            for (at, partner) in vectors.chunks_exact(depth).enumerate().take(columns) {
                for (row, product) in (first..).zip(inner(zero, group, partner)) {
                    self.entries[row * size + at] = product;
                }
            }
            for at in 0..columns {
                let (rows, row) = (&self.entries[first * size..], &self.entries[at * size..]);
                let known = inner(zero, &rows[..GROUP * size], &row[..at]);
                if let Some(own) = at.checked_sub(first) {
                    self.scales[at] = one / (row[at].0 + noise - known[own].0).max(noise).sqrt();
                }
                eliminate(&mut self.entries[first * size + at..], size, known, self.scales[at]);
            }
        }
    }

    /// Divides each vector of the `group` by it.
    #[inline(always)]
    fn whiten(&self, zero: Lanes<S>, group: &mut [Entry<S>]) {
        let size = self.scales.len();
        for (at, (row, &scale)) in self.entries.chunks_exact(size).zip(&self.scales).enumerate() {
            let known = inner(zero, group, &row[..at]);
            eliminate(&mut group[at..], size, known, scale);
        }
    }
}

/// A step of substitution, on entries that lie a `stride` apart.
#[inline(always)]
fn eliminate<S: Simd>(
    entries: &mut [Entry<S>],
    stride: usize,
    known: [Entry<S>; GROUP],
    scale: Lanes<S>,
) {
    for (member, Entry(re, im)) in known.into_iter().enumerate() {
        let entry = &mut entries[member * stride];
        *entry = Entry((entry.0 - re) * scale, (entry.1 - im) * scale);
    }
}

#[inline(always)]
fn fill_lane<S: Simd>(entries: &mut [Entry<S>], lane: usize, values: &[Complex32]) {
    for (Entry(re, im), value) in entries.iter_mut().zip(values) {
        (re.values_mut()[lane], im.values_mut()[lane]) = (value.re, value.im);
    }
}

impl WithSimd for Problems<'_> {
    type Output = Equalized;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Equalized {
        let Self { rows, users, columns, chosen, heard, noises } = self;
        let [zero, one] = [0.0, 1.0].map(|value| Lanes::splat(simd, value));
        let (is_wide, size, depth) = (users > rows, rows.min(users), rows.max(users));
        let padded =
            |count: usize, length| vec![Entry(zero, zero); count.next_multiple_of(GROUP) * length];
        // The `vectors` are the users', and `matched` is that of y.
        let (mut vectors, mut matched) = (padded(users, size), padded(1, size));
        let (mut crossed, mut y) = (padded(size, depth), vec![Entry(zero, zero); rows]);
        let mut factor = Factor { entries: padded(size, size), scales: vec![zero; size] };
        let (mut estimates, mut shares) =
            (vec![Complex32::ZERO; chosen.len()], vec![0.0; chosen.len()]);
        for first in (0..noises.len()).step_by(S::F32_LANES) {
            let (problems, mut noise) = (first..noises.len().min(first + S::F32_LANES), one);
            let matrix = if is_wide { &mut vectors } else { &mut crossed };
            for (user, entries) in matrix.chunks_exact_mut(rows).enumerate().take(users) {
                for (lane, problem) in problems.clone().enumerate() {
                    let column = chosen[problem * users + user] as usize;
                    fill_lane(entries, lane, &columns[column * rows..]);
                }
            }
            for (lane, problem) in problems.clone().enumerate() {
                fill_lane(&mut y, lane, &heard[problem * rows..]);
                noise.values_mut()[lane] = noises[problem];
            }
            if is_wide {
                for (user, column) in vectors.chunks_exact(rows).enumerate().take(users) {
                    for (row, &Entry(re, im)) in column.iter().enumerate() {
                        crossed[row * users + user] = Entry(re, zero - im);
                    }
                }
                matched[..size].copy_from_slice(&y);
            } else {
                vectors.fill(Entry(zero, zero));
                for (first, group) in (0..).step_by(GROUP).zip(crossed.chunks_exact(GROUP * rows)) {
                    for (user, Entry(re, im)) in (first..users).zip(inner(zero, group, &y)) {
                        (matched[user], vectors[user * size + user].0) =
                            (Entry(re, zero - im), one);
                    }
                }
            }
            factor.find(simd, (&crossed, depth), noise);
            factor.whiten(zero, &mut matched);
            for (start, group) in (0..).step_by(GROUP).zip(vectors.chunks_exact_mut(GROUP * size)) {
                factor.whiten(zero, group);
                let found =
                    inner(zero, group, &matched[..size]).into_iter().zip(group.chunks(size));
                for (user, (Entry(re, im), vector)) in (start..users).zip(found) {
                    let mut energy = zero;
                    for &Entry(a, b) in vector {
                        energy = energy + a.mul_add(a, b * b);
                    }
                    let share = if is_wide { energy } else { one - noise * energy };
                    for (lane, problem) in problems.clone().enumerate() {
                        let at = problem * users + user;
                        estimates[at] = Complex32::new(re.values()[lane], -im.values()[lane]);
                        shares[at] = share.values()[lane];
                    }
                }
            }
        }
        (estimates, shares)
    }
}
