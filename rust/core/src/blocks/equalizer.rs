//! Many small LMMSE problems at once, one in each lane.
//!
//! With L the Cholesky factor of `A A^H + noise I`, a column a of A has the estimate
//! `(L^-1 a)^H L^-1 y`, of which the share `|L^-1 a|^2` is its own. With fewer columns than rows,
//! `A^H A + noise I` is the smaller: unit vectors then stand for the columns, and `A^H y` for y.

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use crate::error::{Result, require};
use crate::simd::Lanes;

/// For each problem and user: the LMMSE estimate, and the share of it that is that user's symbol.
///
/// `columns` holds each problem's users in turn, with so many `rows` each, and `heard` its y.
pub fn equalize(
    columns: &[Complex32],
    heard: &[Complex32],
    (rows, users): (usize, usize),
    noise: f32,
) -> Result<(Vec<Complex32>, Vec<f32>)> {
    let fits = rows * users > 0 && columns.len() == heard.len() * users;
    require!(fits && heard.len().is_multiple_of(rows), "y", "does not fit the matrix");
    Ok(Arch::new().dispatch(Equalize { columns, heard, rows, users, noise }))
}

struct Equalize<'a> {
    columns: &'a [Complex32],
    heard: &'a [Complex32],
    rows: usize,
    users: usize,
    noise: f32,
}

/// A real and an imaginary part.
type Entry<S> = [Lanes<S>; 2];

/// The sum of the `values` times the conjugates of their partners.
#[inline(always)]
fn inner<S: Simd>(zero: Lanes<S>, values: &[Entry<S>], partners: &[Entry<S>]) -> Entry<S> {
    let [mut ac, mut bd, mut bc, mut ad] = [zero; 4];
    for (&[a, b], &[c, d]) in values.iter().zip(partners) {
        [ac, bd, bc, ad] = [a.mul_add(c, ac), b.mul_add(d, bd), b.mul_add(c, bc), a.mul_add(d, ad)];
    }
    [ac + bd, bc - ad]
}

/// Divides the `vector` by the factor, whose rows are conjugated, with reciprocals on the diagonal.
#[inline(always)]
fn whiten<S: Simd>(zero: Lanes<S>, (factor, size): (&[Entry<S>], usize), vector: &mut [Entry<S>]) {
    for (at, row) in factor.chunks_exact(size).enumerate().take(vector.len()) {
        let ([re, im], scale) = (inner(zero, &vector[..at], row), row[at][0]);
        vector[at] = [(vector[at][0] - re) * scale, (vector[at][1] - im) * scale];
    }
}

impl WithSimd for Equalize<'_> {
    type Output = (Vec<Complex32>, Vec<f32>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { columns, heard, rows, users, .. } = self;
        let [zero, one, noise] = [0.0, 1.0, self.noise].map(|value| Lanes::splat(simd, value));
        let (is_wide, size, depth) = (users > rows, rows.min(users), rows.max(users));
        let [mut vectors, mut crossed, mut factor, mut y, mut matched] =
            [users * rows, users * rows, size * size, rows, size].map(|n| vec![[zero; 2]; n]);
        let (mut estimates, mut shares) = (Vec::new(), Vec::new());
        let problems =
            columns.chunks(S::F32_LANES * users * rows).zip(heard.chunks(S::F32_LANES * rows));
        for (columns, heard) in problems {
            for (entries, given) in [(&mut vectors, columns), (&mut y, heard)] {
                let length = entries.len();
                for (at, [re, im]) in entries.iter_mut().enumerate() {
                    for (lane, value) in given[at..].iter().step_by(length).enumerate() {
                        (re.values_mut()[lane], im.values_mut()[lane]) = (value.re, value.im);
                    }
                }
            }
            if is_wide {
                for (user, column) in vectors.chunks_exact(rows).enumerate() {
                    for (row, &[re, im]) in column.iter().enumerate() {
                        crossed[row * users + user] = [re, zero - im];
                    }
                }
                matched.copy_from_slice(&y);
            } else {
                crossed.copy_from_slice(&vectors);
                for (user, column) in crossed.chunks_exact(rows).enumerate() {
                    matched[user] = inner(zero, &y, column);
                    vectors[user * size..][..size].fill([zero; 2]);
                    vectors[user * size + user][0] = one;
                }
            }
            for (at, own) in crossed.chunks_exact(depth).enumerate() {
                let (earlier, row) = factor.split_at_mut(at * size);
                for (entry, other) in row[..=at].iter_mut().zip(crossed.chunks_exact(depth)) {
                    *entry = inner(zero, own, other);
                }
                whiten(zero, (earlier, size), &mut row[..at]);
                let rest = row[at][0] + noise - inner(zero, &row[..at], &row[..at])[0];
                row[at] = [one / rest.max(noise).sqrt(), zero];
            }
            whiten(zero, (&factor, size), &mut matched);
            let (first, count) = (estimates.len(), columns.len() / rows);
            estimates.resize(first + count, Complex32::ZERO);
            shares.resize(first + count, 0.0);
            for (user, vector) in vectors.chunks_exact_mut(size).take(users).enumerate() {
                whiten(zero, (&factor, size), vector);
                let ([re, im], energy) =
                    (inner(zero, &matched, vector), inner(zero, vector, vector)[0]);
                let share = if is_wide { energy } else { one - noise * energy };
                for (lane, at) in (first + user..first + count).step_by(users).enumerate() {
                    estimates[at] = Complex32::new(re.values()[lane], im.values()[lane]);
                    shares[at] = share.values()[lane];
                }
            }
        }
        (estimates, shares)
    }
}
